"""The smoothed Lagrangian function of a node, over the pairs of its core.

Both minima of the bound are smoothed quadratically: which units a center takes (see `knapsack.py`), and which centers
a group opens. The function then has a gradient, which is by how much the fractional solution misses each row.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import jit, vectorized

from ..cuts.crossings import Crossings, Positions, add_up_multipliers, subtract_weights
from .knapsack import HIGHEST_PRICE, charge, solve_price, solve_prices
from .view import add_multiple, dot

IGNORED = 1e100  # the value of a column that is taken to stay closed


class Pairs(NamedTuple):
    """The undecided pairs of some columns. Those of column j are ``first[j]:first[j + 1]``."""

    first: Ints
    unit: Positions  # among the undecided units
    cost: Floats
    sharpness: Floats
    loads: Floats  # loads × pairs
    fixed: Floats  # for each column: the cost of opening it, with the units that it holds for certain
    limits: Floats  # columns × 2 × loads: what those units leave of the lower and upper limits
    own: Ints  # each column's own unit, if that is undecided; else -1


class Terms(NamedTuple):
    """The coefficients of the last variables: all slots of the center cuts, and then the plan rows."""

    center: Floats  # columns × those variables: the coefficients of y_j, with those of the units held for certain
    plan: Floats  # plan rows × pairs
    crossings: Crossings  # the center cuts that each pair crosses
    reach: Floats  # for each of all variables: no column's coefficients add up to more, without their signs


class Variables(NamedTuple):
    """The multipliers: those of the undecided units, then of the group cuts, the center cuts and the plan rows."""

    constant: Floats  # the gradient if no column opens
    lowest: Floats
    highest: Floats
    curvature: Floats  # a guess at the diagonal of the Hessian
    tolerance: Floats  # a gradient this small is as good as 0


class Core(NamedTuple):
    """A node cut down to the columns and pairs that are likely to matter."""

    pairs: Pairs
    terms: Terms
    variables: Variables
    starts: Ints  # group g has the columns ``starts[g]:starts[g + 1]``
    counts: Ints
    highest_prices: Floats  # for each load
    center_sharpness: Floats  # for each column
    cut_variable: Ints  # term t of the group cuts is ``cut_value[t]`` times the share at ``cut_cell[t]``
    cut_cell: Ints
    cut_value: Floats
    prices: Floats  # from here on: results of the last evaluation
    levels: Floats  # for each group: the multiplier of its count
    opened: Floats
    taken: Floats  # for each pair of an open column: x_ij / y_j
    shares: Floats  # groups × undecided units
    penalty: Floats  # the same, flat: what the multipliers add to a pair's cost


class Scratch(NamedTuple):
    """What `evaluate` works in. It carries over from call to call."""

    last_point: Floats
    last_penalty: Floats
    rebates: Floats  # for each pattern of crossed cuts: the sum of their multipliers
    crossing: Floats  # the same: the weight that its pairs carry
    reduced: Floats  # for the pairs of one column
    unused: Floats  # the same: takes what nobody reads, so that one loop serves open and closed columns
    value: Floats  # for each column: W, or a lower bound on it; `IGNORED` while it is not watched
    solved: Floats  # 1 where it is W itself
    above_level: Floats  # for each column: W less the value at which its group's columns are half open
    ones: Floats


@vectorized
def _reduce(core: Core, point: Floats, g: int, j: int, scratch: Scratch) -> float:
    """Write the reduced costs of column j's pairs at its prices. Returns the rest of its value, but for the limits."""
    pairs = core.pairs
    terms = core.terms
    reduced = scratch.reduced
    first = pairs.first[j]
    penalty = core.penalty[g * core.shares.shape[1] :]
    unit = pairs.unit[first : pairs.first[j + 1]]
    cost = pairs.cost[first:]
    weight = pairs.loads[0, first:]
    pattern = terms.crossings.pattern[first:]
    rebates = scratch.rebates
    price = core.prices[j, 0]
    for at in range(len(unit)):
        reduced[at] = cost[at] + penalty[unit[at]] + (price - rebates[pattern[at]]) * weight[at]
    for k in range(1, len(pairs.loads)):
        add_multiple(reduced[: len(unit)], core.prices[j, k], pairs.loads[k, first:])
    for k in range(len(terms.plan)):
        add_multiple(reduced[: len(unit)], point[k - len(terms.plan)], terms.plan[k, first:])
    total = pairs.fixed[j] + (penalty[pairs.own[j]] if pairs.own[j] >= 0 else 0.0)
    return float(total + dot(terms.center[j], point[len(point) - terms.center.shape[1] :]))


@vectorized
def _center_value(core: Core, point: Floats, g: int, j: int, scratch: Scratch, solve: bool) -> float:
    """The value of column j: at its best prices if `solve`, and else at its old ones, which is never more."""
    pairs = core.pairs
    first = pairs.first[j]
    sharpness = pairs.sharpness[first : pairs.first[j + 1]]
    reduced = scratch.reduced
    total = _reduce(core, point, g, j, scratch)
    if solve:
        solve_prices(reduced, pairs.loads, first, sharpness, pairs.limits[j], core.highest_prices, core.prices[j])
    taken = core.taken[first:] if solve else scratch.unused
    for at in range(len(sharpness)):
        r = reduced[at]
        x = min(1.0, max(0.0, 0.5 - r * sharpness[at]))
        total += x * (r - (1 - x) / (2 * sharpness[at]))
        taken[at] = x
    return total - charge(pairs.limits[j], core.prices[j])


