"""The search under objectives that add up costs of pairs: the root, then the tree, and plans in between."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from functools import partial
from typing import Any

from lizard_opt.helpers.errors import Unsupported
from lizard_opt.solving.run import Run

from ..engines.mip import Settings
from . import primal
from .allocation.settle import is_plain
from .lagrangian.relaxation import Relaxation
from .leaves import Part, model_source, part_of, solve_part
from .node import Node
from .settings import ExactSettings
from .tree.branch_and_bound import Leaves, Tree
from .tree.effort import Activity, next_activity
from .tree.node_heuristic import NodeHeuristic

SOURCE = "Lagrangian branch and bound"
_MOST_PAIRS = 4_000_000  # that may be left for branching, when no time limit would end it
_SPARE_NODES = 100
_SHORT_SEARCH = 300  # nodes, after which the search uses all of the gap that it is allowed
_NODES_WITHOUT_PLAN = 400  # before a model is asked whether there is one
_NODES_PER_SETBACK = 20  # what it counts for when the search of an allocation gives up
_MODEL_WORK = 5e8  # what a model counts for
_NOTABLE = 0.02  # a bound is reported when it closes this share of the gap, so that the trace stays short
_REFIX = 0.8  # the root is tightened again when a plan leaves less than this share of its gap

SolveLeaf = Callable[[Part, Callable[[float], None]], float]


class Search:
    """Bounds the root, and then branches, with heuristics in between.

    Args:
        run: The run to report to.
        settings: The parameters.
        details: Gets the counts of the work.
        solve_leaf: Solves a part of the problem, telling of each bound on the way, and returns its last bound.
    """

    def __init__(
        self, run: Run, settings: ExactSettings, details: dict[str, Any], solve_leaf: SolveLeaf | None = None
    ) -> None:
        self._run = run
        self._settings = settings
        self._details = details
        self._solve_leaf = solve_leaf or partial(solve_part, run, settings)
        self._relaxation = Relaxation(run, settings.fixing, settings.region_cuts)
        self._columns = self._relaxation.columns
        self._with_models = settings.wants_models or not self._columns.complete
        self._allocates = is_plain(self._columns) and not self._with_models
        self._heuristic = NodeHeuristic(self._relaxation, settings, dives=not self._with_models)
        self._next_feasibility_check = 0 if self._with_models and settings.branching else _NODES_WITHOUT_PLAN
        self._bounding = Activity(least_share=0.55)
        self._rounding = Activity(least_share=0.05, work=2e7)
        self._exploring = Activity(least_share=0.05, work=1e9)

    def solve(self) -> bool:
        """True if it is proved that there is no plan."""
        run = self._run
        root = self._root()
        if run.closed and (self._with_models or root.undecided_pairs > self._settings.leaf_pairs):
            return False
        if self._columns.space is not None and root.bound < self._relaxation.cutoff:
            raise Unsupported(f"{run.problem.n:,} units are too many to branch on, so the bound is that of the root.")
        if root.pairs > _MOST_PAIRS and math.isinf(run.remaining) and root.bound < self._relaxation.cutoff:
            raise Unsupported(
                f"After fixing, {root.pairs:,} pairs of unit and center are left: too many for a proof. Set a time "
                "limit to go on until then, or name candidate centers or a largest distance."
            )
        cores = run.budget.cores
        with ThreadPoolExecutor(cores) if cores > 1 else nullcontext() as threads:
            return self._branch(root, threads)

    def _root(self) -> Node:
        run = self._run
        relaxation = self._relaxation
        root = relaxation.first_node()
        try:
            self._alternate(root, root, relaxation.rounds(root, at_root=True))
            if root.bound < relaxation.cutoff and not run.closed:
                room = relaxation.cutoff - root.bound
                self._round(root, root)
                if relaxation.cutoff - root.bound < _REFIX * room and not run.closed:
                    relaxation.tighten(root, at_root=True)
        finally:
            pairs = len(self._columns.kind) * len(root.assigned)
            left = (root.pairs or root.size) if root.bound < relaxation.cutoff and not run.closed else 0
            cuts = int(
                ((root.center_cuts.multiplier > 0) & (root.center_cuts.slope != 1)).sum()
            )  # a clique's slope is 1
            self._details.update(
                root_bound=run.bound, pairs=pairs, root_pairs=left, region_cuts=cuts, nodes=0, models=0
            )
        run.note(f"{left:,} of {pairs:,} pairs are left")
        return root

    def _alternate(self, node: Node, root: Node, rounds: Iterator[None]) -> None:
        """Go through the root's rounds, and look for plans whenever it is their turn."""
        work = node.work
        bound = node.bound
        for _ in rounds:
            self._bounding.record(node.work - work, node.bound - bound)
            work = node.work
            bound = node.bound
            self._look_for_plans(node, root)

    def _branch(self, root: Node, threads: Executor | None) -> bool:
        run = self._run
        settings = self._settings
        leaves = Leaves(self._leaf, settings.leaf_pairs if settings.branching else math.inf, self._with_models)
        self._tree = tree = Tree(self._relaxation, root, leaves, threads)
        try:
            while not (run.closed or run.expired):
                if run.incumbent is None and self._is_time_to_doubt() and self._is_infeasible(root):
                    return True
                if tree.nodes >= _SHORT_SEARCH or tree.models > 1 or (tree.setbacks and run.incumbent is not None):
                    self._relaxation.prune_within_gap()
                work = tree.work + _MODEL_WORK * tree.models
                gap = self._gap(tree.bound)
                if not tree.step():
                    break
                self._bounding.record(tree.work + _MODEL_WORK * tree.models - work, gap - self._gap(tree.bound))
                self._report(tree.bound)
                self._look_for_plans(tree.current, root)
            self._close_exactly()
        finally:
            self._details.update(nodes=tree.nodes, models=tree.models)
            run.raise_bound(self._relaxation.proven(tree.bound), self._source())
        return run.incumbent is None and tree.bound == math.inf

    def _gap(self, bound: float) -> float:
        """What is left to close, in the columns' scale; 0 without a plan."""
        objective = self._run.objective
        return 0.0 if objective is None else max(0.0, self._columns.scaled(objective) - bound)

    def _look_for_plans(self, node: Node, root: Node) -> None:
        """Let the heuristics work until it is the bound's turn again."""
        run = self._run
        activities = [self._bounding, self._exploring] + [self._rounding] * (self._columns.space is None)
        while self._settings.primal and not (run.closed or run.expired):
            gap = self._gap(self._columns.scaled(run.bound or self._columns.offset))
            activity = next_activity(activities, gap)
            if activity is self._bounding:
                return
            if activity is self._rounding:
                self._round(node, root)
                continue
            before = self._gap(0.0)
            work = primal.improve(run, self._settings, None if run.best is None else run.best.plan, thorough=True)
            activity.record(work, before - self._gap(0.0))

    def _round(self, node: Node, root: Node) -> None:
        if (self._settings.primal or self._allocates) and self._columns.space is None:
            before = self._gap(0.0)
            work = self._heuristic.visit(node, root)
            self._rounding.record(work, before - self._gap(0.0))

    def _close_exactly(self) -> None:
        """Within the gap, a few more small nodes often prove the plan best outright."""
        tree = self._tree
        last = tree.nodes + (0 if self._with_models or tree.models or tree.nodes >= _SHORT_SEARCH else _SPARE_NODES)
        while tree.nodes < last and not self._run.expired:
            if tree.current.undecided_pairs > self._settings.leaf_pairs or not tree.step():
                return

    def _leaf(self, node: Node) -> float:
        columns = self._columns
        others = self._tree.bound_without(node)
        part = part_of(self._run.problem, columns, node)
        bound = self._solve_leaf(part, lambda bound: self._report(min(others, max(node.bound, columns.scaled(bound)))))
        return columns.scaled(bound)

    def _source(self) -> str:
        """The method that the tree's bound rests on."""
        if not self._tree.models:
            return SOURCE
        source = model_source(self._settings.engine)
        return source if self._tree.nodes == 1 else f"{SOURCE}, with {source} at its leaves"

    def _report(self, bound: float) -> None:
        """Tell the run of a bound that is a notable step."""
        run = self._run
        proven = self._relaxation.proven(bound)
        known = self._columns.offset if run.bound is None else run.bound
        objective = proven + abs(proven) if run.objective is None else run.objective
        if proven >= min(known + _NOTABLE * (objective - known), objective - run.budget.gap * abs(objective)):
            run.raise_bound(proven, self._source())

    def _is_time_to_doubt(self) -> bool:
        """Whether the tree has gone long enough without a plan. A search that gave up counts for many nodes."""
        return self._effort() >= self._next_feasibility_check

    def _effort(self) -> int:
        return self._tree.nodes + _NODES_PER_SETBACK * self._tree.setbacks

    def _is_infeasible(self, root: Node) -> bool:
        """Without a plan, the tree tries every choice of centers. A model without costs may settle it much sooner."""
        from ..infeasibility.feasibility import Prover

        run = self._run
        engine = self._settings.engine
        self._next_feasibility_check = 3 * self._effort() + (3 if self._with_models else 0)
        if (self._with_models and root.pairs <= self._settings.leaf_pairs) or root.pairs > _MOST_PAIRS:
            return False
        prover = Prover()
        seconds = min(run.remaining / 2, 2 + run.seconds)
        verdict = prover.feasible(run.problem, Settings.of(run, engine=engine, time_limit=seconds))
        if verdict:
            run.offer(run.problem.plan(prover.plans[-1].labels), engine)
            run.offer(prover.plans[-1], engine)
        return verdict is False
