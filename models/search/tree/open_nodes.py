"""The nodes that wait to be searched, and the order in which they are taken up."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..node import Node

_PACKED = 100_000  # a waiting node of more pairs than this holds them as bits


@dataclass(eq=False)
class Subtree:
    """A node whose centers are all but settled, with the number of nodes that have been searched below it."""

    node: Node
    searched: int = 0


class Entry(NamedTuple):
    node: Node
    above: Subtree | None  # the first such node on the way down to this one


class OpenNodes:
    """A heap by bound, and a stack for the present dive."""

    def __init__(self, root: Node) -> None:
        self.dive = [Entry(root, None)]
        self.bytes = 0  # in the heap
        self._heap: list[tuple[float, int, Entry]] = []
        self._order = itertools.count()

    def __len__(self) -> int:
        return len(self._heap) + len(self.dive)

    @property
    def bound(self) -> float:
        """The least bound of any of them: infinite if there is none."""
        least = self._heap[0][0] if self._heap else math.inf
        return min([least, *(node.bound for node, _ in self.dive)])

    def push(self, entry: Entry) -> None:
        node = entry.node
        if node.size > _PACKED:
            node.allowed = np.packbits(node.allowed, axis=1).view(np.bool_)
        self.bytes += node.bytes
        heapq.heappush(self._heap, (node.bound, -next(self._order), entry))

    def pop(self) -> Entry | None:
        """The entry of the least bound in the heap; the newest, of equal ones."""
        if not self._heap:
            return None
        entry = heapq.heappop(self._heap)[2]
        node = entry.node
        self.bytes -= node.bytes
        if node.size > _PACKED:
            node.allowed = np.unpackbits(node.allowed.view(np.uint8), axis=1, count=len(node.assigned)).view(np.bool_)
        return entry

    def end_dive(self, keep: int = 0) -> None:
        """Move the dive's entries to the heap, but for the last `keep`."""
        while len(self.dive) > keep:
            self.push(self.dive.pop(0))
