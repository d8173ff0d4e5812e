"""One start: from first generators to a plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lizard_opt._arrays import Floats, Ints

from .._deadline import Deadline
from .._handover import filled
from ..rpa.solver import partition
from .allocate import descend, vary_centers
from .lloyd import Cloud, Layout, settle
from .relocate import relocate
from .rules import iterate
from .seeding import at_random, by_partitioning, spread_out, stratified
from .settings import Seeding
from .task import Outcome, Task, Workspace

_NONE = np.zeros(0, dtype=np.int64)
_SMALL = 3000  # up to about this many units, it matters which of them are the centers
_BATCH = 20  # relocations between two rounds on the whole map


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
        settings = self.task.settings
        if settings.update == "flow":
            return settings.seeding or ("stratified" if self._trusts_plane else "k-means++")
        return settings.seeding or ("k-means++" if self.number else "rpa")

    @property
    def _trusts_plane(self) -> bool:
        """The plane may mislead where distances or sites are the user's own, so every other start does without it."""
        return (self.task.planar and self.task.problem.sites is None) or (self.number % 2 == 0 and self.labels is None)

    def _drawn(self, space: Workspace, rng: np.random.Generator) -> Ints:
        if self._seeding == "stratified":
            return stratified(self.task, rng)
        return spread_out(space, _NONE, rng) if self._seeding == "k-means++" else at_random(self.task, rng)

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
        held = problem.prescribed or settings.rounds == 1 or settings.radius is not None
        centers = self._drawn(space, rng) if self.centers is None and self._seeding != "rpa" else self.centers
        if centers is None:
            angle = rng.uniform(0, math.pi) if self.number or self.seed else 0.0
            generators = by_partitioning(task, angle, self.deadline.share(0.3))
        else:
            generators = problem.location_xy[centers]
        price, outcomes = np.zeros(problem.p), []
        space.note("start", generators if centers is None else centers, price)
        if centers is None or (self._trusts_plane and not held):
            if self.centers is not None and problem.n <= _SMALL:  # the given centers may be just right
                outcomes.append(descend(space, self.centers, price, self.deadline, settings.rounds))
            layout = self._in_plane(space, generators, rng, movable=not held)
            centers = space.recentered(
                filled(problem, task.cells(layout.generators, layout.shares.price), layout.generators)
            )
            price = layout.shares.price if problem.distances.name in ("euclidean", "geodesic") else price
        elif task.planar and task.levels:
            price = self._in_plane(space, generators, rng, movable=False).shares.price
        best = min([*outcomes, descend(space, centers, price, self.deadline, settings.rounds)], key=lambda o: o.rank)
        return (
            best
            if held
            else vary_centers(
                space,
                best,
                min(self._moves, (5 if task.planar and problem.sites is None else 20) * _SMALL // max(problem.n, 300)),
                rng,
                self.deadline,
            )
        )

    def _in_plane(self, space: Workspace, generators: Floats, rng: np.random.Generator, movable: bool) -> Layout:
        """Settle the generators on ever finer cells, and try relocations on the coarsest."""
        task, deadline, searching = self.task, self.deadline.share(0.75), self.deadline.share(0.5)
        lower, upper = task.mass_limits(task.problem.limits)
        rounds = task.settings.rounds if movable else 1

        def settled(cloud: Cloud, generators: Floats, price: Floats, gain: float, phase: str) -> Layout:
            def watch(layout: Layout) -> None:
                nonlocal phase
                space.note(phase, layout.generators, layout.shares.price)
                phase = "move"

            layout = settle(
                cloud,
                generators,
                price,
                lower,
                upper,
                deadline,
                rounds=rounds,
                gain=gain,
                width=space.width,
                watch=watch,
            )
            space.width = layout.shares.width
            return layout

        # At first, weight may have to cross the whole map: that is quick on few cells with many candidates.
        first = min(rounds, 4 if self.labels is None else 1)
        layout = settle(
            task.sketch, generators, np.zeros(len(lower)), lower, upper, deadline, rounds=first, gain=0.01, width=24
        )
        layout = settled(task.coarsest, layout.generators, layout.shares.price, 5e-5, "weights")
        moves = self._moves if movable and len(lower) > 1 else 0
        while moves > 0 and not searching.passed:
            generators, price = relocate(task.coarsest, layout, lower, upper, min(moves, _BATCH), rng, searching)
            if (generators != layout.generators).any():
                layout = min(layout, settled(task.coarsest, generators, price, 5e-5, "relocate"), key=lambda x: x.value)
            moves -= _BATCH
        for cloud in task.levels[1:] or ([task.cloud] if task.levels and movable else []):
            layout = settled(cloud, layout.generators, layout.shares.price, 2e-4, "move")
        return layout

    @property
    def _moves(self) -> int:
        given, problem = self.task.settings.relocations, self.task.problem
        suited = min(problem.n // 8, 20 + problem.p // 2) if self.number else 0
        return suited if given is None else given
