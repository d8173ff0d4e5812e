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


def rounded(problem: Problem, columns: Columns, node: Node) -> Plan:
    """A start for a heuristic: centers that the relaxation opens, with each unit where it is cheapest at their prices."""
    rows = np.union1d(np.flatnonzero(node.opened > 0), node.best_rows())
    priced = columns.cost[node.columns[rows]] + node.prices[rows] @ columns.weights
    takes, left = priced < node.alpha, node.counts.copy()
    uncovered, picks = np.ones(problem.n), []
    for _ in range(problem.p):  # greedily, so that two centers of one district are not both picked
        fresh = (takes @ uncovered + 1e-3) / (takes.sum(axis=1) + 1)
        score = np.where(left[node.group[rows]] > 0, (node.opened[rows] + 1e-3) * fresh**3, -1.0)
        score[picks] = -1.0
        picks.append(int(score.argmax()))
        left[node.group[rows[picks[-1]]]] -= 1
        uncovered[takes[picks[-1]]] = 0.0
    chosen = node.columns[rows[picks]]
    districts, own = priced[picks].argmin(axis=0), columns.own[chosen]
    districts[own[own >= 0]] = np.flatnonzero(own >= 0)
    return _plan(problem, columns, chosen, districts)


def _plan(problem: Problem, columns: Columns, chosen: Ints, districts: Ints) -> Plan:
    """The plan in which unit i joins the column ``chosen[districts[i]]``."""
    label = np.empty(problem.p, np.int64)
    label[np.argsort(columns.kind[chosen], kind="stable")] = np.concatenate(columns.districts)
    return problem.plan(label[districts], columns.location[chosen[np.argsort(label)]])