@vectorized
def _open_group(core: Core, point: Floats, g: int, scratch: Scratch) -> float:
    """Open the cheapest columns of group g, and return their value.

    Most columns stay closed, so a lower bound on a column's value is refined only until it shows that.
    """
    first = core.starts[g]
    last = core.starts[g + 1]
    count = float(core.counts[g])
    value = scratch.value
    solved = scratch.solved
    sharpness = core.center_sharpness[first:last]
    highest = -np.inf
    for j in range(first, last):
        solved[j] = core.opened[j] > 0
        if solved[j]:
            value[j] = _center_value(core, point, g, j, scratch, solved[j] > 0)
            highest = max(highest, value[j] + 1 / sharpness[j - first])
    doubtful = highest if highest > -np.inf else np.inf
    for j in range(first, last):
        if not solved[j] and value[j] <= min(doubtful, IGNORED / 2):
            value[j] = _center_value(core, point, g, j, scratch, solved[j] > 0)
    above_level = scratch.above_level[first:last]
    pending = True
    while pending:
        least = np.inf
        for j in range(first, last):
            least = min(least, value[j])
        for j in range(first, last):
            above_level[j - first] = value[j] - least + core.levels[g]
        core.levels[g] = solve_price(above_level, scratch.ones, sharpness, count, count, core.levels[g], HIGHEST_PRICE)
        pending = False
        for j in range(first, last):
            core.opened[j] = min(1.0, max(0.0, 0.5 - above_level[j - first] * sharpness[j - first]))
            if core.opened[j] > 0 and not solved[j]:
                solved[j] = 1.0
                value[j] = _center_value(core, point, g, j, scratch, solved[j] > 0)
                pending = True
    total = 0.0
    for j in range(first, last):
        if core.opened[j] > 0:
            total += core.opened[j] * (value[j] - (1 - core.opened[j]) / (2 * sharpness[j - first]))
    return total


@vectorized
def _add_solution(core: Core, g: int, slope: Floats, crossing: Floats) -> None:
    """Add what the open columns of group g take to its shares, and to the rows in which they have terms."""
    pairs = core.pairs
    terms = core.terms
    shares = core.shares[g]
    for j in range(core.starts[g], core.starts[g + 1]):
        y = core.opened[j]
        if y == 0:
            continue
        first = pairs.first[j]
        unit = pairs.unit[first : pairs.first[j + 1]]
        taken = core.taken[first : pairs.first[j + 1]]
        pattern = terms.crossings.pattern[first:]
        weight = pairs.loads[0, first:]
        for at in range(len(unit)):
            if taken[at] > 0:
                shares[unit[at]] += y * taken[at]
                crossing[pattern[at]] += y * taken[at] * weight[at]
        if pairs.own[j] >= 0:
            shares[pairs.own[j]] += y
        add_multiple(slope[len(slope) - terms.center.shape[1] :], y, terms.center[j])
        for k in range(len(terms.plan)):
            slope[k - len(terms.plan)] += y * dot(taken, terms.plan[k, first:])


@vectorized
def evaluate(core: Core, point: Floats, slope: Floats, scratch: Scratch) -> float:
    """The function's value at `point`; `slope` gets its gradient."""
    groups, m = core.shares.shape
    penalty = core.penalty
    first_slot = len(point) - core.terms.center.shape[1]
    value = 0.0
    common_fall = 0.0  # no column's value has fallen by more than its costs have
    for at in range(len(point)):
        slope[at] = core.variables.constant[at]
        value += point[at] * slope[at]
        common_fall += abs(point[at] - scratch.last_point[at]) * core.terms.reach[at]
        scratch.last_point[at] = point[at]
    for g in range(groups):
        for i in range(m):
            penalty[g * m + i] = -point[i]
            core.shares[g, i] = 0.0
    for t in range(len(core.cut_cell)):
        penalty[core.cut_cell[t]] += core.cut_value[t] * point[core.cut_variable[t]]
    add_up_multipliers(core.terms.crossings, point[first_slot:], scratch.rebates)
    for g in range(groups):
        fall = common_fall
        for at in range(g * m, g * m + m):
            fall += max(0.0, scratch.last_penalty[at] - penalty[at])
            scratch.last_penalty[at] = penalty[at]
        for j in range(core.starts[g], core.starts[g + 1]):
            scratch.value[j] -= fall
        value += _open_group(core, point, g, scratch)
        _add_solution(core, g, slope, scratch.crossing)
        for i in range(m):
            slope[i] -= core.shares[g, i]
    for t in range(len(core.cut_cell)):
        slope[core.cut_variable[t]] += core.cut_value[t] * core.shares[core.cut_cell[t] // m, core.cut_cell[t] % m]
    subtract_weights(core.terms.crossings, scratch.crossing, slope[first_slot:])
    return value


def new_scratch(core: Core, point: Floats) -> Scratch:
    columns = len(core.opened)
    patterns = len(core.terms.crossings.parent)
    return Scratch(
        last_point=point.copy(),
        last_penalty=np.zeros(len(core.penalty)),
        rebates=np.zeros(patterns),
        crossing=np.zeros(patterns),
        reduced=np.empty(core.shares.shape[1]),
        unused=np.empty(core.shares.shape[1]),
        value=np.full(columns, -np.inf),
        solved=np.empty(columns),
        above_level=np.empty(columns),
        ones=np.ones(columns),
    )


@jit
def solve_closed_columns(core: Core, point: Floats, scratch: Scratch) -> None:
    """Fill in what the closed columns would take if they opened, at the last point that was evaluated."""
    for g in range(len(core.counts)):
        for j in range(core.starts[g], core.starts[g + 1]):
            if core.opened[j] == 0:
                _center_value(core, point, g, j, scratch, core.opened[j] == 0)
