"""Plans from a node's relaxation."""

from __future__ import annotations

import numpy as np

from lizard_opt.core.plan import Plan
from lizard_opt.core.problem import Problem
from lizard_opt.helpers.arrays import Ints
from lizard_opt.solving.run import Run

from ..columns import Columns
from ..node import Node
from .view import reduced_table, view_of

SOURCE = "branching"


def round_if_better(problem: Problem, columns: Columns, node: Node, cutoff: float) -> None:
    """Give each unit to the group that has most of it. If that is balanced and cheap enough, it is `node.plan`."""
    if len(node.counts) < problem.p or columns.space is not None:
        return
    loads = columns.loads
    chosen = node.columns[node.best_rows()]
    groups = np.where(node.assigned >= 0, node.assigned, node.shares.argmax(axis=0))
    units = np.arange(len(groups))
    for k in range(loads.knapsacks):
        totals = np.bincount(groups, loads.table[loads.vector[chosen, k][groups], units], len(chosen))
        if (totals < loads.lower[chosen, k]).any() or (totals > loads.upper[chosen, k]).any():
            return
    cut = groups[columns.edges[:, 0]] != groups[columns.edges[:, 1]]
    cost = columns.cost[chosen[groups], units].sum() + columns.opening[chosen].sum() + 2 * columns.edge_prices @ cut
    if cost < cutoff:
        node.plan = plan_of(problem, columns, chosen, groups)


def offer_plan(run: Run, node: Node) -> None:
    """Offer the node's plan, if it has one: with its centers, and with the best ones."""
    if node.plan is not None and run.offer(node.plan, SOURCE).feasible:
        run.offer(run.problem.plan(node.plan.labels), SOURCE)
    node.plan = None


def likely_rows(columns: Columns, node: Node, rng: np.random.Generator | None = None) -> Ints:
    """A row for each district, among those that the relaxation opens: greedily, so that they cover the units.

    With `rng`, the choice among rows that are partly open is left to chance.
    """
    rows = np.union1d(np.flatnonzero(node.opened > 0), node.best_rows())
    takes = node.allowed[rows] & ((reduced_table(view_of(columns, node), rows) < 0) | (node.assigned >= 0))
    group = node.group[rows]
    chosen = node.columns[rows]
    uncovered = np.ones(len(node.assigned), np.bool_)
    left = node.counts.copy()
    picks = np.empty(node.counts.sum(), np.int64)
    merit = (node.opened[rows] + 1e-3) / (takes.sum(axis=1) + 1.0) ** 3
    if rng is not None:
        merit /= rng.exponential(size=len(rows)) + 0.05
    fresh = takes.sum(axis=1) + 1e-3
    for district in range(len(picks)):
        pick = picks[district] = np.where(left[group] > 0, merit * fresh**3, -np.inf).argmax()
        excluded = columns.location[chosen] == columns.location[chosen[pick]]
        if columns.conflicts is not None:
            excluded |= columns.conflicts[chosen[pick], chosen]
        merit[excluded & (merit > 0)] = 0.0
        merit[pick] = -np.inf
        left[group[pick]] -= 1
        fresh -= takes[:, takes[pick] & uncovered].sum(axis=1)
        uncovered &= ~takes[pick]
    return rows[picks]


def rounded(problem: Problem, columns: Columns, node: Node, rows: Ints) -> Plan:
    """A start for a heuristic: each unit joins the one of `rows` where its reduced cost is least."""
    chosen = node.columns[rows]
    districts = reduced_table(view_of(columns, node), rows).argmin(axis=0)
    own = columns.own[chosen]
    districts[own[own >= 0]] = np.flatnonzero(own >= 0)
    return plan_of(problem, columns, chosen, districts)


def columns_of(problem: Problem, columns: Columns, plan: Plan) -> Ints:
    """Columns at the centers of a feasible plan, each of the kind of its district's label."""
    kind = np.empty(problem.p, np.int64)
    for k, labels in enumerate(columns.districts):
        kind[labels] = k
    centers = problem.center_locations(plan)
    return np.flatnonzero(np.isin(columns.kind + len(kind) * columns.location, kind + len(kind) * centers))


def plan_of(problem: Problem, columns: Columns, chosen: Ints, districts: Ints) -> Plan:
    """The plan in which unit i joins the column ``chosen[districts[i]]``."""
    label = np.empty(problem.p, np.int64)
    label[np.argsort(columns.kind[chosen], kind="stable")] = np.concatenate(columns.districts)
    return problem.plan(label[districts], columns.location[chosen[np.argsort(label)]])
