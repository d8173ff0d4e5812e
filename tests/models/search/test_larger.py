"""Problems that take many nodes: against HiGHS on the whole model, closed forms and published optima."""

from dataclasses import replace
from functools import cache

import numpy as np
import oracle
import pandas as pd
import pytest
from support import DATA, grid_units, needs_data, random_units

import lizard_opt as lz
from lizard_opt import rules
from lizard_opt.models import build_model, district_rule, lower_bound, solve_model
from lizard_opt.models.engines.dispatch import Settings, solve_mip
from lizard_opt.models.search import bound as bounding
from lizard_opt.models.search.lagrangian import coarse, core
from lizard_opt.models.search.lagrangian.relaxation import Relaxation
from lizard_opt.models.search.reading import build
from lizard_opt.models.search.tree import branch_and_bound as tree
from lizard_opt.models.search.tree import open_nodes
from lizard_opt.solving.run import Run

COLD = {"warm_start": (), "primal": (), "workers": 1, "gap": 1e-7}
KINDS = {
    "tight": {"p": 3, "tolerance": 0.02},
    "contiguous": {"n": 13, "contiguous": True, "tolerance": 0.2},
    "two weights": {"weights": 2, "tolerance": 0.05},
    "rules": {"p": 3, "tolerance": 0.1, "rule_kinds": ("together", "apart", "pin")},
    "cap": {"n": 12, "tolerance": 0.1, "rule_kinds": ("cap",)},
}


def root_bound(problem, **options):
    run = Run(problem, "test")
    Relaxation(run, **options).root()
    return run.bound


@cache
def solved_whole(kind):
    problem = oracle.random_problem(3, **{"n": 16, **KINDS[kind]})
    return problem, solve_model(build_model(problem, contiguity="flow"), gap=1e-7, workers=1).objective


@pytest.mark.parametrize("kind", KINDS)
def test_branching_agrees_with_the_whole_model(kind):
    problem, optimum = solved_whole(kind)
    result = lz.solve(problem, "exact", **COLD)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert result.details["models"] == 0


@pytest.mark.parametrize(
    ("module", "name", "value"),
    [(tree, "_NODES_BEFORE_MODEL", 2), (tree, "_BYTES", -1), (open_nodes, "_PACKED", 0)],
)
def test_the_ways_of_large_problems_agree_too(monkeypatch, module, name, value):
    monkeypatch.setattr(module, name, value)
    monkeypatch.setattr(tree, "is_plain", lambda columns: False)  # so that the tree itself branches on units
    problem, optimum = solved_whole("tight")
    result = lz.solve(problem, "exact", **COLD)
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
    assert (result.details["models"] > 0) == (name == "_NODES_BEFORE_MODEL")


def cities(seed, **options):
    """Two tight cities of 1½ districts each."""
    rng = np.random.default_rng(seed)
    xy = np.repeat([[0, 0], [60, 0]], 9, axis=0) + rng.normal(0, 5, (18, 2))
    return lz.Problem(lz.Units.from_arrays(xy, rng.integers(8, 12, 18)), 3, **{"tolerance": 0.15, **options})


@pytest.mark.parametrize("options", [{}, {"targets": [1, 1, 1.05]}, {"tolerance": None, "max_weight": 66}])
def test_region_cuts_close_most_of_the_gap_between_cities(options):
    problem = cities(1, **options)
    plain = lz.solve(problem, "exact", region_cuts=False, workers=1, gap=1e-7)
    without = root_bound(problem, region_cuts=False)
    assert without + 0.5 * (plain.objective - without) < root_bound(problem) <= plain.objective * (1 + 1e-9)
    assert lz.solve(problem, "exact", **COLD).objective == pytest.approx(plain.objective, rel=1e-6)


def test_a_core_of_few_columns_and_pairs_gives_the_same_bound(monkeypatch):
    problem = lz.Problem(random_units(150, 1), 2)
    plain = lower_bound(problem)
    for name in ("_FEW_PAIRS", "_SPARSE_PAIRS", "_CORE_PAIRS"):
        monkeypatch.setattr(core, name, 0)
    assert 0.99 * plain < lower_bound(problem) <= lz.solve(problem, "exact", gap=0).objective * (1 + 1e-9)


def test_a_creeping_bound_goes_on_only_under_a_time_limit(monkeypatch):
    problem = lz.Problem(random_units(150, 1), 5, tolerance=0.01)
    converged = lower_bound(problem)
    monkeypatch.setattr(bounding, "_LONG_WORK", 0)
    monkeypatch.setattr(bounding, "_LEAST_RISE", 1)
    assert 0 < lower_bound(problem) < converged
    assert lower_bound(problem, budget=lz.Budget(time_limit=600)) == pytest.approx(converged)


@pytest.mark.parametrize("objective", ["inertia", "median", "sum(travel(weight) + at_center(x)) - 5000"])
def test_the_bound_without_a_table_of_costs_is_as_good(monkeypatch, objective):
    rng = np.random.default_rng(2)
    xy = np.vstack([rng.normal(0, 4, (70, 2)), rng.normal(50, 12, (60, 2))])
    weight = rng.integers(0, 9, 130)
    table = pd.DataFrame({"weight": weight, "x": xy[:, 0]})
    problem = lz.Problem(replace(lz.Units.from_arrays(xy, weight), table=table), 3, objective=objective)
    best = lz.solve(problem, "exact", workers=1)
    with_table = lower_bound(problem, best.plan)
    monkeypatch.setattr(build, "_BYTES", 0)
    assert with_table - 0.02 * abs(with_table) < lower_bound(problem, best.plan) <= best.objective
    assert lower_bound(problem) <= best.objective


