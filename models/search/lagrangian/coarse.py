"""Warm multipliers and region cuts for a large root, from a coarse copy of the problem.

Prices that make weight travel between cities take many rounds to build up, but they hardly depend on the single
units. So the units are gathered into a few cells per district, where a round costs little. The copy's bound means
nothing for the problem. Its multipliers are as valid as any others, and so are its cuts: a set of cells is a set of
units of the same weight.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from lizard_opt.core.problem import Problem
from lizard_opt.core.units import Units
from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.solving.run import Run

from ..columns import Columns
from ..cuts.center_cuts import CenterCuts
from ..node import Node
from .view import reduced_table, view_of

_CELLS_PER_DISTRICT = 16
_LEAST_CELLS = 200
_UNITS_PER_CELL = 4  # with fewer, the copy would not be much quicker
# How much more a cell's weight counts than its spread, when the next one is halved. The two take turns: cuts in cities
# need light cells, and the high prices of empty country need small ones.
_WEIGHT_POWERS = (3.0, 0.5)
_RIVALS = 6  # the open centers nearest to taking a cell, which may take its units
_TIME_SHARE = 0.25  # of the time that is left, at most


class Coarse:
    """A problem's cells, and a run on the problem that has them as its units."""

    def __init__(self, run: Run, columns: Columns, cells: int) -> None:
        problem = run.problem
        self._columns = columns
        self._mean_weight = float(problem.units.weight.mean())
        weight = columns.weights[0]
        unit_xy = problem.units.xy if columns.space is None else columns.space.units[:, :2]
        self._unit_xy = unit_xy
        self._cell = _gather_cells(unit_xy, weight, cells)
        self._mass = np.bincount(self._cell, weight + 1e-9)
        xy = np.column_stack([np.bincount(self._cell, (weight + 1e-9) * axis) / self._mass for axis in unit_xy.T])
        self._cell_of_column = np.where(columns.own >= 0, self._cell[columns.own], KDTree(xy).query(columns.xy)[1])
        copy = Problem(
            Units.from_arrays(xy, np.bincount(self._cell, weight) * self._mean_weight),
            problem.p,
            min_weight=max(0.0, float(columns.loads.lower[:, 0].min())) * self._mean_weight,
            max_weight=float(columns.loads.upper[:, 0].max()) * self._mean_weight,
            objective="inertia" if problem.objective.power == 2 else "weighted-median",
        )
        limit = _TIME_SHARE * run.remaining if math.isfinite(run.remaining) else None
        self.run = Run(copy, run.solver, replace(run.budget, time_limit=limit))

    @classmethod
    def of(cls, run: Run, columns: Columns) -> Coarse | None:
        """None where a copy would not pay, or would not have costs like the problem's."""
        problem = run.problem
        cells = max(_LEAST_CELLS, _CELLS_PER_DISTRICT * problem.p)
        alike = problem.objective.additive and problem.objective.weighted and problem.distances.name == "euclidean"
        free = problem.sites is None and len(columns.districts) == 1
        return cls(run, columns, cells) if alike and free and problem.n >= _UNITS_PER_CELL * cells else None

    def refine(self, coarse_columns: Columns, coarse: Node, root: Node) -> None:
        """Give the problem's root the multipliers and cuts of the copy's."""
        cell = self._cell
        weight = self._columns.weights[0]
        cost_ratio = coarse_columns.scale / self._columns.scale
        weight_ratio = float(self.run.problem.units.weight.mean()) / self._mean_weight
        column_of_cell = coarse_columns.location.argsort()[self._cell_of_column]
        prices = np.zeros(len(coarse_columns.kind))
        prices[coarse.columns] = coarse.prices[:, 0]
        root.alpha = self._rewards(coarse_columns, coarse) * weight * cost_ratio / weight_ratio
        root.prices[:, 0] = prices[column_of_cell[root.columns]] * cost_ratio / weight_ratio
        cuts = coarse.center_cuts.without_idle()
        root.center_cuts = CenterCuts(
            senders=cuts.senders.take(cell, axis=1),
            receivers=cuts.receivers[column_of_cell],
            counted=cuts.counted[column_of_cell],
            active=cuts.active,
            slope=cuts.slope * weight_ratio,
            limit=cuts.limit * weight_ratio,
            multiplier=cuts.multiplier * cost_ratio / weight_ratio,
        )
        root.work += coarse.work

    def _rewards(self, columns: Columns, coarse: Node) -> Floats:
        """Each unit's α per weight: its cell's, plus what the unit's own place adds at the best of the open centers."""
        copy = self.run.problem
        cell = self._cell
        weight = columns.weights[0] + 1e-9
        rows = np.flatnonzero(coarse.opened > 0)
        reduced = reduced_table(view_of(columns, coarse), rows) / weight
        reduced -= reduced.min(axis=0)
        per_weight = float(copy.units.weight.mean()) / columns.scale
        added = np.full(len(cell), np.inf)
        for rank in reduced.argsort(axis=0)[:_RIVALS]:
            center = columns.xy[coarse.columns[rows[rank]]]
            by_cell = np.hypot(*(copy.units.xy - center).T) ** copy.objective.power
            by_unit = np.hypot(*(self._unit_xy - center[cell]).T) ** copy.objective.power
            behind = reduced[rank, np.arange(copy.n)]
            added = np.minimum(added, behind[cell] + per_weight * (by_unit - by_cell[cell]))
        return np.asarray((coarse.alpha / weight)[cell] + added)


def _gather_cells(xy: Floats, weight: Floats, count: int) -> Ints:
    """Each unit's cell. The cell of the most weight times spread is halved across its longer side, again and again."""
    cells = [np.arange(len(weight))]
    merits = np.zeros((count, len(_WEIGHT_POWERS)))
    merits[0] = 1.0
    while len(cells) < count and merits.any():
        at = int(merits[:, len(cells) % len(_WEIGHT_POWERS)].argmax())
        members = cells[at]
        along = xy[members, np.ptp(xy[members], axis=0).argmax()]
        if along.min() == along.max():  # all units lie in one place
            break
        middle = np.average(along, weights=weight[members] + 1e-9)
        left = along <= np.clip(middle, along.min(), np.nextafter(along.max(), -np.inf))
        cells[at] = members[left]
        cells.append(members[~left])
        for k in (at, len(cells) - 1):
            merits[k] = weight[cells[k]].sum() ** np.array(_WEIGHT_POWERS) * np.ptp(xy[cells[k]], axis=0).max()
    cell = np.empty(len(weight), np.int64)
    for k, members in enumerate(cells):
        cell[members] = k
    return cell
