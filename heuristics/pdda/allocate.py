"""From shared points to whole units: a diagram at given centers whose cells keep the limits."""

from __future__ import annotations

import numpy as np

from lizard_opt._arrays import Floats, Ints
from lizard_opt.limits import Limits

from .._deadline import Deadline
from .._handover import limits_at
from .lloyd import Shares, balance
from .task import Outcome, Task, Workspace

_TRIES = 30


def allocate(space: Workspace, centers: Ints, price: Floats, deadline: Deadline) -> Outcome:
    """Give each shared unit to one district. Where that breaks a limit, narrow it and share again."""
    task, problem = space.task, space.task.problem
    limits, find = limits_at(problem, centers), space.candidates(centers)
    mass, seats = task.mass.copy(), np.zeros(problem.p)
    if problem.sites is not None:
        seated = centers < problem.n
        seats[seated], mass[centers[seated]] = mass[centers[seated]], 0.0
    mass, (lower, upper) = mass[task.order], task.mass_limits(limits)
    precision = 1e-6 * float(task.mass.sum()) / problem.p
    best: tuple[float, Ints, Shares] | None = None
    for turn in range(_TRIES):
        shares = balance(
            find, mass, np.maximum(0, lower - seats), np.maximum(0, upper - seats), price, precision, deadline
        )
        labels = space.completed(task.unsorted(_rounded(shares, mass, lower - seats, upper - seats)), centers)
        totals = task.totals(labels)
        excess = float(limits.excess(totals).sum())
        if best is None or excess < best[0]:
            best = excess, labels, shares
        if excess == 0 or deadline.passed or not shares.balanced:
            break
        price = shares.price
        if not _narrow(task, limits, totals, lower, upper, 1 + turn / 4):
            break
    assert best is not None
    excess, labels, shares = best
    return Outcome(labels, centers, shares.price, excess, space.value(labels, centers))


def _rounded(shares: Shares, mass: Floats, lower: Floats, upper: Floats) -> Ints:
    """Each point in the district of its largest share, or in another of its districts where that fits better."""
    labels, held = shares.labels, shares.flow > 0
    loads, low, high = np.bincount(labels, mass, len(lower)).tolist(), lower.tolist(), upper.tolist()

    def miss(g: int, change: float) -> float:
        return float(max(0.0, loads[g] + change - high[g], low[g] - loads[g] - change) ** 2)

    shared = [(i, shares.near[i, held[i]].tolist(), float(mass[i])) for i in np.flatnonzero(held.sum(axis=1) > 1)]
    for _ in range(4):
        changed = False
        for i, options, amount in shared:
            for h in options:
                g = int(labels[i])
                if h != g and miss(g, -amount) + miss(h, amount) < miss(g, 0) + miss(h, 0):
                    loads[g], loads[h], labels[i], changed = loads[g] - amount, loads[h] + amount, h, True
        if not changed:
            break
    return labels


def _narrow(task: Task, limits: Limits, totals: Floats, lower: Floats, upper: Floats, force: float) -> bool:
    """Move the limits on mass inward by what the districts miss theirs. False when there is no room for that."""
    over = (np.maximum(0, totals - limits.upper) * task.blend).max(axis=1) * len(task.blend)
    under = (np.maximum(0, limits.lower - totals) * task.blend).max(axis=1) * len(task.blend)
    before = lower.copy(), upper.copy()
    upper[:] = np.maximum(lower, upper - force * over)
    lower[:] = np.minimum(upper, lower + force * under)
    changed = (lower != before[0]).any() or (upper != before[1]).any()
    return bool(changed and lower.sum() <= task.mass.sum() <= upper.sum())


def descend(space: Workspace, centers: Ints, price: Floats, deadline: Deadline, rounds: int) -> Outcome:
    """Allocate the units and move each generator to its district's best center, while that pays."""
    origins, best = centers, None
    for _ in range(rounds):
        outcome = allocate(space, centers, price, deadline)
        if best is not None and outcome.rank >= best.rank:
            break
        space.note("move", centers, outcome.price)
        slight = best is not None and outcome.value > best.value * (1 - 2e-4) and outcome.excess == 0
        best = outcome
        if slight or deadline.passed or space.task.problem.prescribed:
            break
        centers, price = space.recentered(outcome.labels, origins), outcome.price
        if (centers == outcome.centers).all():
            break
    assert best is not None
    return best


def loosened(space: Workspace, outcome: Outcome) -> Floats:
    """Weights for the same cells under which no unit lies on a border, wherever such weights exist."""
    task, p = space.task, space.task.problem.p
    near, cost = space.candidates(outcome.centers)(outcome.price, min(p, 6))
    price, own = outcome.price.copy(), outcome.labels[task.order]
    score = cost + price[near]
    slack = score - np.where(near == own[:, None], score, np.inf).min(axis=1, keepdims=True, initial=np.inf)
    noise = 1e-9 * (np.abs(price).max() + cost[:, 0].mean())
    i, k = np.nonzero((near != own[:, None]) & (slack[:, :1] >= -noise) & np.isfinite(slack))
    if not len(i):
        return price
    pairs, pair = np.unique(own[i] * p + near[i, k], return_inverse=True)
    least = np.full(len(pairs), np.inf)
    np.minimum.at(least, pair, np.maximum(slack[i, k], 0.0))
    giver, taker, shift = pairs // p, pairs % p, np.zeros(p)
    for _ in range(40):
        room, up, down = least + shift[taker] - shift[giver], np.full(p, 1e4 * noise), np.full(p, 1e4 * noise)
        np.minimum.at(up, giver, room)
        np.minimum.at(down, taker, room)
        shift += (up - down) / 3
    return price + shift
