"""Puts a plan together from balanced districts that different runs have met: a set partitioning problem.

With coarse units, each district is balanced now and then, but all at once almost never.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, linprog, milp
from scipy.sparse import csc_array, hstack, identity

from lizard_opt._arrays import Bools, Floats, Ints

from .anneal import Clock, Scored
from .board import Board
from .instance import Instance, Layout

_UNITS = 300
_COLUMNS = 600  # the districts of least reduced cost that the integer program chooses from
_NODES = 100
_STOCK = 60_000


class Finds(NamedTuple):
    members: Bools  # districts × units
    costs: Floats
    centers: Ints

    @classmethod
    def on(cls, board: Board) -> Finds:
        used = board.finds["key"] != 0
        return cls(board.shapes[used], board.finds["cost"][used], board.finds["center"][used].astype(np.int64))

    def within(self, n: int, places: Ints) -> Finds:
        """The finds of a region, in terms of the whole."""
        members = np.zeros((len(self.costs), n), dtype=bool)
        members[:, places] = self.members
        return Finds(members, self.costs, places[self.centers])


def suits(instance: Instance) -> bool:
    """Whether recombining is needed, and whether any balanced districts that fit together make a feasible plan."""
    alike = (instance.lower == instance.lower[0]).all() and (instance.upper == instance.upper[0]).all()
    ruled = instance.home.size or len(instance.groups.kind) or (instance.pin >= 0).any() or instance.limit < np.inf
    sited = len(instance.eligible) > instance.n or len(instance.capacity) or (instance.prescribed >= 0).any()
    small = 3 < instance.p < instance.n <= _UNITS
    return bool(small and instance.coarse and instance.objective.additive and alike and not ruled and not sited)


class Stock:
    """All finds so far, each once, at the best center that it had."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.finds: list[Finds] = []

    def recombined(self, best: Scored | None, clock: Clock) -> Layout | None:
        """A feasible layout that may beat `best`, if one is found."""
        if not sum(len(finds.costs) for finds in self.finds):
            return None
        n, p, (members, costs, centers) = self.instance.n, self.instance.p, self._distinct()
        scale = float(np.median(costs)) or 1.0
        rows, sides = csc_array(np.vstack([members.T, np.ones(len(costs), dtype=bool)]), dtype=float), np.r_[[1] * n, p]
        priced = _reduced_costs(rows, sides, costs / scale, clock)
        if priced is None:
            return None
        order = np.argsort(priced[0], kind="stable")
        self.finds = [Finds(*(part[order[:_STOCK]] for part in self.finds[0]))]
        gap = np.inf if best is None or best.violation else best.value / scale - priced[1]
        chosen = order[: min(_COLUMNS, int((priced[0] < gap - 1e-9).sum()))]
        if len(chosen) < p or clock.remaining <= 0:
            return None
        values = milp(
            costs[chosen] / scale,
            constraints=LinearConstraint(rows[:, chosen], sides, sides),
            integrality=np.ones(len(chosen)),
            bounds=Bounds(0, 1),
            options={"node_limit": _NODES, "time_limit": clock.remaining},
        ).x
        return (
            None
            if values is None
            else Layout(members[chosen[values > 0.5]].argmax(axis=0), centers[chosen[values > 0.5]])
        )

    def _distinct(self) -> Finds:
        members, costs, centers = (np.concatenate(part) for part in zip(*self.finds, strict=True))
        order = np.argsort(costs, kind="stable")
        packed = np.packbits(members[order], axis=1)
        first = order[np.sort(np.unique(packed.view(f"V{packed.shape[1]}"), return_index=True)[1])]
        self.finds = [Finds(members[first], costs[first], centers[first])]
        return self.finds[0]


def _reduced_costs(rows: Any, sides: Ints, costs: Floats, clock: Clock) -> tuple[Floats, float] | None:
    """Those of the linear relaxation, and its value. Columns enter as their prices call for them."""
    chosen, slack = np.arange(0, len(costs), len(costs) // 300 + 1), identity(len(sides))
    while clock.remaining > 0:
        prices = np.r_[costs[chosen], np.full(2 * len(sides), 3.0)]
        relaxed = linprog(
            prices, A_eq=hstack([rows[:, chosen], slack, -slack]), b_eq=sides, options={"presolve": False}
        )
        if not relaxed.success:
            return None
        reduced = costs - relaxed.eqlin.marginals @ rows
        entering = np.setdiff1d(np.argsort(reduced, kind="stable")[: min(100, int((reduced < -1e-6).sum()))], chosen)
        if not len(entering):
            return reduced, float(relaxed.fun)
        chosen = np.r_[chosen, entering]
    return None
