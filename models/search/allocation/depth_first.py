"""Branch and bound on the moves of one allocation, depth first and without a return to Python.

At each node, every divided unit is tried both ways, and the dearest fault competes with them for the branching.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import jit

from .faults import NO_MOVE, Layout, branching_score, dearest_fault
from .network import FREE, NO_UNIT, Flows, Network, Paths, balance, copy_flow, fix_move


class Goal(NamedTuple):
    """What is sought, and for how long."""

    limit: float  # only plans that cost less
    share: float  # after a plan of cost c, only those below c − share · |c + offset|
    offset: float
    work: float  # at most, by the count of `Node.work`
    floor: float = -np.inf  # if the relaxation lies below this, its bound is all that is wanted


class Stack(NamedTuple):
    """For each level: the move that was branched on, and the value that is still to be tried, or `FREE`."""

    move: Ints
    other_value: Ints


def rows_for(depth: int) -> int:
    """The flows have a row for the root, two for the children of each level, and two for the children on trial."""
    return 2 * depth + 3


@jit
def search(
    network: Network, layout: Layout, flows: Flows, paths: Paths, stack: Stack, goal: Goal, best: Ints, fault: Floats
) -> tuple[float, float, bool]:
    """Search from the unbalanced flow in row 0. `best` gets each unit's district in the best plan, if one is found.

    Returns a cost, the work done, and whether it is proved that no plan is cheaper than that.
    """
    limit = goal.limit
    path_work = 2.0 * (len(paths.excess) ** 2 + len(network.tail))
    fault_work = 2.0 * (len(layout.home) + len(layout.neighbors)) + 4.0 * len(layout.moves)
    row = len(best) * 0  # no literal, for which numba would compile each function once more
    trial = len(flows.bound) - 2
    depth = 0
    work = path_work * balance(network, flows, row, paths, limit)
    if flows.bound[row] < min(goal.floor, limit):
        return flows.bound[row], work, True
    while work < goal.work and depth < len(stack.move):
        room = limit - flows.bound[row]
        score = -1.0
        chosen = NO_MOVE
        for arc in range(len(network.tail) + 1 if room > 0 else 0):
            if arc < len(network.tail):
                move = flows.marginal[row, arc]
                if flows.amount[row, arc] == 0 or network.unit[move] == NO_UNIT:
                    continue
            else:
                move = dearest_fault(network, flows, row, layout, room, fault)
                work += fault_work
                if fault[1] >= room:
                    chosen = NO_MOVE
                    break
                if fault[0] < 0 and chosen == NO_MOVE:
                    limit = flows.bound[row] - goal.share * abs(flows.bound[row] + goal.offset)
                    for unit in range(len(best)):
                        best[unit] = layout.district[unit]
                if fault[0] <= score:
                    break
            for value in range(2):
                copy_flow(flows, row, trial + value)
                fix_move(network, flows, trial + value, move, value, paths.excess)
                work += path_work * (0.5 + balance(network, flows, trial + value, paths, limit))
                network.fixed[move] = FREE
            gain = flows.bound[trial] - flows.bound[row]
            other_gain = flows.bound[trial + 1] - flows.bound[row]
            if arc == len(network.tail) or branching_score(gain, other_gain, room) > score:
                score = branching_score(gain, other_gain, room)
                chosen = move
                copy_flow(flows, trial, 2 * depth + 1)
                copy_flow(flows, trial + 1, 2 * depth + 2)
            if score == np.inf:
                break
        if chosen == NO_MOVE:
            while depth > 0 and stack.other_value[depth - 1] == FREE:
                depth -= 1
                network.fixed[stack.move[depth]] = FREE
            if depth == 0:
                return limit, work, True
            value = stack.other_value[depth - 1]
            stack.other_value[depth - 1] = FREE
        else:
            value = int(flows.bound[2 * depth + 2] < flows.bound[2 * depth + 1])  # the cheaper child goes first
            stack.move[depth] = chosen
            stack.other_value[depth] = 1 - value
            depth += 1
        network.fixed[stack.move[depth - 1]] = value
        row = 2 * depth - 1 + value
    return limit, work, False
