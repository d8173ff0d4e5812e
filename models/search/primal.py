"""The heuristics that give the search its plans."""

from __future__ import annotations

import math
from contextlib import suppress

from lizard_opt.core.plan import Plan
from lizard_opt.core.problem import Problem
from lizard_opt.helpers.errors import Unsupported
from lizard_opt.solving.run import Run
from lizard_opt.solving.solver import Solver, get_solver, prepare

from ..engines.mip import Settings
from .settings import ExactSettings

_SHARE = 0.25  # of the time that is left, for any one heuristic
# A solver given by name runs briefly, since the search will improve on it. One given as an object runs as it is.
_BRIEFLY: dict[str, dict[str, object]] = {"pdda": {"starts": 3}, "local-search": {"explore": False}}
_TO_THE_END: dict[str, dict[str, object]] = {"local-search": {"persist": True}}
_IDLE = 0.001  # heuristics that end within this share of the time limit have nothing left to try
_WORK_PER_CALL = 3e6
_WORK_PER_UNIT = 1e4
_WORK_PER_MOVE = 75.0
_WORK_TO_EXPLORE = 3e8  # beside its moves: for its many short runs, and for recombining their districts
_MOVES_PER_UNIT = 5000  # what a solver counts for that does not count its moves


def prepare_heuristics(settings: ExactSettings, problem: Problem) -> None:
    """Compile them. Raises `InputError` for a name that is no solver's."""
    for solver in (*settings.warm_start, *settings.primal):
        with suppress(Unsupported):
            prepare(get_solver(solver), problem)


def warm_start(run: Run, settings: ExactSettings, thorough: bool) -> None:
    """Run the warm starts in turn. If none is feasible, repair the nearest miss with small models."""
    for solver in settings.warm_start:
        _call(run, solver, None if run.best is None else run.best.plan, thorough, run.budget.seed)
    problem = run.problem
    with_rows = problem.form.kinds - {"opaque", "hints"}  # a model cannot repair what it has no rows for
    if run.best is not None and run.incumbent is None and with_rows and not run.expired:
        from ..infeasibility.repair import repair

        engine_settings = Settings.of(run, engine=settings.engine, time_limit=2 * _SHARE * run.remaining)
        if (plan := repair(problem, run.best.plan, engine_settings)) is not None:
            run.offer(plan, "repair")


def improve(run: Run, settings: ExactSettings, start: Plan | None, thorough: bool = False) -> float:
    """Let each primal heuristic make what it can of a plan, which need not be feasible. Returns their work."""
    return sum(_call(run, solver, start, thorough, int(run.rng.integers(2**31))) for solver in settings.primal)


def use_remaining_time(run: Run, settings: ExactSettings) -> None:
    """When the bound can rise no further, look for better plans until the time limit, if there is one."""
    while math.isfinite(run.remaining) and not (run.expired or run.closed):
        began = run.seconds
        for given in settings.primal:
            solver = get_solver(given, **(_TO_THE_END.get(given, {}) if isinstance(given, str) else {}))
            with suppress(Unsupported):
                start = None if run.best is None else run.best.plan
                run.delegate(solver, start, run.remaining / len(settings.primal), seed=int(run.rng.integers(2**31)))
        if run.seconds - began < _IDLE * (run.remaining + run.seconds):
            return


def _call(run: Run, given: str | Solver, start: Plan | None, thorough: bool, seed: int) -> float:
    """Run one heuristic, and return its work, by the count of `Node.work`."""
    work = _WORK_PER_CALL + _WORK_PER_UNIT * run.problem.n + _WORK_TO_EXPLORE * thorough
    if run.closed or (run.expired and run.best is not None):
        return work
    solver = get_solver(given, **(_BRIEFLY.get(given, {}) if isinstance(given, str) and not thorough else {}))
    try:
        moves = run.delegate(solver, start, _SHARE * run.remaining, seed=seed).details.get("moves")
    except Unsupported as refusal:
        run.note(f"going on without {solver.name}: {refusal}")
        return _MOVES_PER_UNIT * work
    return float(work + _WORK_PER_MOVE * (_MOVES_PER_UNIT * run.problem.n if moves is None else moves))
