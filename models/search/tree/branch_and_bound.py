"""Branch and bound: the nodes of the least bound go first, with a dive for plans beside them.

Nodes are taken up in batches. The children of a batch are bounded on all cores against the same incumbent, and their
plans are offered afterwards, in order. A batch's size depends only on the tree, so the search is the same on any
number of cores.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field

from lizard_opt.helpers.errors import Unsupported

from ..allocation.depth_first import Goal
from ..allocation.settle import is_plain, settle
from ..lagrangian.relaxation import Relaxation
from ..lagrangian.rounding import offer_plan, round_if_better
from ..node import Node
from .branching import Split, center_split, halving_split, unit_split
from .open_nodes import Entry, OpenNodes, Subtree

_BYTES = 1.5e9  # with this much in open nodes, the search turns depth first
_MOST_BYTES = 3e9  # and with this much, it gives up
_DIVE = 60  # nodes of a dive
_BETWEEN_DIVES = 300  # nodes from the start of one dive to the next, at least
_NODES_BEFORE_MODEL = 1000  # nodes below an allocation problem, before the engine gets it
_OPEN_PER_LANE = 8  # a batch has one node for so many that are open ...
_LARGEST_BATCH = 24
_BATCH_PAIRS = 50_000_000  # ... and no more pairs than this
_THREAD_PAIRS = 10_000  # smaller nodes spend their time in Python, where threads only hinder each other
_SETTLED = 3  # columns per district, at which a node counts as an allocation problem
_ALLOCATION_WORK = 4e8  # for the compiled search of one allocation
_ALLOCATION_WORK_IN_DIVE = 3e7
_EASIER = 0.9  # where that search gives up, it is tried again once no more than this share of the gap is left ...
_FORGETTING = 1.02  # ... a share that grows by this factor with each level
_SURELY_BETTER = 0.99  # of the tolerance, so that rounding leaves no node open behind its own best plan


@dataclass(frozen=True)
class Leaves:
    """How the tree hands nodes to the engine.

    Attributes:
        solve: Solves a node, and returns a bound on its plans.
        pairs: How small the node must be.
        always: Hand over every such node. Otherwise the tree branches on units too, down to single plans, and
            hands over only those that it is slow to close.
    """

    solve: Callable[[Node], float]
    pairs: float
    always: bool


@dataclass(eq=False)
class _Branching:
    """The strong branching of one node: each of its `splits` is tried, and the best one's `children` are kept."""

    entry: Entry
    splits: list[Split]
    children: list[Node] = field(default_factory=list)
    score: float = -math.inf


