"""A node's units as the allocation sees them, and what they cost each district under one or several centers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lizard_opt.helpers.arrays import Bools, Floats, Ints

from ..columns import NO_GRAPH, Columns
from ..node import Node
from .faults import NO_CENTER

_BASE_COST = 0.05  # of the room: what a move counts for that is free at the present prices


class Blocks(NamedTuple):
    """Units that one district is sure to hold are merged, as far as they hang together. The others stay single."""

    of_unit: Ints
    weight: Floats
    cost: Floats  # the node's rows × blocks
    allowed: Bools  # the same
    adjacency: tuple[Ints, Ints]  # empty without contiguity


class Costs(NamedTuple):
    """No plan in question costs less than ``Σ constant + Σ cost[district of block, block]``."""

    rows: Ints  # for each district: a row of the node, whose limits and price it has
    cost: Floats  # infinite where a block may not join
    constant: Floats  # for each district
    center: Ints  # for each district: a block that it must hold, or `NO_CENTER`
    discounts: Floats  # for each district: how much is taken off its cheap moves for the sake of other centers


def make_blocks(columns: Columns, node: Node) -> Blocks:
    assigned = node.assigned
    n = len(assigned)
    if columns.adjacency is None:
        of_unit = np.unique(np.where(assigned >= 0, assigned - n, np.arange(n)), return_inverse=True)[1]
        adjacency = NO_GRAPH
    else:
        starts, heads = columns.adjacency
        tails = np.repeat(np.arange(n), np.diff(starts))
        inner = (assigned[tails] == assigned[heads]) & (assigned[tails] >= 0)
        count, labels = connected_components(_graph(tails[inner], heads[inner], n), directed=False)
        of_unit = labels.astype(np.int64)
        between = _graph(of_unit[tails[~inner]], of_unit[heads[~inner]], count)
        adjacency = (between.indptr.astype(np.int64), between.indices.astype(np.int64))
    order = of_unit.argsort(kind="stable")
    firsts = of_unit[order].searchsorted(np.arange(of_unit.max() + 1))
    return Blocks(
        of_unit=of_unit,
        weight=np.add.reduceat(columns.weights[0, order], firsts),
        cost=np.add.reduceat(columns.cost[np.ix_(node.columns, order)], firsts, axis=1),
        allowed=np.logical_and.reduceat(node.allowed[:, order], firsts, axis=1),
        adjacency=adjacency,
    )


def _graph(tails: Ints, heads: Ints, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tails)), (tails, heads)), (size, size))


def costs_at(columns: Columns, node: Node, blocks: Blocks, rows: Ints) -> Costs:
    """The exact costs under one center for each district."""
    chosen = node.columns[rows]
    center = blocks.of_unit[columns.own[chosen]]
    allowed = blocks.allowed[rows]
    allowed[:, center] &= np.eye(len(rows), dtype=np.bool_)
    return Costs(
        rows, np.where(allowed, blocks.cost[rows], np.inf), columns.opening[chosen], center, np.zeros(len(rows))
    )


def least_costs(columns: Columns, node: Node, blocks: Blocks, room: float) -> Costs | None:
    """Costs that hold under all of the node's centers at once; None if some center is barred from a block of its group.

    They are exact for the districts that the prices suggest, each at its best center. A move from there may be cheaper
    under another center, but that center must first make up for being worse. Centers that lie close together thus
    share one search, at a small loss.
    """
    starts = node.starts
    rows = node.best_rows()
    possible = np.logical_or.reduceat(blocks.allowed, starts[:-1], axis=0)
    if not (np.isfinite(blocks.cost[possible[node.group]]).all() and possible.any(axis=0).all()):
        return None
    priced = np.where(possible, blocks.cost[rows] + node.prices[rows, :1] * blocks.weight, np.inf)
    home = priced.argmin(axis=0)
    priced -= priced.min(axis=0)
    priced[home, np.arange(len(home))] = np.inf
    leaving = priced.min(axis=0)

    cost = np.full(possible.shape, np.inf)
    constant = np.empty(len(rows))
    center = np.full(len(rows), NO_CENTER)
    discounts = np.empty(len(rows))
    for g in range(len(rows)):
        near = np.flatnonzero(possible[g])
        inside = home[near] == g
        table = blocks.cost[starts[g] : starts[g + 1], near]
        totals = table @ inside + columns.opening[node.columns[starts[g] : starts[g + 1]]]
        best = int(totals.argmin())
        move_cost = np.where(inside, leaving[near], priced[g, near])
        movable = np.isfinite(move_cost)
        sign = np.where(inside, 1.0, -1.0)
        discount = np.zeros(len(near))
        savings = (sign * (table - table[best]))[:, movable]
        discount[movable] = _discounts(savings, totals - totals[best], move_cost[movable] + _BASE_COST * room)
        discounts[g] = discount[move_cost < room].sum()
        cost[g, near] = table[best] + sign * discount
        constant[g] = totals[best] - cost[g, near] @ inside
        center[g] = NO_CENTER if movable.all() else near[movable.argmin()]
    return Costs(rows, cost, constant, center, discounts)


def understated(columns: Columns, node: Node, blocks: Blocks, costs: Costs, district: Ints) -> Floats:
    """For each district of a plan, how far these costs lie below those at its best center."""
    members = district == np.arange(len(costs.rows))[:, None]
    by_row = blocks.cost.sum(axis=1, where=members[node.group]) + columns.opening[node.columns]
    claimed = costs.cost.sum(axis=1, where=members) + costs.constant
    return np.asarray(np.minimum.reduceat(by_row, node.starts[:-1]) - claimed)


def _discounts(savings: Floats, handicaps: Floats, move_cost: Floats) -> Floats:
    """What to take off each move, so that no center gains by any set of moves.

    Center j saves ``savings[j, k]`` on move k, and starts ``handicaps[j]`` behind. The handicap is set against the
    savings that are largest in proportion to their move's cost, until the same proportion is left of each.
    """
    savings = np.maximum(savings, 0.0)
    order = (-savings / move_cost).argsort(axis=1)
    saved = np.take_along_axis(savings, order, axis=1).cumsum(axis=1)
    proportion = ((saved - handicaps[:, None]) / move_cost[order].cumsum(axis=1)).max(axis=1, initial=0.0)
    return np.asarray(np.minimum(savings, proportion[:, None] * move_cost).max(axis=0))
