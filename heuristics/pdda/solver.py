"""The power diagram districting algorithm as a solver."""

from __future__ import annotations

import itertools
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
from lizard_opt.rules import StayClose
from lizard_opt.run import Run
from lizard_opt.solver import PLACES

from .._deadline import Deadline
from .._handover import likely_repair, polish, prepare_handover, rescue, starting_plan
from ..rpa.solver import compile_measures
from .details import details
from .lloyd import Cloud, settle
from .settings import Settings
from .start import Start
from .task import Outcome, Task

_LOSS = 0.005  # when rounding to whole units costs more than this share, local search can win some of it back


@dataclass(frozen=True)
class PDDA(Settings):
    """Power diagrams: balance the cells by their weights, move the generators, and repeat (thesis chapter 5).

    The result's ``details["diagram"]`` assigns new customers. With a start, it makes one quick descent from there.
    """

    name: ClassVar[str] = "pdda"
    supports: ClassVar[frozenset[str]] = PLACES

    def prepare(self, problem: Problem) -> None:
        _compile()
        if self.seeding == "rpa":
            compile_measures(("lookahead",))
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
        source: Outcome | None = None  # of the best plan
        for outcome in map_starts(Start.run, self._starts(run, task, start), run.budget):
            evaluation = run.offer(_plan(problem, outcome, start))
            source = outcome if evaluation is run.best else source
            if all(evaluation.objective != other.objective for other, _ in found):
                found = sorted([*found, (evaluation, outcome)], key=_promise)[: 3 if problem.n < 5000 else 1]
        for evaluation, outcome in found if self.repair != "never" else ():
            before = run.best
            wanted = self.repair == "always" or not evaluation.feasible or outcome.loss > _LOSS
            if not _suits(problem) or (wanted and (run.objective is None or evaluation.objective <= run.objective)):
                polish(run, evaluation.plan)
            source = source if run.best is before else outcome
        if self.repair != "never":
            rescue(run)
        assert run.best is not None
        return run.result(details=details(task, source or found[0][1], run.best.plan))

    def _starts(self, run: Run, task: Task, start: Plan | None) -> Iterator[Start]:
        problem = task.problem
        deadline = Deadline.of(run).share(0.6 if likely_repair(problem, self.repair) else 0.95)
        centers = problem.candidates if problem.prescribed else None
        if start is not None and centers is None:
            centers = problem.center_locations(start)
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
    return 2 if problem.n > 100_000 else 4


def _suits(problem: Problem) -> bool:
    """Whether a diagram minimizes what the problem does."""
    return problem.objective.additive and not any(isinstance(rule, StayClose) for rule in problem.rules)


def _promise(found: tuple[Evaluation, Outcome]) -> float:
    """A guess at the objective after a repair."""
    return found[0].objective * (1 + found[1].excess / found[0].plan.p)


def _plan(problem: Problem, outcome: Outcome, start: Plan | None) -> Plan:
    if problem.prescribed:
        return problem.plan(outcome.labels, outcome.centers)
    if start is not None and problem.interchangeable:
        return Plan(problem.units, outcome.labels, start.names)
    return problem.arrange(problem.plan(outcome.labels))


@cache
def _compile() -> None:
    xy, limit = np.arange(8.0).reshape(4, 2), np.full(2, 2.0)
    cloud = Cloud(xy, np.ones(4), np.ones(4), True)
    settle(cloud, xy[:2].copy(), np.zeros(2), limit, limit, Deadline(), rounds=1, gain=0.0)
