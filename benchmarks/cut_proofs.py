"""Proofs of the fewest cut edges: the exact search against published optima, and against the model on each engine.

Cases are named like ``OK_county``, and ``georgia`` for the bundled counties in two districts.
Options: ``limit`` replaces the seconds; ``baseline`` gives those of each model, and 0 leaves these runs out.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

import lizard_opt as lz
from lizard_opt import examples

from .common import Bench

QUICK_UNITS = 400
MODEL_UNITS = 200  # the models run on counties, not on tracts
ENGINES = ("highs", "cp-sat")


def run(bench: Bench) -> None:
    limit = float(bench.options.get("limit", 40 if bench.full else 20))
    baseline = float(bench.options.get("baseline", 10 if bench.full else 0))
    for name, problem, published in _cases(bench):
        result = lz.solve(problem, "exact", time_limit=limit, explain=False)
        row = {"case": name, "units": problem.n, "districts": problem.p, "status": result.status}
        row |= {"objective": result.objective, "bound": result.bound, "seconds": result.seconds} | published
        for engine in ENGINES if baseline and problem.n <= MODEL_UNITS else ():
            model = lz.solve(problem, "exact", time_limit=baseline, formulation="labelled", engine=engine)
            row |= {f"{engine}_bound": model.bound, f"{engine}_seconds": model.seconds}
        bench.record(**row)


def _cases(bench: Bench) -> Iterator[tuple[str, lz.Problem, dict[str, Any]]]:
    if bench.wanted("georgia"):
        yield "georgia", lz.Problem(examples.load("counties"), 2, objective="cut", contiguous=True), {}
    if bench.data is None:
        return
    for row in pd.read_csv(bench.data / "cut_edges" / "published.csv").itertuples():
        if bench.wanted(row.instance) and (bench.full or row.units <= QUICK_UNITS):
            folder = bench.data / "cut_edges" / row.instance
            problem = lz.Problem(
                lz.read(folder / "units.csv", weight="population"),
                row.districts,
                min_weight=row.min_weight,
                max_weight=row.max_weight,
                objective="cut",
                contiguous=True,
                neighbors=folder / "neighbors.csv",
            )
            published = {"published": row.cut_edges, "published_bound": row.bound}
            yield row.instance, problem, published | {"published_seconds": row.gurobi_seconds}
