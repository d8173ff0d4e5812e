"""The core of a node: the columns and pairs over which the ascent runs.

A small node's core is all that is undecided. A large one's has only the pairs that would be taken at a discount,
and only the best column of each few neighbors. The multipliers found there are then priced against all pairs.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import jit
from lizard_opt.solving.run import Run

from ..columns import Columns
from ..cuts.center_cuts import unpacked
from ..cuts.crossings import find_crossings
from ..node import Node
from .smooth import Core, Pairs, Terms, Variables
from .spatial import box_potentials, gather_in_space
from .view import View, map_blocks, reduced_costs, view_of

_CENTER_SMOOTHING = 4.0  # the choice of centers is smoothed this much more than the choice of units
_DISCOUNT = 0.75  # a pair is in a large node's core if it would be taken at this share of its cost
_DISCOUNT_IN_SPACE = 0.6  # the same without a table of costs, where the core has no other margin
_FEW_PAIRS = 60_000  # a node up to this size keeps all its pairs ...
_SPARSE_PAIRS = 2_000_000  # ... or up to this size, if fixing has left not many more than a core would have
_CORE_PAIRS = 400_000  # a core gets about this many at most ...
_COLUMNS_PER_DISTRICT = 8  # ... unless that leaves fewer columns than this
_COLUMNS_UNDER_CUTS = 18  # or than this under region cuts, which make neighboring columns differ much
_BEST_PER_DISTRICT = 6  # it also gets so many columns of the least value
_PAIRS_PER_UNIT = 2.5  # in a column's core, for each unit of its district
_TOLERANCE = 0.05  # by how many units the relaxation may miss its rows
_BORDER_UNITS = 10.0  # about how many divided units react to a region cut's multiplier
_CENTER_STIFFNESS = 0.05  # and how much the centers do, for each squared unit of its slope


class Selection(NamedTuple):
    """A core, with what ties it to its node."""

    core: Core
    rows: Ints  # of the node, for each of the core's columns
    free: Ints  # the undecided units
    whole: bool  # whether no pair of these rows was left out


class _Members(NamedTuple):
    """The units that each group is known to hold: ``unit[first[g]:first[g + 1]]``."""

    first: Ints
    unit: Ints


def select_core(run: Run, columns: Columns, node: Node) -> Selection:
    view = view_of(columns, node)
    free = np.flatnonzero(node.assigned < 0)
    size = len(node.columns) * len(free)
    sparse = size <= _SPARSE_PAIRS and node.pairs * int(node.counts.sum()) <= 2 * _PAIRS_PER_UNIT * node.size
    whole = columns.space is None and (size <= _FEW_PAIRS or sparse)
    rows = np.arange(len(node.columns)) if whole else _working_rows(node, len(free))
    first, unit, cost = _gather_pairs(run, columns, node, view, rows, math.inf if whole else node.margin)
    local = np.full(len(node.assigned) + 1, -1)  # the last entry answers for sites outside
    local[free] = np.arange(len(free))
    by_group = node.assigned.argsort(kind="stable")
    members = _Members(node.assigned[by_group].searchsorted(np.arange(len(node.counts) + 1)), by_group)

    pairs = _pairs(view, rows, first, unit, cost, local, members)
    variables = _variables(columns, node, free)
    cut_group, cut_unit = np.divmod(node.cuts.cell, len(node.assigned))
    undecided = local[cut_unit] >= 0
    core = Core(
        pairs=pairs,
        terms=_terms(columns, node, rows, pairs, unit, len(variables.constant)),
        variables=variables,
        starts=node.group[rows].searchsorted(np.arange(len(node.counts) + 1)),
        counts=node.counts,
        highest_prices=columns.loads.price,
        center_sharpness=np.full(len(rows), 1 / (node.smoothing * _CENTER_SMOOTHING)),
        cut_variable=node.cuts.row[undecided] + len(free),
        cut_cell=(cut_group * len(free) + local[cut_unit])[undecided],
        cut_value=node.cuts.value[undecided],
        prices=node.prices[rows],
        levels=np.zeros(len(node.counts)),
        opened=node.opened[rows],
        taken=np.empty(len(unit)),
        shares=np.empty((len(node.counts), len(free))),
        penalty=np.empty(len(node.counts) * len(free)),
    )
    return Selection(core, rows, free, whole)


def _working_rows(node: Node, free: int) -> Ints:
    """The rows that are open or nearly so, and the best of each run of neighbors, so that all places have one."""
    districts = int(node.counts.sum())
    least = _COLUMNS_UNDER_CUTS if node.center_cuts.active.any() else _COLUMNS_PER_DISTRICT
    wanted = max(_CORE_PAIRS / (_PAIRS_PER_UNIT * free), least) * districts
    stride = int(len(node.columns) / wanted)
    if stride < 2:
        return np.arange(len(node.columns))
    runs = np.pad(node.center_value, (0, -len(node.columns) % stride), constant_values=np.inf).reshape(-1, stride)
    chosen = node.opened > 0
    chosen[runs.argmin(axis=1) + stride * np.arange(len(runs))] = True
    chosen[node.best_rows(_BEST_PER_DISTRICT)] = True
    return np.flatnonzero(chosen)


def _gather_pairs(
    run: Run, columns: Columns, node: Node, view: View, rows: Ints, margin: float
) -> tuple[Ints, Ints, Floats]:
    """Where each row's pairs start, with the units and the costs of all of them."""
    space = columns.space
    if space is None:
        margins = columns.size * (node.smoothing + margin)
        parts = map_blocks(run, node, lambda block: _gather(view, block, margins, _DISCOUNT), rows)
    else:
        boxes = box_potentials(view, space)
        discount = _DISCOUNT_IN_SPACE / (1 + min(margin, 1.0))
        parts = map_blocks(run, node, lambda block: gather_in_space(view, space, boxes, block, discount), rows)
    sizes, unit, cost = (np.concatenate(part) for part in zip(*parts, strict=True))
    return np.concatenate([[0], sizes.cumsum()]), unit, cost


