"""Street districting: `arc-tabu` beside the listed baselines and the thesis's own method, `exact`, and large ones.

Option: ``seeds`` (3).
"""

from __future__ import annotations

from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import lizard_opt as lz
from lizard_opt.examples import load

from .common import Bench, isolated, timed

# Districts, seconds, and the F of a plain annealer where one is listed.
NETWORKS: dict[str, tuple[int, float, float | None]] = {
    "paris": (6, 20, 0.0935),
    "tokyo": (8, 20, 0.0980),
    "apalachicola": (8, 20, 0.0539),
    "salt_lake_city": (25, 60, 0.1084),
    "lagos": (5, 5, None),
    "london": (8, 5, None),
    "mesa": (5, 5, None),
    "new_york": (5, 5, None),
}
TIMES: dict[str, Any] = {"service": "service", "deadhead": "deadhead"}


def network(bench: Bench, name: str) -> lz.Units:
    if name == "kotka":
        return load("streets")
    assert bench.data is not None
    return lz.read(bench.data / "streets" / f"{name}.geojson", **TIMES)


def run(bench: Bench) -> None:
    cases = {"kotka": (4, 5.0, None), **(NETWORKS if bench.data is not None else {})}
    for name, (p, seconds, baseline) in cases.items():
        if bench.wanted(name) and (bench.full or name in ("kotka", "paris")):
            _heuristic(bench, name, lz.Problem(network(bench, name), p), seconds if bench.full else 3, baseline)
    for name in ("kotka", "paris", "tokyo", "apalachicola") if bench.data is not None and bench.full else ("kotka",):
        if bench.wanted(f"exact-{name}"):
            _exact(bench, name, 50 if bench.full else 30)
    if bench.data is not None and bench.full and bench.wanted("addison"):
        row, megabytes = isolated(_county, bench.data / "raw" / "addison_county.osm.gz")
        bench.record(case="addison_county", **row, megabytes=megabytes)
    _growth(bench)


def _heuristic(bench: Bench, name: str, problem: lz.Problem, seconds: float, baseline: float | None) -> None:
    seeds = range(int(bench.options.get("seeds", 3)))
    results = [lz.solve(problem, "arc-tabu", time_limit=seconds, seed=seed, workers=1) for seed in seeds]
    thesis = lz.solve(problem, "arc-tabu", method="thesis", time_limit=seconds, workers=1)
    scores = [result.evaluation for result in results if result.evaluation is not None]
    typical = median(score.objective for score in scores)
    bench.record(
        case=name,
        streets=problem.n,
        districts=problem.p,
        seeds=len(seeds),
        seconds=median(result.seconds for result in results),
        median=typical,
        best=min(score.objective for score in scores),
        worst=max(score.objective for score in scores),
        baseline=baseline,
        to_baseline=baseline and typical / baseline,
        thesis_method=thesis.objective,
        to_thesis_method=thesis.objective and typical / thesis.objective,
        largest_deviation=max(score.balance for score in scores),
        connected=all(result.feasible for result in results),
    )


def _exact(bench: Bench, name: str, streets: int) -> None:
    """The streets nearest to a network's center, in 3 districts."""
    whole = network(bench, name)
    assert whole.network is not None
    reach = whole.network.distances_to(whole.network.center(np.arange(len(whole)))[0])
    rows = whole.table.iloc[np.sort(np.argsort(reach, kind="stable")[:streets])]
    units = lz.read(rows, **({} if name == "kotka" else TIMES))
    problem = lz.Problem(units, 3, tolerance=0.1, criteria={"deadhead": 0.5, "local": 0.5})
    result = lz.solve(problem, "exact", time_limit=120, workers=1)
    bench.record(
        case=f"exact-{name}",
        streets=problem.n,
        districts=3,
        seconds=result.seconds,
        status=result.status,
        objective=result.objective,
        gap=result.gap,
    )


def _growth(bench: Bench) -> None:
    """The whole path on a grid and on one of ten times the streets. All of the solving must be on the clock."""
    first: dict[str, float] = {}
    for corners, p, seconds in ((57, 10, 6), (180, 100, 60)) if bench.full else ((18, 2, 1), (57, 10, 3)):
        if bench.wanted(f"grid-{corners}"):
            (row, figures), megabytes = isolated(_whole_path, corners, p, seconds)
            figures["megabytes"] = megabytes
            first = first or figures
            ratios = {f"{name}_ratio": value / first[name] for name, value in figures.items()}
            bench.record(case=f"grid-{corners}", districts=p, time_limit=seconds, **row, **figures, **ratios)


def _grid(corners: int) -> lz.Units:
    """Crooked blocks of 100 m, with a fifth of the streets removed."""
    rng = np.random.default_rng(0)
    node = np.arange(corners**2).reshape(corners, corners)
    ends = np.r_[np.c_[node[:-1].ravel(), node[1:].ravel()], np.c_[node[:, :-1].ravel(), node[:, 1:].ravel()]]
    edges = pd.DataFrame(ends[rng.random(len(ends)) > 0.2], columns=["u", "v"])
    x, y = 100.0 * np.array(np.divmod(node.ravel(), corners)) + rng.normal(0, 15, (2, corners**2))
    return lz.read(edges, nodes=pd.DataFrame({"id": node.ravel(), "x": x, "y": y}), pieces="largest")


def _whole_path(corners: int, p: int, seconds: float) -> tuple[dict[str, Any], dict[str, float]]:
    units, reading = timed(_grid, corners)
    lz.get_solver("auto").prepare(lz.Problem(units, p))  # type: ignore[attr-defined]
    result, solving = timed(lz.solve, lz.Problem(units, p), time_limit=seconds)
    with TemporaryDirectory() as folder:
        saving = timed(result.save, Path(folder) / "out")[1]
    row = {"streets": len(units), "objective": result.objective, "off_the_clock": solving - result.seconds}
    figures = {"read_seconds": reading, "solve_seconds": solving, "save_seconds": saving}
    return row, figures | {"all_seconds": sum(figures.values())}


def _county(path: Path) -> dict[str, Any]:
    problem = lz.Problem(lz.read(path, pieces="largest"), 30)
    result = lz.solve(problem, "arc-tabu", workers=1)
    return {
        "streets": problem.n,
        "districts": 30,
        "seconds": result.seconds,
        "objective": result.objective,
        "largest_deviation": result.evaluation and result.evaluation.balance,
        "connected": result.feasible,
    }
