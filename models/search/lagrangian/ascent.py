"""Maximizes the smoothed Lagrangian function by projected L-BFGS, without a return to Python."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import jit, vectorized

from .smooth import IGNORED, Core, Scratch, Variables, evaluate
from .view import add_multiple, dot

_TRIES = 20  # evaluations in one line search
_ENOUGH_RISE = 1e-4  # the two constants of the weak Wolfe conditions
_ENOUGH_BEND = 0.9
_WATCHED = 2.0  # a closed column within so many widths of the smoothing from opening is never ignored


class History(NamedTuple):
    """The last steps, which shape the direction, and room to work in. An ascent may go on with it after a pause."""

    steps: Floats
    changes: Floats  # of the gradient
    known: Ints  # one number: how many steps there have been
    factors: Floats  # for each step
    vectors: Floats  # six, over the variables
    last_above: Floats  # for each column: `Scratch.above_level` at the last look


def new_history(core: Core, variables: int, steps: int) -> History:
    return History(
        steps=np.empty((steps, variables)),
        changes=np.empty((steps, variables)),
        known=np.zeros(1, np.int64),
        factors=np.empty(steps),
        vectors=np.empty((6, variables)),
        last_above=np.empty(len(core.opened)),
    )


@vectorized
def _project(vector: Floats, point: Floats, variables: Variables, out: Floats) -> None:
    """`vector`, without the entries that would take `point` past its bounds."""
    for at in range(len(out)):
        too_low = (vector[at] < 0) & (point[at] <= variables.lowest[at])
        too_high = (vector[at] > 0) & (point[at] >= variables.highest[at])
        out[at] = 0.0 if too_low | too_high else vector[at]


@vectorized
def _direction(curvature: Floats, steps: Floats, changes: Floats, known: int, factors: Floats, out: Floats) -> None:
    """Turn the gradient in `out` into a quasi-Newton direction: the two-loop recursion over the last `known` steps.

    Each step and its change of the gradient are scaled so that ``step · change = 1``.
    """
    memory = len(factors)
    for k in range(known - 1, max(0, known - memory) - 1, -1):
        factors[k % memory] = dot(steps[k % memory], out)
        add_multiple(out, -factors[k % memory], changes[k % memory])
    scale = 0.5
    if known:
        change = changes[(known - 1) % memory]
        bend = 0.0
        for at in range(len(out)):
            bend += change[at] ** 2 / curvature[at]
        scale = 1 / bend
    for at in range(len(out)):
        out[at] *= scale / curvature[at]
    for k in range(max(0, known - memory), known):
        add_multiple(out, factors[k % memory] - dot(changes[k % memory], out), steps[k % memory])


@vectorized
def _watch(core: Core, scratch: Scratch, last_above: Floats) -> None:
    """Ignore the closed columns that would stay closed after twice the change since they were last looked at."""
    for j in range(len(last_above)):
        above = scratch.above_level[j]
        if above > 2 * abs(above - last_above[j]) + _WATCHED / core.center_sharpness[j]:
            scratch.value[j] = IGNORED
        last_above[j] = above


@jit
def ascend(
    core: Core, scratch: Scratch, point: Floats, evaluations: int, enough: float, looks: int, history: History
) -> tuple[float, int, bool]:
    """Move `point` uphill until the value is `enough`, or the gradient is within its tolerance.

    Columns that are far from opening are looked at only once in `looks` evaluations, and at the end; or always, if
    `looks` is 0. Returns the value, the number of evaluations used, and whether the ascent has come to rest. The core
    holds the solution at the last point.
    """
    variables = core.variables
    size = len(point)
    steps, changes, known, factors, vectors, last_above = history
    start, slope, next_slope = vectors[0], vectors[1], vectors[2]
    uphill, direction, moving = vectors[3], vectors[4], vectors[5]
    used = 0
    looked = -1  # when all columns were last looked at
    next_look = 0
    value = -np.inf
    ending = False
    while True:
        if looked < 0 or (looks and (ending or used >= next_look)):
            for j in range(len(last_above)):
                scratch.value[j] = -np.inf
            before = value
            value = evaluate(core, point, slope, scratch)
            used += 1
            if ending and value >= before - 1e-12 * abs(before):
                return value, used, used <= evaluations
            for j in range(len(last_above) if looked < 0 else 0):
                last_above[j] = scratch.above_level[j]
            if looks:
                _watch(core, scratch, last_above)
            next_look = used + (looks if looked >= 0 else 2)
            looked = used
        elif ending:
            return value, used, used < evaluations
        _project(slope, point, variables, uphill)
        miss = 0.0
        for at in range(size):
            miss += (uphill[at] / variables.tolerance[at]) ** 2
            direction[at] = uphill[at]
            start[at] = point[at]
        ending = miss <= 1 or value >= enough or used >= evaluations
        if ending and looked == used:
            return value, used, used < evaluations
        if ending:
            continue
        _direction(variables.curvature, steps, changes, known[0], factors, direction)
        for at in range(size):
            direction[at] = direction[at] if uphill[at] == slope[at] else 0.0
        _project(direction, point, variables, direction)

        # Search along the projected path, between a step that is too short and one that is too long.
        rise = dot(slope, direction)
        length = 1.0
        short = 0.0
        long = np.inf
        for _ in range(_TRIES):
            for at in range(size):
                point[at] = min(variables.highest[at], max(variables.lowest[at], start[at] + length * direction[at]))
            reached = evaluate(core, point, next_slope, scratch)
            used += 1
            _project(direction, point, variables, moving)
            rise_left = dot(next_slope, moving)
            if reached < value + _ENOUGH_RISE * length * rise and (rise_left < 0 or reached < value):
                long = length
                length = short + (length - short) * max(0.1, min(0.5, rise / (rise - min(0.0, rise_left))))
            elif rise_left > _ENOUGH_BEND * rise and reached < enough:
                short = length
                length = min(4 * length, (length + long) / 2)
            else:
                break
        ending = not reached > value

        bend = 0.0
        for at in range(size):
            bend += (point[at] - start[at]) * (slope[at] - next_slope[at])
        if bend > 0:
            norm = 1 / np.sqrt(bend)
            newest = known[0] % len(factors)
            for at in range(size):
                steps[newest, at] = (point[at] - start[at]) * norm
                changes[newest, at] = (slope[at] - next_slope[at]) * norm * (point[at] != start[at])
            known[0] += 1
        value = reached
        for at in range(size):
            slope[at] = next_slope[at]