def _terms(columns: Columns, node: Node, rows: Ints, pairs: Pairs, unit: Ints, size: int) -> Terms:
    """The coefficients of the center cuts and the plan rows, which are the last of `size` variables."""
    cuts = node.center_cuts
    chosen = node.columns[rows]
    group = node.group[rows]
    weight = columns.weights[0]
    own = columns.own[chosen]
    has_own = pairs.own >= 0
    held = np.flatnonzero(node.assigned >= 0)
    holders = node.assigned[held] == np.arange(len(node.counts))[:, None]
    receivers = cuts.receivers[chosen] & cuts.active

    center = np.zeros((len(rows), len(cuts.slope) + len(node.plan_prices)))
    reach = np.zeros(size)
    if cuts.active.any():
        sent = (holders * weight[held] @ unpacked(cuts.senders[:, held].T))[group]
        sent += (has_own * weight[own])[:, None] * unpacked(cuts.senders[:, own].T)
        counted = unpacked(cuts.counted[chosen] & cuts.active)
        center[:, : len(cuts.slope)] = counted * cuts.slope - unpacked(receivers) * sent
        heaviest = np.diff(np.append(0.0, pairs.loads[0].cumsum())[pairs.first]).max()
        reach[size - center.shape[1] :][: len(cuts.slope)] = heaviest

    table = columns.loads.table
    plan = np.empty((len(node.plan_prices), len(unit)))
    for k, vector in enumerate(columns.plan_rows.vector[chosen].T):
        plan[k] = table[np.repeat(vector, np.diff(pairs.first)), unit]
        certain = (table[np.ix_(vector, held)] * holders[group]).sum(axis=1) + has_own * table[vector, own]
        center[:, len(cuts.slope) + k] = columns.plan_rows.center[chosen, k] + certain
        reach[k - len(plan)] = np.diff(np.append(0.0, np.abs(plan[k]).cumsum())[pairs.first]).max()
    reach[size - center.shape[1] :] += np.abs(center).max(axis=0)
    senders = cuts.senders.T.compress(node.assigned < 0, axis=0)
    return Terms(center, plan, find_crossings(pairs.first, pairs.unit, senders, receivers), reach)


