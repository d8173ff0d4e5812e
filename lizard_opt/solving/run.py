"""The bookkeeping that every solver needs: clock, incumbent, bound and trace."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from lizard_opt.core.evaluation import Evaluation
from lizard_opt.core.plan import Plan
from lizard_opt.core.problem import Problem

from .budget import Budget
from .result import ROUNDING, Observer, Progress, Result, relative_gap

if TYPE_CHECKING:
    from .solver import Solver

_ENGINE_ERROR = 1e-6  # a bound may be too high by this share, so it is not rounded up from within it


class Run:
    """One call of a solver. The clock starts now. Offer plans and bounds from one thread, then take the result.

    Args:
        problem: The problem to solve.
        solver: The solver's name.
        budget: What it may spend.
        observer: Called with each better plan, each better bound, and each note.

    Attributes:
        rng: A NumPy generator with the budget's seed. Draw from it, so that a seed gives the same plan.
        best: The `Evaluation` of the best plan so far, feasible or not; None before the first.
        bound: The best bound so far, if any.
    """

    def __init__(
        self, problem: Problem, solver: str, budget: Budget | None = None, observer: Observer | None = None
    ) -> None:
        self.problem, self.solver, self.budget = problem, solver, budget or Budget()
        self.rng = np.random.default_rng(self.budget.seed)
        self.best: Evaluation | None = None
        self.bound: float | None = None
        self.bound_source = ""
        self._observer = observer
        self._trace: list[Progress] = []
        self._began = time.monotonic()
        self._paused = 0.0

    @property
    def seconds(self) -> float:
        """The time since the run began, without compiling."""
        return time.monotonic() - self._began - self._paused

    @property
    def remaining(self) -> float:
        """Seconds left: infinite without a limit, 0 once a stop is requested."""
        if self.budget.stop.requested:
            return 0.0
        return math.inf if self.budget.time_limit is None else max(0.0, self.budget.time_limit - self.seconds)

    @property
    def expired(self) -> bool:
        """Whether the time is up, or a stop was requested."""
        return self.remaining <= 0

    @property
    def incumbent(self) -> Plan | None:
        """The best feasible plan so far. `best` also holds a nearest miss."""
        return self.best.plan if self.best is not None and self.best.feasible else None

    @property
    def objective(self) -> float | None:
        """The incumbent's objective, if there is one."""
        return self.best.objective if self.best is not None and self.best.feasible else None

    @property
    def closed(self) -> bool:
        """Whether the incumbent is proven to lie within the budget's gap."""
        gap = relative_gap(self.objective, self.bound)
        return gap is not None and gap <= self.budget.gap + ROUNDING

    def offer(self, plan: Plan | ArrayLike, source: str | None = None) -> Evaluation:
        """Score a plan and keep it if it is the best so far. Bare labels may number the districts in any order.

        Args:
            plan: A plan, or a label for each unit.
            source: What found it; this solver by default.
        """
        if not isinstance(plan, Plan):
            plan = self.problem.arrange(self.problem.plan(plan))
        evaluation = self.problem.evaluate(plan)
        if self.best is None or evaluation.rank < self.best.rank:
            self.best = evaluation
            if evaluation.feasible:
                self._tell("incumbent", source, plan=evaluation.plan)
                if not self.problem.objective.plain and evaluation.objective <= self.problem.objective_floor:
                    self.raise_bound(evaluation.objective, "the range of the objective")
        return evaluation

    def raise_bound(self, bound: float, source: str | None = None) -> None:
        """Record that no feasible plan lies below `bound`.

        Args:
            bound: A proven value.
            source: The method that proved it; this solver by default.
        """
        if len(self.problem.levels) > 1 or math.isnan(bound):  # `solve` bounds such a problem level by level
            return
        if math.isfinite(bound):
            if self.problem.whole_objective:
                bound = max(bound, math.ceil(bound - _ENGINE_ERROR * max(1.0, abs(bound))))
            bound = max(bound, self.problem.objective_floor)
        if self.objective is not None:
            bound = min(bound, self.objective)
        if math.isfinite(bound) and (self.bound is None or bound > self.bound):
            self.bound = float(bound)
            self.bound_source = source or self.solver
            self._tell("bound", source)

    def note(self, message: str, source: str | None = None) -> None:
        """Tell the observer what the solver is doing.

        Args:
            message: A few words.
            source: Who speaks; this solver by default.
        """
        self._tell("note", source, message)

    def delegate(
        self, solver: Solver | str, start: Plan | None = None, time_limit: float | None = None, **budget: Any
    ) -> Result:
        """Run another solver on the same problem, within what is left, and adopt its plans and bounds.

        Args:
            solver: A solver, or its name.
            start: A plan for it to start from.
            time_limit: The most seconds that it gets.
            budget: Fields of `Budget` to change for it.
        """
        from .solver import get_solver, prepare

        chosen, began = get_solver(solver), time.monotonic()
        prepare(chosen, self.problem)
        self._paused += time.monotonic() - began  # compiling is not solving
        limit = min(self.remaining, math.inf if time_limit is None else time_limit)
        share = replace(self.budget, time_limit=limit if math.isfinite(limit) else None, **budget)
        result = chosen.solve(self.problem, start, share, self.adopt)
        if result.best is not None:
            self.offer(result.best, chosen.name)
        if result.bound is not None:
            self.raise_bound(result.bound, result.bound_source or chosen.name)
        return result

    def adopt(self, progress: Progress) -> None:
        """An observer that takes over the plans and bounds of another run on the same problem.

        Args:
            progress: What the other run reports.
        """
        if progress.plan is not None:
            self.offer(progress.plan, progress.source)
        elif progress.event == "bound" and progress.bound is not None:
            self.raise_bound(progress.bound, progress.source)
        else:
            self.note(progress.message, progress.source)

    def result(
        self,
        *,
        infeasible: bool = False,
        message: str = "",
        alternatives: Iterable[Plan] = (),
        details: Mapping[str, Any] | None = None,
    ) -> Result:
        """End the run. Pass `infeasible` only with a proof, and say why in `message`.

        Args:
            infeasible: Whether it is proved that no plan is feasible.
            message: What the user should know.
            alternatives: Other plans worth a look.
            details: What only this solver knows.
        """
        bound = self.bound if self.bound is None or self.objective is None else min(self.bound, self.objective)
        return Result(
            self.problem,
            self.solver,
            best=None if self.best is None else self.best.plan,
            bound=None if infeasible else bound,
            proved_infeasible=infeasible,
            seconds=self.seconds,
            trace=tuple(self._trace),
            message=message,
            interrupted=self.budget.stop.requested,
            budget=replace(self.budget, executor=None),
            alternatives=tuple(alternatives),
            details=details or {},
            bound_source="" if infeasible else self.bound_source,
        )

    def _tell(self, event: Any, source: str | None, message: str = "", plan: Plan | None = None) -> None:
        progress = Progress(self.seconds, event, self.objective, self.bound, source or self.solver, message)
        if event != "note":
            self._trace.append(progress)
        if self._observer is not None:
            self._observer(replace(progress, plan=plan))
