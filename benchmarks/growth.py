"""Time and memory of the whole path at ten times the size: read, solve, measure and report."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import lizard_opt as lz

from .common import Bench, isolated, timed

UNITS_PER_DISTRICT = 500
SOLVERS: dict[str, dict[str, Any]] = {"pdda": {"starts": 1}, "rpa": {}}


def run(bench: Bench) -> None:
    small = 25_000 if bench.full else 5_000
    for solver in filter(bench.wanted, SOLVERS):
        first: dict[str, float] = {}
        for n in (small, 10 * small):
            with TemporaryDirectory() as folder:
                _towns(n).to_csv(Path(folder) / "units.csv", index_label="id")
                (status, seconds), peak = isolated(_whole_path, Path(folder), solver)
            figures = seconds | {"peak_mb": peak}
            first = first or figures
            ratios = {f"{name}_ratio": value / first[name] for name, value in figures.items()}
            bench.record(solver=solver, units=n, status=status, **figures, **ratios)


def _towns(n: int) -> Any:
    """Towns of very different sizes; a larger input is a larger country of the same density."""
    rng = np.random.default_rng(0)
    towns = rng.random((n // 200, 2)) * 3 * np.sqrt(n)
    sizes = rng.lognormal(0, 1.2, len(towns))
    xy = towns[rng.choice(len(towns), n, p=sizes / sizes.sum())] + rng.laplace(0, 8, (n, 2))
    return pd.DataFrame({"x": xy[:, 0], "y": xy[:, 1], "weight": rng.integers(500, 3000, n)})


def _whole_path(folder: Path, solver: str) -> tuple[str, dict[str, float]]:
    warm = lz.read(_towns(1000), weight="weight")
    lz.solve(lz.Problem(warm, 4), solver, **SOLVERS[solver]).save(folder / "warm")  # imports are no part of growth
    units, reading = timed(lz.read, folder / "units.csv", weight="weight")
    result = lz.solve(lz.Problem(units, len(units) // UNITS_PER_DISTRICT), solver, workers=1, **SOLVERS[solver])
    writing = timed(result.save, folder / "out")[1]
    return result.status, {"read_seconds": reading, "solve_seconds": result.seconds, "save_seconds": writing}
