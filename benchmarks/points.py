"""RPA and PDDA on weighted points, beside METIS, k-means-constrained and location-allocation.

Every plan is scored by the same Problem. `time_ratio` and `inertia_ratio` compare with one start of PDDA in the same
run, and `to_best` with the best plan that was known before. Without the published files, it makes up towns.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

import lizard_opt as lz

from .common import Bench, isolated, timed

# name: units, districts, and the best known inertia (for the largest, the goal that was set)
FILES = {
    "postcodes_231": (231, 5, 4.4272e8),
    "postcodes_1036": (1036, 10, 4.0892e9),
    "tracts_4971": (4971, 46, 9.624e9),
    "blockgroups_38667": (38667, 160, 4.335e10),
    "blockgroups_238193": (238193, 435, 8.0e11),
}
BASIC_RPA: dict[str, Any] = {"partitions": "line", "compactness": "length", "directions": 8, "repair": "never"}


def towns(n: int, seed: int = 0) -> lz.Units:
    """Weighted points in towns of very different sizes, and a fifth of them in the countryside."""
    rng = np.random.default_rng(seed)
    count = max(3, round(n**0.5 / 2))
    sizes = 1 / np.arange(1, count + 1)
    town = rng.choice(count, n, p=sizes / sizes.sum())
    xy = rng.uniform(0, 1000, (count, 2))[town] + rng.normal(size=(n, 2)) * 25 * sizes[town, None] ** 0.5
    rural = rng.random((n, 1)) < 0.2
    return lz.Units.from_arrays(np.where(rural, rng.uniform(0, 1000, (n, 2)), xy), rng.lognormal(7, 0.5, n).round())


def load(data: Path | None, name: str) -> lz.Units:
    if data is None:
        return towns(FILES[name][0])
    return lz.read(next((data / "points").glob(f"{name}.csv*")), weight="weight")


def run(bench: Bench) -> None:
    metis, k_means = bench.peer("pymetis"), bench.peer("k_means_constrained")
    for name, (n, p, best) in FILES.items():
        case = name if bench.data else f"towns_{n}"
        if bench.wanted(case) and (bench.full or n < 10_000):
            problem = lz.Problem(load(bench.data, name), p)
            _record(bench, case, _methods(problem, metis, bench.full), best if bench.data else None)
    case = "tracts_4971_unweighted" if bench.data else "towns_4971_unweighted"
    if k_means is not None and bench.wanted(case):
        problem = lz.Problem(lz.Units.from_arrays(load(bench.data, "tracts_4971").xy), 46)
        for seed in range(3 if bench.full else 1):
            ours = "pdda, one start", *_solved(problem, "pdda", starts=1, seed=seed)
            _record(bench, case, iter([ours, ("k-means-constrained", *_k_means(problem, k_means, seed))]), None)
    if bench.wanted("growth"):
        _growth(bench, "blockgroups_238193" if bench.full else "tracts_4971")


def _methods(problem: lz.Problem, metis: ModuleType | None, full: bool) -> Iterator[tuple[str, Any, float]]:
    """All on one core, except for PDDA's defaults."""
    yield "pdda, one start", *_solved(problem, "pdda", starts=1)
    yield "pdda", *_solved(problem, "pdda", workers=None)
    yield "rpa", *_solved(problem, "rpa")
    yield "rpa, basic", *_solved(problem, "rpa", **BASIC_RPA)
    if problem.n < 10_000:
        yield "rpa, weighted pairwise", *_solved(problem, "rpa", compactness="weighted-pairwise", directions=8)
    if metis is not None:
        yield "metis", *_metis(problem, metis)
    if problem.n < 100_000:
        yield "location-allocation", *_solved(problem, "location-allocation", time_limit=20 if full else 5)


def _solved(problem: lz.Problem, name: str, **options: Any) -> tuple[lz.Evaluation | None, float]:
    result = lz.solve(problem, name, **{"workers": 1, **options})
    return result.evaluation, result.seconds


def _metis(problem: lz.Problem, metis: ModuleType) -> tuple[lz.Evaluation, float]:
    """On the Delaunay graph, whose making is not timed. METIS limits only the heaviest district."""
    graph, weights = metis.CSRAdjacency(*problem.graph.adjacency), problem.units.weight.round().astype(np.int64)
    options = metis.Options(ufactor=50, seed=0)
    found, seconds = timed(metis.part_graph, problem.p, graph, vweights=weights, options=options)
    return problem.evaluate(problem.plan(found[1])), seconds


def _k_means(problem: lz.Problem, module: ModuleType, seed: int) -> tuple[lz.Evaluation, float]:
    least, most = int(np.ceil(problem.limits.lower[0, 0])), int(problem.limits.upper[0, 0])
    model = module.KMeansConstrained(problem.p, size_min=least, size_max=most, n_init=1, random_state=seed)
    labels, seconds = timed(model.fit_predict, problem.units.xy)
    return problem.evaluate(problem.plan(labels)), seconds


def _record(bench: Bench, case: str, methods: Iterator[tuple[str, Any, float]], best: float | None) -> None:
    first: tuple[float, float] | None = None
    for method, evaluation, seconds in methods:
        inertia = float("nan") if evaluation is None else evaluation.objective
        first = first or (inertia, seconds)
        bench.record(
            case=case,
            method=method,
            feasible=evaluation is not None and evaluation.feasible,
            balance=float("nan") if evaluation is None else evaluation.balance,
            inertia=inertia,
            to_best="" if best is None else inertia / best,
            inertia_ratio=inertia / first[0],
            seconds=seconds,
            time_ratio=seconds / first[1],
        )


def _growth(bench: Bench, name: str) -> None:
    """The whole against a tenth of its units, in as many districts and in a tenth of them; each in its own process."""
    p = FILES[name][1]
    for method, options in (("pdda, one start", {"starts": 1, "workers": 1}), ("pdda", {})):
        task = partial(_sampled, bench.data, name, **options)
        (seconds, peak), (same, _), (fewer, _) = (isolated(task, *size) for size in ((1, p), (10, p), (10, p // 10)))
        ratios = {"over_tenth_of_units": seconds / same, "over_tenth_of_units_and_districts": seconds / fewer}
        bench.record(case="growth", method=method, seconds=seconds, peak_mb=peak, **ratios)


def _sampled(data: Path | None, name: str, every: int, p: int, **options: Any) -> float:
    units = load(data, name)
    if every > 1:
        units = lz.Units.from_arrays(units.xy[::every], units.weight[::every])
    return lz.solve(lz.Problem(units, p), "pdda", **options).seconds
