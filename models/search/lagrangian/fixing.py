"""Reduced-cost fixing: removes the pairs that no plan below the cutoff can use.

Opening column j adds Δ_j = max(0, W_j − the largest W that its group opens) to the bound, and giving it unit i adds
max(0, r_ij) more. A pair goes when these exceed the `room` between the bound and the cutoff.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import jit, vectorized
from lizard_opt.solving.run import Run

from ..columns import NO_GRAPH, Columns
from ..node import Node
from .integrality import SCRATCH, rounding_cost
from .paths import keep_within
from .propagation import propagate
from .view import View, map_blocks, reduced_costs, row_blocks, view_of

_FEW_PAIRS = 100_000  # in a larger node, the search for paths is slow ...
_CLOSER = 0.7  # ... and waits until no more than this share of the room is left


class _Changes(NamedTuple):
    """Groups × units: the least that a change to a group's solution adds to the bound."""

    taking: Floats  # if it takes the unit
    losing: Floats  # if it does without the unit
    moving: Floats  # the same, with the Δ of the center that it then opens


def fix(run: Run, columns: Columns, node: Node, room: float) -> float:
    """Drop what would lift the last computed bound by more than `room`.

    Returns what every plan that is left must add to that bound: infinitely much if there is none.
    """
    last = node.center_value[node.best_rows()[np.cumsum(node.counts) - 1]]
    extra = np.maximum(0.0, node.center_value - last[node.group])  # Δ
    useful = extra + _for_partners(columns, node, extra) <= room
    if not useful.all():
        node.keep(useful)
        extra = extra[useful]
        if (np.diff(node.starts) < node.counts).any():
            return np.inf
    view = view_of(columns, node)
    changes = _Changes(*np.full((3, *view.penalty.shape), 2 * room + 1e-9))
    changes.losing[node.counts > 1] = 0.0
    changes.moving[node.counts > 1] = 0.0
    for rows in row_blocks(run, node) if len(node.counts) > 1 else ():
        _tabulate(view, rows, extra, changes)
    graph = NO_GRAPH
    if columns.adjacency is not None and (room < _CLOSER * node.room_of_paths or node.pairs <= _FEW_PAIRS):
        graph = columns.adjacency
        node.room_of_paths = room
    map_blocks(run, node, lambda rows: _fix(view, rows, extra, changes, *graph, room))
    node.work += (4 if graph is NO_GRAPH else 30) * node.size
    lift = float(np.minimum.reduceat(extra, node.starts[:-1]).max())
    if extra.max() > room:
        node.keep(extra <= room)
    return lift if propagate(columns, node) else np.inf


def _for_partners(columns: Columns, node: Node, extra: Floats) -> Floats | float:
    """For each row, what the other groups must add to open centers that do not conflict with it."""
    if columns.conflicts is None or len(node.counts) == 1:
        return 0.0
    costs = np.where(columns.conflicts[np.ix_(node.columns, node.columns)], np.inf, extra)
    least = np.minimum.reduceat(costs, node.starts[:-1], axis=1)
    least[np.arange(len(extra)), node.group] = 0.0
    return np.asarray(least.sum(axis=1))


@jit
def _tabulate(view: View, rows: Ints, extra: Floats, changes: _Changes) -> None:
    """Lower `changes` to the least over these rows."""
    assigned = view.assigned
    rebate, reduced = np.empty((2, len(assigned)))
    for at in range(len(rows)):
        row = rows[at]
        own = view.own[view.columns[row]]
        allowed = view.allowed[row]
        taking = changes.taking[view.group[row]]
        losing = changes.losing[view.group[row]]
        moving = changes.moving[view.group[row]]
        reduced_costs(view, rows, at, rebate, reduced)
        for i in range(len(assigned)):
            r = reduced[i] if allowed[i] & (assigned[i] < 0) & (i != own) else 0.0
            lost = max(0.0, -r) if i != own else np.inf
            taking[i] = min(taking[i], max(0.0, r) if allowed[i] else np.inf)
            losing[i] = min(losing[i], lost)
            moving[i] = min(moving[i], lost + extra[row])


@jit
def _fix(view: View, rows: Ints, extra: Floats, changes: _Changes, starts: Ints, heads: Ints, room: float) -> None:
    """A unit that joins a column pays its reduced cost there, and each other district loses what it gained by it.

    `starts` and `heads` are the neighbor graph, or empty. `extra` grows by what whole units cost a lone district.
    """
    assigned = view.assigned
    loads = view.loads
    n = len(assigned)
    barred = 2 * room + 1e-9
    rebate, reduced, join, leave, joining, leaving, moved = np.empty((7, n))
    values = np.empty(SCRATCH)
    positions = np.empty(SCRATCH, np.int64)
    lists = np.empty((2, n), np.int64)
    for at in range(len(rows)):
        row = rows[at]
        j = view.columns[row]
        g = view.group[row]
        own = view.own[j]
        allowed = view.allowed[row]
        spare = room - extra[row]
        if at == 0 or g != view.group[rows[at - 1]]:
            _others(changes, g, barred, joining, leaving, moved)
        reduced_costs(view, rows, at, rebate, reduced)
        for i in range(n):
            r = reduced[i] if allowed[i] & (assigned[i] < 0) & (i != own) else 0.0
            allowed[i] &= max(0.0, r) + moved[i] <= spare
            join[i] = max(0.0, r) + joining[i]
            leave[i] = barred if (assigned[i] == g) | (i == own) else max(0.0, -r) + leaving[i]
        if len(starts):
            keep_within(starts, heads, allowed, join, own, spare - join[own], reduced, lists)
        lift = 0.0
        for k in range(loads.knapsacks if view.counts[g] == 1 else 0):
            load = loads.table[loads.vector[j, k]]
            low = loads.lower[j, k]
            high = loads.upper[j, k]
            price = view.prices[row, k]
            lift = max(lift, rounding_cost(allowed, join, leave, load, low, high, price, room, values, positions))
        extra[row] += lift


@vectorized
def _others(changes: _Changes, g: int, barred: float, joining: Floats, leaving: Floats, moved: Floats) -> None:
    """What it costs the other groups when a unit joins group g, or leaves it."""
    for i in range(len(joining)):
        joining[i] = 0.0
        leaving[i] = barred
        moved[i] = 0.0
    for other in range(len(changes.taking)):
        for i in range(len(joining) if other != g else 0):
            leaving[i] = min(leaving[i], changes.taking[other, i])
            joining[i] += changes.losing[other, i]
            moved[i] += changes.moving[other, i]
