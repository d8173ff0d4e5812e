"""One annealing run, of the whole plan or of a region of it."""

from __future__ import annotations

import math
import os
import time
from dataclasses import dataclass

import numpy as np

from lizard_opt._arrays import Bools, Ints

from .._deadline import Deadline
from .board import Board
from .construction import construct, redivide
from .instance import Instance, Solution
from .loops import anneal


def K(name, default):
    return float(os.environ.get(name, default))


LEVELS = int(K("LEVELS", 10))
HOT, WARM, COLD = K("HOT", 0.4), K("WARM", 0.2), K("COLD", 0.01)  # temperatures, in what one street does to F
SOFT = K("SOFT", 10)
CHUNK = 50_000  # moves between looks at the clock


@dataclass(frozen=True, eq=False)
class Attempt:
    """Anneal `labels`, or else a new plan, with `moves` tries per street.

    With a `region`, only those districts change; with `anew`, they are first cut afresh.
    """

    instance: Instance
    seed: int
    moves: float
    deadline: Deadline
    labels: Ints | None = None
    region: Bools | None = None
    anew: bool = False


def attempt(task: Attempt) -> list[Solution]:
    """The plans at the end of each temperature."""
    instance, rng, labels = task.instance, np.random.default_rng(task.seed), task.labels
    board = Board(instance, int(rng.integers(2**63)))
    if labels is None:
        labels = construct(instance, rng)
    elif task.anew and task.region is not None:
        labels = redivide(instance, labels, task.region, rng)
    if task.region is not None:
        board.confine(task.region)
    streets = instance.n if task.region is None else int(task.region[labels].sum())
    hot = K("HOT", 1.5) if task.labels is None or task.anew else K("WARM", 0.8)
    found, best = [board.load(labels)], labels.copy()
    for level in range(LEVELS):
        if task.deadline.passed:
            break
        temperature = hot * (K("COLD", 0.04) / hot) ** (level / (LEVELS - 1))
        softness = K("SOFT", 14) * temperature * instance.p / instance.n * (level < LEVELS - 2)
        board.set(softness=softness, penalty=instance.unit * (0.05 / temperature if softness else 50.0))
        steps, share = math.ceil(task.moves * streets / LEVELS), task.deadline.share(1 / (LEVELS - level))
        for done in range(0, steps, CHUNK):
            anneal(board.state, min(CHUNK, steps - done), temperature * instance.unit, best, CHUNK)
            if share.passed:
                break
        if not softness or level % 4 == 3 or task.deadline.passed:
            found.append(board.load(board.labels if softness else best.copy()))
    return found


def verified(task: Attempt, start: Solution) -> Solution:
    """Anneal under exact scores, for tours that the loops only estimate: they propose, and the scorer decides."""
    instance, rng = task.instance, np.random.default_rng(task.seed)
    board, trials = Board(instance, int(rng.integers(2**63))), math.ceil(task.moves * instance.n)
    board.set(penalty=50 * instance.unit)
    best = now = board.load(start.labels)
    began, scratch = time.time(), start.labels.copy()
    for trial in range(trials):
        if task.deadline.passed:
            break
        left = 1 - max(trial / trials, (time.time() - began) / (task.deadline.at - began))
        anneal(board.state, 200, 2 * instance.unit, scratch, 1 + int(rng.integers(2)))
        proposed = instance.solution(board.labels)
        if proposed.rank <= (now.strain, now.rank[1] + rng.exponential(0.3 * instance.unit * max(left, 0.0))):
            now, best = proposed, min(best, proposed, key=lambda one: one.rank)
        board.load(now.labels, now)
    return best
