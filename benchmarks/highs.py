"""The solver `highs`: against published optima, beside `exact`, and against HiGHS on the bare model.

The cases are those of the suite `exact`. Options: ``limit`` replaces the 60 seconds; ``baseline`` gives those of the
bare model, and 0 leaves these runs out.
"""

from __future__ import annotations

import numpy as np

import lizard_opt as lz
from lizard_opt.models import build_model, solve_model

from .common import Bench
from .exact import cases

BARE_UNITS = 400  # beyond this, the bare model is not even built in time


def run(bench: Bench) -> None:
    limit = float(bench.options.get("limit", 60))
    baseline = float(bench.options.get("baseline", 10 if bench.full else 0))
    for case in (case for case in cases(bench) if bench.wanted(case.name)):
        problem = case.make()
        result = lz.solve(problem, "highs", time_limit=limit, explain=False)
        row = {"case": case.name, "units": problem.n, "districts": problem.p, "status": result.status}
        row |= {"objective": result.objective, "gap": result.gap, "seconds": result.seconds}
        row |= {name: result.details.get(name) for name in ("models", "model_pairs", "nodes", "handed_in")}
        if not np.isnan(case.published):
            row |= {"published": case.published, "published_seconds": case.published_seconds}
            row |= {"ratio": None if result.objective is None else result.objective / case.published}
        row |= {"exact_seconds": lz.solve(problem, "exact", time_limit=limit, explain=False).seconds}
        if baseline and problem.n <= BARE_UNITS:
            bare = solve_model(build_model(problem), time_limit=baseline)
            row |= {"bare_status": bare.status, "bare_seconds": bare.seconds}
        bench.record(**row)
