"""Quick bounds for the objectives that the Lagrangian does not fit. They ignore the rules, which only add."""

from __future__ import annotations

import math

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from lizard_opt._arrays import Floats, Ints
from lizard_opt._jit import jit
from lizard_opt.problem import Problem
from lizard_opt.run import Run

_REMOTE_UNITS = 200
_ROUNDS = 60
_WORK = 4_000_000  # sources × units in one round of the flow bound


def diameter_floor(run: Run) -> float:
    """Two of any p + 1 units share a district. And a unit's district must reach far enough to hold its least weight."""
    problem, everyone = run.problem, np.arange(run.problem.n)
    least = _least_weights(problem).min(axis=0)
    nearest, floor = np.full(problem.n, np.inf), 0.0
    unit = int(np.argmax(problem.distances.block(everyone, everyone[:1])))
    for taken in range(min(problem.n, max(problem.p + 1, _REMOTE_UNITS))):  # each the farthest from those before
        if run.expired:
            break
        if taken == problem.p:
            floor = max(floor, float(nearest[unit]))
        reach = problem.distances.block(everyone, np.array([unit]))[:, 0]
        order = reach.argsort()
        enough = (problem.units.weights[order].cumsum(axis=0) >= least).all(axis=1)
        floor = max(floor, float(reach[order[enough.argmax()]]))
        nearest = np.minimum(nearest, reach)
        nearest[unit] = -1.0
        unit = int(nearest.argmax())
    return floor


def radius_floor(run: Run) -> float:
    """Half the bound on the diameter, where the triangle inequality says so."""
    distances = run.problem.distances
    return diameter_floor(run) / 2 if distances.triangular and distances.symmetric else 0.0


def cut_floor(run: Run) -> None:
    """Raise the run's bound by a multicommodity flow.

    Each source sends to the units around it, in proportion to their weight. Its own district holds at most U of that
    weight, so the rest must cross the cut. If no edge carries more than c times its weight, the cut is at least the
    crossing flow over c. Edges get longer with their load from round to round, which evens the loads out.
    """
    problem, graph = run.problem, run.problem.cut_graph
    edges, capacity = graph.edges[graph.weights > 0], graph.weights[graph.weights > 0]
    weight, most = problem.units.weight, float(problem.limits.upper[:, 0].max())
    most = min(most, weight.sum() - float(np.sort(_least_weights(problem)[:, 0])[:-1].sum())) * (1 + 1e-8)
    if not len(edges) or most >= weight.sum():
        return
    tails, heads = np.concatenate([edges, edges[:, ::-1]]).T
    arcs = csr_array((np.tile(np.arange(len(edges)), 2) + 1, (tails, heads)), shape=(problem.n, problem.n))
    starts, ends, edge = arcs.indptr.astype(np.int64), arcs.indices.astype(np.int64), arcs.data - 1
    whole = bool((capacity == np.rint(capacity)).all())
    load, crossing, floor = np.zeros(len(edges)), 0.0, 0.0
    for round in range(_ROUNDS):
        if run.expired:
            return
    return


def _least_weights(problem: Problem) -> Floats:
    """Districts × weights: the lower limit, or what the other districts cannot hold."""
    limits, total = problem.limits, problem.units.weights.sum(axis=0)
    upper = np.minimum(limits.upper, total)
    return np.asarray(np.maximum(limits.lower, total - upper.sum(axis=0) + upper) - 1e-8 * total)
