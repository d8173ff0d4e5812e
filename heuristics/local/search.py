"""Which annealing runs to make: new starts first, then regions of the best layouts, redrawn again and again."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lizard_opt._arrays import Ints
from lizard_opt.budget import Budget
from lizard_opt.parallel import map_starts
from lizard_opt.space.graph import Graph

from .anneal import TUNE, Annealer, Clock, Scored
from .instance import Instance, Layout
from .mend import mend
from .split import split

_COOL = 0.1  # first temperatures: for a new start, to redraw, and to polish
_SETUP = 10_000  # setting up a run takes as long as this many moves, and ten more for each unit
_REGION = 8  # the most districts in a region
_REPAIRS = 12


@dataclass(frozen=True)
class Task:
    """Anneal a layout, or a new one if `anew`. The `layout` is also what the outcome has to beat."""

    instance: Instance
    layout: Layout | None
    anew: bool
    heat: float
    sweeps: int
    seed: int
    clock: Clock


class Outcome(NamedTuple):
    found: Scored | None  # None if it is no better
    work: int


def perform(task: Task) -> Outcome:
    instance, rng = task.instance, np.random.default_rng(task.seed)
    annealer = Annealer(instance, rng, task.clock)
    before = None if task.layout is None else annealer.score(task.layout)
    layout = mend(instance, split(instance, rng) if task.anew or task.layout is None else task.layout, rng)
    found = None if layout is None else annealer.run(layout, task.heat, task.sweeps, rough=task.anew)
    if found is not None and before is not None and not found.beats(before):
        found = None
    return Outcome(found, annealer.work + _SETUP + 10 * instance.n)


def standard_work(n: int) -> float:
    """The moves of a search at effort 1."""
    return float(min(30_000 * n, 3e6 * (n / 100) ** 0.6))


class Search:
    """Its course depends on the work done, not on the clock or the number of workers, until time runs out.

    `tell` gets each new best layout, and `meet` every finished one.
    """

    def __init__(
        self, instance: Instance, rng: np.random.Generator, budget: Budget, clock: Clock, meet: Callable[[Scored], None]
    ) -> None:
        self.instance, self.rng, self.budget, self.clock, self.meet = instance, rng, budget, clock, meet
        self.best: Scored | None = None
        self.work = 0
        self._scorer = Annealer(instance, rng, clock)

    @property
    def feasible(self) -> bool:
        return self.best is not None and self.best.violation == 0

    def polish(self, start: Layout, effort: float) -> None:
        """Improve a layout without leaving it; while that breaks a limit, with more heat and by regions."""
        layout = mend(self.instance, start, self.rng)
        if layout is None:
            return
        self._keep(self._scorer.descend(layout, 20))
        sweeps = self._sweeps(0.1 * effort * standard_work(self.instance.n), TUNE["sweeps"] * effort)
        self._keep(perform(self._task(self.instance, layout, False, _COOL, sweeps)).found)
        for attempt in range(_REPAIRS):
            if self.best is None or self.feasible or self.clock.remaining <= 0:
                return
            if self.work > max(effort, 0.3) * standard_work(self.instance.n):
                return
            if attempt % 2 or self.instance.p <= _REGION:
                self._keep(self._redraw(self.best, max(sweeps, 300) * (1 + attempt // 3), anew=0.05 * attempt))
            else:
                self._keep(perform(self._task(self.instance, self.best.layout, False, TUNE["warm"], 2 * sweeps)).found)

    def explore(self, effort: float) -> None:
        """Make new starts. Then redraw the best layouts in turn, dropping the worse half at each stage."""
        work = effort * standard_work(self.instance.n)
        end, known = self.work + work, [] if self.best is None else [self.best]
        field = _distinct(known + self._starts(TUNE["share"] * work), TUNE["keep"])
        if self.instance.p > 2 * _REGION:
            field = field[:1]
        while field and self.clock.remaining > 0:
            stage_end = self.work + (end - self.work) / len(field).bit_length()
            while self.work < stage_end and self.clock.remaining > 0:
                field = [
                    self._keep(self._redraw(scored, TUNE["long"], anew=TUNE["resplit"])) or scored for scored in field
                ]
            field = _distinct(field, len(field) // 2)

    def _starts(self, work: float) -> list[Scored]:
        sweeps = self._sweeps(work, TUNE["sweeps"] * max(1, self.instance.p / _REGION))
        count = max(1, int(work / (sweeps * self._sweep_size() + _SETUP + 10 * self.instance.n)))
        clock = self.clock.share(0.7)
        tasks = (
            self._task(self.instance, None, True, TUNE["hot"], sweeps, clock)
            for k in range(count)
            if clock.remaining > 0 or (k == 0 and self.best is None)
        )
        found = []
        for outcome in map_starts(perform, tasks, self.budget):
            self.work += outcome.work
            found += [] if outcome.found is None else [outcome.found]
            self._keep(outcome.found)
        return found

    def _redraw(self, scored: Scored, sweeps: int, anew: float) -> Scored | None:
        """Anneal regions that cover the plan, each from its layout or, by the chance `anew`, from a new split."""
        instance, layout = self.instance, Layout(scored.layout.labels.copy(), scored.layout.centers.copy())
        regions, changed = list(self._regions(layout)), False
        # Regions that share an allowance or a stock of sites must see each other's outcome.
        shared = instance.shared_limits or len(instance.eligible) > instance.n > 0 > instance.prescribed[0]
        for batch in [[region] for region in regions] if shared else [regions]:
            places: list[Ints] = []
            tasks = self._region_tasks(layout, batch, sweeps, anew, places)
            for k, outcome in enumerate(map_starts(perform, tasks, self.budget)):
                self.work += outcome.work + instance.n // 20
                if outcome.found is not None:
                    (labels, centers), changed = outcome.found.layout, True
                    layout.labels[places[k][: len(labels)]] = batch[k][labels]
                    layout.centers[batch[k]] = places[k][centers]
        self.work += _SETUP // 4 + 4 * instance.n
        return self._scorer.score(layout) if changed else None

    def _region_tasks(
        self, layout: Layout, regions: list[Ints], sweeps: int, anew: float, places: list[Ints]
    ) -> Iterator[Task]:
        """Appends to `places` where each task's locations lie in the whole."""
        for districts in regions:
            if self.clock.remaining <= 0:
                return
            part, inside, locations = self.instance.region(layout, districts)
            places.append(locations)
            fresh = self.rng.random() < anew
            heat = TUNE["hot"] if fresh else TUNE["warm"] * 10 ** self.rng.uniform(-0.5, 0.5)
            yield self._task(part, inside, fresh, heat, sweeps * min(len(districts), 4) // 4)

    def _regions(self, layout: Layout) -> Iterator[Ints]:
        """Random connected sets of districts that do not overlap."""
        p, ends = self.instance.p, layout.labels[self.instance.graph.edges]
        if p <= _REGION and (p == 2 or self.rng.random() < 0.5):
            yield np.arange(p)
            return
        touching = Graph.from_pairs(p, ends[ends[:, 0] != ends[:, 1]])
        free = np.ones(p, dtype=bool)
        for seed in self.rng.permutation(p).tolist():
            if not free[seed]:
                continue
            region, size, free[seed] = [seed], self.rng.integers(2, min(p, _REGION) + 1), False
            while len(region) < size:
                around = np.concatenate([touching.neighbors(g) for g in region])
                if not free[around].any():
                    break
                region.append(int(self.rng.choice(around[free[around]])))
                free[region[-1]] = False
            if len(region) > 1:
                yield np.array(region)

    def _task(
        self,
        instance: Instance,
        layout: Layout | None,
        anew: bool,
        heat: float,
        sweeps: int,
        clock: Clock | None = None,
    ) -> Task:
        return Task(instance, layout, anew, heat, sweeps, int(self.rng.integers(2**62)), clock or self.clock)

    def _sweep_size(self) -> float:
        """About how many moves a sweep has: the edges along the borders of round districts."""
        instance = self.instance
        edges = len(instance.graph.edges)
        return float(min(edges, 1.3 * edges * np.sqrt(instance.p / instance.n)) + 5 * instance.p)

    def _sweeps(self, work: float, most: float) -> int:
        return int(max(30, min(most, work / self._sweep_size())))

    def _keep(self, scored: Scored | None) -> Scored | None:
        if scored is not None:
            if self.best is None or scored.beats(self.best):
                self.best = scored
            self.meet(scored)
        return scored


def _distinct(field: list[Scored], count: int) -> list[Scored]:
    """The best `count` layouts that have centers of their own."""
    by_centers: dict[bytes, Scored] = {}
    for scored in sorted(field, key=lambda scored: scored[:2]):
        by_centers.setdefault(np.sort(scored.layout.centers).tobytes(), scored)
    return list(by_centers.values())[:count]
