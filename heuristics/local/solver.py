"""The solver ``local-search``."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lizard_opt.budget import Budget, Stop
from lizard_opt.parameters import check_parameters, parameter
from lizard_opt.plan import Plan
from lizard_opt.problem import Problem
from lizard_opt.result import Observer, Result
from lizard_opt.run import Run
from lizard_opt.solver import PLACES

from .anneal import Clock, Scored
from .instance import Instance, Layout
from .kernel import sweep
from .metric import measure
from .placing import new_board
from .search import Search
from .split import split
from .translate import translate


@dataclass(frozen=True)
class LocalSearch:
    """Improves or repairs a plan, or makes one, by simulated annealing. Never returns a worse plan than its start."""

    name: ClassVar[str] = "local-search"
    supports: ClassVar[frozenset[str]] = PLACES

    effort: float = parameter(1.0, "How long to search, as a multiple of a length that suits the size.", 0.01, 1e6)
    explore: bool = parameter(True, "Also try new starts and redraw regions. Off, a start is repaired and polished.")
    persist: bool = parameter(False, "With a time limit, keep searching until it is used up.")

    def __post_init__(self) -> None:
        check_parameters(self)

    def prepare(self, problem: Problem) -> None:
        _compile()

    def solve(
        self,
        problem: Problem,
        start: Plan | None = None,
        budget: Budget | None = None,
        observer: Observer | None = None,
    ) -> Result:
        run = Run(problem, self.name, budget, observer)
        if start is not None:
            run.offer(start)
        if problem.p == 1:
            run.offer(np.zeros(problem.n, dtype=np.int64))
            return run.result()
        work = self._search(run)
        return run.result(details={"moves": work})

    def _search(self, run: Run) -> int:
        start = None if run.best is None else _layout(run.problem, run.best.plan)
        if start is not None and run.expired:
            return 0
        instance = translate(run.problem, measure(run, None if start is None else start.centers))
        reporter = _Reporter(run)
        search = Search(instance, run.rng, run.budget, Clock(time.time() + run.remaining, run.budget.stop), reporter)
        for layout in _starts(instance, start):
            search.polish(layout, self.effort)
        if self.explore or search.best is None:
            search.explore(self.effort if self.explore else 0.2 * self.effort)
        while self.persist and math.isfinite(run.remaining) and search.clock.remaining > 0:
            search.explore(self.effort)
        if search.best is not None:
            reporter.finish(search.best)
        elif run.best is None:
            run.offer(split(instance, run.rng).labels)
        return search.work


class _Reporter:
    """Offers the search's better layouts to the run, spending a small share of the time on scoring them."""

    def __init__(self, run: Run) -> None:
        self.run, self.offered, self.next_offer = run, (math.inf, math.inf), 0.0

    def __call__(self, scored: Scored) -> None:
        began = self.run.seconds
        if scored[:2] < self.offered and began >= self.next_offer:
            self.run.offer(self.run.problem.plan(*scored.layout))
            self.offered, self.next_offer = scored[:2], began + 10 * (self.run.seconds - began)

    def finish(self, scored: Scored) -> None:
        self.run.offer(self.run.problem.plan(*scored.layout))
        self.run.offer(self.run.problem.plan(scored.layout.labels))


def _layout(problem: Problem, plan: Plan) -> Layout | None:
    return Layout(plan.labels, problem.center_locations(plan)) if plan.p == problem.p else None


def _starts(instance: Instance, start: Layout | None) -> list[Layout]:
    """The given start, and each existing plan to stay close to."""
    existing = [Layout(home, instance.prescribed) for home in instance.home.T]
    return existing if start is None else [start, *existing]


def _compile() -> None:
    if not sweep.signatures:  # type: ignore[attr-defined]
        from lizard_opt.space.graph import Graph
        from lizard_opt.units import Units

        pair = Problem(Units.from_arrays([[0, 0], [1, 1]]), 2, neighbors=Graph.from_pairs(2, [[0, 1]]))
        sweep(new_board(translate(pair, measure(Run(pair, "", Budget(stop=Stop())), None))), 1.0, 1.0, 0)
