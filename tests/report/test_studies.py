"""The pages of studies and fronts."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from page_support import MARKUP, Page

import lizard_opt as lz
from lizard_opt.models.pareto import ParetoFront
from lizard_opt.report import write_front_report, write_study_report
from lizard_opt.report.profiles import profile, rated

UNITS = lz.Units.from_arrays([[0, 0], [1, 0], [2, 0], [12, 0]])
RUNS = pd.DataFrame(
    [
        ("p2", 2, "fast", "feasible", 110.0, 1.0, ""),
        ("p2", 2, MARKUP, "optimal", 100.0, 4.0, ""),
        ("p3", 3, "fast", "feasible", 50.0, 3.0, ""),
        ("p3", 3, MARKUP, "crashed", None, None, MARKUP),
    ],
    columns=["problem", "districts", "solver", "status", "objective", "seconds", "message"],
).assign(parameters="", seed=0, balance=0.01)


def test_a_study_ranks_its_methods(tmp_path):
    problem = lz.Problem(UNITS, 2)
    chosen = lz.Result(problem, "fast", problem.plan([0, 0, 1, 1]))
    path = write_study_report(RUNS, tmp_path / "r.html", chosen, varied=["districts", "solver"])
    page = Page(path.read_text("utf-8"))
    assert page.row("fast") == ["fast", "2", "2", "0", "1", "5.00%", "2.00 s"]
    assert page.row(MARKUP) == [MARKUP, "2", "1", "1", "1", "0.00%", "4.00 s"]
    assert "Objective against districts" in page.text
    assert len(page.data["charts"]) == sum("data-chart" in attributes for _, attributes in page.tags) == 5
    assert len(page.data["paintings"]) == 1
    assert "img" not in dict(page.tags)


def test_a_study_in_which_every_run_failed_still_has_its_table(tmp_path):
    runs = RUNS.assign(status="crashed", objective=None, seconds=None, balance=None)
    page = Page(write_study_report(runs, tmp_path / "r.html", varied=["districts", "solver"]).read_text("utf-8"))
    assert page.row("fast") == ["fast", "2", "0", "0", "0", "–", "–"]


def test_a_setting_that_varies_on_one_problem_makes_methods():
    runs = RUNS.assign(solver="s", parameters="starts=2", **{"time-limit": [1, 9, 1, 9]})
    assert set(rated(runs, ["districts", "time-limit"])["method"]) == {
        "s starts=2 time-limit=1",
        "s starts=2 time-limit=9",
    }


@given(st.lists(st.sampled_from([1.0, 1.1, 1.5, 2.0, np.inf]), min_size=1), st.floats(1, 2.9))
def test_a_profile_is_the_share_of_cases_within_each_ratio(ratios, ratio):
    x, y = profile(np.array(ratios), len(ratios) + 1, 3.0)
    assert y[np.searchsorted(x, ratio, side="right") - 1] == sum(r <= ratio for r in ratios) / (len(ratios) + 1)


def test_a_front_lists_its_plans_with_the_price_of_balance(tmp_path):
    loose, tight = lz.Problem(UNITS, 2, tolerance=0.5), lz.Problem(UNITS, 2, tolerance=0.0)
    results = (
        lz.Result(loose, "exact", loose.plan([0, 0, 0, 1]), 2.0),
        lz.Result(tight, "exact", tight.plan([0, 0, 1, 1])),
    )
    page = Page(write_front_report(ParetoFront(results, False), tmp_path / "front.html").read_text("utf-8"))
    assert page.row("Plan 1")[1:5] == ["optimal", "50.00%", "2", "0.00%"]
    assert page.row("Plan 2")[1:5] == ["feasible", "0.00%", "101", "4950.00%"]
    assert "not proven complete" in page.text
    assert len(page.data["paintings"]) == 2
    with pytest.raises(lz.InputError, match="no plans"):
        write_front_report(ParetoFront((), True), tmp_path / "none.html")
