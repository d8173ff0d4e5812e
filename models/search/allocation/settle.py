"""Closes a node whose districts each have only a few centers left, by solving the allocation for every choice."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.solving.run import Run

from ..columns import Columns
from ..cuts.center_cuts import BITS
from ..lagrangian.rounding import plan_of
from ..node import Node
from .depth_first import DEPTH, ROWS, Goal, Stack, search
from .faults import Layout
from .network import FREE, NO_UNIT, Flows, Network, Paths

_MOST_CHOICES = 200  # of centers; with more, the Lagrangian bound sorts them out faster
_MOST_PAIRS = 300_000  # units × districts
_WEIGHTLESS = 1e-6  # a lighter unit takes no part in the flow, and the limits are widened for it
_WORK_PER_CHOICE = 200_000  # in Python, by the count of `Node.work`
_WORK_PER_SECOND = 2e8  # on a slow machine
_NO_GRAPH = (np.empty(0, np.int64), np.empty(0, np.int64))


class _Blocks(NamedTuple):
    """The node's units. Those that one district is sure to hold are merged, as far as they hang together."""

    of_unit: Ints
    weight: Floats
    cost: Floats  # the node's rows × blocks; infinite where a block may not join
    adjacency: tuple[Ints, Ints]


def is_plain(columns: Columns) -> bool:
    """Whether nothing but one weight, and perhaps contiguity, ties the units together once the centers are chosen."""
    districts = sum(map(len, columns.districts))
    rows = len(columns.plan_rows.limit) + len(columns.rows) + len(columns.caps) + len(columns.edges)
    one_weight = len(columns.loads.price) == 1 == columns.loads.knapsacks
    small = districts * len(columns.typical) <= _MOST_PAIRS and (columns.adjacency is None or districts <= BITS)
    return columns.complete and one_weight and small and not rows


def center_choices(columns: Columns, node: Node, room: float) -> Ints | None:
    """Each way to take one row of every group that adds less than `room` to the priced bound; None if they are many.

    The cheapest come first. They are the hardest to close, and the likeliest to hold a better plan.
    """
    if node.counts.max() > 1:
        return None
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


def settle(run: Run, columns: Columns, node: Node, choices: Ints, goal: Goal) -> bool:
    """Search the node's plans with these centers. The best one below the goal's limit becomes `node.plan`.

    Returns whether the search has ended. If so, the node's bound is the last limit.
    """
    blocks = _blocks(columns, node)
    for rows in choices:
        if run.expired:
            return False
        best = np.full(len(blocks.weight), -1)
        goal = goal._replace(work=min(goal.work, _WORK_PER_SECOND * run.remaining))
        limit, work, ended = _allocate(columns, node, blocks, rows, goal, best)
        node.work += work + _WORK_PER_CHOICE
        goal = goal._replace(limit=limit, work=goal.work - work)
        if best[0] >= 0:
            node.plan = plan_of(run.problem, columns, node.columns[rows], best[blocks.of_unit])
        if not ended:
            return False
    node.bound = max(node.bound, goal.limit)
    return True


def _blocks(columns: Columns, node: Node) -> _Blocks:
    assigned = node.assigned
    n = len(assigned)
    if columns.adjacency is None:
        of_unit = np.unique(np.where(assigned >= 0, assigned - n, np.arange(n)), return_inverse=True)[1]
        adjacency = _NO_GRAPH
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
    cost = np.where(node.allowed, columns.cost[node.columns], np.inf)
    weight = np.bincount(of_unit, columns.weights[0])
    return _Blocks(of_unit, weight, np.add.reduceat(cost[:, order], firsts, axis=1), adjacency)


def _graph(tails: Ints, heads: Ints, size: int) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(tails)), (tails, heads)), (size, size))


def _allocate(
    columns: Columns, node: Node, blocks: _Blocks, rows: Ints, goal: Goal, best: Ints
) -> tuple[float, float, bool]:
    """`search`, on the network of one choice of centers at their present prices."""
    p = len(rows)
    districts = np.arange(p)
    chosen = node.columns[rows]
    center = blocks.of_unit[columns.own[chosen]]
    light = blocks.weight < _WEIGHTLESS
    weight = np.where(light, 0.0, blocks.weight)
    lower = columns.loads.lower[chosen, 0] - blocks.weight[light].sum()
    upper = np.minimum(columns.loads.upper[chosen, 0], weight.sum())
    prices = node.prices[rows, 0]
    aim = np.where(prices > 0, upper, lower)

    priced = blocks.cost[rows] + prices[:, None] * weight
    priced[:, center] = np.where(districts[:, None] == districts, priced[:, center], np.inf)
    home = priced.argmin(axis=0)
    least = priced.min(axis=0)
    bound = float(least.sum() + columns.opening[chosen].sum() - prices @ aim)
    if not bound < goal.limit or (lower > upper).any():
        return goal.limit, 0.0, True
    priced -= least
    target, unit = np.nonzero((priced < goal.limit - bound) & (districts[:, None] != home))

    network = _network(
        tail=np.concatenate([home[unit], np.where(prices > 0, p, districts)]),
        head=np.concatenate([target, np.where(prices > 0, districts, p)]),
        unit=np.concatenate([unit, np.full(p, NO_UNIT)]),
        weight=np.concatenate([weight[unit], upper - lower]),
        cost=np.concatenate([priced[target, unit], np.abs(prices) * (upper - lower)]),
        nodes=p + 1,
    )
    moves = network.unit.argsort(kind="stable")
    first_move = network.unit[moves].searchsorted(np.arange(len(home) + 1))
    layout = Layout(home, first_move, moves, *blocks.adjacency, center, *np.empty((4, len(home)), np.int64))
    arcs = len(network.tail)
    flows = Flows(np.empty((ROWS, arcs), np.int64), np.empty((ROWS, arcs)), np.empty((ROWS, p + 1)), np.empty(ROWS))
    flows.marginal[0] = network.first[:-1]
    flows.amount[0] = 0.0
    flows.potential[0] = 0.0
    flows.bound[0] = bound
    excess = np.bincount(home, weight, p) - aim
    paths = Paths(np.append(excess, -excess.sum()), np.empty(p + 1), *np.empty((2, p + 1), np.int64))
    return search(network, layout, flows, paths, Stack(*np.empty((2, DEPTH), np.int64)), goal, best, np.empty(2))


def _network(tail: Ints, head: Ints, unit: Ints, weight: Floats, cost: Floats, nodes: int) -> Network:
    """Sort moves into arcs."""
    weightless = weight == 0
    rate = cost / np.where(weightless, 1.0, weight)
    key = (weightless * nodes + tail) * nodes + head
    order = np.lexsort((rate, key))
    begins = np.ones(len(key) + 1, np.bool_)
    begins[1:-1] = key[order[1:]] != key[order[:-1]]
    first = np.flatnonzero(begins)
    cheapest = order[first[:-1]]
    carrying = cheapest[~weightless[cheapest]]  # these arcs come first
    ends = np.concatenate([tail[carrying], head[carrying]])
    by_node = ends.argsort(kind="stable")
    return Network(
        first=first,
        tail=tail[cheapest],
        head=head[cheapest],
        first_incident=ends[by_node].searchsorted(np.arange(nodes + 1)),
        incident=by_node % max(1, len(carrying)),
        arc=begins[:-1].cumsum() - 1,
        unit=unit[order],
        weight=weight[order],
        cost=cost[order],
        rate=rate[order],
        fixed=np.full(len(order), FREE),
    )
