"""One start: from first generators to a plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lizard_opt._arrays import Floats, Ints

from .._deadline import Deadline
from ..rpa.solver import partition
from .allocate import descend
from .lloyd import Layout, settle
from .relocate import relocate
from .rules import iterate
from .seeding import at_random, by_partitioning, spread_out
from .settings import Seeding
from .task import Outcome, Task, Workspace

_NONE = np.zeros(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Start:
    """Start `number` of a run. It begins at the `centers` of the plan with `labels`, where these are given."""

    task: Task
    number: int
    seed: int
    deadline: Deadline
    centers: Ints | None = None
    labels: Ints | None = None

    def run(self) -> Outcome:
        space, rng = Workspace(self.task), np.random.default_rng([self.seed, self.number])
        outcome = self._by_flows(space, rng) if self.task.settings.update == "flow" else self._by_rule(space, rng)
        return replace(outcome, trail=space.trail)

    @property
    def _seeding(self) -> Seeding:
        return self.task.settings.seeding or ("k-means++" if self.number else "rpa")

    def _drawn(self, space: Workspace, rng: np.random.Generator) -> Ints:
        return at_random(self.task, rng) if self._seeding == "random" else spread_out(space, _NONE, rng)

    def _by_rule(self, space: Workspace, rng: np.random.Generator) -> Outcome:
        problem, centers, labels = self.task.problem, self.centers, self.labels
        if centers is None and self._seeding == "rpa":
            labels = partition(
                problem.units.xy, problem.units.weights, problem.limits, self.deadline,
                partitions="line", directions=8 + self.number, compactness=("inertia",),
            )  # fmt: skip
            centers = space.recentered(labels)
        return iterate(space, self._drawn(space, rng) if centers is None else centers, labels, rng, self.deadline)

    def _by_flows(self, space: Workspace, rng: np.random.Generator) -> Outcome:
        task, settings, problem = self.task, self.task.settings, self.task.problem
        centers, price = self.centers, np.zeros(problem.p)
        if centers is None and self._seeding != "rpa":
            centers = self._drawn(space, rng)
        held = problem.prescribed or settings.rounds == 1 or settings.radius is not None
        # The plane may mislead where distances or sites are the user's own, so every other start does without it.
        blind = (not task.planar or problem.sites is not None) and (self.number % 2 or self.labels is not None)
        if centers is not None and (held or blind):
            space.note("start", centers, price)
            if task.planar and task.levels:
                price = self._in_plane(space, problem.location_xy[centers], rng, movable=False).shares.price
            return descend(space, centers, price, self.deadline, settings.rounds)
        if centers is None:
            cloud = task.levels[0] if task.levels and len(task.levels[0].xy) >= problem.p else task.cloud
            angle = rng.uniform(0, math.pi) if self.number or self.seed else 0.0
            generators = by_partitioning(task, cloud, angle, self.deadline.share(0.3))
        else:
            generators = problem.location_xy[centers]
        space.note("start", generators, price)
        layout = self._in_plane(space, generators, rng, movable=not held)
        labels = task.unsorted(task.cloud.candidates(layout.generators)(layout.shares.price, 1)[0][:, 0])
        snapped = space.recentered(space.filled(labels, layout.generators, _NONE))
        price = layout.shares.price if problem.distances.name in ("euclidean", "geodesic") else price
        return descend(space, snapped, price, self.deadline, settings.rounds)

    def _in_plane(self, space: Workspace, generators: Floats, rng: np.random.Generator, movable: bool) -> Layout:
        """Settle the generators on ever finer cells, and try relocations on the coarsest."""
        task, deadline = self.task, self.deadline.share(0.7)
        lower, upper = task.mass_limits(task.problem.limits)
        price, moves = np.zeros(len(lower)), self._moves if movable else 0

        def settled(level: int, phase: str) -> Layout:
            def watch(layout: Layout) -> None:
                nonlocal phase
                space.note(phase, layout.generators, layout.shares.price)
                phase = "move"

            rounds = task.settings.rounds if movable else 1
            return settle(
                clouds[level],
                generators,
                price,
                lower,
                upper,
                deadline,
                rounds=rounds,
                gain=GAINS[min(level, 2)],
                watch=watch,
            )

        clouds = [*task.levels, task.cloud] if movable and len(task.levels) < 2 else task.levels or [task.cloud]
        layout = settled(0, "weights")
        while moves > 0 and len(lower) > 1 and not deadline.share(1).passed:
            batch = min(moves, max(10, len(lower)))
            generators, price = relocate(clouds[0], layout, lower, upper, batch, rng, deadline)
            if (generators != layout.generators).any():
                layout = min(layout, settled(0, "relocate"), key=lambda layout: layout.value)
            moves -= batch
        for level in range(1, len(clouds)):
            generators, price = layout.generators, layout.shares.price
            layout = settled(level, "move")
        return layout

    @property
    def _moves(self) -> int:
        given = self.task.settings.relocations
        return (2 * self.task.problem.p if self.number else 0) if given is None else given


GAINS = [5e-5, 1e-4, 2e-4]
