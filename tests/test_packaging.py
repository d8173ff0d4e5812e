import ast
import shutil
import subprocess
import sys
import zipfile

import pytest
from support import ROOT

import lizard_opt as lz

HOMES = {"lizard_opt": "lizard_opt", "models": "lizard_opt/models", "heuristics": "lizard_opt/heuristics"}


def sources(folder):
    return [path for path in (ROOT / folder).rglob("*") if path.is_file() and "__pycache__" not in path.parts]


def test_the_wheel_holds_every_source_file_and_nothing_else(tmp_path):
    for folder in HOMES:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, tmp_path)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=tmp_path, check=True, capture_output=True
    )
    with zipfile.ZipFile(next(tmp_path.glob("dist/*.whl"))) as wheel:
        packed = {name for name in wheel.namelist() if ".dist-info/" not in name}
    assert packed == {
        f"{home}/{path.relative_to(ROOT / folder).as_posix()}"
        for folder, home in HOMES.items()
        for path in sources(folder)
    }


@pytest.mark.parametrize(
    ("folder", "barred"),
    [("lizard_opt", {"models", "heuristics"}), ("models", {"heuristics"}), ("heuristics", {"models"})],
)
def test_imports_run_one_way(folder, barred):
    for path in (path for path in sources(folder) if path.suffix == ".py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                names = [f"{getattr(node, 'module', '') or ''}.{alias.name}".strip(".") for alias in node.names]
                assert not barred & {name.removeprefix("lizard_opt.").partition(".")[0] for name in names}, path


def test_every_public_name_exists():
    from lizard_opt import examples, heuristics, io, measures, models, report, rules, workbench

    for module in (lz, examples, heuristics, io, measures, models, report, rules, workbench):
        assert [name for name in module.__all__ if not hasattr(module, name)] == []
