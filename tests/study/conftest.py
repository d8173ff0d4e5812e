import numpy as np
import pandas as pd
import pytest

MINE = '''
import os, time
from dataclasses import dataclass
from pathlib import Path

import lizard_opt as lz
from lizard_opt.rules import Rule, Violation


@dataclass(frozen=True)
class Stripes:
    """Cuts along a seeded direction. Logs each call, and waits while a gate file exists."""

    mode: str = "work"
    folder: str = ""
    name = "stripes"
    supports = frozenset({"points"})

    def solve(self, problem, start=None, budget=None, observer=None):
        run = lz.Run(problem, self.name, budget, observer)
        if self.folder:
            with Path(self.folder, "calls.log").open("a") as log:
                print(budget.seed, os.getppid(), file=log)
            while budget.seed >= 2 and Path(self.folder, "gate").exists():
                time.sleep(0.02)
        if self.mode == "die":
            os._exit(9)
        if self.mode == "raise":
            raise RuntimeError("broken on purpose")
        if self.mode == "hang":
            time.sleep(600)
        rank = (problem.units.xy @ run.rng.normal(size=2)).argsort().argsort()
        run.offer(rank * problem.p // problem.n)
        return run.result()


class Surcharge(Rule):
    def violations(self, problem, plan):
        return []

    def cost(self, problem, plan):
        return 1e9


rules = [Surcharge()]
'''


@pytest.fixture
def folder(tmp_path):
    """Holds shops.csv and mine.py, a user's own solver and rule."""
    xy = np.random.default_rng(2).uniform(1000, 1100, (24, 2))
    pd.DataFrame({"id": range(24), "x": xy[:, 0], "y": xy[:, 1]}).to_csv(tmp_path / "shops.csv", index=False)
    (tmp_path / "mine.py").write_text(MINE)
    return tmp_path
