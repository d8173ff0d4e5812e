"""One ascent of a node's multipliers: over its core, and then priced against all its pairs."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.solving.run import Run

from ..columns import Columns
from ..node import Node
from .ascent import ascend, new_history
from .core import Selection, select_core
from .pricing import price_columns
from .smooth import Scratch, new_scratch, solve_closed_columns

_MANY_PAIRS = 15_000_000  # a core of this size is not made larger
_PAIRS_PER_CALL = 600_000_000  # a compiled loop cannot be interrupted, so it gets no more
_PAIRS_PER_SECOND = 300_000_000  # nor more than a slow machine does in the time that is left
_EVALUATIONS = 60
_WORK_IN_PYTHON = 800_000  # of one round, by the count of `Node.work`
_MEMORY = 8  # steps of L-BFGS
_LONG_EVALUATIONS = (200, 600)  # the same for a long ascent, which follows the narrow valleys that region cuts make
_EVALUATIONS_PER_DISTRICT = 16  # within that range
_PAIRS_PER_ASCENT = 1.5e9  # a huge core gets fewer evaluations, so that its pairs and cuts are renewed in good time
_LEAST_PER_CALL = 8  # evaluations, of which the first and the last take no step
_LONG_MEMORY = 40
_LARGE_DISTRICT = 10  # units. With more, a long ascent smooths the choice of centers more, in proportion.
_MOST_MEMORY = 4_000_000  # steps × variables
_LOOKS = 8  # columns that are far from opening are evaluated once in so many times ...
_ALWAYS_LOOKED_AT = 30_000  # ... in a core of more pairs than this
_MARGIN_STEP = 0.25  # a failed ascent doubles the core's margin and adds this
_MARGIN_DECAY = 0.8  # a good one leaves this share of it
_MISLEADING = 0.1  # the box shrinks when the columns outside the core take this share off the bound
_TRIES = 6  # with an ever larger core


class Solution(NamedTuple):
    """The fractional solution at the end of an ascent. It outlasts changes to the node."""

    selection: Selection
    scratch: Scratch
    point: Floats
    columns: Ints  # those of the core
    group: Ints  # of each of them
    assigned: Ints

    def territories(self, columns: Columns) -> Any:
        """The core's columns × units: x_ij / y_j, which for a closed column is what it would take if it opened."""
        core = self.selection.core
        solve_closed_columns(core, self.point, self.scratch)
        shape = (len(self.columns), len(self.assigned))
        units = self.selection.free[core.pairs.unit]
        taken = sparse.csr_array((core.taken.copy(), units, core.pairs.first.copy()), shape)
        taken.eliminate_zeros()
        rows = np.flatnonzero(core.pairs.own >= 0)
        taken += sparse.csr_array((np.ones(len(rows)), (rows, columns.own[self.columns[rows]])), shape)
        if self.assigned.max() >= 0:
            held = self.assigned == np.arange(len(core.counts))[:, None]
            taken += sparse.csr_array(held.astype(np.float64))[self.group]
        return taken


class Ascent(NamedTuple):
    """Where an ascent ended."""

    bound: float  # valid, without smoothing
    smoothing_loss: float  # about how much less smoothing could add
    pricing_loss: float  # about how much the columns and pairs outside the core have taken off
    settled: bool  # whether the smoothed function is at its maximum
    solution: Solution


