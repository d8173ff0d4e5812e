"""The weights that balance a diagram, found exactly as the duals of a transportation problem.

A point may be shared among its few candidate districts. It only ever sits where ``cost + price`` is least,
a district with a positive price is full, and one with a negative price is at its minimum. Each step finds the
least change of prices that opens a chain of neighbors from a district with too much to one with room, and
passes weight along it. Unlike a gradient step, this does not slow down where density is uneven.
"""

from __future__ import annotations

import math

import numpy as np

from lizard_opt._arrays import Floats, Ints
from lizard_opt._jit import jit

BALANCED, STUCK, UNFINISHED = 0, 1, 2


@jit
def transport(
    near: Ints, cost: Floats, mass: Floats, lower: Floats, upper: Floats, price: Floats, flow: Floats,
    precision: float, work: int, whole: bool,
) -> int:  # fmt: skip
    """Share each point's `mass` among its `near` districts, in `flow`, and update `price`.

    `near`, `cost` and `flow` are points × candidates, with the cheapest at the given prices first. A district may
    miss its limits by `precision`. The outcome is STUCK when the candidates cannot be balanced, and
    UNFINISHED after looking at `work` entries.

    With `whole`, it rounds the `flow` of an earlier call instead, and passes on whole points until the limits
    hold again. The prices still explain every point's district, but a priced district need not be at its limit.
    """
    m, width, p = len(near), near.shape[1], len(price)
    load, starts = np.zeros(p), np.zeros(p + 2, dtype=np.int64)
    holder = np.zeros(m, dtype=np.int64)  # the candidate that holds all of a point, or -1
    for i in range(m):
        for k in range(width if whole else 0):
            if flow[i, k] > flow[i, holder[i]]:
                holder[i] = k
        load[near[i, holder[i]]] += mass[i]
        for k in range(width):
            flow[i, k] = mass[i] if k == holder[i] else 0.0
            starts[near[i, k] + 2] += 1
    for g in range(p):
        starts[g + 2] += starts[g + 1]
    entries = np.zeros((m * width, 2), dtype=np.int32)  # by district: point and candidate
    for i in range(m):
        for k in range(width):
            at = starts[near[i, k] + 1]
            entries[at, 0], entries[at, 1], starts[near[i, k] + 1] = i, k, at + 1
    reach, came, met = np.zeros(p), np.zeros((p, 4), dtype=np.int64), np.zeros(p, dtype=np.int64)
    for g in range(p):
        reach[g] = math.inf
    binding = np.zeros(p) if whole else price
    turn, calm, chains = -1, 0, 6 * p + 20
    while calm < 2 * p:
        turn, calm = (turn + 1) % (2 * p), calm + 1
        source, sign = turn % p, 1.0 if turn < p else -1.0  # first shed all surplus, then fill all shortfalls
        while -_room(source, sign, load, lower, upper, binding) > precision:
            if work < 0 or chains < 0:
                return UNFINISHED
            # Dijkstra's search: met[:done] is settled, met[done:count] is open.
            reach[source], met[0], done, count = 0.0, source, 0, 1
            rise, end, chain = math.inf, -1, False
            while done < count:
                best = done
                for at in range(done + 1, count):
                    if reach[met[at]] < reach[met[best]]:
                        best = at
                g = met[best]
                if reach[g] >= rise:
                    break
                met[best], met[done], done = met[done], g, done + 1
                needed = mass[came[g, 1]] - precision if whole else 0.01 * precision
                if g != source and _room(g, sign, load, lower, upper, binding) > needed:
                    rise, end, chain = reach[g], g, True
                    break
                if sign * binding[g] < 0 and reach[g] - sign * price[g] < rise:  # its price gets to 0 first
                    rise, end = reach[g] - sign * price[g], g
                work -= starts[g + 1] - starts[g] + count
                for at in range(starts[g], starts[g + 1]):
                    i, k = entries[at, 0], entries[at, 1]
                    if (sign > 0 and flow[i, k] <= 0) or (g != source and i == came[g, 1]):
                        continue  # passing one point on twice gains nothing, and would hold the chain to a trickle
                    own = cost[i, k] + price[g]
                    single = sign < 0 and holder[i] >= 0
                    for j in range(holder[i] if single else 0, holder[i] + 1 if single else width):
                        h = near[i, j]
                        step = reach[g] + max(0.0, sign * (cost[i, j] + price[h] - own))
                        if step < reach[h] and (sign > 0 or flow[i, j] > 0):
                            if reach[h] == math.inf:
                                met[count], count = h, count + 1
                            reach[h], came[h, 0], came[h, 1] = step, g, i
                            came[h, 2], came[h, 3] = (k, j) if sign > 0 else (j, k)
            if chain and whole:
                calm, chains, g = 0, chains - 1, end
                while g != source:
                    i, gives, takes = came[g, 1], came[g, 2], came[g, 3]
                    flow[i, gives], flow[i, takes], holder[i] = 0.0, mass[i], takes
                    load[near[i, gives]] -= mass[i]
                    load[near[i, takes]] += mass[i]
                    g = came[g, 0]
            elif chain:
                amount = -_room(source, sign, load, lower, upper, price)
                amount = min(amount, _room(end, sign, load, lower, upper, price))
                amount = _pass_on(source, end, amount, came, flow, holder)
                load[source] -= sign * amount
                load[end] += sign * amount
            for at in range(count):
                g = met[at]
                if end >= 0 and reach[g] < rise:
                    moved = price[g] + sign * (rise - reach[g])
                    price[g] = 0.0 if moved * binding[g] < 0 else moved
                reach[g] = math.inf
            if end < 0:
                return STUCK
            if not chain:
                price[end] = 0.0
    return BALANCED


@jit
def _room(g: int, sign: float, load: Floats, lower: Floats, upper: Floats, price: Floats) -> float:
    """How much the district may gain at its price; or lose, for a negative `sign`."""
    full = price[g] > 0 or (price[g] == 0 and sign > 0)
    return float(sign * ((upper[g] if full else lower[g]) - load[g]))


@jit
def _pass_on(source: int, end: int, amount: float, came: Ints, flow: Floats, holder: Ints) -> float:
    """Move up to `amount` along the chain. `came` holds: district before, point, candidate that gives, that takes."""
    g = end
    while g != source:
        amount, g = min(amount, flow[came[g, 1], came[g, 2]]), came[g, 0]
    g = end
    while g != source:
        i, gives, takes = came[g, 1], came[g, 2], came[g, 3]
        flow[i, gives] -= amount
        flow[i, takes] += amount
        holders = 0
        for k in range(flow.shape[1]):
            if flow[i, k] > 0:
                holders, holder[i] = holders + 1, k
        if holders > 1:
            holder[i] = -1
        g = came[g, 0]
    return amount
