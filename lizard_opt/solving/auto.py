"""The default solver. It finds a first plan, and then gives the time to whichever gains: the proof or the plan."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import ClassVar

from lizard_opt.core.plan import Plan
from lizard_opt.core.problem import Problem
from lizard_opt.helpers import upward
from lizard_opt.helpers.errors import Unsupported

from .budget import Budget, StopWhen
from .first_plan import first_plan
from .parameters import check_parameters, parameter
from .result import Observer, Result, relative_gap
from .run import Run
from .solver import PLACES, Solver, get_solver, prepare

_SECONDS = 30.0  # the budget when none is given ...
_UNITS_PER_SECOND = 4000  # ... which grows for very large inputs
_MANY_UNITS = 3000  # from here on, one start of PDDA may need all of a short budget
_FEW_UNITS = 500  # up to here a proof is often quicker than a thorough heuristic, so the first plan is a quick one
_FEW_DISTRICTS = 8
_SECONDS_ALONE = 3.0  # for the proof of such a problem without heuristics, which then need not be compiled
_STREETS_PROVEN = 60  # the most streets for which a proof is tried
_FIRST_PLAN_SHARE = 0.25  # of the time left, for each heuristic before the first bound
_BOUND_SHARE = 0.3  # of the time left, for a bound where the exact search does not run

# A method has stalled when it has gained too little for a share of the whole budget, its patience.
_PROOF_PATIENCE = 0.12
_PLAN_PATIENCE = 0.25
_LEAST_GAIN = 0.1  # of the gap, for the proof ...
_LEAST_GAIN_WITH_PLANS = 0.02  # ... or less, where the exact search runs the best heuristic itself
_WAIT_FOR_BOUND = 3  # times its patience, while the exact search has no bound yet
_NEAR_GAP = 0.002  # within this gap little is left for a heuristic, and the proof goes on whatever it gains
_HOPELESS_GAP = 0.03  # a proof that has stalled beyond this gap is not begun again


@dataclass(frozen=True)
class Auto:
    """The best plan that the budget allows (30 s by default), with a bound.

    Args:
        exact_units: Above this many units, the exact search does not run. There is no such size by default.
        bound: Whether to spend part of the time on a bound when the exact search does not run.
    """

    name: ClassVar[str] = "auto"
    supports: ClassVar[frozenset[str]] = PLACES | {"streets"}
    open_to_any_plan: ClassVar[bool] = True  # so it is given a quick one while its solvers are compiled

    exact_units: int | None = parameter(None, "Above this many units, the exact search does not run.", 0)
    bound: bool = parameter(True, "Spend part of the time on a bound when the exact search does not run.")

    def __post_init__(self) -> None:
        check_parameters(self)

    def prepare(self, problem: Problem) -> None:
        names = ["arc-tabu"] if problem.units.kind == "streets" else ["pdda", "local-search"]
        if self._proves_at_once(problem):
            prepare(get_solver("exact", warm_start=(), primal=()), problem)
            return
        for name in ["exact"] * (self.bound or self._tries_exact(problem)) + names:
            with suppress(Unsupported):
                prepare(get_solver(name), problem)
        if (specialist := upward.specialist(problem)) is not None:
            prepare(specialist, problem)

    def solve(
        self,
        problem: Problem,
        start: Plan | None = None,
        budget: Budget | None = None,
        observer: Observer | None = None,
    ) -> Result:
        budget = budget or Budget()
        granted = budget.time_limit is not None  # only time that the user granted is used to the end
        if not granted:
            budget = replace(budget, time_limit=max(_SECONDS, problem.n / _UNITS_PER_SECOND))
        run = Run(problem, self.name, budget, observer)
        if start is not None:
            run.offer(start, "start")
        if problem.units.kind == "streets":
            return self._solve_streets(run)
        proof = None
        if self._proves_at_once(problem):
            run.offer(first_plan(problem), "first plan")
            share = min(_FIRST_PLAN_SHARE, _SECONDS_ALONE / max(run.remaining, _SECONDS_ALONE))
            proof = _step(run, "exact", share, warm_start=(), primal=())
        if not (run.closed or (proof is not None and proof.status == "infeasible")):
            _first_plan(run)
            proof = self._take_turns(run, granted)
        return run.result(
            infeasible=proof is not None and proof.status == "infeasible",
            message="" if proof is None else proof.message,
        )

    def _tries_exact(self, problem: Problem) -> bool:
        most = _STREETS_PROVEN if problem.units.kind == "streets" else math.inf
        return problem.n <= min(most, math.inf if self.exact_units is None else self.exact_units)

    def _proves_at_once(self, problem: Problem) -> bool:
        """Whether the proof is likely to be quicker than the heuristics, which then are not worth compiling."""
        small = problem.n <= _FEW_UNITS and problem.p <= _FEW_DISTRICTS and self._tries_exact(problem)
        plain = problem.objective.additive and not (problem.rules or problem.contiguous) and problem.sites is None
        return small and plain and upward.specialist(problem) is None

    def _solve_streets(self, run: Run) -> Result:
        proving = self._tries_exact(run.problem)
        first = _step(run, "arc-tabu", _FIRST_PLAN_SHARE if proving else 0.9)
        stuck = run.incumbent is None and bool(run.problem.rules)  # only the model sees into every rule
        proof = _step(run, "exact", 1.0) if proving or stuck else None
        if proof is None:
            self._bound(run, 1.0)
        return run.result(
            infeasible=proof is not None and proof.status == "infeasible",
            message="" if proof is None else proof.message,
            alternatives=() if first is None else first.alternatives,
        )

    def _take_turns(self, run: Run, granted: bool) -> Result | None:
        """Alternate the exact search and the local search, each until it stalls, with twice the patience each time."""
        seconds = run.seconds + run.remaining
        proving = self._tries_exact(run.problem)
        specialist = upward.specialist(run.problem)
        self_sufficient = specialist is None and run.problem.objective.additive and _is_common(run.problem)
        least_gain = _LEAST_GAIN_WITH_PLANS if self_sufficient else _LEAST_GAIN
        proof_patience = _PLAN_PATIENCE if self_sufficient else _PROOF_PATIENCE
        proof = None
        turn = 0
        while not (run.closed or run.expired):
            if proving:
                stalled = _ProofStall(run, proof_patience * seconds * 2**turn, least_gain)
                latest = _step(run, "exact", 1.0, stalled)
                proof = latest or proof
                if latest is not None and latest.status == "infeasible":
                    break
                gap = relative_gap(run.objective, run.bound)
                proving = latest is not None and stalled.happened and (gap is None or gap < _HOPELESS_GAP)
            if proof is None and turn == 0:
                self._bound(run, _BOUND_SHARE)
            if not granted and run.incumbent is not None and _is_common(run.problem):
                break
            patience = _PLAN_PATIENCE * seconds * 2**turn
            if specialist is not None:
                _step(run, specialist, 1.0, _PlanStall(run, patience), turn + 1, persist=True)
                patience /= 2
            unimproved = _PlanStall(run, patience) if proving or not granted else None
            _step(run, "local-search", 1.0, unimproved, turn + 1, persist=True)
            if not proving:
                break
            turn += 1
        return proof

    def _bound(self, run: Run, share: float) -> None:
        if not self.bound or run.incumbent is None or run.expired:
            return
        run.note("computing a bound")
        bound = upward.lower_bound(run.problem, run.incumbent, replace(run.budget, time_limit=share * run.remaining))
        if bound is not None:
            run.raise_bound(bound, "relaxation")


def _is_common(problem: Problem) -> bool:
    """Whether the heuristics' fast paths hold the whole problem, so that their first plan is a good one."""
    general = {"conditions", "center_rows", "hints", "modelled", "opaque"}
    return problem.objective.plain and not problem.form.kinds & general