class Tree:
    """Searches below `root`. Without `leaves`, it only dives.

    Attributes:
        nodes: How many nodes have been taken up.
        models: How many the engine has solved.
        setbacks: How often the compiled search of a node's allocations has given up.
        work: The sum of the nodes' `Node.work`.
        current: The node last taken up.
    """

    def __init__(
        self, relaxation: Relaxation, root: Node, leaves: Leaves | None = None, threads: Executor | None = None
    ) -> None:
        self.nodes = 0
        self.models = 0
        self.setbacks = 0
        self.work = 0.0
        self.current = root
        self._relaxation = relaxation
        self._columns = relaxation.columns
        self._leaves = leaves
        self._threads = threads
        self._allocates = is_plain(self._columns) and not (leaves is not None and leaves.always)
        self._open = OpenNodes(root)
        self._least_model_bound = math.inf
        self._in_work: list[Node] = []

    @property
    def bound(self) -> float:
        """The least bound of any node: infinite once none is left."""
        return self.bound_without(None)

    def bound_without(self, node: Node | None) -> float:
        """The same, without one of the nodes in work."""
        in_work = (other.bound for other in self._in_work if other is not node)
        return min(self._open.bound, self._least_model_bound, *in_work)

    def step(self) -> bool:
        """Work on one batch of nodes. False if none is left."""
        if not (batch := self._next_batch()):
            return False
        self._in_work = [node for node, _ in batch]
        self.current = batch[0].node
        self.nodes += len(batch)
        if self._allocates:
            self._settle(self._in_work)
        branchings = [branching for entry in batch if (branching := self._take_up(entry)) is not None]
        for turn in range(max((len(branching.splits) for branching in branchings), default=0)):
            self._try_splits([one for one in branchings if len(one.splits) > turn and one.score < math.inf], turn)
        for branching in branchings:
            node, above = branching.entry
            for child in sorted(branching.children, key=lambda child: -child.bound):
                if node is self.current:
                    self._open.dive.append(Entry(child, above))
                else:
                    self._open.push(Entry(child, above))
        self._in_work = []
        return True

    def _next_batch(self) -> list[Entry]:
        """The first entry is the one that the dive goes on from."""
        waiting = self._open
        waiting.dive = [entry for entry in waiting.dive if self._is_open(entry)]
        size = min(_LARGEST_BATCH, 1 + len(waiting) // _OPEN_PER_LANE, 1 + _BATCH_PAIRS // (self.current.size + 1))
        with_models = self._leaves is not None and self._leaves.always
        if self._leaves is None or waiting.bytes > _BYTES or self._relaxation.run.incumbent is None:
            size = 1
        elif with_models or not self._is_diving(size):
            waiting.end_dive()
        batch = [waiting.dive.pop()] if waiting.dive else []
        while len(batch) < size and (entry := waiting.pop()) is not None:
            if self._is_open(entry):
                batch.append(entry)
        return batch

    def _is_diving(self, batch: int) -> bool:
        """Small batches dive for a while now and then. Large ones always have one node to spare, and start anew."""
        period = max(_BETWEEN_DIVES, batch * _DIVE)
        return batch <= self.nodes % period < batch * _DIVE

    def _is_open(self, entry: Entry) -> bool:
        node, above = entry
        return node.bound < self._relaxation.cutoff and (above is None or above.searched < _NODES_BEFORE_MODEL)

    def _settle(self, nodes: list[Node]) -> None:
        """Try to close the nodes that have a group for each district, by the compiled search of their allocations."""
        relaxation = self._relaxation
        columns = self._columns
        diving = self._leaves is None or relaxation.run.incumbent is None
        work = _ALLOCATION_WORK_IN_DIVE if diving else _ALLOCATION_WORK
        goal = Goal(relaxation.limit, _SURELY_BETTER * relaxation.tolerance, columns.offset / columns.scale, work)
        nodes = [one for one in nodes if one.counts.max() == 1 and goal.limit - one.priced < _EASIER * one.stubborn_gap]
        for node in nodes:
            node.work = 0.0
        spread = self._threads.map if self._threads is not None and len(nodes) > 1 else map
        endings = list(spread(lambda node: settle(relaxation.run, columns, node, goal), nodes))
        for node, ended in zip(nodes, endings, strict=True):
            self.work += node.work
            offer_plan(relaxation.run, node)
            if node.bound >= goal.limit:  # without an incumbent, no cutoff would close it
                node.bound = math.inf
            elif not ended:
                node.stubborn_gap = goal.limit - node.priced
                self.setbacks += 1

    def _take_up(self, entry: Entry) -> _Branching | None:
        """Close a node, or else say how it may be divided."""
        if not self._is_open(entry):
            return None
        node = entry.node
        above = entry.above or self._subtree(node)
        if above is not None:
            above.searched += 1
        if above is not None and above.searched == _NODES_BEFORE_MODEL:
            node.bound = above.node.bound  # the model stands for all the nodes below, and this one for the model
            self._relaxation.tighten(above.node)
            offer_plan(self._relaxation.run, above.node)
            self._solve_as_model(above.node)
        elif splits := self._splits(node):
            return _Branching(Entry(node, above), splits)
        elif self._leaves is not None and self._leaves.always:
            self._solve_as_model(node)
        else:
            round_if_better(self._relaxation.run.problem, self._columns, node, self._relaxation.cutoff)
            offer_plan(self._relaxation.run, node)
        self._in_work.remove(node)
        return None

    def _subtree(self, node: Node) -> Subtree | None:
        if self._leaves is None or self._leaves.always or self._allocates or node.counts.max() > 1:
            return None
        settled = len(node.columns) <= _SETTLED * len(node.counts)
        return Subtree(node.child()) if settled and node.undecided_pairs <= self._leaves.pairs else None

    def _solve_as_model(self, node: Node) -> None:
        if self._leaves is not None and node.bound < self._relaxation.cutoff:
            self.models += 1
            self._least_model_bound = min(self._least_model_bound, max(node.bound, self._leaves.solve(node)))

    def _splits(self, node: Node) -> list[Split]:
        """The ways to divide a node that are worth a trial."""
        to_engine = self._leaves is not None and self._leaves.always
        if self._leaves is not None and to_engine and node.pairs <= self._leaves.pairs:
            return []
        if node.misleading_group is not None:
            return [halving_split(self._columns, node, node.misleading_group)]
        by_center = center_split(self._columns, node)
        alone = to_engine or (by_center is not None and node.counts[by_center.group] > 1)
        return [split for split in (by_center, None if alone else unit_split(self._columns, node)) if split is not None]

    def _try_splits(self, branchings: list[_Branching], turn: int) -> None:
        """Bound the children of each node's next split, and keep them if they lift its two weakest the most so far."""
        relaxation = self._relaxation
        tasks = [(one, case) for one in branchings for case in one.splits[turn].cases(one.entry.node)]
        room = [_MOST_BYTES - self._open.bytes - sum(entry.node.bytes for entry in self._open.dive)]

        def bounded(task: tuple[_Branching, int]) -> Node:
            child = task[0].splits[turn].child(task[0].entry.node, task[1])
            child.stubborn_gap *= _FORGETTING
            if self._allocates and child.counts.max() == 1 and self._columns.conflicts is None:
                child.drop_center_cuts()  # branching has done their work, and they would slow the ascents
            relaxation.tighten(child)
            if child.bound >= relaxation.cutoff:
                child.keep(child.columns[:0])  # which frees its memory at once
            room[0] -= child.bytes
            if room[0] < 0:
                raise Unsupported("The search has stopped, since its open nodes would not fit in memory.")
            return child

        in_threads = self._threads is not None and self.current.size >= _THREAD_PAIRS
        children = list(self._threads.map(bounded, tasks) if self._threads and in_threads else map(bounded, tasks))
        for child in children:
            self.work += child.work
            offer_plan(relaxation.run, child)
        cutoff = relaxation.cutoff
        for branching in branchings:
            node = branching.entry.node
            alive = [child for (one, _), child in zip(tasks, children, strict=True) if one is branching]
            alive = [child for child in alive if child.bound < cutoff]
            least_gain = 0.01 * min(cutoff - node.bound, max(node.bound, 1.0))
            gains = sorted(least_gain + _gain(node, child) for child in alive)
            score = gains[0] * gains[1] if len(alive) > 1 else math.inf
            if score > branching.score:
                branching.children = alive
                branching.score = score


def _gain(node: Node, child: Node) -> float:
    """How much a split has lifted the bound, or else the relaxation under a bound that came from elsewhere."""
    return max(child.bound - node.bound, child.priced - node.priced if node.bound > child.priced else 0.0)
