"""Ways to divide a node: by where its centers lie, or by which group takes a unit."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from lizard_opt.helpers.arrays import Bools, Floats

from ..columns import Columns
from ..node import Node


@dataclass(frozen=True, eq=False)
class CenterSplit:
    """Cut a group in two by a line, with a child for each way to share its count."""

    group: int
    left: Bools  # for each of the group's columns

    def cases(self, node: Node) -> range:
        """How many of the group's districts the left side may get."""
        count = int(node.counts[self.group])
        left = int(self.left.sum())
        return range(max(0, count - (len(self.left) - left)), min(count, left) + 1)

    def child(self, node: Node, share: int) -> Node:
        g = self.group
        count = int(node.counts[g])
        every = np.arange(len(node.columns))
        inside = every[node.group == g]
        right = inside[~self.left]
        if share in (0, count):
            return node.child(np.delete(every, right if share else inside[self.left]))
        child = node.child(np.concatenate([np.delete(every, right), right]))
        child.group[-len(right) :] = len(node.counts)
        child.counts = np.append(node.counts, count - share)
        child.counts[g] = share
        child.cuts = node.cuts.divided(g, len(node.counts), 1 - share / count, len(node.assigned))
        return child


@dataclass(frozen=True)
class UnitSplit:
    """A unit lies in a group, or it does not."""

    group: int
    unit: int

    def cases(self, node: Node) -> range:
        """0 for the child in which it does, and 1 for the other."""
        return range(2)

    def child(self, node: Node, outside: int) -> Node:
        child = node.child()
        child.allowed[(node.group == self.group) == bool(outside), self.unit] = False
        return child


Split = CenterSplit | UnitSplit


def center_split(columns: Columns, node: Node) -> CenterSplit | None:
    """The line that best parts the centers that the relaxation opens, in any one group; None if all are settled."""
    best = None
    widest = -1.0
    starts = node.starts.tolist()
    for g, (first, last) in enumerate(pairwise(starts)):
        if last - first > 1:
            mass = node.opened[first:last] + 1e-4 / (last - first)
            left, spread = _best_line(columns.xy[node.columns[first:last]], mass)
            if spread > widest:
                best = CenterSplit(g, left)
                widest = spread
    return best


def halving_split(columns: Columns, node: Node, group: int) -> CenterSplit:
    """The line that best parts all centers of a group, whether the relaxation opens them or not."""
    xy = columns.xy[node.columns[node.group == group]]
    return CenterSplit(group, _best_line(xy, np.ones(len(xy)))[0])


def _best_line(xy: Floats, mass: Floats) -> tuple[Bools, float]:
    """The cut across the principal axis with the largest variance between its sides, and that variance."""
    total = mass.sum()
    points = (xy - mass @ xy / total) @ np.array([1, 1j])
    along = (points * np.exp(-0.5j * np.angle(mass @ points**2))).real
    order = along.argsort(kind="stable")
    before = mass[order].cumsum()[:-1]
    moment = (mass * along)[order].cumsum()[:-1]
    between = moment**2 * total / (before * (total - before))
    cut = int(between.argmax())
    if 0 < cut < len(order) - 2:  # across an empty stretch, cut in the middle
        means = moment[cut] / before[cut], -moment[cut] / (total - before[cut])
        cut = min(len(order) - 2, max(0, int(along[order].searchsorted(sum(means) / 2)) - 1))
    left = np.zeros(len(order), dtype=np.bool_)
    left[order[: cut + 1]] = True
    return left, float(between.max())


def unit_split(columns: Columns, node: Node) -> UnitSplit | None:
    """The unit that is most divided between groups whose prices for its weight differ most; None if all are settled."""
    possible = np.logical_or.reduceat(node.allowed, node.starts[:-1], axis=0)
    units = np.flatnonzero(possible.sum(axis=0) > 1)
    if not len(units):
        return None
    shares = np.where(possible[:, units], node.shares[:, units], -1.0)
    second, first = shares.argsort(axis=0)[-2:]
    largest = np.clip(shares.max(axis=0) / np.maximum(node.shares[:, units].sum(axis=0), 1e-9), 1e-4, 1 - 1e-4)
    prices = (
        np.add.reduceat(node.opened[:, None] * node.prices[:, : len(columns.weights)], node.starts[:-1])
        / node.counts[:, None]
    )
    price_gaps = (np.abs(prices[first] - prices[second]) * columns.weights[:, units].T).sum(axis=1)
    best = int(((price_gaps + 0.02 * columns.size[units]) * np.sqrt(largest * (1 - largest))).argmax())
    return UnitSplit(int(first[best]), int(units[best]))
