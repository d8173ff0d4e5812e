"""Escapes local optima: moves a generator, settles the districts around it, and keeps the result if it is better."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lizard_opt._arrays import Floats, Ints

from .._deadline import Deadline
from .lloyd import Cloud, Layout, settle
from .seeding import draw

GROUP = 12  # districts that are settled after a move


@dataclass(frozen=True)
class _Pieces:
    """Each share of a point: its district and its runner-up, its mass, and what it costs."""

    point: Ints
    district: Ints
    other: Ints
    mass: Floats
    cost: Floats

    @classmethod
    def of(cls, layout: Layout, points: Ints, districts: Ints) -> _Pieces:
        shares = layout.shares
        i, k = np.nonzero(shares.flow > 0)
        mass, other = shares.flow[i, k], shares.near[i, (k == 0).astype(np.int64)]
        return cls(points[i], districts[shares.near[i, k]], districts[other], mass, mass * shares.cost[i, k])


def relocate(
    cloud: Cloud, layout: Layout, lower: Floats, upper: Floats, moves: int, rng: np.random.Generator, deadline: Deadline
) -> tuple[Floats, Floats]:
    """The generators and prices after so many moves. Dear districts are tried most."""
    generators, price, p = layout.generators.copy(), layout.shares.price.copy(), len(lower)
    pieces = _Pieces.of(layout, np.arange(len(cloud.xy)), np.arange(p))
    for _ in range(moves):
        if deadline.passed or not pieces.cost.any():
            break
        group = _group(pieces, p, rng)
        member = np.zeros(p, dtype=np.bool_)
        member[group] = True
        inside = member[pieces.district]
        points, before = pieces.point[inside], float(pieces.cost[inside].sum())
        local = Cloud(cloud.xy[points], pieces.mass[inside], cloud.scale[points], cloud.squared)
        moved = generators[group]
        core = np.flatnonzero(np.isin(pieces.district[inside], group[:CORE]))
        for k in rng.choice(min(CORE, len(group)), min(MOVED, len(group)), replace=False):
            moved[k] = local.xy[core[draw(pieces.cost[inside][core], rng)]]
        trial = settle(
            local, moved, price[group], lower[group], upper[group], deadline, rounds=60, gain=GAIN, rival=before
        )
        if trial.value < before * (1 - 1e-4):
            generators[group], price[group] = trial.generators, trial.shares.price
            fresh = _Pieces.of(trial, points, group)
            pieces = _Pieces(
                *(
                    np.concatenate([old[~inside], new])
                    for old, new in zip(vars(pieces).values(), vars(fresh).values(), strict=True)
                )
            )
    return generators, price


CORE = 4
MOVED = 1
GAIN = 2e-4
ALPHA = 1.0


def _group(pieces: _Pieces, p: int, rng: np.random.Generator) -> Ints:
    """A district, drawn by its cost, and then those that share the dearest borders with the group."""
    group = [draw(np.bincount(pieces.district, pieces.cost, p) ** ALPHA, rng)]
    pull = np.zeros(p)
    while len(group) < min(GROUP, p):
        own = pieces.district == group[-1]
        pull += np.bincount(pieces.other[own], pieces.cost[own], p)
        own = pieces.other == group[-1]
        pull += np.bincount(pieces.district[own], pieces.cost[own], p)
        pull[group] = -1.0
        group.append(int((pull * rng.uniform(0.3, 1, p)).argmax()))
    return np.array(group)
