import dataclasses

import highspy
import oracle
import pytest

import lizard_opt as lz
from lizard_opt import rules
from lizard_opt.models import build_model, district_rule, export_model

IDS = ("a b", "a_b", "Köln", "x: <= 1\nEnd", "東京", "e" * 300)


def read(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize(
    ("formulation", "objective", "kinds"),
    [("hess", "inertia", ["price", "forbid"]), ("labelled", "center", ["splits"]), ("auto", "cut", ["column"])],
)
def test_the_file_alone_has_the_optimum(tmp_path, suffix, formulation, objective, kinds):
    problem = oracle.random_problem(3, objective=objective, contiguous=True, rule_kinds=kinds, tolerance=0.8)
    path = export_model(problem, tmp_path / f"model.{suffix}", formulation=formulation)
    assert read(path).getInfo().objective_function_value == pytest.approx(oracle.optimum(problem))


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_any_id_gives_a_readable_name_of_its_own(tmp_path, suffix):
    plain = oracle.random_problem(2, contiguous=True, tolerance=0.5)
    rule = district_rule(lambda model, center: model.x["a b", center] + model.x["東京", center] <= 1)
    problem = plain.replace(units=dataclasses.replace(plain.units, ids=IDS), rules=[rule])
    path = export_model(problem, tmp_path / f"model.{suffix}")
    highs = read(path)
    assert highs.getInfo().objective_function_value == pytest.approx(oracle.optimum(problem))
    names = [name for name in highs.getLp().col_names_ if name.startswith("x(")]
    assert len(set(names)) == 36
    assert {"x(a_b,Koln)", "x(a_b#2,Koln)"} <= set(names)
    cost = dict(zip(highs.getLp().col_names_, highs.getLp().col_cost_, strict=True))
    assert cost["x(a_b,Koln)"] == pytest.approx(problem.costs([1], [2]).item())  # a safe id keeps its spelling
    assert any("hess.C2(Koln)" in name for name in highs.getLp().row_names_)
    assert path.read_text().isascii()
    assert max(map(len, highs.getLp().row_names_ + highs.getLp().col_names_)) < 256


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_an_infeasible_problem_gives_an_infeasible_file(tmp_path, suffix):
    problem = oracle.random_problem(0, sites="candidates", extra_rules=[rules.MaxDistance(20)])
    highs = read(export_model(problem, tmp_path / f"model.{suffix}"))
    assert highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible


def test_what_a_file_cannot_hold_is_refused(tmp_path):
    class Opaque(rules.Rule):
        pass

    problem = oracle.random_problem(0, contiguous=True)
    with pytest.raises(lz.InputError, match=r"\.lp or \.mps"):
        export_model(problem, tmp_path / "model.txt")
    with pytest.raises(lz.Unsupported, match="Opaque has no rows"):
        export_model(problem.replace(rules=[Opaque()]), tmp_path / "model.lp")
    with pytest.raises(lz.Unsupported, match="flow"):
        export_model(build_model(problem), tmp_path / "model.lp")
    assert not list(tmp_path.iterdir())
