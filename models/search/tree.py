"""Branch and bound: the node of the least bound goes first, with dives for plans."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Callable

from .branching import Split, center_splits, unit_splits
from .node import Node
from .relaxation import E, Relaxation
from .rounding import offer_if_better

_BYTES = 1.5e9  # with this much in open nodes, the search turns depth first
NU, DV, DF = E("NU", 1), E("DV", 100), E("DF", 0.3)


class Tree:
    """Searches below `root`.

    Args:
        solve_leaf: Takes a node off the tree's hands, and returns a bound on its plans. Without it, the tree
            branches on units too, down to single plans.
        leaf_pairs: How small a node must be for `solve_leaf`.
    """

    def __init__(
        self, relaxation: Relaxation, root: Node, solve_leaf: Callable[[Node], float] | None, leaf_pairs: float
    ) -> None:
        self.nodes, self.leaves = 0, 0
        self.current: Node | None = None  # the node last taken up
        self._relaxation, self._run, self._columns = relaxation, relaxation.run, relaxation.columns
        self._solve_leaf, self._leaf_pairs = solve_leaf, leaf_pairs
        self._heap: list[tuple[float, int, Node]] = []
        self._dive, self._order = [root], itertools.count()
        self._bytes, self._dive_end, self._next_dive = 0, 0, 0
        self._floor = math.inf  # the least bound of the leaves
        self._working = math.inf

    @property
    def bound(self) -> float:
        """The least bound of any node: infinite once none is left."""
        return min(self.bound_of_others, self._working)

    @property
    def bound_of_others(self) -> float:
        """The same, without the node in work."""
        least = self._heap[0][0] if self._heap else math.inf
        return min(least, self._floor, *(node.bound for node in self._dive))

    def step(self) -> bool:
        """Work on one node. False if none is left."""
        node = self.current = self._next()
        if node is None:
            return False
        self.nodes, self._working = self.nodes + 1, node.bound
        splits = self._splits(node)
        if splits:
            self._dive += sorted(self._branch(node, splits), key=lambda child: -child.bound)
        elif self._solve_leaf is not None:
            self.leaves += 1
            self._floor = min(self._floor, max(node.bound, self._solve_leaf(node)))
        else:
            offer_if_better(self._run, self._columns, node, self._relaxation.cutoff)
        self._working = math.inf
        return True

    def _next(self) -> Node | None:
        cutoff = self._relaxation.cutoff
        self._dive = [node for node in self._dive if node.bound < cutoff]
        if self._dive and (self.nodes < self._dive_end or self._bytes > _BYTES):
            return self._dive.pop()
        for node in self._dive:
            heapq.heappush(self._heap, (node.bound, -next(self._order), node))
            self._bytes += node.bytes
        self._dive = []
        if not self._heap or self._heap[0][0] >= cutoff:
            return None
        if self.nodes >= self._next_dive and self._solve_leaf is None:
            self._dive_end, self._next_dive = self.nodes + DV, self.nodes + int(DV / DF)
        node = heapq.heappop(self._heap)[2]
        self._bytes -= node.bytes
        return node

    def _splits(self, node: Node) -> list[Split]:
        """The ways to divide a node that are worth a trial."""
        if self._solve_leaf is not None and node.pairs <= self._leaf_pairs:
            return []
        centers = center_splits(self._columns, node)[:1]
        if self._solve_leaf is not None or (centers and node.counts[centers[0].group] > 1):
            return [*centers]
        return [*centers, *unit_splits(self._columns, node, NU)]

    def _branch(self, node: Node, splits: list[Split]) -> list[Node]:
        """Try each split, and return the children of the one that lifts its two weakest children the most."""
        best: list[Node] = []
        best_score = -math.inf
        for split in splits:
            children = []
            for child in split.children(node):
                self._relaxation.tighten(child)
                if child.bound < self._relaxation.cutoff:
                    children.append(child)
            if len(children) < 2:
                return children
            gap = min(self._relaxation.cutoff - node.bound, max(node.bound, 1.0))
            gains = sorted(child.bound - node.bound + 0.01 * gap for child in children)
            if E("V", 0):
                print(
                    self.nodes,
                    f"{gap / node.bound:.6f}",
                    node.counts,
                    node.starts,
                    node.pairs,
                    (node.home < 0).sum(),
                    len(node.cuts),
                    f"{node.blur:.2g}",
                    type(split).__name__,
                    split.group,
                    f"{split.promise:.3g}",
                    [round(g / gap - 0.01, 3) for g in gains],
                    f"{self._run.seconds:.1f}",
                )
            if gains[0] * gains[1] > best_score:
                best, best_score = children, gains[0] * gains[1]
        return best
