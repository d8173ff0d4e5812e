"""A lower bound for plans that any solver has found."""

from __future__ import annotations

import math
from contextlib import suppress
from functools import cache

import numpy as np

from lizard_opt.core.plan import Plan
from lizard_opt.core.problem import Problem
from lizard_opt.core.units import Units
from lizard_opt.helpers.compiling import CompiledElsewhere
from lizard_opt.solving.budget import Budget
from lizard_opt.solving.run import Run
from lizard_opt.space.graph import Graph

from ..engines.mip import OutOfTime
from .allocation.depth_first import Goal
from .allocation.settle import settle
from .cuts.crossings import find_crossings
from .cuts.separators import separate
from .lagrangian.dual import improve
from .lagrangian.fixing import fix
from .lagrangian.pricing import price_columns
from .lagrangian.relaxation import Relaxation
from .lagrangian.rounding import likely_rows
from .lagrangian.separation import add_center_cuts
from .node import root_node
from .quick_bounds import quick_diameter_bound, quick_radius_bound, raise_cut_bound
from .reading.build import affordable, has_table, make_columns
from .reading.objective import read_objective
from .reading.space import space_columns

_PAIRS_PER_SECOND = 30_000_000
_RADIUS_PAIRS = 1_500_000  # up to here, a radius is bounded by Lagrangian tests too
_LONG_WORK = 3e9  # from here on, which is after about ten seconds, ...
_LEAST_RISE = 0.002  # ... a round must lift the bound by this share to earn another


def lower_bound(problem: Problem, incumbent: Plan | None = None, budget: Budget | None = None) -> float | None:
    """A value that no feasible plan's objective lies below, or None where none is affordable.

    Args:
        problem: What to bound.
        incumbent: A plan. If it is feasible, the bound comes sooner and is often stronger.
        budget: When it ends before the bound has converged, the best bound so far is returned. Without a time
            limit, a large problem stops once the bound only creeps up.
    """
    if problem.units.kind == "streets":
        from ..streets.solver import street_bound

        clock = Run(problem, "bound", budget)
        return street_bound(problem, lambda: clock.expired)
    if problem.obstacles or len(problem.levels) > 1:
        return None
    compile_loops(problem)
    run = Run(problem, "bound", budget)
    if incumbent is not None:
        run.offer(incumbent)
    with suppress(OutOfTime):
        if not problem.objective.additive or (affordable(problem) and _in_time(problem, budget)):
            raise_first_bound(run)
    if run.bound is None and run.objective is not None and run.objective <= problem.objective_floor:
        return run.objective
    return run.result().bound


def _in_time(problem: Problem, budget: Budget | None) -> bool:
    """Whether a quick machine would get to a first bound. If not, the time is better spent on the plan."""
    pairs = problem.n * len(problem.candidates) / (1 if has_table(problem) else problem.p / 10)
    return budget is None or budget.time_limit is None or budget.time_limit > pairs / _PAIRS_PER_SECOND


def raise_first_bound(run: Run) -> None:
    """Bound any objective as far as that goes without branching and without a model."""
    problem = run.problem
    objective = problem.objective
    if objective.counts_cuts:
        raise_cut_bound(run, problem.cut_graph)
    elif objective.largest:
        run.raise_bound(quick_radius_bound(run) if objective.centered else quick_diameter_bound(run), "distance bound")
        if objective.centered and problem.n * len(problem.candidates) <= _RADIUS_PAIRS:
            from .thresholds import bisect, distance_table, relaxed_radius

            bisect(run, distance_table(problem), relaxed_radius(run), "Lagrangian bisection", precision=0.005)
    else:
        _raise_sum_bound(run)


def _raise_sum_bound(run: Run) -> None:
    """The Lagrangian bound on all but the prices of cut edges, plus the flow bound on those."""
    problem = run.problem
    objective = read_objective(problem)
    known = objective.constant if not objective.has_costs else -math.inf
    if not problem.objective.plain:
        run.raise_bound(max(known, problem.objective_floor), "the range of the objective")
    if objective.has_costs and affordable(problem):
        relaxation = Relaxation(run, fixing=not objective.cuts, columns=make_columns(run, edges=False))
        known = relaxation.columns.objective(_root_bound(relaxation))
    if objective.cuts and math.isfinite(known) and not run.closed:
        raise_cut_bound(run, max(objective.cuts, key=lambda graph: float(graph.weights.sum())), known)


def _root_bound(relaxation: Relaxation) -> float:
    """The root's bound, in the columns' scale. Without a time limit, nobody is kept waiting for its last digits."""
    root = relaxation.first_node()
    before = -math.inf
    for _ in relaxation.rounds(root, at_root=True):
        creeping = root.bound - before < _LEAST_RISE * root.bound
        if creeping and root.work > _LONG_WORK and math.isinf(relaxation.run.remaining):
            break
        before = root.bound
    return root.bound


def compile_loops(problem: Problem) -> None:
    """Compile what the problem needs, outside anyone's clock."""
    if problem.objective.largest and problem.objective.centered:
        _compile(problem.contiguous)
    elif read_objective(problem).has_costs:
        _compile(problem.contiguous) if has_table(problem) else _compile_in_space()


def _tiny_run(contiguous: bool, centers: list[str] | None = None) -> Run:
    units = Units.from_arrays(np.arange(10).reshape(5, 2))
    path = Graph.from_pairs(5, [[0, 1], [1, 2], [2, 3], [3, 4]])
    return Run(Problem(units, 2, tolerance=0.3, neighbors=path, contiguous=contiguous, centers=centers), "bound")


def _compile(contiguous: bool) -> None:
    with suppress(CompiledElsewhere):  # another process has the longer part, so this one takes the shorter
        _compile_ascent(contiguous)
    _compile_fixing(contiguous)


@cache
def _compile_ascent(contiguous: bool) -> None:
    run = _tiny_run(contiguous)
    columns = make_columns(run)
    node = root_node(columns)  # not yet priced, so that another process can compile the pricing meanwhile
    add_center_cuts(columns, node, improve(run, columns, node, 1e3).solution, regions=True)
    separate(columns, node)
    _compile_crossings()


def _compile_crossings() -> None:
    word = np.ones((1, 1), np.int64)
    find_crossings(np.arange(2), np.zeros(1, np.uint32), word, word)


@cache
def _compile_fixing(contiguous: bool) -> None:
    run = _tiny_run(contiguous, centers=["1", "5"])  # a group for each center, as deep in the tree
    relaxation = Relaxation(run)
    node = relaxation.first_node()
    price_columns(run, relaxation.columns, node)
    likely_rows(relaxation.columns, node)
    fix(run, relaxation.columns, node, 1e3)


@cache
def compile_allocation() -> None:
    """Compile the search that closes nodes whose centers are chosen."""
    run = _tiny_run(False, centers=["1", "5"])
    columns = make_columns(run)
    settle(run, columns, root_node(columns), Goal(1e3, 0.0, 0.0, 1e3))


@cache
def _compile_in_space() -> None:
    run = _tiny_run(False)
    columns = space_columns(run.problem, read_objective(run.problem))
    node = Relaxation(run, columns=columns).first_node()
    add_center_cuts(columns, node, improve(run, columns, node, 1e3).solution, regions=True)
    _compile_crossings()
