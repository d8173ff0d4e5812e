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
    hot = HOT if task.labels is None or task.anew else WARM
    found, best = [board.load(labels)], labels.copy()
    for level in range(LEVELS):
        if task.deadline.passed:
            break
        temperature = hot * (COLD / hot) ** (level / (LEVELS - 1))
        softness = SOFT * temperature * instance.p / instance.n * (level < LEVELS - 2)
        board.set(softness=softness, penalty=instance.unit * (0.05 / temperature if softness else 50.0))
        steps, share = math.ceil(task.moves * streets / LEVELS), task.deadline.share(1 / (LEVELS - level))
        for done in range(0, steps, CHUNK):
            anneal(board.state, min(CHUNK, steps - done), temperature * instance.unit, best)
            if share.passed:
                break
        found.append(board.load(board.labels if softness else best.copy()))
    return found