def _variables(columns: Columns, node: Node, free: Ints) -> Variables:
    cuts = node.cuts
    n = len(node.assigned)
    cut_sizes = np.ones(len(cuts))
    cut_sizes[cuts.row[cuts.value > 0]] = columns.size[cuts.cell[cuts.value > 0] % n]
    by_regions = _BORDER_UNITS + node.center_cuts.slope**2 * _CENTER_STIFFNESS
    stiffness = np.concatenate([by_regions, np.full(len(node.plan_prices), float(n))])
    limits = np.concatenate([node.center_cuts.limit * node.center_cuts.in_use, columns.plan_rows.limit])
    unbounded = np.full(len(free), np.inf)
    return Variables(
        constant=np.concatenate([np.ones(len(free)), cuts.excess(node.held), -limits]),
        lowest=np.concatenate([-unbounded, np.where(cuts.price < np.inf, -cuts.price, 0.0), np.zeros(len(limits))]),
        highest=np.concatenate([unbounded, cuts.price, np.full(len(limits), np.inf)]),
        curvature=np.concatenate([1 / columns.size[free], 1 / cut_sizes, stiffness]) / node.smoothing,
        tolerance=_TOLERANCE * np.concatenate([np.ones(len(free) + len(cuts)), np.sqrt(stiffness)]),
    )


@jit
def _gather(view: View, rows: Ints, margins: Floats, discount: float) -> tuple[Ints, Ints, Floats]:
    """The undecided pairs that would be taken at a discount and within `margins`, and their number in each row."""
    n = len(view.assigned)
    sizes = np.empty(len(rows), np.int64)
    unit = np.empty(len(rows) * n + 1, np.int64)
    rebate, reduced = np.empty((2, n))
    end = 0
    for at in range(len(rows)):
        reduced_costs(view, rows, at, rebate, reduced)
        j = view.columns[rows[at]]
        own = view.own[j]
        cost = view.cost[j]
        allowed = view.allowed[rows[at]]
        sizes[at] = -end
        for i in range(n):
            unit[end] = i
            near = reduced[i] < (1 - discount) * cost[i] + margins[i]
            end += allowed[i] & near & (view.assigned[i] < 0) & (i != own)
        sizes[at] += end
    costs = np.empty(end)
    end = 0
    for at in range(len(rows)):
        cost = view.cost[view.columns[rows[at]]]
        for pair in range(end, end + sizes[at]):
            costs[pair] = cost[unit[pair]]
        end += sizes[at]
    return sizes, unit[:end].copy(), costs


@jit
def _pairs(view: View, rows: Ints, first: Ints, unit: Ints, cost: Floats, local: Ints, members: _Members) -> Pairs:
    loads = view.loads
    pairs = Pairs(
        first,
        np.empty(len(unit), np.uint32),
        cost,
        np.empty(len(unit)),
        np.empty((len(loads.price), len(unit))),
        np.empty(len(rows)),
        np.empty((len(rows), 2, len(loads.price))),
        np.empty(len(rows), np.int64),
    )
    for pair in range(len(unit)):
        pairs.unit[pair] = local[unit[pair]]
        pairs.sharpness[pair] = view.sharpness[unit[pair]]
    for at in range(len(rows)):
        j = view.columns[rows[at]]
        g = view.group[rows[at]]
        own = view.own[j]
        held = members.unit[members.first[g] : members.first[g + 1]]
        pairs.own[at] = local[own]
        pairs.fixed[at] = view.opening[j] + (view.cost[j, own] if local[own] >= 0 and view.cost.size else 0.0)
        for i in held:
            pairs.fixed[at] += view.cost[j, i]
        for k in range(len(loads.price)):
            load = loads.table[loads.vector[j, k]]
            for pair in range(first[at], first[at + 1]):
                pairs.loads[k, pair] = load[unit[pair]]
            certain = load[own] if local[own] >= 0 else 0.0
            for i in held:
                certain += load[i]
            pairs.limits[at, 0, k] = loads.lower[j, k] - certain
            pairs.limits[at, 1, k] = loads.upper[j, k] - certain
    return pairs
