"""The exact search from a cold start: against published optima, against itself without aids, and as a mere bound.

Cases are named like ``OK_county``, ``OK_county+contiguous``, ``postcodes_231``, ``places``, ``aids`` and ``bound``.
Options: ``limit`` replaces every case's seconds; ``baseline`` gives those without aids, and 0 leaves these runs out.
"""

from __future__ import annotations

import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import Any

import numpy as np
import pandas as pd

import lizard_opt as lz
from lizard_opt import examples
from lizard_opt.models import lower_bound

from .common import Bench, isolated, timed

GAP = 1e-6
COUNTS = ("nodes", "models", "pairs", "root_pairs", "root_bound", "region_cuts")
WITHOUT_AIDS = range(201, 1001)  # the numbers of units at which a case is also solved without aids
NO_AIDS: dict[str, Any] = {"warm_start": (), "primal": (), "lagrangian": False}
FEWER_AIDS: dict[str, dict[str, Any]] = {
    "all aids": {},
    "no heuristics": {"warm_start": (), "primal": ()},
    "no fixing": {"fixing": False},
    "no region cuts": {"region_cuts": False},
    "no branching on units": {"unit_branching": False},
    "no branching": {"branching": False},
    "heuristics alone": {"lagrangian": False},
}
CITIES = "TN_tract"
HARD = ("AL_county", "NV_tract", "WV_tract")


@dataclass(frozen=True)
class Case:
    """`published` is the authors' best objective, NaN for none, or infinite if they proved that there is no plan."""

    name: str
    make: Callable[[], lz.Problem]
    limit: float
    published: float = np.nan
    published_seconds: float = np.nan


def run(bench: Bench) -> None:
    baseline = float(bench.options.get("baseline", 10 if bench.full else 5))
    speedups: dict[bool, list[float]] = {True: [], False: []}
    for case in (case for case in cases(bench) if bench.wanted(case.name)):
        problem = case.make()
        result = _solve(problem, float(bench.options.get("limit", case.limit)))
        row = {"case": case.name, "units": problem.n, "districts": problem.p} | _figures(result)
        if not np.isnan(case.published):
            row |= {"published": case.published, "published_seconds": case.published_seconds}
            row |= {"verdict": _verdict(result, case.published)}
        if problem.n in WITHOUT_AIDS and baseline > 0:
            bare = _solve(problem, baseline, **NO_AIDS)
            seconds = bare.seconds if bare.status == "optimal" else baseline
            row |= {"bare_status": bare.status, "bare_seconds": seconds, "speedup": seconds / result.seconds}
            speedups[not np.isnan(case.published_seconds)].append(seconds / result.seconds)
        bench.record(**row)
    for census, values in speedups.items():
        if values:
            name = f"geometric mean of {len(values)} {'census' if census else 'other'} cases"
            bench.record(case=name, speedup=geometric_mean(values))
    if bench.wanted("aids"):
        problem = _bundled("counties")
        for name, aids in FEWER_AIDS.items():
            bench.record(case=f"aids: {name}", units=problem.n, **_figures(_solve(problem, baseline / 2 or 5, **aids)))
    if bench.wanted("aids") and bench.data is not None:  # on a state of cities, where region cuts matter
        problem = _state(bench.data / "states", CITIES)
        for name in ("all aids", "no region cuts"):
            result = _solve(problem, 30 if bench.full else 8, **FEWER_AIDS[name])
            bench.record(case=f"aids on {CITIES}: {name}", units=problem.n, **_figures(result))
    if bench.wanted("bound"):
        real = bench.data / "points" / "tracts_4971.csv" if bench.full and bench.data is not None else None
        figures, peak = isolated(_bound, real, 5000 if bench.full else 1000)
        bench.record(case="bound", **figures, peak_mb=peak)


def _solve(problem: lz.Problem, limit: float, **aids: Any) -> lz.Result:
    gc.collect()  # or this run would pay for clearing away the huge model of the one before
    return lz.solve(problem, "exact", gap=GAP, time_limit=limit, explain=False, **aids)


def _figures(result: lz.Result) -> dict[str, Any]:
    figures = {"status": result.status, "objective": result.objective, "gap": result.gap, "seconds": result.seconds}
    return figures | {name: result.details.get(name) for name in COUNTS}


def _verdict(result: lz.Result, published: float) -> str:
    if result.objective is None:
        return "agrees" if result.status == "infeasible" and np.isinf(published) else "no plan"
    if abs(result.objective / published - 1) <= GAP:
        return "agrees"
    return "better" if result.objective < published else "worse"


def cases(bench: Bench) -> Iterator[Case]:
    for name in ("places", "counties"):
        yield Case(name, partial(_bundled, name), 15)
    if bench.data is None:
        return
    for name, p, limit in [("postcodes_231", 5, 15), ("postcodes_1036", 10, 60)][: 1 + bench.full]:
        yield Case(name, partial(_points, bench.data / "points" / f"{name}.csv", p), limit)
    for row in pd.read_csv(bench.data / "census" / "published.csv", dtype=str).itertuples():
        if not bench.full and (int(row.units) > 250 or row.instance in HARD):
            continue
        make = partial(_census, bench.data / "census" / row.instance, row)
        for suffix, limit, value, seconds in (
            ("", 60, row.inertia, row.gurobi_seconds),
            ("+contiguous", 120, row.inertia_contiguous, row.gurobi_seconds_contiguous),
        ):
            yield Case(
                row.instance + suffix,
                partial(make, bool(suffix)),
                300 if row.instance in HARD else limit,
                np.inf if value == "infeasible" else float(value),
                float(seconds),
            )


def _bundled(name: str) -> lz.Problem:
    return lz.Problem(examples.load(name), examples.EXAMPLES[name].districts)


def _points(path: Path, p: int) -> lz.Problem:
    return lz.Problem(lz.read(path, weight="weight"), p)


def _census(folder: Path, row: Any, contiguous: bool) -> lz.Problem:
    return lz.Problem(
        lz.read(folder / "units.csv", weight="population"),
        int(row.districts),
        min_weight=float(row.min_weight),
        max_weight=float(row.max_weight),
        distances=folder / "distances.csv.gz",
        neighbors=folder / "neighbors.csv",
        contiguous=contiguous,
    )


def _state(folder: Path, name: str) -> lz.Problem:
    row = pd.read_csv(folder / "published.csv", index_col=0).loc[name]
    units = lz.read(folder / name / "units.csv", weight="population")
    limits = {"min_weight": float(row.min_weight), "max_weight": float(row.max_weight)}
    return lz.Problem(units, int(row.districts), neighbors=folder / name / "neighbors.csv", **limits)


def _bound(path: Path | None, n: int) -> dict[str, Any]:
    """How close the Lagrangian bound alone comes to a heuristic plan."""
    rng = np.random.default_rng(0)
    if path is None:
        units = lz.Units.from_arrays(rng.normal(0, 100, (n, 2)), rng.integers(500, 3000, n))
    else:
        units = lz.read(path, weight="weight")
    problem = lz.Problem(units, round(len(units) / 108))
    lower_bound(lz.Problem(lz.Units.from_arrays(units.xy[:4]), 2))  # compiling is not bounding
    heuristic = lz.solve(problem, "pdda")
    bound, seconds = timed(lower_bound, problem, heuristic.plan)
    gap = None if bound is None or heuristic.objective is None else 1 - bound / heuristic.objective
    return {
        "units": problem.n,
        "districts": problem.p,
        "objective": heuristic.objective,
        "gap": gap,
        "seconds": seconds,
    }
