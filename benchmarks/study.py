"""How much sooner two workers finish a study of equal runs than one."""

from __future__ import annotations

from pathlib import Path
from tempfile import TemporaryDirectory

import lizard_opt as lz
from lizard_opt import examples

from .common import Bench, timed


def run(bench: Bench) -> None:
    runs = 80 if bench.full else 16
    options = {"weight": "population", "districts": 6, "solver": "local-search"}
    study = {"inputs": [examples.path("places")], "options": options, "grid": {"seed": list(range(runs))}}
    lz.solve(lz.Problem(examples.load("places"), 6), "local-search")  # neither side pays for compiling
    seconds, objectives = {}, {}
    for workers in (1, 2):
        with TemporaryDirectory() as folder:
            table, seconds[workers] = timed(lz.sweep, study, Path(folder), workers=workers)
        objectives[workers] = table.set_index("seed")["objective"]
        bench.record(
            runs=runs,
            workers=workers,
            seconds=seconds[workers],
            speedup=seconds[1] / seconds[workers],
            feasible=int(table["status"].eq("feasible").sum()),
            other_objectives=int(objectives[workers].ne(objectives[1]).sum()),
            largest_difference=float((objectives[workers] / objectives[1] - 1).abs().max()),
        )
