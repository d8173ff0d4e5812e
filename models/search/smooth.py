"""The smoothed Lagrangian function of a node, and its maximization by L-BFGS."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt._arrays import Floats, Ints
from lizard_opt._jit import jit

from .knapsack import balance, settle

_MEMORY = 8


class Dual(NamedTuple):
    """A node cut down to its undecided units. The variables are their multipliers, then those of the cuts.

    Column j may take ``unit[first[j]:first[j + 1]]`` at `cost`. What it holds for certain is in `fixed`, and has
    been taken off `low` and `high`. Term t of the cuts is ``cut_value[t]`` times the share at ``cut_cell[t]``.
    """

    first: Ints
    unit: Ints
    cost: Floats
    fixed: Floats
    low: Floats
    high: Floats
    own: Ints
    starts: Ints
    counts: Ints
    weights: Floats
    sharp: Floats  # for each variable
    center_sharp: Floats  # for each column
    cut_row: Ints
    cut_cell: Ints
    cut_value: Floats
    cut_constant: Floats
    prices: Floats  # from here on: results of the last evaluation
    levels: Floats
    opened: Floats
    shares: Floats


@jit
def _rough_worth(dual: Dual, toll: Floats, first: int, last: int, worth: Floats) -> None:
    """The worth of some columns at their old prices, which is never too high."""
    unit, cost, sharp, weights, prices = dual.unit, dual.cost, dual.sharp, dual.weights, dual.prices
    for j in range(first, last):
        total = dual.fixed[j] + (toll[dual.own[j]] if dual.own[j] >= 0 else 0.0)
        for k in range(len(weights)):
            total -= prices[j, k] * (dual.high[j, k] if prices[j, k] > 0 else dual.low[j, k])
        price = prices[j, 0]
        for at in range(np.uint64(dual.first[j]), np.uint64(dual.first[j + 1])):
            i = np.uint64(unit[at])
            r = cost[at] + toll[i] + price * weights[0, i]
            for k in range(1, len(weights)):
                r += prices[j, k] * weights[k, i]
            total += min(r, 0.0)
            if abs(r * sharp[i]) < 0.5:
                total -= (0.5 - abs(r * sharp[i])) ** 2 / (2 * sharp[i])
        worth[j] = total


@jit
def _true_worth(dual: Dual, toll: Floats, j: int, taken: Floats, scratch: Floats) -> float:
    """The worth of column j at its best prices. `taken` gets the extent to which it takes each unit."""
    first, size = dual.first[j], dual.first[j + 1] - dual.first[j]
    reduced, sharp, weights = scratch[0], scratch[1], scratch[2:]
    for at in range(size):
        i = dual.unit[first + at]
        reduced[at], sharp[at] = dual.cost[first + at] + toll[i], dual.sharp[i]
        for k in range(len(weights)):
            weights[k, at] = dual.weights[k, i]
            reduced[at] += dual.prices[j, k] * weights[k, at]
    total = dual.fixed[j] + (toll[dual.own[j]] if dual.own[j] >= 0 else 0.0)
    total -= balance(reduced, weights, sharp, size, dual.low[j], dual.high[j], dual.prices[j])
    for at in range(size):
        x = taken[first + at] = min(1.0, max(0.0, 0.5 - reduced[at] * sharp[at]))
        total += x * (reduced[at] - (1 - x) / (2 * sharp[at]))
    return float(total)


@jit
def _open_group(dual: Dual, g: int, toll: Floats, taken: Floats, scratch: Floats, work: Floats) -> float:
    """Open the cheapest columns of group g, fill in its shares, and return their worth."""
    first, last, count = dual.starts[g], dual.starts[g + 1], float(dual.counts[g])
    worth, exact, margin, ones, sharp = work[0], work[1], work[2], work[3], dual.center_sharp
    _rough_worth(dual, toll, first, last, worth)
    for j in range(first, last):
        exact[j], ones[j] = dual.opened[j] > 0, 1.0
        if exact[j]:
            worth[j] = _true_worth(dual, toll, j, taken, scratch)
    pending = True
    while pending:
        least = np.inf
        for j in range(first, last):
            least = min(least, worth[j])
        for j in range(first, last):
            margin[j - first] = worth[j] - least + dual.levels[g]
        dual.levels[g] = settle(margin, ones[first:], sharp, last - first, count, count, dual.levels[g])
        pending = False
        for j in range(first, last):
            dual.opened[j] = min(1.0, max(0.0, 0.5 - margin[j - first] * sharp[0]))
            if dual.opened[j] > 0 and not exact[j]:
                worth[j], exact[j], pending = _true_worth(dual, toll, j, taken, scratch), 1.0, True
    total, shares = 0.0, dual.shares[g]
    for j in range(first, last):
        y = dual.opened[j]
        if y > 0:
            total += y * (worth[j] - (1 - y) / (2 * sharp[0]))
            for at in range(dual.first[j], dual.first[j + 1]):
                shares[dual.unit[at]] += y * taken[at]
            if dual.own[j] >= 0:
                shares[dual.own[j]] += y
    return total


@jit
def _evaluate(dual: Dual, point: Floats, slope: Floats, taken: Floats, scratch: Floats, work: Floats) -> float:
    """The function's value at `point`; `slope` gets its gradient."""
    groups, m = dual.shares.shape
    tolls, shares, value = np.empty(groups * m), dual.shares, 0.0
    for i in range(m):
        value, slope[i] = value + point[i], 1.0
        for g in range(groups):
            tolls[g * m + i], shares[g, i] = -point[i], 0.0
    for c in range(m, len(point)):  # a penalty below 0 stands in for the sign constraint
        below = min(0.0, point[c] * dual.sharp[c])
        value += point[c] * (dual.cut_constant[c - m] - below / 2)
        slope[c] = dual.cut_constant[c - m] - below
    for t in range(len(dual.cut_row)):
        tolls[dual.cut_cell[t]] += dual.cut_value[t] * point[m + dual.cut_row[t]]
    for g in range(groups):
        value += _open_group(dual, g, tolls[g * m :], taken, scratch, work)
        for i in range(m):
            slope[i] -= shares[g, i]
    for t in range(len(dual.cut_row)):
        slope[m + dual.cut_row[t]] += dual.cut_value[t] * shares[dual.cut_cell[t] // m, dual.cut_cell[t] % m]
    return value


@jit
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for at in range(len(a)):
        total += a[at] * b[at]
    return total


@jit
def _add(target: Floats, factor: float, source: Floats) -> None:
    for at in range(len(target)):
        target[at] += factor * source[at]


@jit
def _direction(slope: Floats, sharp: Floats, steps: Floats, changes: Floats, known: int, out: Floats) -> None:
    """The two-loop recursion over the last of `known` steps, each scaled so that ``step · change = 1``."""
    factors, scale = np.empty(_MEMORY), 0.5
    for at in range(len(out)):
        out[at] = slope[at]
    for k in range(known - 1, max(0, known - _MEMORY) - 1, -1):
        factors[k % _MEMORY] = _dot(steps[k % _MEMORY], out)
        _add(out, -factors[k % _MEMORY], changes[k % _MEMORY])
    if known:
        curvature = 0.0
        for at in range(len(out)):
            curvature += changes[(known - 1) % _MEMORY, at] ** 2 / sharp[at]
        scale = 1 / curvature
    for at in range(len(out)):
        out[at] *= scale / sharp[at]
    for k in range(max(0, known - _MEMORY), known):
        _add(out, factors[k % _MEMORY] - _dot(changes[k % _MEMORY], out), steps[k % _MEMORY])


@jit
def ascend(dual: Dual, point: Floats, evaluations: int, enough: float, tolerance: float) -> tuple[float, int]:
    """Move `point` uphill until the value is `enough`, or the assignment rows hold within `tolerance`.

    Returns the value, and the number of evaluations used.
    """
    size = len(point)
    taken, work = np.empty(len(dual.unit)), np.empty((4, len(dual.fixed)))
    scratch = np.empty((2 + len(dual.weights), size + 1))
    steps, changes, vectors = np.empty((_MEMORY, size)), np.empty((_MEMORY, size)), np.empty((3, size))
    slope, next_slope, direction = vectors[0], vectors[1], vectors[2]
    value, used, known = _evaluate(dual, point, slope, taken, scratch, work), 1, np.int64(0)
    while used < evaluations and value < enough and _dot(slope, slope) > tolerance**2:
        _direction(slope, dual.sharp, steps, changes, known, direction)
        rise, length, short, long, step = _dot(slope, direction), 0.0, 0.0, np.inf, 1.0
        reached, left = value, rise
        for _ in range(20):  # a step that meets the weak Wolfe conditions
            _add(point, step - length, direction)
            length, used = step, used + 1
            reached = _evaluate(dual, point, next_slope, taken, scratch, work)
            left = _dot(next_slope, direction)
            if reached < value + 1e-4 * length * rise and left < 0:
                long, step = length, short + (length - short) * max(0.1, min(0.5, rise / (rise - left)))
            elif left > 0.9 * rise and reached < enough:
                short, step = length, min(4 * length, (length + long) / 2)
            else:
                break
        if not (reached > value and left < rise):
            return reached, used
        norm = 1 / np.sqrt(length * (rise - left))
        for at in range(size):
            steps[known % _MEMORY, at] = length * direction[at] * norm
            changes[known % _MEMORY, at] = (slope[at] - next_slope[at]) * norm
            slope[at] = next_slope[at]
        value, known = reached, known + 1
    return value, used
