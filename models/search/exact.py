"""The solver ``exact``."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from lizard_opt.core.plan import Plan
from lizard_opt.core.problem import Problem
from lizard_opt.helpers.arrays import Ints
from lizard_opt.helpers.compiling import CompiledElsewhere
from lizard_opt.helpers.errors import Unsupported
from lizard_opt.solving.budget import Budget
from lizard_opt.solving.result import Observer, Progress, Result
from lizard_opt.solving.run import Run
from lizard_opt.solving.solver import PLACES

from ..cut_edges import search as cut_edges
from ..engines.mip import OutOfTime, Settings, too_coarse
from ..weightless import settle_weightless
from . import primal, thresholds
from .additive import SOURCE, Search
from .bound import compile_allocation, compile_loops, raise_first_bound
from .leaves import LOOSE_MODEL, model_source, solve_whole
from .reading.build import affordable, has_table
from .reading.objective import read_objective
from .settings import ExactSettings

_MOST_DISTANCES = 4_000_000  # among which a radius or a diameter is sought


@dataclass(frozen=True)
class Exact(ExactSettings):
    """Proves a plan optimal: heuristics, Lagrangian bounds, fixing and branching, and an engine on what is left.

    The result's ``details`` count the ``nodes``, the ``models`` that the engine solved, and the ``pairs`` of unit and
    center, of which fixing left ``root_pairs`` at the ``root_bound``.

    Args:
        warm_start: The solvers that find the first plan, each starting from the best so far.
        primal: The solvers that turn the relaxation of a node into a plan during the search.
        lagrangian: Whether to compute Lagrangian bounds. Without them, the engine gets the whole model.
        fixing: Whether to drop the pairs of unit and center that no better plan can use.
        branching: Whether to branch on where the centers lie. If not, the engine gets what fixing left at the root.
        unit_branching: Whether to branch on units too. If not, the engine solves every leaf.
        leaf_pairs: The largest node, in pairs, that goes to the engine.
        formulation: The model that the engine gets: ``auto``, ``hess`` or ``labelled``.
        contiguity: How that model keeps districts connected: ``auto``, ``flow``, ``drexl-haase`` or ``separator``.
        engine: What solves the models: ``highs``, ``cp-sat``, or a solver that Pyomo has installed.
        explain: Whether to find the rules in conflict, if there is no plan.
        region_cuts: Whether to add the cuts that make a region pay for holding a fraction of a district.
    """

    name: ClassVar[str] = "exact"
    supports: ClassVar[frozenset[str]] = PLACES | {"streets"}

    def prepare(self, problem: Problem) -> None:
        """Load and compile what the problem needs, so that it does not count as solving.

        Args:
            problem: The problem that will be solved.
        """
        form = problem.form
        if self.wants_models or not problem.objective.additive or form.kinds & {"splits", "modelled", "opaque"}:
            from ..engines.dispatch import load_engine

            load_engine(self.engine)
        if problem.units.kind == "streets":
            return
        if self.lagrangian:
            with suppress(CompiledElsewhere):  # another process is at these loops, so this one takes the next
                compile_loops(problem)
        if not self.wants_models and (self._searches_centers(problem) or problem.objective.centered):
            compile_allocation()
        if self._enumerates_cuts(problem):
            cut_edges.compile_search()
        primal.prepare_heuristics(self, problem)

    def solve(
        self,
        problem: Problem,
        start: Plan | None = None,
        budget: Budget | None = None,
        observer: Observer | None = None,
    ) -> Result:
        """Search until the best plan is proven, or the budget ends.

        Args:
            problem: What to solve.
            start: A plan to start from.
            budget: The time, the gap, the seed and the cores.
            observer: Called with each better plan and bound.
        """
        troubles: list[str] = []  # why an engine left its model open
        loose: list[str] = []  # what each model has no exact rows for

        def watch(progress: Progress) -> None:
            if progress.event == "note" and progress.source == model_source(self.engine):
                troubles.append(progress.message)
            if progress.event == "note" and progress.source == LOOSE_MODEL:
                loose.append(progress.message)
            if observer is not None:
                observer(progress)

        run = Run(problem, self.name, budget, watch)
        if problem.units.kind == "streets":
            from ..streets.solver import solve_streets

            return solve_streets(run, start, engine=self.engine)
        if problem.obstacles:
            return run.result(infeasible=True, message=" ".join(problem.obstacles))
        if math.isinf(run.remaining):
            _refuse_if_huge(problem)
        if start is not None:
            run.offer(start, "start")
        details: dict[str, Any] = {}
        infeasible = False
        message = ""
        try:
            primal.warm_start(run, self, thorough=not self._searches_centers(problem))
            self._close_at_floor(run)
            infeasible = not run.closed and self._search(run, details) and run.incumbent is None
            if details.get("models") and not (run.closed or run.expired):
                message = troubles[-1] if troubles else too_coarse(self.engine)
        except OutOfTime:
            pass
        except Unsupported as refusal:
            if run.incumbent is None and run.bound is None and (run.best is None or math.isinf(run.remaining)):
                raise
            message = str(refusal)
        if infeasible:
            message = self._explanation(run)
        else:
            primal.use_remaining_time(run, self)
            self._close_at_floor(run)
            message = " ".join(filter(None, [message, *loose[:1]]))
        plan = None if run.incumbent is None else settle_weightless(problem, run.incumbent)
        result = run.result(infeasible=infeasible, message=message, details=details)
        return result if plan is None else replace(result, best=plan)

    def _searches_centers(self, problem: Problem) -> bool:
        """Whether the Lagrangian branch and bound fits the objective."""
        return self.lagrangian and read_objective(problem).has_pair_costs

    @staticmethod
    def _close_at_floor(run: Run) -> None:
        if run.objective is not None and run.objective <= run.problem.objective_floor:
            run.raise_bound(run.objective, "the range of the objective")

    def _search(self, run: Run, details: dict[str, Any]) -> bool:
        """True if no plan is left but those that the run knows of."""
        problem = run.problem
        objective = problem.objective
        if self._searches_centers(problem):
            _refuse_if_too_large_for_columns(problem)
            return Search(run, self, details).solve()
        if self.lagrangian:
            raise_first_bound(run)
        priced = any(move.price for move in problem.form.moves)
        if objective.largest and self.lagrangian and self.branching and not (priced or run.closed):
            if self._bisect(run):
                return True
            if run.expired:
                return False
        if run.closed:
            return False
        if self._enumerates_cuts(problem):
            infeasible = cut_edges.prove_cut(run, self.engine, details)
            if infeasible or run.closed:
                return infeasible
        details["models"] = 1
        bound = solve_whole(run, self, self._near_pairs(run))
        run.raise_bound(min(bound, math.inf if run.objective is None else run.objective), model_source(self.engine))
        return bound == math.inf

    def _enumerates_cuts(self, problem: Problem) -> bool:
        return not self.wants_models and cut_edges.can_enumerate(problem)

    def _bisect(self, run: Run) -> bool:
        """Close in on a largest distance. That leaves a gap only where a rule adds a cost. True if there is no plan."""
        problem = run.problem
        _refuse_if_many_distances(problem)
        table = thresholds.distance_table(problem)
        if problem.objective.centered:
            return thresholds.bisect(run, table, thresholds.searched_radius(run, self), f"bisection by {SOURCE}")
        if self.formulation == "hess" or problem.uses("cut_edges"):  # the test's model puts the cut to its own use
            return False
        source = f"bisection by {model_source(self.engine)}"
        return thresholds.bisect(run, table, thresholds.modelled_diameter(run, self, table), source)

    def _near_pairs(self, run: Run) -> tuple[Ints, Ints] | None:
        """Under a largest distance, no pair can be farther apart than the incumbent's objective."""
        problem = run.problem
        objective = run.problem.objective
        by_members = self.formulation == "hess" and problem.sites is None
        if not (self.fixing and objective.largest and (objective.centered or by_members)) or run.objective is None:
            return None
        _refuse_if_many_distances(problem)
        units, sites = np.nonzero(thresholds.distance_table(problem) <= run.objective * (1 + 1e-12))
        return units, problem.candidates[sites]

    def _explanation(self, run: Run) -> str:
        if not self.explain:
            return "No plan meets all the limits and rules."
        from ..infeasibility.explain import explain_infeasibility

        run.note("no plan is feasible; finding out why")
        nearest = None if run.best is None else run.best.plan
        return str(explain_infeasibility(run.problem, Settings.of(run, engine=self.engine), nearest=nearest))


def _refuse_if_huge(problem: Problem) -> None:
    if not has_table(problem):
        raise Unsupported(
            f"{problem.n:,} units with {len(problem.candidates):,} possible centers are too many for a proof. Use the "
            "solver auto, or set a time limit to get a plan and a bound, or name fewer candidate centers."
        )


def _refuse_if_too_large_for_columns(problem: Problem) -> None:
    if not affordable(problem):
        raise Unsupported(
            f"For {problem.n:,} units, a bound needs straight-line or geodesic distances, or fewer candidate centers."
        )


def _refuse_if_many_distances(problem: Problem) -> None:
    if problem.n * (len(problem.candidates) if problem.objective.centered else problem.n) > _MOST_DISTANCES:
        raise Unsupported(
            f"{problem.n:,} units are too many for a proof under the objective {problem.objective.name}. "
            "Use the solver auto or local-search to spend the time on a better plan."
        )
