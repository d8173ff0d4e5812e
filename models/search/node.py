"""A part of the search space, with the multipliers that bound it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lizard_opt.core.plan import Plan
from lizard_opt.helpers.arrays import Bools, Floats, Ints

from .columns import Columns
from .cuts.center_cuts import CenterCuts
from .cuts.group_cuts import GroupCuts

_WIDENING = 4.0  # of the smoothing, when the center cuts are dropped


@dataclass(eq=False)
class Node:
    """The plans that open ``counts[g]`` of the columns in each group g, and use only `allowed` pairs.

    The node has a row for each column that is still in play.

    Attributes:
        columns: Each row's column.
        group: Each row's group, in ascending order.
        counts: How many districts each group opens.
        allowed: Rows × units. Without a table of costs, it has no entries, and all pairs are allowed.
        assigned: For each unit, the group of one district that is known to hold it, or -1.
        alpha: The multiplier of each unit's assignment row.
        prices: Rows × loads: the multipliers of the limits on each district's sums.
        plan_prices: The multipliers of the rows over the whole plan.
        cuts: The cuts over the groups' shares, with their multipliers.
        center_cuts: The region and clique cuts, with their multipliers.
        center_value: W: what each row adds to the bound, if it is opened.
        opened: y: how far the relaxation opens each row.
        shares: Groups × units: how much of each unit the relaxation gives to each group.
        bound: No plan of the node costs less.
        priced: The bound that the multipliers gave when they were last priced, which may be less.
        smoothing: The width of the smoothing that suits the node.
        margin: How far from being taken a pair may be, and still take part in the ascent of a large node.
        trust: How far one ascent may move the multipliers of a large node, as a price of weight.
        room_of_paths: The gap at which fixing last followed paths, here or in an ancestor.
        stubborn_gap: The node's gap, or an ancestor's, when the search of its allocations last gave up.
        misleading_group: A group whose centers lie too far apart for that search to take them together.
        plan: A plan that rounding has found, and that the run has not been offered yet.
        work: About how many pairs have been looked at for this node. It is a clock that a seed fixes.
    """

    columns: Ints
    group: Ints
    counts: Ints
    allowed: Bools
    assigned: Ints
    alpha: Floats
    prices: Floats
    plan_prices: Floats
    cuts: GroupCuts
    center_cuts: CenterCuts
    center_value: Floats
    opened: Floats
    shares: Floats
    bound: float = 0.0
    priced: float = 0.0
    smoothing: float = 1.0
    margin: float = 0.0
    trust: float = 2.0
    room_of_paths: float = math.inf
    stubborn_gap: float = math.inf
    misleading_group: int | None = None
    plan: Plan | None = None
    work: float = 0.0

    @property
    def starts(self) -> Ints:
        """Group g has the rows from ``starts[g]`` up to ``starts[g + 1]``."""
        return self.group.searchsorted(np.arange(len(self.counts) + 1))

    @property
    def size(self) -> int:
        """Rows × units."""
        return len(self.columns) * len(self.assigned)

    @property
    def pairs(self) -> int:
        return int(np.count_nonzero(self.allowed))

    @property
    def undecided_pairs(self) -> int:
        return int(np.count_nonzero(self.allowed[:, self.assigned < 0]))

    @property
    def bytes(self) -> int:
        """About how much memory it takes."""
        return self.allowed.nbytes + self.shares.nbytes + 24 * len(self.assigned) + 40 * len(self.cuts.row) + 4000

    @property
    def held(self) -> Bools:
        """Groups × units: which group is known to hold which unit."""
        return np.asarray(self.assigned == np.arange(len(self.counts))[:, None])

    def keep(self, rows: Bools | Ints) -> None:
        """Drop or reorder rows. The arrays are new, so that a copy may then change them."""
        self.columns = self.columns[rows]
        self.group = self.group[rows]
        self.allowed = self.allowed[rows]
        self.prices = self.prices[rows]
        self.center_value = self.center_value[rows]
        self.opened = self.opened[rows]

    def child(self, rows: Ints | None = None) -> Node:
        """A copy, with the given rows only."""
        child = replace(self, assigned=self.assigned.copy(), misleading_group=None, plan=None, work=0.0)
        child.keep(np.arange(len(self.columns)) if rows is None else rows)
        return child

    def drop_center_cuts(self) -> None:
        """The multipliers must then move again, so the smoothing widens."""
        if self.center_cuts.active.any():
            self.center_cuts = CenterCuts.none(len(self.assigned), len(self.center_cuts.receivers))
            self.smoothing *= _WIDENING

    def best_rows(self, each: int = 1) -> Ints:
        """The cheapest rows of each group: so many for `each` district that it must open."""
        order = np.lexsort((self.center_value, self.group))
        return order[np.arange(len(order)) < (self.starts[:-1] + each * self.counts)[self.group]]


def root_node(columns: Columns) -> Node:
    """The node of all plans."""
    counts = np.array([len(labels) for labels in columns.districts])
    node = _node(columns, np.arange(len(columns.kind)), columns.kind, counts, np.isfinite(columns.cost))
    node.cuts += columns.caps
    return node


def allocation_node(columns: Columns, chosen: Ints, like: Node) -> Node:
    """The node of the plans that open the `chosen` columns, with the multipliers of another to start from."""
    chosen = np.sort(chosen)
    p = len(chosen)
    node = _node(columns, chosen, np.arange(p), np.ones(p, np.int64), np.isfinite(columns.cost[chosen]))
    node.cuts += columns.caps
    node.alpha = like.alpha
    node.smoothing = like.smoothing
    node.bound = like.bound
    return node


def _node(columns: Columns, chosen: Ints, group: Ints, counts: Ints, allowed: Bools) -> Node:
    n = len(columns.typical)
    return Node(
        columns=chosen,
        group=group,
        counts=counts,
        allowed=allowed,
        assigned=np.full(n, -1),
        alpha=columns.typical,
        prices=np.zeros_like(columns.loads.lower[chosen]),
        plan_prices=np.zeros(len(columns.plan_rows.limit)),
        cuts=GroupCuts.of_edges(columns.edges, columns.edge_prices, len(counts), n),
        center_cuts=CenterCuts.none(n, len(columns.kind)),
        center_value=np.zeros(len(chosen)),
        opened=np.zeros(len(chosen)),
        shares=np.zeros((len(counts), n)),
    )
