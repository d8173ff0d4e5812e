"""The compiled search of allocations, against the list of all plans and against HiGHS."""

from dataclasses import replace
from functools import cache
from itertools import product

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import grid_units

import lizard_opt as lz
from lizard_opt.models import build_model, solve_model
from lizard_opt.models.search.allocation import allocation as allocating
from lizard_opt.models.search.allocation import settle as settling
from lizard_opt.models.search.allocation.allocation import Allocation
from lizard_opt.models.search.allocation.blocks import costs_at, least_costs, make_blocks
from lizard_opt.models.search.allocation.depth_first import Goal
from lizard_opt.models.search.cuts.center_cuts import BITS, unpacked
from lizard_opt.models.search.cuts.crossings import add_up_multipliers, find_crossings, subtract_weights
from lizard_opt.models.search.lagrangian.propagation import propagate
from lizard_opt.models.search.lagrangian.relaxation import Relaxation
from lizard_opt.models.search.node import root_node
from lizard_opt.models.search.reading.build import make_columns
from lizard_opt.models.search.tree import branch_and_bound as tree
from lizard_opt.solving.run import Run

SEEDS = st.integers(0, 10**6)
GRID = grid_units(3, 3)[1]
PLANS = np.array(list(product(range(3), repeat=9)))
MEMBERS = PLANS[:, None, :] == np.arange(3)[:, None]  # plans × districts × units
TO_THE_END = Goal(1e6, 0.0, 0.0, 1e9)


@cache
def connected_plans():
    graph = nx.Graph(GRID.edges.tolist())
    sets = [[unit for unit in range(9) if bits >> unit & 1] for bits in range(512)]
    connected = np.array([bool(units) and nx.is_connected(graph.subgraph(units)) for units in sets])
    return connected[MEMBERS @ (1 << np.arange(9))].all(axis=1)


def random_node(seed, contiguous, centers_each):
    """Scattered units, some without weight, on a graph that ignores where they lie; at prices that mean nothing."""
    rng = np.random.default_rng(seed)
    units = lz.Units.from_arrays(rng.random((9, 2)), rng.integers(5, 20, 9) * (rng.random(9) < 0.85))
    objective = "median" if seed % 2 else "inertia"
    problem = lz.Problem(
        units, 3, tolerance=rng.uniform(0.05, 0.4), objective=objective, neighbors=GRID, contiguous=contiguous
    )
    columns = make_columns(Run(problem, "test"))
    node = root_node(columns).child(rng.permutation(9)[: 3 * centers_each])
    node = replace(node, group=np.arange(3).repeat(centers_each), counts=np.ones(3, np.int64))
    node.allowed &= rng.random(node.allowed.shape) < 0.9
    node.allowed[np.arange(len(node.columns)), columns.own[node.columns]] = True
    node.prices = rng.normal(0, 1, node.prices.shape) * (rng.random(node.prices.shape) < 0.7)
    return problem, columns, node


def plan_costs(columns, node, contiguous):
    """The cost of every plan at its best centers; infinite for one that is not the node's."""
    members = MEMBERS[:, node.group]
    rows = np.arange(len(node.columns))
    loads = members @ columns.weights[0]
    fits = (loads >= columns.loads.lower[0, 0]) & (loads <= columns.loads.upper[0, 0])
    fits &= members[:, rows, columns.own[node.columns]] & (members <= node.allowed).all(axis=2)
    by_row = np.where(fits, (members * columns.cost[node.columns]).sum(axis=2), np.inf)
    costs = np.minimum.reduceat(by_row, node.starts[:-1], axis=1).sum(axis=1)
    return np.where(connected_plans() | (not contiguous), costs, np.inf)


@settings(max_examples=150)
@given(seed=SEEDS, contiguous=st.booleans())
def test_the_search_finds_the_best_of_all_plans(seed, contiguous):
    _, columns, node = random_node(seed, contiguous, 1)
    costs = plan_costs(columns, node, contiguous)
    if seed % 3 and not propagate(columns, node):  # which makes blocks of the units that are certain
        assert costs.min() == np.inf
        return
    blocks = make_blocks(columns, node)
    allocation = Allocation(columns, node, blocks, costs_at(columns, node, blocks, np.arange(3)), TO_THE_END.limit)
    bound, _, ended = allocation.search(TO_THE_END)
    assert ended
    assert bound == pytest.approx(min(costs.min(), TO_THE_END.limit), abs=1e-8)
    if costs.min() < np.inf:
        found = np.ravel_multi_index(allocation.best[blocks.of_unit], (3,) * 9)
        assert costs[found] == pytest.approx(costs.min(), abs=1e-8)


