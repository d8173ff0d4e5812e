"""The allocation of units to fixed centers, as a flow of weight between the districts.

At given prices for weight, each unit has a cheapest district, its *home*. A *move* takes it to another district, at
the difference in cost. The moves across one border, cheapest per weight first, make an arc of convex cost. One more
arc for each district leads to or from a sink, and carries the distance from the limit that has the price. So the
linear relaxation is a flow of least cost on p + 1 nodes, and after a move is fixed, a few shortest paths restore it.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import inlined, vectorized

FREE = -1  # a move that is not fixed at 0 or 1
NO_UNIT = -1  # that of an arc to or from the sink
_BALANCED = 1e-9  # a node with a smaller excess has none
_NO_FLOW = 1e-11


class Network(NamedTuple):
    """Arc a has the moves ``first[a]:first[a + 1]``. Weightless moves have arcs too, which are `incident` nowhere."""

    first: Ints
    tail: Ints  # of each arc
    head: Ints
    first_incident: Ints  # node g touches the arcs ``incident[first_incident[g]:first_incident[g + 1]]``
    incident: Ints
    arc: Ints  # from here on, for each move
    unit: Ints
    weight: Floats
    cost: Floats
    rate: Floats  # cost per weight
    fixed: Ints  # 0, 1 or `FREE`


class Flows(NamedTuple):
    """Flows with their duals, one to a row. On each arc, the free moves before the `marginal` one are made in full."""

    marginal: Ints  # rows × arcs
    amount: Floats  # rows × arcs: the weight that the marginal move carries
    potential: Floats  # rows × nodes
    bound: Floats  # the value of the dual


class Paths(NamedTuple):
    """For each node: what `balance` works in."""

    excess: Floats
    distance: Floats
    by_move: Ints  # the last one on the shortest path
    settled: Ints


@inlined
def extent(network: Network, flows: Flows, row: int, move: int) -> float:
    """How far a move is made, from 0 to 1."""
    if network.fixed[move] != FREE:
        return float(network.fixed[move])
    arc = network.arc[move]
    if move == flows.marginal[row, arc] and flows.amount[row, arc] > 0:
        return float(flows.amount[row, arc] / network.weight[move])
    return 1.0 if move < flows.marginal[row, arc] else 0.0


@inlined
def reduced_cost(network: Network, flows: Flows, row: int, move: int) -> float:
    arc = network.arc[move]
    difference = flows.potential[row, network.tail[arc]] - flows.potential[row, network.head[arc]]
    return float(network.cost[move] + network.weight[move] * difference)


@vectorized
def copy_flow(flows: Flows, row: int, to: int) -> None:
    for arc in range(flows.marginal.shape[1]):
        flows.marginal[to, arc] = flows.marginal[row, arc]
        flows.amount[to, arc] = flows.amount[row, arc]
    for node in range(flows.potential.shape[1]):
        flows.potential[to, node] = flows.potential[row, node]
    flows.bound[to] = flows.bound[row]


@vectorized
def fix_move(network: Network, flows: Flows, row: int, move: int, value: int, excess: Floats) -> None:
    """Fix a free move at 0 or 1. `excess` gets what that leaves out of balance."""
    arc = network.arc[move]
    change = value - extent(network, flows, row, move)
    for node in range(len(excess)):
        excess[node] = 0.0
    excess[network.tail[arc]] = -change * network.weight[move]
    excess[network.head[arc]] = change * network.weight[move]
    flows.bound[row] += change * reduced_cost(network, flows, row, move)
    network.fixed[move] = value
    if move == flows.marginal[row, arc]:
        _go_past(network, flows, row, move)


@inlined
def _go_past(network: Network, flows: Flows, row: int, move: int) -> None:
    """Make the next free move of the same arc the marginal one."""
    arc = network.arc[move]
    move += 1
    while move < network.first[arc + 1] and network.fixed[move] != FREE:
        move += 1
    flows.marginal[row, arc] = move
    flows.amount[row, arc] = 0.0


@vectorized
def balance(network: Network, flows: Flows, row: int, paths: Paths, limit: float) -> int:
    """Send all excess along shortest paths, or stop once the bound reaches `limit`. Returns the number of paths."""
    excess = paths.excess
    count = 0
    while flows.bound[row] < limit:
        source = 0
        for node in range(len(excess)):
            source = node if excess[node] > excess[source] else source
        if excess[source] < _BALANCED:
            break
        count += 1
        sink = _nearest_deficit(network, flows, row, source, paths)
        if sink < 0:
            flows.bound[row] = np.inf
            break
        for node in range(len(excess)):
            rise = min(paths.distance[node], paths.distance[sink])
            flows.potential[row, node] += rise
            flows.bound[row] -= excess[node] * rise
        _augment(network, flows, row, source, sink, paths)
    return count


@inlined
def _nearest_deficit(network: Network, flows: Flows, row: int, source: int, paths: Paths) -> int:
    """Dijkstra's search, forward along the marginal moves and back along the last ones made. -1 if it finds none."""
    distance = paths.distance
    for node in range(len(distance)):
        distance[node] = np.inf
        paths.settled[node] = 0
    distance[source] = 0.0
    node = source
    while node >= 0 and paths.excess[node] > -_BALANCED / len(distance) / 2:
        paths.settled[node] = 1
        for at in range(network.first_incident[node], network.first_incident[node + 1]):
            arc = network.incident[at]
            forward = network.tail[arc] == node
            other = network.head[arc] if forward else network.tail[arc]
            move = flows.marginal[row, arc]
            if not forward and flows.amount[row, arc] == 0:
                move -= 1
                while move >= network.first[arc] and network.fixed[move] != FREE:
                    move -= 1
            if paths.settled[other] or not network.first[arc] <= move < network.first[arc + 1]:
                continue
            rate = network.rate[move] if forward else -network.rate[move]
            reached = distance[node] + max(0.0, rate + flows.potential[row, node] - flows.potential[row, other])
            if reached < distance[other]:
                distance[other] = reached
                paths.by_move[other] = move
        node = -1
        nearest = np.inf
        for other in range(len(distance)):
            if not paths.settled[other] and distance[other] < nearest:
                node = other
                nearest = distance[other]
    return node


@inlined
def _augment(network: Network, flows: Flows, row: int, source: int, sink: int, paths: Paths) -> None:
    """Send as much along the path as its moves allow."""
    sent = min(paths.excess[source], -paths.excess[sink])
    node = sink
    while node != source:
        move = paths.by_move[node]
        arc = network.arc[move]
        if network.head[arc] == node:
            sent = min(sent, network.weight[move] - flows.amount[row, arc])
        else:
            sent = min(sent, flows.amount[row, arc] if flows.amount[row, arc] > 0 else network.weight[move])
        node = network.head[arc] + network.tail[arc] - node
    paths.excess[source] -= sent
    paths.excess[sink] += sent
    node = sink
    while node != source:
        move = paths.by_move[node]
        arc = network.arc[move]
        amount = flows.amount[row, arc]
        if network.head[arc] == node:
            amount += sent
        else:
            amount = (amount if amount > 0 else network.weight[move]) - sent
        flows.marginal[row, arc] = move
        flows.amount[row, arc] = amount if amount > _NO_FLOW else 0.0
        if network.head[arc] == node and amount > network.weight[move] - _NO_FLOW:
            _go_past(network, flows, row, move)
        node = network.head[arc] + network.tail[arc] - node
