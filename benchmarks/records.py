"""`auto` against published records, with the quality that it has reached at each time.

The cases are ``pmedian:``, ``cut:``, ``state:`` and ``territory:`` with an instance's name. A plan that beats a record
is saved in ``records/`` beside the tables, so that it can be checked. Options: ``seconds``, ``seeds``, ``workers``.
The full profile runs the cases of the quick one with three seeds, and the others with one.
"""

from __future__ import annotations

import csv
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean
from typing import Any, NamedTuple

import pandas as pd

import lizard_opt as lz

from .common import Bench

_QUICK = ("pmedian:lin318_100", "pmedian:rl1304_200", "cut:WV_tract", "cut:UT_tract", "territory:planar500_G0")
_QUICK_SECONDS = 5.0
_MOMENTS = (0.05, 0.125, 0.25, 0.5)  # the shares of the time at which the quality is read
_ROUNDING = 1e-5  # of the published values, as a share


class Case(NamedTuple):
    name: str
    problem: Callable[[], lz.Problem]
    record: float
    seconds: float


def run(bench: Bench) -> None:
    if bench.data is None:
        print("records: skipped, since it needs --data", flush=True)
        return
    workers = int(bench.options["workers"]) if "workers" in bench.options else None
    above: dict[str, list[float]] = {}
    for case in _cases(bench.data):
        if not bench.wanted(case.name) or not (bench.full or bench.only or case.name in _QUICK):
            continue
        problem = case.problem()
        seconds = float(bench.options.get("seconds", case.seconds if bench.full else _QUICK_SECONDS))
        seeds = int(bench.options.get("seeds", 3 if bench.full and case.name in _QUICK else 1))
        for seed in range(seeds):
            result = lz.solve(problem, time_limit=seconds, seed=seed, workers=workers)
            percent = _percent_above(result.objective, case)
            above.setdefault(case.name.partition(":")[0], []).append(float("inf") if percent is None else percent)
            bench.record(
                case=case.name,
                seed=seed,
                status=result.status,
                objective=result.objective,
                record=case.record,
                percent_above=percent,
                **{f"at_{share:.1%}": _percent_above(_best_by(result, share * seconds), case) for share in _MOMENTS},
                bound=result.bound,
                seconds=result.seconds,
                saved=_save_if_record(bench.out / "records", case, result),
            )
    for family, percents in above.items():
        bench.record(case=f"all {family}", runs=len(percents), percent_above=mean(percents), worst=max(percents))


def _percent_above(objective: float | None, case: Case) -> float | None:
    return None if objective is None else 100 * (objective / case.record - 1)


def _best_by(result: lz.Result, seconds: float) -> float | None:
    known = (step.objective for step in result.trace if step.seconds <= seconds and step.objective is not None)
    return min(known, default=None)


def _save_if_record(folder: Path, case: Case, result: lz.Result) -> str:
    """The name of the file that holds the plan, if it beats the record."""
    plan = result.plan
    if plan is None or result.objective is None or result.objective >= case.record * (1 - _ROUNDING):
        return ""
    folder.mkdir(parents=True, exist_ok=True)
    name = f"{case.name.replace(':', '_')}_{result.objective:.12g}.csv"
    table = pd.DataFrame({"id": plan.units.ids, "district": [plan.names[g] for g in plan.labels]})
    if plan.centers is not None:
        table["center"] = [plan.centers[g] for g in plan.labels]
    table.to_csv(folder / name, index=False)
    return name


def _published(folder: Path) -> list[dict[str, str]]:
    with (folder / "published.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _problem(units: Path, weight: Any, row: dict[str, str], **options: Any) -> lz.Problem:
    limits: dict[str, Any] = {
        name: float(row[name]) for name in ("min_weight", "max_weight", "tolerance") if name in row
    }
    return lz.Problem(lz.read(units, weight=weight), int(row["districts"]), **limits, **options)


def _cases(data: Path) -> Iterator[Case]:
    for row in _published(data / "pmedian"):
        units = data / "pmedian" / f"{row['instance']}.csv"
        problem = partial(_problem, units, "weight", row, objective="median", max_weight=float(row["capacity"]))
        yield Case(f"pmedian:{row['instance']}", problem, float(row["best_known"]), 20)
    for row in _published(data / "cut_edges"):
        folder = data / "cut_edges" / row["instance"]
        neighbors = folder / "neighbors.csv"
        problem = partial(_problem, folder / "units.csv", "population", row, objective="cut", neighbors=neighbors)
        yield Case(f"cut:{row['instance']}", problem, float(row["cut_edges"]), 20)
    for row in _published(data / "states"):
        if row["instance"] == "CA_tract":
            problem = partial(_problem, data / "states" / "CA_tract" / "units.csv", "population", row)
            yield Case("state:CA_tract", problem, float(row["inertia"]), 60)
    for row in _published(data / "territory"):
        folder = data / "territory" / row["instance"]
        weights = ["n_customers", "demand", "workload"]
        options = {"objective": "diameter", "distances": folder / "distances.csv.gz"}
        problem = partial(_problem, folder / "units.csv", weights, row, **options)
        yield Case(f"territory:{row['instance']}", problem, float(row["diameter"]), 20)