def improve(run: Run, columns: Columns, node: Node, enough: float, long: bool = False) -> Ascent:
    """Raise the node's multipliers, until they give `enough` at most, and set its shares.

    A core that leaves pairs out holds only near the multipliers that it was chosen for, so they stay within a box. If
    the pairs left out still undo the ascent, it is tried again with a smaller box and more pairs.
    """
    start = replace(node, prices=node.prices.copy())
    for tries_left in range(_TRIES - 1, -1, -1):
        selection = select_core(run, columns, node)
        if long:
            per_district = len(node.assigned) / int(node.counts.sum())
            selection.core.center_sharpness[:] /= max(1.0, per_district / _LARGE_DISTRICT)
        value, settled, boxed_in, solution = _ascend_core(run, columns, node, selection, enough, long)
        bound = price_columns(run, columns, node)
        core_bound = bound + _outside_gain(node, selection.rows)
        too_few_pairs = not selection.whole and value > core_bound + node.smoothing
        if not (too_few_pairs and core_bound < start.priced and tries_left):
            break
        node.alpha = start.alpha
        node.prices = start.prices.copy()
        node.plan_prices = start.plan_prices
        node.cuts = start.cuts
        node.center_cuts = start.center_cuts
        node.center_value = start.center_value
        node.opened = start.opened
        node.trust /= 3
        if len(selection.core.taken) < _MANY_PAIRS:
            node.margin = 2 * node.margin + _MARGIN_STEP
    if core_bound - bound > _MISLEADING * abs(core_bound):
        node.trust /= 2
    elif boxed_in and not too_few_pairs:
        node.trust *= 2
    if not too_few_pairs:
        node.margin *= _MARGIN_DECAY
    loss = max(0.0, core_bound - value)
    settled = settled and not (too_few_pairs or boxed_in)
    return Ascent(bound, loss, max(core_bound, value) - bound, settled, solution)


def _outside_gain(node: Node, rows: Ints) -> float:
    """How much higher the bound would be if the node had only these rows."""
    if len(rows) == len(node.columns):
        return 0.0
    values = np.full(len(node.columns), np.inf)
    values[rows] = node.center_value[rows]
    return float(
        values[replace(node, center_value=values).best_rows()].sum() - node.center_value[node.best_rows()].sum()
    )


def _ascend_core(
    run: Run, columns: Columns, node: Node, selection: Selection, enough: float, long: bool
) -> tuple[float, bool, bool, Solution]:
    """Run the ascent, and hand its results to the node.

    Returns the smoothed value, whether that has settled, whether the box held the multipliers back, and the solution.
    """
    core, rows, free, whole = selection
    parts = [node.alpha[free], node.cuts.multiplier, node.center_cuts.multiplier, node.plan_prices]
    point = np.concatenate(parts)
    looks = _LOOKS if len(core.taken) > _ALWAYS_LOOKED_AT else 0
    size = len(core.taken) * (2 if looks else 3) + 3 * len(core.terms.crossings.parent) + 30 * len(point)
    wanted = np.clip(_EVALUATIONS_PER_DISTRICT * node.counts.sum(), *_LONG_EVALUATIONS) if long else _EVALUATIONS
    affordable = min(_PAIRS_PER_ASCENT, _PAIRS_PER_SECOND * run.remaining)
    evaluations = min(int(wanted), 2 + int(affordable) // (size + 1))
    per_call = max(_LEAST_PER_CALL, _PAIRS_PER_CALL // (size + 1))
    radius = np.full(len(point), np.inf if whole else node.trust)
    radius[: len(free)] *= columns.weights[0, free] + columns.typical[free] + columns.size[free]
    start = point.copy()
    np.maximum(core.variables.lowest, start - radius, out=core.variables.lowest)
    np.minimum(core.variables.highest, start + radius, out=core.variables.highest)
    memory = max(_MEMORY, min(_LONG_MEMORY, _MOST_MEMORY // (len(point) + 1))) if long else _MEMORY
    scratch = new_scratch(core, point)
    history = new_history(core, len(point), memory)
    used = 0
    while True:
        value, more, settled = ascend(core, scratch, point, min(per_call, evaluations - used), enough, looks, history)
        used += more
        if settled or used >= evaluations or value >= enough or run.expired:
            break
    boxed_in = bool((np.abs(point - start) > 0.99 * radius).any())
    node.work += _WORK_IN_PYTHON + used * size

    ends = np.cumsum([len(part) for part in parts]).tolist()
    node.alpha = node.alpha.copy()
    node.alpha[free] = point[: ends[0]]
    node.cuts = replace(node.cuts, multiplier=point[ends[0] : ends[1]].copy())
    node.center_cuts = node.center_cuts._replace(multiplier=point[ends[1] : ends[2]].copy())
    node.plan_prices = point[ends[2] :].copy()
    node.prices[rows] = core.prices
    node.opened = np.zeros(len(node.columns))
    node.opened[rows] = core.opened
    node.shares = node.held.astype(np.float64)
    node.shares[:, free] = core.shares
    solution = Solution(selection, scratch, point, node.columns[rows], node.group[rows], node.assigned.copy())
    return value, settled, boxed_in, solution
