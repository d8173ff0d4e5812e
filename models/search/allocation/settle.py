"""Closes a node that has one group of centers for each district, by searching its allocations."""

from __future__ import annotations

import math

import numpy as np

from lizard_opt.helpers.arrays import Ints
from lizard_opt.solving.run import Run

from ..columns import Columns
from ..cuts.center_cuts import BITS
from ..lagrangian.rounding import plan_of
from ..node import Node
from .allocation import Allocation, Outcome
from .blocks import Blocks, Costs, costs_at, least_costs, make_blocks, understated
from .depth_first import Goal

_MOST_CHOICES = 40  # of centers, that are searched one by one
_MOST_ROWS = 25  # per district, that are searched together ...
_MOST_LOSS = 0.1  # ... if that takes no more than this share of the gap off the bound
_MOST_PAIRS = 300_000  # units × districts
_WORK_IN_PYTHON = 400_000  # for each search, by the count of `Node.work`
_WORK_PER_SECOND = 2e8  # on a slow machine


def is_plain(columns: Columns) -> bool:
    """Whether nothing but one weight, and perhaps contiguity, ties the units together once the centers are chosen."""
    districts = sum(map(len, columns.districts))
    rows = len(columns.plan_rows.limit) + len(columns.rows) + len(columns.caps) + len(columns.edges)
    one_weight = len(columns.loads.price) == 1 == columns.loads.knapsacks
    small = districts * len(columns.typical) <= _MOST_PAIRS and (columns.adjacency is None or districts <= BITS)
    return columns.complete and one_weight and small and not rows


def settle(run: Run, columns: Columns, node: Node, goal: Goal) -> bool:
    """Raise the node's bound as far as a search of its allocations can. The best plan that is met becomes `node.plan`.

    Returns False if a search has given up, so that it is no use to try again on much the same node.
    """
    room = goal.limit - node.priced
    choices = _center_choices(columns, node, room)
    together = (choices is None or len(choices) > 1) and len(node.columns) <= _MOST_ROWS * len(node.counts)
    if choices is None and not together:
        return True
    blocks = make_blocks(columns, node)
    if together:
        outcome = _search_together(run, columns, node, blocks, goal)
        node.bound = max(node.bound, outcome.bound)
        if node.bound >= goal.limit or not outcome.ended:
            return outcome.ended
    if choices is None:
        return True
    node.misleading_group = None
    for rows in choices:
        outcome = _search(run, columns, node, blocks, costs_at(columns, node, blocks, rows), goal)
        if not outcome.ended:
            node.bound = max(node.bound, outcome.bound if len(choices) == 1 else -math.inf)
            return False
        goal = goal._replace(limit=outcome.bound)
    node.bound = max(node.bound, goal.limit)
    return True


def _search_together(run: Run, columns: Columns, node: Node, blocks: Blocks, goal: Goal) -> Outcome:
    """One search for all of the node's centers, unless their least costs lose too much of its bound."""
    room = goal.limit - node.priced
    if (costs := least_costs(columns, node, blocks, room)) is None:
        return Outcome(-math.inf, 0.0, True)
    relaxed = node.priced
    if node.cuts.multiplier.any():  # the flow's relaxation lacks these cuts, but its search makes up for that
        exact = costs_at(columns, node, blocks, costs.rows)
        relaxed = min(relaxed, _search(run, columns, node, blocks, exact, goal._replace(floor=math.inf)).bound)
    floor = relaxed - _MOST_LOSS * room
    outcome = _search(run, columns, node, blocks, costs, goal._replace(floor=floor))
    if outcome.bound < floor and costs.discounts.any():
        node.misleading_group = int(costs.discounts.argmax())
    return outcome


def _search(run: Run, columns: Columns, node: Node, blocks: Blocks, costs: Costs, goal: Goal) -> Outcome:
    """Search the plans at these costs, and give the node the work and the best plan."""
    if run.expired:
        return Outcome(-math.inf, 0.0, False)
    allocation = Allocation(columns, node, blocks, costs, goal.limit)
    outcome = allocation.search(goal._replace(work=min(goal.work, _WORK_PER_SECOND * run.remaining)))
    node.work += outcome.work + _WORK_IN_PYTHON
    if allocation.best is not None:
        node.plan = plan_of(run.problem, columns, node.columns[costs.rows], allocation.best[blocks.of_unit])
        errors = understated(columns, node, blocks, costs, allocation.best) * (np.diff(node.starts) > 1)
        node.misleading_group = int(errors.argmax()) if errors.max() > 0 else None
    return outcome


def _center_choices(columns: Columns, node: Node, room: float) -> Ints | None:
    """Each way to take one row of every group that adds less than `room` to the priced bound; None if they are many.

    The cheapest come first. They are the hardest to close, and the likeliest to hold a better plan.
    """
    choices = np.empty((1, 0), np.int64)
    added = np.zeros(1)
    starts = node.starts
    for g in range(len(node.counts)):
        values = node.center_value[starts[g] : starts[g + 1]]
        sums = added[:, None] + (values - values.min())
        earlier, row = np.nonzero(sums < room)
        if len(row) > _MOST_CHOICES:
            return None
        choices = np.column_stack([choices[earlier], starts[g] + row])
        added = sums[earlier, row]
    chosen = node.columns[choices]
    possible = (np.diff(np.sort(columns.own[chosen], axis=1), axis=1) > 0).all(axis=1)
    if columns.conflicts is not None:
        clashes = columns.conflicts[chosen[:, :, None], chosen[:, None, :]] & ~np.eye(len(node.counts), dtype=np.bool_)
        possible &= ~clashes.any(axis=(1, 2))
    return choices[possible][added[possible].argsort(kind="stable")]
