"""Every cell of the course runs, solutions included."""

import sys
from types import ModuleType

import nbformat
import pytest
from matplotlib import pyplot as plt
from support import ROOT

COURSE = ROOT / "docs" / "course"
LESSONS = sorted(COURSE.glob("*.ipynb"))


@pytest.mark.filterwarnings("error::matplotlib.MatplotlibDeprecationWarning")
@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_lesson_runs_and_draws(path, tmp_path, monkeypatch):
    pictures = []

    def show():
        plt.gcf().canvas.draw()
        pictures.append(plt.gcf())
        plt.close("all")

    lesson = ModuleType("lesson")
    monkeypatch.setitem(sys.modules, "lesson", lesson)
    monkeypatch.setattr(plt, "show", show)
    monkeypatch.chdir(tmp_path)
    for cell in nbformat.read(path, as_version=4).cells:
        if cell.cell_type == "code":
            exec(compile(cell.source, f"{path.name}, {cell.id}", "exec"), vars(lesson))
    assert len(pictures) >= 2


@pytest.mark.parametrize("path", LESSONS, ids=lambda path: path.stem)
def test_lesson_is_listed_has_an_exercise_and_stores_no_outputs(path):
    notebook = nbformat.read(path, as_version=4)
    nbformat.validate(notebook)
    assert f"({path.name})" in (COURSE / "README.md").read_text(encoding="utf-8")
    assert any("## Exercise" in cell.source for cell in notebook.cells)
    assert "solution" in notebook.cells[-1].metadata.tags
    assert not any(cell.get("outputs") for cell in notebook.cells)


def test_the_index_names_no_missing_lesson():
    assert (COURSE / "README.md").read_text(encoding="utf-8").count(".ipynb)") == len(LESSONS) > 0