@settings(max_examples=150)
@given(seed=SEEDS, contiguous=st.booleans())
def test_the_searches_after_one_that_gave_up_lose_no_plan(seed, contiguous):
    _, columns, node = random_node(seed, contiguous, 1)
    best = min(plan_costs(columns, node, contiguous).min(), TO_THE_END.limit)
    blocks = make_blocks(columns, node)
    costs = costs_at(columns, node, blocks, np.arange(3))
    with pytest.MonkeyPatch.context() as patch:
        for work in (300, 1000, 3000):  # a few nodes
            patch.setattr(allocating, "_FIRST_SHARE", work / TO_THE_END.work)
            whole = Allocation(columns, node, blocks, costs, TO_THE_END.limit).search(TO_THE_END)
            assert (whole.bound, whole.ended) == (pytest.approx(best, abs=1e-8), True)
            patch.setattr(allocating, "_FIRST_SHARE", 0.2)
            part = Allocation(columns, node, blocks, costs, TO_THE_END.limit).search(
                TO_THE_END._replace(work=3.0 * work)
            )
            assert part.bound <= best + 1e-8


@settings(max_examples=60)
@given(seed=SEEDS)
def test_the_costs_under_several_centers_are_never_too_high_and_once_exact(seed):
    _, columns, node = random_node(seed, False, 2)
    node.allowed[:] = True
    blocks = make_blocks(columns, node)
    least = least_costs(columns, node, blocks, room=1.0)
    claimed = least.constant.sum() + (MEMBERS * least.cost[:, blocks.of_unit]).sum(axis=(1, 2))
    by_row = (MEMBERS[:, node.group] * columns.cost[node.columns]).sum(axis=2)
    true = np.minimum.reduceat(by_row, node.starts[:-1], axis=1).sum(axis=1)
    assert (true - claimed).min() == pytest.approx(0, abs=1e-9)


@settings(max_examples=80)
@given(seed=SEEDS, contiguous=st.booleans(), one_by_one=st.booleans())
def test_a_node_of_several_centers_gets_a_true_bound(seed, contiguous, one_by_one):
    problem, columns, node = random_node(seed, contiguous, 2)
    best = min(plan_costs(columns, node, contiguous).min(), TO_THE_END.limit)
    if propagate(columns, node):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(settling, "_MOST_CHOICES", 8 if one_by_one else 0)
            assert settling.settle(Run(problem, "test"), columns, node, TO_THE_END)
        assert node.bound <= best + 1e-8
        assert not one_by_one or node.bound == pytest.approx(best, abs=1e-8)


@cache
def tight_problem(contiguous):
    units, graph = grid_units(6, 4)
    weighted = lz.Units.from_arrays(units.xy, np.random.default_rng(4).integers(50, 150, 24))
    problem = lz.Problem(weighted, 3, tolerance=0.01, neighbors=graph, contiguous=contiguous)
    return problem, solve_model(build_model(problem, contiguity="flow"), gap=1e-7, workers=1).objective


@pytest.mark.parametrize("work", [1e9, 1.0])
def test_the_tree_agrees_with_highs_also_when_the_search_gives_up(monkeypatch, work):
    monkeypatch.setattr(tree, "_ALLOCATION_WORK", work)
    problem, optimum = tight_problem(False)
    result = lz.solve(problem, "exact", warm_start=(), primal=(), workers=1, gap=1e-7)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))


def test_an_allocation_without_any_plan_is_closed_without_branching(monkeypatch):
    units = lz.Units.from_arrays(np.random.default_rng(0).random((11, 2)), [2.0] * 10 + [2.1])  # no set weighs 11
    problem = lz.Problem(units, centers=["1", "2"], tolerance=0.01)
    relaxation = Relaxation(Run(problem, "test"))
    root = relaxation.first_node()
    monkeypatch.setattr(relaxation, "tighten", None)  # no child may be bounded
    search = tree.Tree(relaxation, root)
    assert search.step()
    assert (search.bound, search.nodes) == (np.inf, 1)


@given(SEEDS)
def test_patterns_add_up_as_the_cuts_of_each_pair_do(seed):
    rng = np.random.default_rng(seed)
    senders = rng.integers(2**BITS, size=(4, 2))[rng.integers(4, size=30)]
    receivers = rng.integers(2**BITS, size=(6, 2)) * (rng.random((6, 2)) < 0.8)
    column, unit = np.nonzero(rng.random((6, 30)) < 0.6)
    crossings = find_crossings(column.searchsorted(np.arange(7)), unit.astype(np.uint32), senders, receivers)
    crossed = unpacked(senders[unit] & receivers[column])
    multiplier, weight = rng.random(2 * BITS), rng.random(len(unit))
    sums, slope = np.empty(len(crossings.parent)), np.zeros(2 * BITS)
    add_up_multipliers.py_func(crossings, multiplier, sums)
    subtract_weights.py_func(crossings, np.bincount(crossings.pattern, weight, len(sums)), slope)
    assert sums[crossings.pattern] == pytest.approx(crossed @ multiplier)
    assert -slope == pytest.approx(weight @ crossed)
