"""What keeps a flow from being a plan, apart from divided units: a unit that moves twice, or a district in pieces.

Either fault is mended only if one of a few moves changes. A piece that is cut off from its center must lose any one
unit that we name, or else gain a neighbor. The reduced costs of those moves say what the fault costs at least.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import inlined, vectorized

from ..cuts.center_cuts import lowest_bit
from .network import FREE, Flows, Network, extent, reduced_cost

NO_MOVE = -1
NO_CENTER = -1  # such a district may fall into pieces
_LEAST_GAIN = 0.01  # of the room: what a child counts for whose bound does not rise


class Layout(NamedTuple):
    """The units, with their moves and neighbors. Without contiguity, `first_neighbor` is empty."""

    home: Ints
    first_move: Ints  # unit i has the moves ``moves[first_move[i]:first_move[i + 1]]``
    moves: Ints
    first_neighbor: Ints  # the same for its neighbors
    neighbors: Ints
    center: Ints  # for each district: a unit that it must hold, or `NO_CENTER`
    district: Ints  # from here on, results of `dearest_fault`: the district that has the whole unit, or its home
    members: Ints  # a bit for each district that has any of it
    reached: Ints  # the same, for those whose piece has been seen
    piece: Ints  # a queue of units


class Mending(NamedTuple):
    """The two cheapest changes that could mend a fault."""

    move: int
    cost: float
    second_cost: float


@inlined
def branching_score(gain: float, other_gain: float, room: float) -> float:
    """How good it is to branch into two children whose bounds rise so much. Best of all is to close one."""
    least = _LEAST_GAIN * room
    return np.inf if max(gain, other_gain) >= room else (gain + least) * (other_gain + least)


@vectorized
def dearest_fault(network: Network, flows: Flows, row: int, layout: Layout, room: float, found: Floats) -> int:
    """The move on which to branch for the fault of the best score, or `NO_MOVE`.

    ``found[0]`` gets the score, which is -1 without a fault, and ``found[1]`` what mending costs at least.
    """
    found[0] = -1.0
    found[1] = 0.0
    chosen = NO_MOVE
    for unit in range(len(layout.home)):
        home = layout.home[unit]
        layout.district[unit] = home
        layout.reached[unit] = 0
        members = 1 << home
        made = 0
        mending = Mending(NO_MOVE, np.inf, np.inf)
        for at in range(layout.first_move[unit], layout.first_move[unit + 1]):
            move = layout.moves[at]
            share = extent(network, flows, row, move)
            if share > 0:
                members |= 1 << network.head[network.arc[move]]
            if share == 1:
                members &= ~(1 << home)
                layout.district[unit] = network.head[network.arc[move]]
                mending = _with_move(mending, network, flows, row, move)
                made += 1
        layout.members[unit] = members
        if made > 1:
            chosen = _better(chosen, mending, room, found)
    districts = len(layout.center)
    for at in range(districts + len(layout.home) if len(layout.first_neighbor) else 0):
        seed = layout.center[at] if at < districts else at - districts
        while seed != NO_CENTER and layout.members[seed] != layout.reached[seed]:
            district = lowest_bit(layout.members[seed] ^ layout.reached[seed])
            size = _flood(layout, seed, district)
            if at >= districts and layout.center[district] != NO_CENTER:
                chosen = _better(chosen, _mend_piece(network, flows, row, layout, district, size), room, found)
    return chosen


@inlined
def _better(chosen: int, mending: Mending, room: float, found: Floats) -> int:
    found[1] = max(found[1], mending.cost)
    score = branching_score(mending.cost, mending.second_cost, room)
    if score <= found[0]:
        return chosen
    found[0] = score
    return mending.move


@inlined
def _with_move(mending: Mending, network: Network, flows: Flows, row: int, move: int) -> Mending:
    """One more move whose change would do, if it is free."""
    if network.fixed[move] != FREE or move == mending.move:
        return mending
    cost = abs(reduced_cost(network, flows, row, move))
    if cost < mending.cost:
        return Mending(move, cost, mending.cost)
    return Mending(mending.move, mending.cost, min(cost, mending.second_cost))


@inlined
def _flood(layout: Layout, seed: int, district: int) -> int:
    """List the district's piece around a unit, and return its size."""
    bit = 1 << district
    layout.reached[seed] |= bit
    layout.piece[0] = seed
    size = 1
    done = 0
    while done < size:
        unit = layout.piece[done]
        done += 1
        for at in range(layout.first_neighbor[unit], layout.first_neighbor[unit + 1]):
            other = layout.neighbors[at]
            if layout.members[other] & ~layout.reached[other] & bit:
                layout.reached[other] |= bit
                layout.piece[size] = other
                size += 1
    return size


@vectorized
def _mend_piece(network: Network, flows: Flows, row: int, layout: Layout, district: int, size: int) -> Mending:
    """The piece's unit that is dearest to lose leaves the district, or else a neighbor of the piece joins it."""
    mending = Mending(NO_MOVE, -1.0, np.inf)
    for position in range(size):
        leaving = Mending(NO_MOVE, np.inf, np.inf)
        leaving = _with_crossing(leaving, network, flows, row, layout, layout.piece[position], district)
        mending = leaving if leaving.cost > mending.cost else mending
    for position in range(size):
        unit = layout.piece[position]
        for at in range(layout.first_neighbor[unit], layout.first_neighbor[unit + 1]):
            if not layout.members[layout.neighbors[at]] >> district & 1:
                mending = _with_crossing(mending, network, flows, row, layout, layout.neighbors[at], district)
    return mending


@vectorized
def _with_crossing(
    mending: Mending, network: Network, flows: Flows, row: int, layout: Layout, unit: int, district: int
) -> Mending:
    """Add the moves whose change would take a unit across the district's border, from the side that it is on."""
    at_home = layout.home[unit] == district
    inside = layout.members[unit] >> district & 1
    for at in range(layout.first_move[unit], layout.first_move[unit + 1]):
        move = layout.moves[at]
        leads_there = network.head[network.arc[move]] == district
        if leads_there or (at_home and (inside or extent(network, flows, row, move) == 1)):
            mending = _with_move(mending, network, flows, row, move)
    return mending