def _first_plan(run: Run) -> None:
    problem = run.problem
    specialist = upward.specialist(problem)
    soon_bettered = problem.n <= _FEW_UNITS or specialist is not None
    quick = soon_bettered and problem.objective.additive and _is_common(problem)
    repair = "needed" if _is_common(problem) else "never"  # the local search that follows does it better
    if run.best is not None:
        _step(run, "local-search", _FIRST_PLAN_SHARE / 2, explore=not quick)
    with suppress(Unsupported):
        if quick or (problem.n >= _MANY_UNITS and run.incumbent is None):
            run.delegate(get_solver("pdda", starts=1, repair=repair))
        if run.best is None or not (quick or run.expired or run.closed):
            diagram = get_solver("pdda", repair=repair)
            run.delegate(diagram, None, _FIRST_PLAN_SHARE * run.remaining)
    if specialist is not None:
        _step(run, specialist, _FIRST_PLAN_SHARE)
    _step(run, "local-search", _FIRST_PLAN_SHARE, explore=not quick or run.incumbent is None)


class _ProofStall:
    """Tells when the gap has not fallen by the share `least_gain` for `patience` seconds."""

    def __init__(self, run: Run, patience: float, least_gain: float) -> None:
        self.run = run
        self.patience = patience
        self.least_gain = least_gain
        self.gap = math.inf
        self.since = run.seconds
        self.happened = False

    def __call__(self) -> bool:
        run = self.run
        gap = relative_gap(run.objective, run.bound)
        if gap is not None and (gap < (1 - self.least_gain) * self.gap or gap < _NEAR_GAP):
            self.gap = gap
            self.since = run.seconds
        self.happened |= run.seconds - self.since > self.patience * (_WAIT_FOR_BOUND if run.bound is None else 1)
        return self.happened


class _PlanStall:
    """Tells when no better plan, or nearer miss, has been found for `patience` seconds."""

    def __init__(self, run: Run, patience: float) -> None:
        self.run = run
        self.patience = patience
        self.best = run.best
        self.since = run.seconds

    def __call__(self) -> bool:
        if self.run.best is not self.best:
            self.best = self.run.best
            self.since = self.run.seconds
        return self.run.seconds - self.since > self.patience


def _step(
    run: Run,
    solver: Solver | str,
    share: float,
    stalled: Callable[[], bool] | None = None,
    reseed: int = 0,
    **parameters: object,
) -> Result | None:
    """Give a solver the best plan so far and a share of the time left. None when it refuses or is not needed.

    Args:
        stalled: Ends the step once it returns True. So does a gap that closes.
        reseed: Added to the seed, so that a later step does not repeat an earlier one.
    """
    if run.closed or (run.expired and run.best is not None):
        return None
    start = None if run.best is None else run.best.plan
    stop = StopWhen(lambda: run.closed or (stalled is not None and stalled()), run.budget.stop)
    seed = (run.budget.seed + reseed) % 2**63
    try:
        return run.delegate(get_solver(solver, **parameters), start, share * run.remaining, stop=stop, seed=seed)
    except Unsupported:
        return None
