"""The annealing loop: sweeps of moves, between which the temperature falls and the charges adjust themselves."""

from __future__ import annotations

import math
from typing import Any

from lizard_opt._jit import jit

from .board import CHANGED, DIAMETER, FIRST_HOME, RADIUS, SUM, Board, called, inlined, uniform
from .energy import clashes, overshoot, span, violation
from .moves import attempt
from .recenter import recenter

_RANGE = 1e12  # how far a charge may stray from the temperature's scale


@called
def _largest(control: Any, table: Any, unit: Any) -> float:
    largest = 0.0
    for i in range(control.n):
        if control.goal == RADIUS:
            largest = max(largest, unit[i].reach)
        j = unit[i].next if control.goal == DIAMETER else -1
        while j >= 0:
            largest = max(largest, span(control, table, unit[i], unit[j]))
            j = unit[j].next
    return largest


@called
def _set_bar(control: Any, table: Any, unit: Any, bar: float) -> None:
    control.bar, control.over = bar, 0
    for i in range(control.n):
        if control.goal == RADIUS:
            control.over += int(unit[i].reach >= bar)
        else:
            control.over += clashes(control, table, unit, i, unit[i].next)


@inlined
def _record(board: Board, opening: bool) -> None:
    """Keep the present plan if it is the best so far."""
    control = board.control[0]
    amount = violation(control, board.gauge)
    if amount > control.best_violation:
        return
    value = control.total + control.paid
    if control.goal != SUM:
        scan = control.n * (control.n // control.p if control.goal == DIAMETER else 1)
        first = opening or (amount == 0 and control.best_violation > 0)
        # A price on moved weight can make a plan better although its largest distance is not.
        if first or (amount == 0 and (control.over == 0 or (control.homes and uniform(control) * scan < 50))):
            largest = _largest(control, board.table, board.unit)
            value = largest + control.paid
            control.work += scan >> 4
            if first or value < control.best_value or control.over == 0:
                _set_bar(control, board.table, board.unit, largest)
        else:
            value = math.inf
    if amount == control.best_violation and value >= control.best_value:
        return
    control.best_violation, control.best_value = amount, value
    for at in range(control.changed):
        u = board.unit[board.lists[CHANGED, at]]
        u.best, u.changed = u.label, 0
    control.changed = 0
    for g in range(control.p):
        board.district[g].best_center = board.district[g].center


@called
def _adapt(control: Any, districts: Any, loads: Any, gauges: Any, progress: float) -> None:
    """Cool, and stiffen each limit while it is broken and ease it while it holds.

    Limits start with some leeway and may be broken half of the time. By the end both allowances are gone.
    """
    control.heat = control.first_heat * math.exp(progress * math.log(control.last_heat / control.first_heat))
    leeway = control.leeway * max(0.0, 1.0 - progress / 0.6)
    allowed = 0.5 * min(1.0, max(0.1, (1.0 - progress) / 0.3))
    harder, softer = math.exp(control.rate * (1.0 - allowed)), math.exp(-control.rate * allowed)
    control.wall = 0.3 * progress
    for g in range(control.p):
        district = districts[g]
        scale = control.base + control.local * max(district.cost, 0.0) / (district.size * math.sqrt(district.size))
        district.temperature = math.sqrt(control.heat * scale)  # a move between two districts takes the product
        for k in range(control.columns):
            load = loads[g, k]
            factor = harder if overshoot(load, load.total) > leeway else softer
            least = control.heat * scale / (4.0 * control.leeway * control.leeway)
            stiffness = min(max(load.stiffness * factor, least), scale * _RANGE)
            aim = load.total + load.shift
            load.shift += 0.1 * (aim - min(max(aim, load.lower), load.upper) - load.shift)
            load.shift *= load.stiffness / stiffness
            load.stiffness = stiffness
    for k in range(len(gauges)):
        gauge = gauges[k]
        if gauge.limit < math.inf:
            factor = harder * harder if gauge.level > gauge.limit else softer
            least = control.base * (1.0 if k < FIRST_HOME else 1e-6)
            gauge.weight = min(max(gauge.weight * factor, least), control.base * _RANGE)


@jit
def sweep(board: Board, progress: float, pace: float, work: int) -> float:
    """Advance the schedule by `pace` a sweep, from `progress` until 1 or until about `work` moves were tried.

    Without any work, it only scores the plan.
    """
    control = board.control[0]
    work += control.work
    opening = progress == 0
    while progress < 1 and (opening or control.work < work):
        if not control.quench:
            _adapt(control, board.district, board.load, board.gauge, progress)
        moves = 0 if control.contiguous and control.border == 0 else control.border + 4 * control.p
        share = min(1.0, 2.0 * (moves + 1) / control.n) if control.movable else 0.0
        for turn in range(-1 if opening else 0, control.p + moves if control.work < work else 0):
            if turn >= control.p:
                changed = attempt(board)
            else:
                changed = opening or (uniform(control) < share and recenter(board, turn))
            if changed:
                _record(board, opening)
                opening = False
        control.work += moves + control.p
        progress += pace
    return progress
