"""One center's subproblem: take the units of negative reduced cost, at prices that keep the district balanced.

A unit of reduced cost r is taken to the extent ``x = clip(1/2 - r · sharpness)``, which minimizes
``r·x - x(1 - x) / (2 · sharpness)``. That is a smooth function of r, and never above min(0, r).
"""

from __future__ import annotations

import numpy as np

from lizard_opt._arrays import Bools, Floats, Ints
from lizard_opt._jit import jit

_HIGHEST_PRICE = 1e6  # beyond it, rounding would eat the bound's last digits
_CORE = 40  # the units on either side among which whole solutions are enumerated
_STEPS = 4000


@jit
def settle(reduced: Floats, weight: Floats, sharp: Floats, size: int, low: float, high: float, old: float) -> float:
    """The price of weight at which the first `size` items fill from `low` to `high`. `reduced` moves to that price.

    The filling falls with the price, piece by linear piece: Newton steps, within a shrinking bracket.
    """
    price, left, right, stride = old, -np.inf, np.inf, 0.0
    for _ in range(60):
        filled, slope = 0.0, 0.0
        for at in range(size):
            x = 0.5 - (reduced[at] + (price - old) * weight[at]) * sharp[at]
            filled += min(1.0, max(0.0, x)) * weight[at]
            slope += weight[at] * weight[at] * sharp[at] if abs(x - 0.5) < 0.5 else 0.0
        excess = filled - (high if price > 0 else low if price < 0 else min(high, max(low, filled)))
        if abs(excess) < 1e-9 or size == 0:
            break
        left, right = (price, right) if excess > 0 else (left, price)
        stride = 4 * stride if stride else 1 / sharp[0]
        guess = price + (excess / slope if slope > 0 else stride if excess > 0 else -stride)
        if not left < guess < right:
            guess = (left + right) / 2
        guess = 0.0 if guess * price < 0 else min(_HIGHEST_PRICE, max(-_HIGHEST_PRICE, guess))
        if guess == price:
            break
        price = guess
    for at in range(size):
        reduced[at] += (price - old) * weight[at]
    return price


@jit
def balance(
    reduced: Floats, weights: Floats, sharp: Floats, size: int, low: Floats, high: Floats, prices: Floats
) -> float:
    """Settle the prices of all weights in turn, and return what they charge for the limits."""
    for _ in range(1 if len(prices) == 1 else 12):
        moved = 0.0
        for k in range(len(prices)):
            price = settle(reduced, weights[k], sharp, size, low[k], high[k], prices[k])
            moved += abs(price - prices[k])
            prices[k] = price
        if moved * sharp[0] < 1e-4:
            break
    charge = 0.0
    for k in range(len(prices)):
        charge += prices[k] * (high[k] if prices[k] > 0 else low[k])
    return charge


@jit
def rounding_cost(
    allowed: Bools, join: Floats, leave: Floats, weight: Floats, low: float, high: float, price: float, room: float
) -> float:
    """At least what it costs to fill a district from `low` to `high` with whole units; it may stop above `room`.

    A unit costs `join` inside and `leave` outside. The distance from the limit that has the `price` is paid for too.
    """
    # Side 0 lists the units that could be added, side 1 those that could be removed, by their cost per weight.
    rates, loads, sizes = np.empty((2, _CORE + 1)), np.empty((2, _CORE + 1)), np.empty(2, np.int64)
    base, load, sizes[0], sizes[1] = 0.0, 0.0, 0, 0
    for i in range(len(allowed)):
        side = int(allowed[i] and join[i] < leave[i])
        base, load = base + (join[i] if side else leave[i]), load + side * weight[i]
        if allowed[i] and weight[i] > 0 and abs(join[i] - leave[i]) <= room:
            rate, at = abs(join[i] - leave[i]) / weight[i], sizes[side]
            while at > 0 and rates[side, at - 1] > rate:
                rates[side, at], loads[side, at] = rates[side, at - 1], loads[side, at - 1]
                at -= 1
            rates[side, at], loads[side, at], sizes[side] = rate, weight[i], min(_CORE, sizes[side] + 1)
    if base > room:
        return base
    return base + _cheapest_change(rates, loads, sizes, load, low, high, price, 2 * room - base + 1e-9)


@jit
def _cheapest_change(
    rates: Floats, loads: Floats, sizes: Ints, load: float, low: float, high: float,
    price: float, best: float,
) -> float:  # fmt: skip
    """Depth first: remove a unit while the district is too heavy, else add one. 0 if that takes too long."""
    sums, following = np.empty((2 * _CORE + 2, 2)), np.empty((2 * _CORE + 2, 2), np.int64)
    sums[0, 0], sums[0, 1], following[0, 0], following[0, 1], depth = load, 0.0, 0, 0, 0
    for _ in range(_STEPS):
        load, cost = sums[depth, 0], sums[depth, 1]
        aim = high if price > 0 else low if price < 0 else min(high, max(low, load))
        if low <= load <= high:
            best = min(best, cost + price * (aim - load))
        side = int(load > aim)
        at = following[depth, side]
        hope = np.inf
        if at < sizes[side] and aim != load:
            way, rate = abs(aim - load), rates[side, at]
            short = max(0.0, low - load, load - high)
            hope = cost + short * rate + (way - short) * min(rate, abs(price))
        if at == _CORE - 1:  # units beyond the core might get there
            best = min(best, hope)
        if hope < best:
            following[depth, side] = at + 1
            depth += 1
            following[depth, 0], following[depth, 1] = following[depth - 1, 0], following[depth - 1, 1]
            sums[depth, 0] = load + (1 - 2 * side) * loads[side, at]
            sums[depth, 1] = cost + rates[side, at] * loads[side, at]
        elif depth == 0:
            return best
        else:
            depth -= 1
    return 0.0
