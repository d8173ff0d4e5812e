"""The power diagram districting algorithm as a solver."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np

from lizard_opt.budget import Budget
from lizard_opt.errors import InputError
from lizard_opt.evaluation import Evaluation
from lizard_opt.parallel import map_starts
from lizard_opt.plan import Plan
from lizard_opt.problem import Problem
from lizard_opt.result import Observer, Result
from lizard_opt.run import Run
from lizard_opt.solver import PLACES

from .._deadline import Deadline
from .._handover import hand_over, prepare_handover, starting_plan
from ..rpa.solver import compile_measures
from .details import details
from .lloyd import Cloud, settle
from .settings import Settings
from .start import Start
from .task import Outcome, Task


@dataclass(frozen=True)
class PDDA(Settings):
    """Power diagrams: balance the cells by their weights, move the generators, and repeat (thesis chapter 5).

    The result's ``details["diagram"]`` assigns new customers. With a start, it makes one quick descent from there.
    """

    name: ClassVar[str] = "pdda"
    supports: ClassVar[frozenset[str]] = PLACES

    def prepare(self, problem: Problem) -> None:
        _compile()
        prepare_handover(problem, self.repair)

    def solve(
        self,
        problem: Problem,
        start: Plan | None = None,
        budget: Budget | None = None,
        observer: Observer | None = None,
    ) -> Result:
        run = Run(problem, self.name, budget, observer)
        if self.starts == 0 and run.budget.time_limit is None:
            raise InputError("With starts=0, pdda runs until its time is up. Give --time-limit, or a number of starts.")
        task, start = Task(problem, self), starting_plan(problem, start)
        if start is not None:
            run.offer(start)
        found: list[tuple[Evaluation, Outcome]] = []
        for outcome in map_starts(Start.run, self._starts(run, task, start), run.budget):
            evaluation = run.offer(_plan(problem, outcome))
            found = sorted([*found, (evaluation, outcome)], key=lambda pair: pair[0].rank)[:1]
        evaluation, outcome = found[0]
        hand_over(run, evaluation, self.repair)
        assert run.best is not None
        return run.result(details=details(task, outcome, run.best.plan))

    def _starts(self, run: Run, task: Task, start: Plan | None) -> Iterator[Start]:
        problem = task.problem
        deadline = Deadline.of(run).share(0.95 if self.repair == "never" or not problem.contiguous else 0.7)
        centers = problem.candidates if problem.prescribed else None
        if start is not None and centers is None:
            given = problem.center_locations(start)
            centers = np.where(given >= 0, given, np.resize(np.setdiff1d(problem.candidates, given), problem.p))
        yield Start(task, 0, run.budget.seed, deadline, centers, None if start is None else start.labels)
        count = self.starts
        if problem.prescribed or problem.p in (1, problem.n):
            count = 1
        elif count is None:
            count = 1 if start is not None or self.update != "flow" else _suited_starts(problem)
        for number in range(1, count) if count else itertools.count(1):
            if deadline.passed:
                break
            yield Start(task, number, run.budget.seed, deadline)


def _suited_starts(problem: Problem) -> int:
    return max(2, min(16, round(1200 / math.sqrt(problem.n))))


def _plan(problem: Problem, outcome: Outcome) -> Plan:
    if problem.prescribed:
        return problem.plan(outcome.labels, outcome.centers)
    return problem.arrange(problem.plan(outcome.labels))


@cache
def _compile() -> None:
    compile_measures(("lookahead",))
    xy, limit = np.arange(8.0).reshape(4, 2), np.full(2, 2.0)
    cloud = Cloud(xy, np.ones(4), np.ones(4), True)
    settle(cloud, xy[:2].copy(), np.zeros(2), limit, limit, Deadline(), rounds=1, gain=0.0)
