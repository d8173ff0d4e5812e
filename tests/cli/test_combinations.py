from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist
from support import random_units

import lizard_opt as lz
from lizard_opt import examples

SHOPS = "shops.csv -p 3 --weight minutes"


@pytest.mark.parametrize("solver", ["auto", "exact", "local-search", "location-allocation", "pdda", "rpa"])
@pytest.mark.parametrize("centers", [None, ["1", "5"]])
def test_distances_alone_will_do_for_every_solver(solver, centers):
    units = random_units(12)
    bare = lz.read(pd.DataFrame({"id": units.ids, "w": units.weight}), weight="w", no_coordinates=True)
    problem = lz.Problem(bare, 2, tolerance=0.1, distances=cdist(units.xy, units.xy), centers=centers)
    result = lz.solve(problem, solver, workers=1)
    twin = lz.Problem(units, 2, tolerance=0.1, centers=centers).evaluate(result.plan)
    assert (twin.feasible, twin.objective) == (True, pytest.approx(result.objective))


def test_a_sketch_resembles_the_map_that_gave_the_distances():
    units = random_units(80)
    bare = lz.read(pd.DataFrame({"id": units.ids}), no_coordinates=True)
    problem = lz.Problem(bare, 2, distances=cdist(units.xy, units.xy))
    assert np.abs(pdist(problem.units.xy) - pdist(units.xy)).max() < 0.15 * pdist(units.xy).max()
    assert problem.replace(districts=3).units is problem.units


def test_sites_known_by_their_distances_alone_are_solved_and_reported(cli):
    shops = pd.read_csv("shops.csv", dtype={"id": str}).set_index("id")
    depots = cdist(shops[["x", "y"]], [[1000, 1050], [1100, 1050]])
    pd.DataFrame(depots, shops.index, ["west", "east"]).to_csv("distances.csv")
    shops[["minutes"]].to_csv("bare.csv")
    Path("depots.csv").write_text("id\nwest\neast\n")
    assert cli("compare bare.csv --weight minutes --distances distances.csv --centers depots.csv --out out").status == 0
    assert set(pd.read_csv("out/comparison.csv")["status"]) <= {"feasible", "optimal"}


def test_the_inputs_own_column_center_is_no_part_of_a_plan(cli):
    pd.read_csv("shops.csv", dtype=str).rename(columns={"old": "Center"}).to_csv("shops.csv", index=False)
    assert cli(f"solve {SHOPS} --solver rpa --write mine.csv --out out").status == 0
    units = lz.read("shops.csv")
    mine, ours = lz.io.read_plan("mine.csv", units), lz.io.read_plan("out/plan.csv", units)
    assert (mine == ours, mine.centers, len(ours.centers)) == (True, None, 3)


@pytest.mark.parametrize(
    "option", [{"neighbors": "delaunay"}, {"distances": "hops"}, {"links": []}, {"roads": "a.osm"}]
)
def test_streets_refuse_what_they_would_ignore(option):
    with pytest.raises(lz.InputError, match="own network"):
        lz.Problem(examples.load("streets"), 2, **option)


def test_what_is_left_out_of_further_files_is_told(cli):
    Path("depots.csv").write_text("id,x,y\nwest,1000,1050\neast,1100,1050\n\nSource: head office\n")
    pd.read_csv("shops.csv", dtype=str)[["id", "old"]].to_csv("old.csv", index=False)
    Path("old.csv").write_text(Path("old.csv").read_text() + "\nSource: last year\n")
    run = cli("evaluate shops.csv --plan old.csv --centers depots.csv -p 2")
    assert (run.err.count("head office"), run.err.count("last year")) == (1, 1)


def test_a_shape_that_points_cannot_have_is_refused_before_solving(cli):
    assert (cli(f"solve {SHOPS} --shape union --out out").status, Path("out").exists()) == (2, False)


@pytest.mark.parametrize(
    ("slip", "words"),
    [
        (lambda problem, result: problem.evaluate(None), "closest_plan"),
        (lambda problem, result: problem.evaluate(result.plan.to_frame()), "read_plan"),
        (lambda problem, result: lz.solve(problem, "rpa", start="plan.csv"), "read_plan"),
        (lambda problem, result: lz.measure(problem, result), "its `plan`"),
        (lambda problem, result: lz.compare(problem, plans=[result.plan]), "a name"),
        (lambda problem, result: lz.solve(problem.units), "lz.Problem"),
        (lambda problem, result: problem.replace(contiguous="no"), "True or False"),
        (lambda problem, result: problem.replace(rules="mine.py"), "'mine.py' is not a rule"),
    ],
)
def test_slips_in_python_get_their_remedy(slip, words):
    problem = lz.Problem(random_units(12), 2, tolerance=0.5)
    with pytest.raises(lz.InputError, match=words):
        slip(problem, lz.solve(problem, "rpa"))


@pytest.mark.parametrize("as_file", [False, True])
def test_a_matrix_may_cover_many_more_places_than_the_units(tmp_path, as_file):
    everywhere = random_units(30)
    ids = [f"p{name}" for name in everywhere.ids]
    matrix = pd.DataFrame(cdist(everywhere.xy, everywhere.xy), ids, ids)
    matrix.to_csv(tmp_path / "all.csv")
    few = lz.Units.from_arrays(everywhere.xy[5:9], ids=ids[5:9])
    distances = lz.Problem(few, 2, distances=tmp_path / "all.csv" if as_file else matrix).distances
    assert distances.block(np.arange(4), np.arange(4)) == pytest.approx(cdist(few.xy, few.xy))


def test_a_plan_around_sites_asks_for_them(cli):
    Path("depots.csv").write_text("id,x,y\nwest,1000,1050\neast,1100,1050\n")
    assert cli("solve shops.csv --centers depots.csv --solver rpa --out out").status == 0
    assert "with --centers" in cli("evaluate shops.csv --plan out/plan.csv").err


def test_more_units_apart_than_districts_is_infeasible_for_any_solver():
    problem = lz.Problem(random_units(8), 2, tolerance=0.5, rules=[lz.rules.KeepApart(["1", "2", "3"])])
    result = lz.solve(problem, "rpa")
    assert (result.status, "takes 3 districts" in result.message) == ("infeasible", True)
