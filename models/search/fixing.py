"""Removes the pairs that no plan below the cutoff can use."""

from __future__ import annotations

import numpy as np

from lizard_opt._arrays import Bools, Floats, Ints
from lizard_opt._jit import jit
from lizard_opt.run import Run

from .columns import Columns
from .knapsack import rounding_cost
from .lagrangian import portions, tolls
from .node import Node

_NO_GRAPH = (np.empty(0, np.int64), np.empty(0, np.int64))


def propagate(columns: Columns, node: Node) -> bool:
    """Draw the conclusions that need no costs, and set `home`. False if the node holds no plan."""
    alive = np.ones(len(node.columns), dtype=np.bool_)
    possible = _propagate(
        columns.weights, columns.lower[node.columns], columns.upper[node.columns], columns.own[node.columns],
        node.group, node.counts, node.allowed, node.home, alive,
    )  # fmt: skip
    if not alive.all():
        node.keep(alive)
    return possible


def fix(run: Run, columns: Columns, node: Node, room: float) -> float:
    """Drop what would lift the last surveyed bound by more than `room`.

    Returns what every plan that is left must add to that bound: infinitely much if there is none.
    """
    last = node.worth[node.best_rows()[np.cumsum(node.counts) - 1]]
    extra = np.maximum(0.0, node.worth - last[node.group])
    if extra.max() > room:
        node.keep(extra <= room)
        extra = extra[extra <= room]
    toll, barred = tolls(node), 2 * room + 1e-9
    # For each group and unit: the least cost of taking it, of losing it, and of losing it with a change of center.
    tables = np.full((3, *toll.shape), barred)
    tables[1:, node.counts > 1] = 0.0
    for rows in portions(run, node) if len(node.counts) > 1 else ():
        _tabulate(
            columns.cost, columns.weights, columns.own, node.columns[rows], node.group[rows], node.allowed[rows],
            node.home, toll, node.prices[rows], extra[rows], tables,
        )  # fmt: skip
    for rows in portions(run, node):
        _fix(
            columns.cost, columns.weights, columns.lower, columns.upper, columns.own, *(columns.adjacency or _NO_GRAPH),
            node.columns[rows], node.group[rows], node.counts, node.allowed[rows], node.home, toll, node.prices[rows],
            extra[rows], tables, room,
        )  # fmt: skip
    lift = float(np.minimum.reduceat(extra, node.starts[:-1]).max())
    if extra.max() > room:
        node.keep(extra <= room)
    return lift if propagate(columns, node) else np.inf


def drop_heavy_paths(run: Run, columns: Columns, node: Node) -> None:
    """Under contiguity, drop each pair whose lightest path weighs more than the district may."""
    if columns.adjacency is None:
        return
    for rows in portions(run, node):
        for j, allowed in zip(node.columns[rows], node.allowed[rows], strict=True):
            for weight, most in zip(columns.weights, columns.upper[j], strict=True):
                keep_within(*columns.adjacency, allowed, weight, columns.own[j], most - weight[columns.own[j]])


@jit
def keep_within(starts: Ints, heads: Ints, allowed: Bools, entry: Floats, source: int, room: float) -> None:
    """Keep the units that a path from `source` reaches within `room`, where each unit costs `entry` to enter."""
    n = len(allowed)
    distance, queue, waiting = np.empty(n), np.empty(n + 1, np.int64), np.empty(n, np.int64)
    for i in range(n):
        distance[i], waiting[i] = np.inf, 0
    distance[source], queue[0], front, back = 0.0, source, 0, 1
    while front != back:
        u = queue[front]
        front, waiting[u] = front + 1 if front < n else 0, 0
        for at in range(starts[u], starts[u + 1]):
            i = heads[at]
            if allowed[i] and distance[u] + entry[i] < distance[i] and distance[u] + entry[i] <= room:
                distance[i] = distance[u] + entry[i]
                if not waiting[i]:
                    queue[back], waiting[i] = i, 1
                    back = back + 1 if back < n else 0
    for i in range(n):
        allowed[i] = allowed[i] and distance[i] < np.inf


