"""One allocation of blocks to districts: its network, and the call of the compiled search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints

from ..columns import Columns
from ..node import Node
from .blocks import Blocks, Costs
from .depth_first import Goal, Stack, rows_for, search
from .faults import Layout
from .network import FREE, NO_UNIT, Flows, Network, Paths

_WEIGHTLESS = 1e-6  # a lighter block takes no part in the flow, and the limits are widened for it
_DEEPEST = 3000  # levels, at which a search gives up
_FIRST_SHARE = 0.2  # of the work, for the search below the goal's own limit
_SHORTEST_STEP = 5e-5  # as a share of the cost. Each limit lies twice as far above the relaxation as the last, ...
_LONGEST_STEP = 0.25  # ... but rises by no more than this share of the whole way


class Outcome(NamedTuple):
    """How a search has ended."""

    bound: float  # no plan costs less; from a single search that gives up, only its last limit
    work: float
    ended: bool  # False if it has given up


class Allocation:
    """Sets out from each block's cheapest district at the node's prices, with the moves that could stay below `limit`.

    Attributes:
        best: After `search`, each block's district in the best plan that was met; or None.
    """

    def __init__(self, columns: Columns, node: Node, blocks: Blocks, costs: Costs, limit: float) -> None:
        self.best: Ints | None = None
        self._blocks = blocks
        self._center = costs.center
        p = len(costs.rows)
        districts = np.arange(p)
        light = blocks.weight < _WEIGHTLESS
        weight = np.where(light, 0.0, blocks.weight)
        lower = np.minimum.reduceat(columns.loads.lower[node.columns, 0], node.starts[:-1]) - blocks.weight[light].sum()
        upper = np.maximum.reduceat(columns.loads.upper[node.columns, 0], node.starts[:-1]).clip(max=weight.sum())
        prices = node.prices[costs.rows, 0]
        aim = np.where(prices > 0, upper, lower)
        priced = costs.cost + prices[:, None] * weight
        least = priced.min(axis=0)
        self._home = home = priced.argmin(axis=0)
        self._bound = float(least.sum() + costs.constant.sum() - prices @ aim)
        if (lower > upper).any():
            self._bound = math.inf
        if self._bound >= limit:
            return
        priced -= least
        target, unit = np.nonzero((priced < limit - self._bound) & (districts[:, None] != home))
        excess = np.bincount(home, weight, p) - aim
        self._excess = np.append(excess, -excess.sum())
        self._network = _network(
            tail=np.concatenate([home[unit], np.where(prices > 0, p, districts)]),
            head=np.concatenate([target, np.where(prices > 0, districts, p)]),
            unit=np.concatenate([unit, np.full(p, NO_UNIT)]),
            weight=np.concatenate([weight[unit], upper - lower]),
            cost=np.concatenate([priced[target, unit], np.abs(prices) * (upper - lower)]),
            nodes=p + 1,
        )

    def search(self, goal: Goal) -> Outcome:
        """Search briefly below the goal's limit, and then below ever higher limits up to that one.

        The first search closes an easy allocation, and finds plans in a hard one. The others keep it from losing
        itself among poor plans, and leave a bound if it gives up. The work grows so fast with the limit that the low
        ones cost little.
        """
        if self._bound >= goal.limit:
            return Outcome(goal.limit, 0.0, True)
        first = self._search_once(goal._replace(work=_FIRST_SHARE * goal.work))
        if first.ended:
            return first
        highest = first.bound
        relaxed = proven = self._search_once(goal._replace(floor=math.inf)).bound
        work = first.work
        while proven < highest:
            step = min(proven - relaxed, _LONGEST_STEP * (highest - relaxed))
            limit = min(highest, proven + max(step, _SHORTEST_STEP * (abs(relaxed + goal.offset) + 1.0)))
            reached, more, ended = self._search_once(goal._replace(limit=limit, work=goal.work - work))
            work += more
            if not ended:
                return Outcome(min(proven, reached), work, False)
            if reached < limit:  # it has found the best plan
                return Outcome(reached, work, True)
            proven = reached
        return Outcome(highest, work, True)

    def _search_once(self, goal: Goal) -> Outcome:
        network = self._network
        network.fixed[:] = FREE  # a search that gave up has left its moves fixed
        home = self._home
        moves = network.unit.argsort(kind="stable")
        first_move = network.unit[moves].searchsorted(np.arange(len(home) + 1))
        results = np.empty((4, len(home)), np.int64)
        layout = Layout(home, first_move, moves, *self._blocks.adjacency, self._center, *results)
        depth = min(_DEEPEST, len(moves))
        rows = rows_for(depth)
        arcs = len(network.tail)
        nodes = len(self._excess)
        flows = Flows(np.empty((rows, arcs), np.int64), np.empty((rows, arcs)), np.empty((rows, nodes)), np.empty(rows))
        flows.marginal[0] = network.first[:-1]
        flows.amount[0] = 0.0
        flows.potential[0] = 0.0
        flows.bound[0] = self._bound
        paths = Paths(self._excess.copy(), np.empty(nodes), *np.empty((2, nodes), np.int64))
        stack = Stack(*np.empty((2, depth), np.int64))
        best = np.full(len(home), -1)
        outcome = Outcome(*search(network, layout, flows, paths, stack, goal, best, np.empty(2)))
        self.best = best if best[0] >= 0 else self.best
        return outcome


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
