"""Plans from a node's relaxation."""

from __future__ import annotations

import numpy as np

from lizard_opt._arrays import Ints
from lizard_opt.plan import Plan
from lizard_opt.problem import Problem
from lizard_opt.run import Run

from .columns import Columns
from .node import Node


def offer_if_better(run: Run, columns: Columns, node: Node, cutoff: float) -> None:
    """Give each unit to the group that has most of it, and offer that plan if it is balanced and cheap enough."""
    if len(node.counts) < run.problem.p:
        return
    chosen = node.columns[node.best_rows()]
    groups = np.where(node.home >= 0, node.home, node.shares.argmax(axis=0))
    for k, weight in enumerate(columns.weights):
        totals = np.bincount(groups, weight, len(chosen))
        if (totals < columns.lower[chosen, k]).any() or (totals > columns.upper[chosen, k]).any():
            return
    if columns.cost[chosen[groups], np.arange(len(groups))].sum() < cutoff:
        plan = _plan(run.problem, columns, chosen, groups)
        if run.offer(plan, "branching").feasible:
            run.offer(run.problem.plan(plan.labels), "branching")


def likely_rows(columns: Columns, node: Node) -> Ints:
    """A column for each district, among those that the relaxation opens: greedily, so that they cover the units."""
    rows = np.union1d(np.flatnonzero(node.opened > 0), node.best_rows())
    takes = columns.cost[node.columns[rows]] + node.prices[rows] @ columns.weights < node.alpha
    takes = node.allowed[rows] & (takes | (node.home >= 0))
    group, location = node.group[rows], columns.location[node.columns[rows]]
    uncovered, left, picks = np.ones(len(node.home)), node.counts.copy(), []
    for _ in range(node.counts.sum()):
        fresh = (takes @ uncovered + 1e-3) / (takes.sum(axis=1) + 1)
        score = (node.opened[rows] + 1e-3) * fresh**3 * ~np.isin(location, location[picks])
        score[picks] = score[left[group] == 0] = -1.0
        picks.append(int(score.argmax()))
        left[group[picks[-1]]] -= 1
        uncovered[takes[picks[-1]]] = 0.0
    return rows[picks]


def rounded(problem: Problem, columns: Columns, node: Node, rows: Ints) -> Plan:
    """A start for a heuristic: each unit joins the one of `rows` that is cheapest at the node's prices."""
    chosen = node.columns[rows]
    districts, own = (columns.cost[chosen] + node.prices[rows] @ columns.weights).argmin(axis=0), columns.own[chosen]
    districts[own[own >= 0]] = np.flatnonzero(own >= 0)
    return _plan(problem, columns, chosen, districts)


def columns_of(problem: Problem, columns: Columns, plan: Plan) -> Ints:
    """The columns that a feasible plan opens."""
    kind = np.empty(problem.p, np.int64)
    for k, labels in enumerate(columns.districts):
        kind[labels] = k
    centers = problem.center_locations(plan)
    return np.flatnonzero(np.isin(columns.kind + len(kind) * columns.location, kind + len(kind) * centers))


def _plan(problem: Problem, columns: Columns, chosen: Ints, districts: Ints) -> Plan:
    """The plan in which unit i joins the column ``chosen[districts[i]]``."""
    label = np.empty(problem.p, np.int64)
    label[np.argsort(columns.kind[chosen], kind="stable")] = np.concatenate(columns.districts)
    return problem.plan(label[districts], columns.location[chosen[np.argsort(label)]])