@jit
def _reduced_costs(cost: Floats, toll: Floats, weights: Floats, prices: Floats, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = cost[i] + toll[i]
    for k in range(len(prices)):
        for i in range(len(out)):
            out[i] += prices[k] * weights[k, i]


@jit
def _tabulate(
    cost: Floats, weights: Floats, own: Ints, columns: Ints, group: Ints, allowed: Bools, home: Ints, toll: Floats,
    prices: Floats, extra: Floats, tables: Floats,
) -> None:  # fmt: skip
    reduced, taking, losing, moving = np.empty(len(home)), tables[0], tables[1], tables[2]
    for row in range(len(columns)):
        j, g = columns[row], group[row]
        _reduced_costs(cost[j], toll[g], weights, prices[row], reduced)
        for i in range(len(home)):
            r = reduced[i] if allowed[row, i] and home[i] < 0 and i != own[j] else 0.0
            if allowed[row, i]:
                taking[g, i] = min(taking[g, i], max(0.0, r))
            if i != own[j]:
                losing[g, i] = min(losing[g, i], max(0.0, -r))
                moving[g, i] = min(moving[g, i], max(0.0, -r) + extra[row])


@jit
def _fix(
    cost: Floats, weights: Floats, lower: Floats, upper: Floats, own: Ints, starts: Ints, heads: Ints, columns: Ints,
    group: Ints, counts: Ints, allowed: Bools, home: Ints, toll: Floats, prices: Floats, extra: Floats, tables: Floats,
    room: float,
) -> None:  # fmt: skip
    """A unit that joins a column pays its reduced cost there, and each other district loses what it gained by it.

    `extra` holds what opening each column adds to the bound. It grows by what whole units cost a lone district.
    """
    n, barred, work = len(home), 2 * room + 1e-9, np.empty((6, len(home)))
    reduced, join, leave, joining, leaving, moved = work[0], work[1], work[2], work[3], work[4], work[5]
    for row in range(len(columns)):
        j, g = columns[row], group[row]
        if row == 0 or g != group[row - 1]:
            _others(tables, g, barred, joining, leaving, moved)
        _reduced_costs(cost[j], toll[g], weights, prices[row], reduced)
        for i in range(n):
            certain = home[i] >= 0 or i == own[j]
            r = reduced[i] if allowed[row, i] and not certain else 0.0
            allowed[row, i] = allowed[row, i] and max(0.0, r) + moved[i] + extra[row] <= room
            join[i] = max(0.0, r) + joining[i]
            leave[i] = barred if home[i] == g or i == own[j] else max(0.0, -r) + leaving[i]
        if len(starts):
            keep_within(starts, heads, allowed[row], join, own[j], room - extra[row] - join[own[j]])
        lift = 0.0
        for k in range(len(weights) if counts[g] == 1 else 0):
            whole = rounding_cost(allowed[row], join, leave, weights[k], lower[j, k], upper[j, k], prices[row, k], room)
            lift = max(lift, whole)
        extra[row] += lift


@jit
def _others(tables: Floats, g: int, barred: float, joining: Floats, leaving: Floats, moved: Floats) -> None:
    """What it costs the other groups when a unit joins group g, or leaves it."""
    for i in range(len(joining)):
        joining[i], leaving[i], moved[i] = 0.0, barred, 0.0
    for other in range(tables.shape[1]):
        for i in range(len(joining) if other != g else 0):
            leaving[i] = min(leaving[i], tables[0, other, i])
            joining[i] += tables[1, other, i]
            moved[i] += tables[2, other, i]


@jit
def _propagate(
    weights: Floats, lower: Floats, upper: Floats, own: Ints, group: Ints, counts: Ints, allowed: Bools, home: Ints,
    alive: Bools,
) -> bool:  # fmt: skip
    n, changed = len(home), True
    members, taker = np.empty(len(counts), np.int64), np.empty(n, np.int64)
    while changed:
        changed = False
        for g in range(len(counts)):
            members[g] = 0
        for i in range(n):
            taker[i] = -1  # the one group that can take the unit; -2 if there are several
        for row in range(len(own)):
            if alive[row]:
                members[group[row]] += 1
                for i in range(n):
                    if allowed[row, i]:
                        taker[i] = group[row] if taker[i] == -1 or taker[i] == group[row] else -2
        for g in range(len(counts)):
            if members[g] < counts[g]:
                return False
        for i in range(n):
            if taker[i] == -1:
                return False
            if taker[i] >= 0 and counts[taker[i]] == 1:
                home[i] = taker[i]
        for row in range(len(own)):
            if alive[row]:
                before, after = _trim(weights, lower[row], upper[row], own[row], group[row], allowed[row], home)
                alive[row], changed = after >= 0, changed or after != before
        for row in range(len(own)):  # a column that must open keeps its own unit
            if alive[row] and own[row] >= 0 and members[group[row]] == counts[group[row]]:
                for other in range(len(own)):
                    if other != row and alive[other] and allowed[other, own[row]]:
                        allowed[other, own[row]], changed = False, True
    return True


@jit
def _trim(
    weights: Floats, lower: Floats, upper: Floats, own: int, g: int, allowed: Bools, home: Ints
) -> tuple[int, int]:
    """Drop the units that no longer fit a column. Returns its pairs before and after; -1 if it cannot open."""
    before = 0
    for i in range(len(home)):
        if not allowed[i] and (home[i] == g or i == own):
            return 0, -1
        before += allowed[i]
    after = before
    for k in range(len(weights)):
        held, most = 0.0, 0.0
        for i in range(len(home)):
            held += weights[k, i] if home[i] == g or i == own else 0.0
        for i in range(len(home)):
            if allowed[i] and home[i] != g and i != own and held + weights[k, i] > upper[k]:
                allowed[i], after = False, after - 1
            most += weights[k, i] if allowed[i] else 0.0
        if held > upper[k] or most < lower[k]:
            return before, -1
    return before, after
