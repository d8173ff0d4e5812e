"""Whatever the problem and the variant, every district gets a unit and every site its own district."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import lizard_opt as lz
from lizard_opt.core.objectives import OBJECTIVES
from lizard_opt.core.sites import Sites
from lizard_opt.space.distances import Matrix

VARIANTS = {
    "rpa": [
        {},
        {"partitions": "flex", "flex_rule": "centroid-updated", "flex_bounds": "reserve", "compactness": "pairwise"},
        {"flex_rule": "farthest", "compactness": "length,inertia,diameter", "contiguity_weight": 1},
        {"centers_inside": True, "flex_rule": "nearest-updated", "shift_flows": True},
    ],
    "pdda": [
        {},
        {"seeding": "rpa", "diagram": "weighted-power", "starts": 2},
        {"seeding": "k-means++", "diagram": "median", "radius": 1.0, "starts": 2},
        {"update": "rule1", "steps": 10, "seeding": "random"},
        {"update": "rule2", "steps": 10},
        {"update": "rule3", "steps": 110, "rounds": 3, "starts": 2},
    ],
}


def odd_problem(rng):
    n = int(rng.choice([1, 2, 3, 6, 12, 30]))
    p = int(rng.choice([1, n, rng.integers(1, min(n, 7) + 1), rng.integers(1, min(n, 7) + 1)])) if n < 30 else 4
    xy = rng.integers(0, rng.choice([1, 3, 100]), (n, 2)) * [1.0, rng.integers(2)] + rng.choice([0, 5e6])
    weights = rng.integers(0, rng.choice([2, 9]), (n, rng.choice([1, 1, 2]))).astype(float)
    weights[0] += 1
    options = {"objective": rng.choice(list(OBJECTIVES)), "tolerance": rng.choice([0, 0.3, 1])}
    if rng.random() < 0.2:
        options |= {"tolerance": None, rng.choice(["min_weight", "max_weight"]): weights.sum(axis=0) / p}
    if rng.random() < 0.2:
        options["targets"] = rng.integers(1, 4, p)
    outside = 0
    if rng.random() < 0.4:
        count = min(n, p + int(rng.choice([0, 2])))
        unit = np.where(rng.random(count) < 0.5, rng.permutation(n)[:count], -1)
        capacity = weights.sum(axis=0) * rng.uniform(0.5, 1.5, (count, 1)) if rng.random() < 0.3 else None
        places = np.where(unit[:, None] < 0, xy[0] + rng.random((count, 2)), xy[unit])
        options["centers"], outside = (
            Sites(tuple(f"s{k}" for k in range(count)), places, unit, capacity),
            (unit < 0).sum(),
        )
    if rng.random() < 0.3:
        table = np.where(rng.random((n, n + outside)) < 0.05, np.inf, rng.integers(1, 20, (n, n + outside)))
        np.fill_diagonal(table, 0)
        options["distances"] = Matrix(table)
    return lz.Problem(lz.Units.from_arrays(xy, weights), p, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", VARIANTS)
@settings(max_examples=120, deadline=None, derandomize=True)
@example(seed=1025)  # these three have distances that are infinite
@example(seed=1167)
@example(seed=1556)
@given(seed=st.integers(0, 10**6))
def test_no_district_is_empty(name, seed):
    rng = np.random.default_rng(seed)
    problem = odd_problem(rng)
    solver = lz.get_solver(name, repair="never", record=True, **rng.choice(VARIANTS[name]))
    if name == "rpa":
        solver = lz.get_solver(solver, directions=3, patience=2, relaxations=1)
    start = problem.plan(rng.integers(0, problem.p, problem.n)) if rng.random() < 0.2 else None
    result = solver.solve(problem, start, lz.Budget(workers=1, time_limit=rng.choice([None, None, None, 0])))
    assert np.bincount(result.best.labels, minlength=problem.p).all()
    if problem.prescribed and start is None:
        seats = problem.candidates < problem.n
        assert (result.best.labels[problem.candidates[seats]] == np.flatnonzero(seats)).all()


def test_prepare_leaves_nothing_to_compile_on_the_clock():
    script = """
import numpy as np, lizard_opt as lz
from numba.core.dispatcher import Dispatcher
rng = np.random.default_rng(0)
units = lz.Units.from_arrays(rng.random((700, 2)), rng.integers(1, 9, (700, 2)))
free, centered = lz.Problem(units, 3, tolerance=0.2), lz.Problem(units, centers=["1", "2", "3"])
cities = lz.Problem(lz.Units.from_arrays(rng.random((18, 2)) + np.repeat([[0], [9]], 9, axis=0)), 3)
for problem, name, parameters in [
    (free, "pdda", {"starts": 2, "relocations": 2}), (free, "rpa", {}), (centered, "pdda", {}),
    (centered, "rpa", {"compactness": "surrounding,lookahead,pairwise"}),
    (cities, "exact", {"warm_start": (), "primal": ()}),
]:
    solver = lz.get_solver(name, **(parameters if name == "exact" else {"repair": "never", **parameters}))
    solver.prepare(problem)
    compile, Dispatcher.compile = Dispatcher.compile, None
    solver.solve(problem)
    Dispatcher.compile = compile
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
