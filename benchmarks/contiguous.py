"""Contiguous plans from `local-search`, against the published optima and GerryChain's short bursts.

Both start from nothing, on one core, with the same time limit: ``--option seconds=10``. Instances without a
published value are compared with the best plan of the run. Without the data, the bundled counties stand in.
"""

from __future__ import annotations

import csv
import random
import time
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import lizard_opt as lz
from lizard_opt.examples import load

from .common import Bench

# The states' seats after the census of 2010, for the folders that `published.csv` does not list.
_SEATS = {"ID": 2, "KS": 4, "ME": 2, "MS": 4, "NE": 3, "NM": 3, "OK": 5, "UT": 4}
_QUICK = ("IA_county", "MS_tract", "IA_tract")
_BURST = 10  # steps


def run(bench: Bench) -> None:
    seconds = float(bench.options.get("seconds", 10 if bench.full else 5))
    gerrychain = bench.peer("gerrychain")
    for name, problem, published in _cases(bench):
        result = lz.solve(problem, "local-search", time_limit=seconds, workers=1)
        ours = result.objective
        compared = gerrychain is not None and (name in _QUICK or name.endswith("tract") or bench.data is None)
        theirs = _short_bursts(gerrychain, problem, seconds) if compared else None
        best = published or min((value for value in (ours, theirs) if value is not None), default=None)
        bench.record(
            case=name,
            units=problem.n,
            districts=problem.p,
            published=published,
            objective=ours,
            seconds=result.seconds,
            percent_above=_above(ours, best),
            gerrychain=theirs,
            gerrychain_seconds=seconds if compared else None,
            gerrychain_percent_above=_above(theirs, best),
        )


def _above(value: float | None, best: float | None) -> float | None:
    return None if value is None or best is None else 100 * (value / best - 1)


def _cases(bench: Bench) -> Iterator[tuple[str, lz.Problem, float | None]]:
    if bench.data is None:
        if bench.wanted("counties"):
            yield "counties", lz.Problem(load("counties"), 4, tolerance=0.01), None
        return
    with (bench.data / "census" / "published.csv").open(newline="", encoding="utf-8") as file:
        rows = {row["instance"]: row for row in csv.DictReader(file)}
    for folder in sorted(path for path in (bench.data / "census").iterdir() if path.is_dir()):
        name, row = folder.name, rows.get(folder.name)
        if not bench.wanted(name) or not (bench.full or bench.only or name in _QUICK):
            continue
        if row is None and name[:2] in _SEATS:
            yield name, _problem(folder, districts=_SEATS[name[:2]], tolerance=0.005), None
        elif row is not None and row["inertia_contiguous"] != "infeasible":
            limits = {key: float(row[key]) for key in ("min_weight", "max_weight")}
            yield name, _problem(folder, districts=int(row["districts"]), **limits), float(row["inertia_contiguous"])


def _problem(folder: Path, **options: Any) -> lz.Problem:
    units = lz.read(folder / "units.csv", weight="population")
    return lz.Problem(units, distances=folder / "distances.csv.gz", neighbors=folder / "neighbors.csv", **options)


def _short_bursts(gerrychain: Any, problem: lz.Problem, seconds: float) -> float | None:
    """The inertia, as our Problem scores it, of the best feasible plan from ReCom in short bursts."""
    import networkx as nx
    from gerrychain.optimization import SingleMetricOptimizer
    from gerrychain.proposals import build_recom_proposal_fn

    graph, everyone = nx.Graph(), np.arange(problem.n)
    graph.add_nodes_from((i, {"weight": weight, "unit": i}) for i, weight in enumerate(problem.units.weight.tolist()))
    graph.add_edges_from(problem.graph.edges.tolist())
    costs, target = problem.costs(everyone, everyone), float(problem.limits.target[0, 0])
    tolerance = min(target - problem.limits.lower[0, 0], problem.limits.upper[0, 0] - target) / target
    deadline, rng = time.perf_counter() + seconds, random.Random(0)
    tally = {"population": gerrychain.updaters.Tally("weight", alias="population")}

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        first = gerrychain.Partition.from_random_assignment(
            gerrychain.Graph.from_networkx(graph), problem.p, tolerance, "weight", updaters=tally, rng=rng
        )
        unit = {node: first.graph.node_data(node)["unit"] for node in first.assignment}
        known: dict[frozenset[Any], float] = {}

        def inertia(partition: Any) -> float:
            for nodes in map(frozenset, partition.parts.values()):
                if nodes not in known:
                    members = [unit[node] for node in nodes]
                    known[nodes] = float(costs[np.ix_(members, members)].sum(axis=0).min())
            return sum(known[frozenset(nodes)] for nodes in partition.parts.values())

        proposal = build_recom_proposal_fn("weight", target, tolerance)
        optimizer = SingleMetricOptimizer(proposal, [], first, inertia, maximize=False, rng=rng)
        for _ in optimizer.short_bursts(_BURST, 10**8):
            if time.perf_counter() >= deadline:
                break
    labels = np.empty(problem.n, dtype=np.int64)
    for label, nodes in enumerate(optimizer.best_part.parts.values()):
        labels[[unit[node] for node in nodes]] = label
    evaluation = problem.evaluate(problem.plan(labels))
    return evaluation.objective if evaluation.feasible else None
