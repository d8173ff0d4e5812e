"""Adds the region and clique cuts that a node's fractional solution breaks."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from lizard_opt.solving.run import Run

from ..columns import Columns
from ..cuts.center_cuts import CenterCut, unpacked
from ..cuts.cliques import broken_cliques
from ..cuts.regions import find_region_cuts
from ..node import Node
from .dual import Solution
from .pricing import price_columns

_FEW_CUTS = 8  # a round adds this many region cuts at most ...
_MOST_CUTS = 120  # ... and one more for each district, up to this many
_WORK_PER_PAIR = 30
_SIDE_CHANGES = 4  # that each center may try in one round


def add_center_cuts(columns: Columns, node: Node, solution: Solution, regions: bool) -> int:
    """Add broken cuts in place of those that are idle, and return how many are new."""
    found = _clique_cuts(columns, node)
    if regions and node.counts.max() > 1:  # where each group opens one center, branching has done their work
        found += _region_cuts(columns, node, solution)
    node.center_cuts = node.center_cuts.without_idle().with_rows(found)
    return len(found)


def change_sides(run: Run, columns: Columns, root: Node, solution: Solution) -> None:
    """Move centers into or out of the set S of a region cut, wherever that raises their value.

    A cut holds for any S, so it keeps its multiplier. A new cut with the better S would have to win that multiplier
    from the old one, and the ascent is slow at that.
    """
    cuts = root.center_cuts
    senders = unpacked(cuts.senders.T)
    slots = np.flatnonzero((cuts.multiplier > 0) & senders.any(axis=0))
    known = np.isin(solution.columns, root.columns)
    if not (len(slots) and known.any()):
        return
    trial = root.child(np.flatnonzero(np.isin(root.columns, solution.columns)))
    chosen = trial.columns
    sent = solution.territories(columns)[known] @ (senders[:, slots] * columns.weights[0][:, None])
    inside = unpacked(cuts.counted[chosen])[:, slots]
    receiving = unpacked(cuts.receivers[chosen])[:, slots]
    # What a change would add if the center kept its units. It adds less, since the center then takes others.
    hopes = cuts.multiplier[slots] * ((1 - 2 * inside) * cuts.slope[slots] - (1 - 2 * receiving) * sent)
    price_columns(run, columns, trial)
    values = trial.center_value
    every = np.arange(len(chosen))
    for _ in range(_SIDE_CHANGES):
        best = hopes.argmax(axis=1)
        hopeful = np.flatnonzero(hopes[every, best] > 0)
        if not len(hopeful):
            break
        hopes[every, best] = 0.0
        trial.center_cuts = cuts.with_sides_changed(chosen[hopeful], slots[best[hopeful]])
        price_columns(run, columns, trial)
        gaining = hopeful[trial.center_value[hopeful] > values[hopeful]]
        values[gaining] = trial.center_value[gaining]
        cuts = cuts.with_sides_changed(chosen[gaining], slots[best[gaining]])
    root.center_cuts = cuts
    root.work += trial.work


def _clique_cuts(columns: Columns, node: Node) -> list[CenterCut]:
    if columns.conflicts is None:
        return []
    nobody = np.zeros(len(node.assigned), dtype=np.bool_)
    cuts = []
    for clique in broken_cliques(columns.conflicts, node.columns, node.opened):
        counted = np.zeros(len(columns.kind), dtype=np.bool_)
        counted[clique] = True
        cuts.append(CenterCut(nobody, np.zeros_like(counted), counted, 1.0, 1.0))
    return cuts


def _region_cuts(columns: Columns, node: Node, solution: Solution) -> list[CenterCut]:
    count = len(columns.kind)
    known = len(solution.columns)
    spread = sparse.csr_array((np.ones(known), (solution.columns, np.arange(known))), (count, known))
    territories = spread @ solution.territories(columns)
    node.work += _WORK_PER_PAIR * territories.nnz
    cuts = find_region_cuts(
        territories,
        spread @ solution.selection.core.opened,
        columns.xy,
        columns.weights[0],
        float(columns.loads.lower[:, 0].min()),
        float(columns.loads.upper[:, 0].max()),
        most=min(_MOST_CUTS, _FEW_CUTS + int(node.counts.sum())),
    )
    return [CenterCut.of_region(cut) for cut in cuts]
