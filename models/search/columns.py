"""The problem as the search sees it: a column for each way to center a district. `reading/` fills these records."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Bools, Floats, Ints

from .cuts.group_cuts import GroupCuts

NO_GRAPH = (np.empty(0, np.int64), np.empty(0, np.int64))  # the adjacency for compiled loops, without contiguity


class Loads(NamedTuple):
    """The sums that each center's own subproblem limits: lower ≤ Σ_i a_ij x_ij ≤ upper.

    A load with a finite `price` is soft: its limits may be passed, and each unit of excess costs that price.
    """

    table: Floats  # vectors over the units
    vector: Ints  # columns × loads: where in the table a column finds its a
    lower: Floats  # columns × loads
    upper: Floats  # columns × loads
    price: Floats  # for each load
    knapsacks: int  # so many loads come first that are hard and have no negative a; the weights are among them


class PlanRows(NamedTuple):
    """Rows over the whole plan: Σ_j (Σ_i a_ij x_ij + b_j y_j) ≤ limit."""

    vector: Ints  # columns × rows: where in the loads' table a column finds its a
    center: Floats  # columns × rows: b
    limit: Floats


class Space(NamedTuple):
    """Costs that are computed when they are needed: factor × distance ** power, between points in space.

    The units are sorted as the leaves of a k-d tree. Box 1 holds them all, box b has the halves 2b and 2b + 1, and
    the last half of the boxes are leaves.
    """

    units: Floats  # units × 3: where they lie
    centers: Floats  # columns × 3
    factor: Floats
    power: float
    price_scale: Floats  # for each column: about how large a price it takes to empty its district
    first: Ints  # each box's first unit
    last: Ints  # and one past its last
    low: Floats  # boxes × 3: the corners
    high: Floats


@dataclass(frozen=True, eq=False)
class Columns:
    """A column is a candidate center for one kind of district. Kinds differ in their limits, or in rules on names.

    A plan's objective is at least ``offset + scale × (its costs here)``. These costs are never negative, and they
    and the weights are scaled so that a typical unit has about 1 of each.

    Attributes:
        cost: Columns × units; infinite where the unit may not join. It has no entries if there is a `space`.
        space: What stands in for `cost` when a table would be too large.
        opening: What each column costs by itself.
        edges: Pairs of units. A district that holds only one of a pair pays for that.
        edge_prices: How much.
        offset: The part of the objective that is the same for all plans, with a floor under what has no rows.
        scale: The objective's value of one unit of cost.
        typical: About what each unit costs in a good plan.
        size: How strongly each unit's costs react to a move, relative to the others.
        whole: Whether every plan's objective is a whole number.
        weights: Weights × units. They are the first loads too.
        loads: The limits on each district's sums.
        plan_rows: The limits on the plan's sums.
        location: Each column's center.
        own: The same as a unit, or -1 for a site outside.
        xy: Where each column's center lies.
        kind: Each column's kind, in ascending order. Within a kind, neighbors follow each other.
        districts: The labels of each kind.
        adjacency: The neighbor graph, if districts must be connected to their own center.
        conflicts: Columns × columns: those that may not both open; or None.
        rows: Further rows, ``rows @ x ≤ row_limits`` for the units x of any one district. They are added as cuts.
        row_limits: Their right-hand sides.
        caps: Rows over all kinds at once.
        complete: Whether all of this holds every rule and the whole objective, so that nothing needs a model.
    """

    cost: Floats
    space: Space | None
    opening: Floats
    edges: Ints
    edge_prices: Floats
    offset: float
    scale: float
    typical: Floats
    size: Floats
    whole: bool
    weights: Floats
    loads: Loads
    plan_rows: PlanRows
    location: Ints
    own: Ints
    xy: Floats
    kind: Ints
    districts: tuple[Ints, ...]
    adjacency: tuple[Ints, Ints] | None
    conflicts: Bools | None
    rows: Floats
    row_limits: Floats
    caps: GroupCuts
    complete: bool

    def objective(self, cost: float) -> float:
        """A cost or a bound in the problem's own terms."""
        return self.offset + self.scale * cost

    def scaled(self, objective: float) -> float:
        """The reverse of `objective`."""
        return (objective - self.offset) / self.scale