def test_chords_bound_distances_on_the_globe(monkeypatch):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"lon": rng.uniform(5, 15, 30), "lat": rng.uniform(47, 55, 30)})
    problem = lz.Problem(lz.read(table), 3, tolerance=0.2, distances="geodesic")
    best = lz.solve(problem, "exact", **COLD)
    monkeypatch.setattr(build, "_BYTES", 0)
    assert 0.95 * best.objective < lower_bound(problem, best.plan) <= best.objective


def test_a_coarse_copy_lends_its_cuts_and_multipliers_but_not_its_bound(monkeypatch):
    rng = np.random.default_rng(0)
    xy = np.repeat([[0, 0], [60, 0]], 40, axis=0) + rng.normal(0, 5, (80, 2))
    problem = lz.Problem(lz.Units.from_arrays(xy, rng.integers(0, 9, 80)), 3, tolerance=0.1)
    best = lz.solve(problem, "exact", workers=1).objective
    monkeypatch.setattr(coarse, "_LEAST_CELLS", 20)
    monkeypatch.setattr(coarse, "_CELLS_PER_DISTRICT", 1)
    relaxation = Relaxation(Run(problem, "test"))
    start = relaxation.first_node()
    assert root_bound(problem, region_cuts=False) < relaxation.columns.objective(start.priced) <= best
    assert 0.9 * best < root_bound(problem) <= best


def test_any_number_of_cores_gives_the_same_search(monkeypatch):
    monkeypatch.setattr(tree, "_THREAD_PAIRS", 0)
    monkeypatch.setattr(tree, "_OPEN_PER_LANE", 1)
    problem, optimum = solved_whole("tight")
    searches = {1: set(), 3: set()}
    # Sums in vectors round by where their arrays lie, so even one core has a few searches. Three must give one of them.
    for _ in range(30):
        for workers, seen in searches.items():
            result = lz.solve(problem, "exact", **COLD | {"workers": workers})
            assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, rel=1e-6))
            assert result.details["nodes"] > 4
            seen.add((tuple(result.details.items()), tuple((step.objective, step.bound) for step in result.trace)))
        if searches[1] & searches[3]:
            break
    assert searches[1] & searches[3]


def test_a_rule_that_treats_all_centers_alike_needs_no_model():
    @district_rule
    def two_of_five(model, center):
        return sum(model.x[str(unit), center] for unit in range(1, 6)) <= 2

    problem = lz.Problem(grid_units(8, 2, np.arange(16) % 5 + 1)[0], 3, tolerance=0.1, rules=[two_of_five])
    result = lz.solve(problem, "exact", **COLD)
    assert result.details["models"] == 0
    assert result.objective == pytest.approx(solve_model(build_model(problem), gap=1e-7).objective)
    assert result.objective > lz.solve(problem.replace(rules=[]), "exact", **COLD).objective


def test_a_wide_gap_still_gives_a_true_bound():
    problem, optimum = solved_whole("tight")
    result = lz.solve(problem, "exact", **COLD | {"gap": 0.2})
    assert 0.8 * result.objective * (1 - 1e-9) <= result.bound <= optimum


def test_the_bound_reaches_that_of_the_linear_relaxation():
    problem = lz.Problem(random_units(40, 5), 4, tolerance=0.02)
    relaxed = solve_mip(build_model(problem), Settings(relax=True)).objective
    assert root_bound(problem, region_cuts=False) == pytest.approx(relaxed, rel=0.005)


@pytest.mark.parametrize(
    ("objective", "optimum", "share"),
    [("inertia", 48, 0.99), ("center", 2**0.5, 0.99), ("diameter", 8**0.5, 0.7), ("cut", 12, 0.5)],
)
def test_a_square_falls_into_its_quarters(objective, optimum, share):
    units, graph = grid_units(6, 6)
    problem = lz.Problem(units, 4, tolerance=0, objective=objective, neighbors=graph)
    assert share * optimum <= lower_bound(problem) <= optimum * (1 + 1e-9)
    if objective != "cut":
        result = lz.solve(problem, "exact", workers=1, gap=0)
        assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))


def test_a_unit_without_weight_stays_in_the_district_around_it():
    units = grid_units(9, 1, [1, 0, 1, 1, 0, 1, 1, 0, 1])[0]
    labels = lz.solve(lz.Problem(units, 3, rules=[rules.ForbidCenter(["2", "5", "8"])]), "exact", **COLD).plan.labels
    assert np.ptp(labels.reshape(3, 3), axis=1).tolist() == [0, 0, 0]


@needs_data
@pytest.mark.parametrize("contiguous", [False, True])
@pytest.mark.parametrize("name", ["NM_county", "WV_county", "OK_county", "NH_county", "AL_county", "RI_tract"])
def test_proves_published_optima(name, contiguous):
    folder, row = DATA / "census" / name, pd.read_csv(DATA / "census/published.csv", index_col=0).loc[name]
    problem = lz.Problem(
        lz.read(folder / "units.csv", weight="population"),
        int(row.districts),
        min_weight=row.min_weight,
        max_weight=row.max_weight,
        distances=folder / "distances.csv.gz",
        neighbors=folder / "neighbors.csv",
        contiguous=contiguous,
    )
    result = lz.solve(problem, "exact", gap=0, workers=1, explain=False)
    published = row.inertia_contiguous if contiguous else row.inertia
    expected = ("infeasible", None) if published == "infeasible" else ("optimal", float(published))
    assert (result.status, result.objective) == expected
