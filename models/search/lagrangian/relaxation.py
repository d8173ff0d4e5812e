"""Bounds one node: ascent, rounding, fixing and cuts, in rounds for as long as they pay."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from lizard_opt.solving.run import Run

from ...engines.mip import OutOfTime
from ..columns import Columns
from ..cuts.separators import separate
from ..node import Node, root_node
from ..reading.build import make_columns
from .coarse import Coarse
from .dual import improve
from .fixing import fix
from .paths import drop_heavy_paths
from .pricing import price_columns
from .propagation import propagate
from .rounding import offer_plan, round_if_better
from .schedule import Schedule
from .separation import add_center_cuts, change_sides

SOURCE = "Lagrangian relaxation"
_PRECISION = 1e-10  # the share of a bound that rounding may spoil
_FREE_GAP = 1e-4  # a short search ends at a gap this small, but discards no better plan for it
_SHRINK = 0.7  # a round that leaves less than this share of the pairs, or of the gap, earns another
_SMALL = 50_000  # pairs, up to which branching is quicker than new region cuts below the root
_LARGE = 1_500_000  # pairs, from which fixing is slow
_MOST_UNITS_FOR_CUTS = 100_000  # beyond, the ascents that region cuts need would take too long
_FEW_UNITS = 20  # per district. With more, a large problem has hardly any path that is too heavy.
_REFINED_SMOOTHING = 0.15  # for multipliers that come from a coarse copy
_REFINED_TRUST = 2.0
_ROUNDS = 10
_ROOT_ROUNDS = 200


class Relaxation:
    """Bounds and cutoffs are in the columns' scale. Any method raises `OutOfTime` once the run has expired.

    Several threads may `tighten` different nodes at once, as long as nobody offers the run a plan meanwhile.

    Args:
        run: The run, whose incumbent gives the cutoff.
        fixing: Whether to drop the pairs that no better plan can use.
        region_cuts: Whether to add region cuts.
        columns: The problem's columns, if they are made already.
    """

    def __init__(self, run: Run, fixing: bool = True, region_cuts: bool = True, columns: Columns | None = None) -> None:
        self.run = run
        self.columns = columns or make_columns(run)
        self.fixing = fixing and self.columns.space is None
        self._region_cuts = region_cuts and run.problem.n <= _MOST_UNITS_FOR_CUTS
        self._pruning_gap = max(0.0, run.budget.gap - _FREE_GAP)
        self._ceiling = _ceiling(self.columns, run.problem.p)

    @property
    def cutoff(self) -> float:
        """Plans that cost this much are of no interest."""
        objective = self.run.objective
        if objective is None:
            return math.inf
        cutoff = objective - self.tolerance * abs(objective)
        if self.columns.whole:
            cutoff = min(cutoff, objective - 1 + 2 * _rounding_error(objective))
        return self.columns.scaled(cutoff)

    @property
    def tolerance(self) -> float:
        """The share by which a plan must beat the incumbent to be of interest."""
        return max(_PRECISION, self._pruning_gap)

    def prune_within_gap(self) -> None:
        """From now on, plans that beat the incumbent by less than the budget's gap are of no interest either."""
        self._pruning_gap = max(self._pruning_gap, 0.999 * self.run.budget.gap)

    def proven(self, bound: float) -> float:
        """What is proven of the problem's objective, when no open node has a lower bound."""
        objective = self.run.objective
        cutoff = self.cutoff
        if objective is not None and bound >= cutoff and self._pruning_gap <= _PRECISION:
            return objective
        value = self.columns.objective(min(bound, cutoff))
        return (
            max(value, math.ceil(value - _rounding_error(value))) if self.columns.whole and value < math.inf else value
        )

    def root(self) -> Node:
        """The node of all plans, with its bound reported to the run as it grows."""
        node = self.first_node()
        self.tighten(node, at_root=True)
        return node

    def first_node(self) -> Node:
        """The node of all plans, with multipliers to start from."""
        node = root_node(self.columns)
        long_paths = node.size <= _LARGE or self.run.problem.n <= _FEW_UNITS * self.run.problem.p
        if propagate(self.columns, node) and self.fixing and long_paths:
            drop_heavy_paths(self.run, self.columns, node)
        if propagate(self.columns, node):
            if (coarse := Coarse.of(self.run, self.columns)) is not None and not coarse.run.problem.obstacles:
                self._start_from(coarse, node)
            price_columns(self.run, self.columns, node)
        return node

    def _start_from(self, coarse: Coarse, root: Node) -> None:
        """Bound the coarse copy for as long as it may take, and take over where it ends."""
        with suppress(OutOfTime):
            relaxation = Relaxation(coarse.run, fixing=False, region_cuts=self._region_cuts)
            node = relaxation.first_node()
            with suppress(OutOfTime):
                relaxation.tighten(node, at_root=True)
            if 0 < node.bound < math.inf:
                coarse.refine(relaxation.columns, node, root)
                root.smoothing = _REFINED_SMOOTHING
                root.trust = _REFINED_TRUST

    def tighten(self, node: Node, at_root: bool = False) -> None:
        """Raise the node's bound, to infinity if it holds no plan below the cutoff, and drop the pairs it rules out."""
        for _ in self.rounds(node, at_root):
            pass

    def rounds(self, node: Node, at_root: bool = False) -> Iterator[None]:
        """`tighten`, with a pause after each round in which the caller may look for plans."""
        columns = self.columns
        if not propagate(columns, node):
            node.bound = math.inf
            return
        schedule = Schedule(node, at_root)
        regions = self._region_cuts and (at_root or (node.size > _SMALL and bool(node.center_cuts.active.any())))
        fixed = True
        for _ in range(_ROOT_ROUNDS if at_root else _ROUNDS):
            before = node.bound
            pairs = node.pairs
            ascent = improve(self.run, columns, node, self.limit, long=at_root and bool(node.center_cuts.active.any()))
            fixed = self._is_worth_fixing(node, ascent.bound)
            self._conclude(node, ascent.bound, at_root, fixed)
            if node.bound >= self.cutoff or (at_root and self.run.closed):
                return
            old_room = self.limit - ascent.bound
            yield
            room = self.limit - ascent.bound
            if room <= 0:
                node.bound = math.inf
                return
            schedule.record(ascent, before, room)
            if not schedule.time_for_cuts:
                continue
            too_smooth = schedule.sharpen(ascent)
            closer = room < _SHRINK * old_room or room < _SHRINK * (self.cutoff - before) < math.inf
            going_on = schedule.climbing or too_smooth or closer or node.pairs < _SHRINK * pairs
            cuts_pay = schedule.cuts_pay()
            cuts = separate(columns, node)
            if going_on or cuts_pay:
                if at_root and len(node.counts) == 1:
                    change_sides(self.run, columns, node, ascent.solution)
                cuts += add_center_cuts(columns, node, ascent.solution, regions)
            if not (going_on or (cuts and cuts_pay)):
                break
        if self.fixing and not fixed:
            self._conclude(node, price_columns(self.run, columns, node), at_root, fixing=True)
        node.center_cuts = node.center_cuts.without_idle()

    def _is_worth_fixing(self, node: Node, bound: float) -> bool:
        """Fixing a large node takes long. Before its last round, that pays only if many columns go."""
        if node.size <= _LARGE:
            return True
        too_dear = node.center_value > node.center_value[node.best_rows()].max() + self.limit - bound
        return bool(too_dear.mean() > 1 - _SHRINK)

    @property
    def limit(self) -> float:
        """The cutoff; or without a plan, a cost above that of every plan."""
        return min(self.cutoff, self._ceiling)

    def _conclude(self, node: Node, bound: float, at_root: bool, fixing: bool) -> None:
        """Draw all conclusions from the multipliers that have just been priced, and gave `bound`."""
        round_if_better(self.run.problem, self.columns, node, self.cutoff)
        if at_root:
            offer_plan(self.run, node)
        room = self.limit - bound
        lift = fix(self.run, self.columns, node, room) if self.fixing and fixing and room > 0 else 0.0
        node.bound = max(node.bound, bound + lift) if lift < room else math.inf
        if at_root:
            self.run.raise_bound(self.proven(node.bound), SOURCE)


def _ceiling(columns: Columns, p: int) -> float:
    """A cost above that of every plan. A bound that passes it proves that there is none."""
    space = columns.space
    if space is None:
        dearest = columns.cost.max(axis=0, where=np.isfinite(columns.cost), initial=0.0)
    else:
        extent = np.linalg.norm(np.ptp(np.vstack([space.units, space.centers]), axis=0))
        dearest = space.factor * extent**space.power
    total = float(dearest.sum() + p * columns.opening.max() + 2 * columns.edge_prices.sum())
    loads = columns.loads
    for k in np.flatnonzero(np.isfinite(loads.price)).tolist():
        reach = np.abs(loads.table[np.unique(loads.vector[:, k])]).sum(axis=1).max()
        total += p * loads.price[k] * (reach + max(0.0, loads.lower[:, k].max(), -loads.upper[:, k].min()))
    return 1.001 * total + 1.0


def _rounding_error(value: float) -> float:
    return 1e-6 + _PRECISION * abs(value)
