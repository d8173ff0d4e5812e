"""One annealing run: its stages, their energies and their schedules."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lizard_opt.budget import Stop

from .board import DIAMETER, FIRST_HOME, RADIUS, SUM, Board
from .instance import Instance, Layout
from .kernel import sweep
from .placing import factors, new_board, place

_CHUNK = 200_000  # moves between two looks at the clock
_PAIRS = 5_000_000  # above this many pairs within districts, the radius stands in for the diameter
_RIGID = 1e30  # a charge that no gain outweighs
TUNE = dict(
    cold=0.02,
    rate=40,
    lee=1.0,
    hot=3.0,
    sweeps=400,
    lean=0.3,
    jumps=0.1,
    warm=0.5,
    share=0.4,
    long=1000,
    keep=4,
    resplit=0.4,
)


@dataclass(frozen=True)
class Clock:
    """When to stop. It tells the time of day, so that it holds in another process too."""

    deadline: float
    stop: Stop

    @property
    def remaining(self) -> float:
        return 0.0 if self.stop.requested else self.deadline - time.time()

    def share(self, share: float) -> Clock:
        """A clock that ends after a share of the time left."""
        return Clock(time.time() + share * max(self.remaining, 0.0), self.stop)


class Scored(NamedTuple):
    violation: float
    value: float
    layout: Layout

    def beats(self, other: Scored) -> bool:
        if abs(self.violation - other.violation) > 1e-9 * max(self.violation, other.violation):
            return self.violation < other.violation
        return self.value < other.value * (1 - 1e-12)


class Annealer:
    """Anneals layouts of one instance. `work` counts the moves tried."""

    def __init__(self, instance: Instance, rng: np.random.Generator, clock: Clock) -> None:
        self.instance, self.rng, self.clock = instance, rng, clock
        self.board: Board = new_board(instance)
        self.board.control["random"] = rng.integers(2**62)
        self.goal = _goal(instance)

    @property
    def work(self) -> int:
        return int(self.board.control["work"][0])

    def score(self, layout: Layout) -> Scored:
        self._place(layout)
        self.board.control["quench"] = 1
        sweep(self.board, 0.0, 1.0, 0)
        return self._best()

    def run(self, layout: Layout, heat: float, sweeps: int, rough: bool = False) -> Scored:
        """Cool from `heat`, and end with a descent. A `rough` layout is first made round, whatever the objective."""
        if rough and not self.instance.objective.additive:
            self._place(layout, shaping=True)
            self._cool(heat, sweeps // 3, self.clock.share(0.3))
            layout = self._best().layout
        self._place(layout)
        self._cool(heat, sweeps, self.clock.share(0.9))
        return self.descend(self._best().layout, 10 + sweeps // 20)

    def descend(self, layout: Layout, sweeps: int) -> Scored:
        """Take only the moves that lower the violation, or lower the objective without raising it."""
        self._place(layout)
        board, control = self.board, self.board.control
        scale = float(control["base"][0] + control["total"][0])
        control["quench"], control["wall"], control["lean"] = 1, 1.0, 0.0
        board.district["temperature"] = math.sqrt(scale) / _RIGID
        board.load["shift"], board.load["stiffness"] = 0.0, scale * _RIGID * board.load["share"]
        board.gauge["weight"] = scale * _RIGID * board.gauge["share"]
        self._sweep(sweeps, self.clock)
        return self._best()

    def _best(self) -> Scored:
        board = self.board
        labels, centers = board.unit["best"][: self.instance.n], board.district["best_center"]
        violation, value = board.control[["best_violation", "best_value"]][0]
        return Scored(float(violation), float(value), Layout(labels.astype(np.int64), centers.astype(np.int64)))

    def _place(self, layout: Layout, shaping: bool = False) -> None:
        """Choose the energy. `base` and `local` give the size of a move's effect on it, which scales the heat."""
        instance, board, control = self.instance, self.board, self.board.control
        place(board, instance, layout)
        unit = board.unit[: instance.n]
        unit["factor"], reach = factors(instance), unit["reach"]
        goal, cutting = (SUM, False) if shaping else (self.goal, instance.objective.name == "cut")
        power, pull, radius, step = 2 if shaping else instance.objective.power, float(not cutting), 1.0, 0.0
        if goal != SUM:
            power, radius = 8, float(reach.max()) or self._spacing()
            step = radius * 10 ** self.rng.uniform(-2.5, -0.5)
            pull = step * self.rng.choice([0.0, 0.3, 1.0] if goal == DIAMETER else [0.3, 1.0, 3.0])
        costs = pull * unit["factor"] * (reach / radius) ** power
        board.district["cost"] = np.bincount(layout.labels, costs)
        control["total"] = costs.sum() + (instance.flows.cut(layout.labels) if cutting else 0.0)
        control["goal"], control["cutting"], control["power"], control["pull"] = goal, cutting, power, pull
        control["inverse_radius"], control["step"], control["bar"] = 1 / radius, step, np.inf
        control["local"], control["jumps"] = goal == SUM and not cutting, 0 if instance.contiguous else TUNE["jumps"]
        if cutting:
            base = 0.3 * float(instance.flows.weights.mean()) if instance.flows.weights.any() else 1.0
        elif goal == SUM:
            sizes = board.district["size"]
            base = 0.05 * float(np.median(board.district["cost"] / sizes**1.5))
            base = base or float(unit["factor"].mean()) * self._spacing() ** power
        else:
            base = 0.3 * step
        control["base"] = base + 0.05 * board.gauge["price"].sum()

    def _spacing(self) -> float:
        """A typical distance, for layouts in which most units lie at their centers."""
        return (
            float(self.instance.distances(np.arange(self.instance.n), self.board.sites[0]).mean()) / self.instance.p
            or 1.0
        )

    def _cool(self, heat: float, sweeps: int, clock: Clock) -> None:
        board, control = self.board, self.board.control
        control["quench"], control["lean"] = 0, TUNE["lean"]
        control["first_heat"], control["last_heat"] = heat, min(TUNE["cold"], heat)
        control["leeway"] = TUNE["lee"] * max(1.0, 0.1 * math.sqrt(self.instance.n / self.instance.p))
        control["rate"] = min(0.5, max(0.03, TUNE["rate"] / max(sweeps, 1)))
        scale = control["base"] + control["local"] * board.district["cost"] / board.district["size"] ** 1.5
        board.load["shift"], board.load["stiffness"] = 0.0, (scale / control["leeway"] ** 2)[:, None]
        board.gauge["weight"] = np.where(np.isfinite(board.gauge["limit"]), scale.mean(), 0.0)
        board.gauge["weight"][:FIRST_HOME] *= 30
        self._sweep(sweeps, clock)

    def _sweep(self, sweeps: int, clock: Clock) -> None:
        """Run the schedule to its end, faster if the time would not do."""
        progress, pace = 0.0, 1 / max(sweeps, 1)
        while progress < 1:
            before, began = progress, time.monotonic()
            progress = sweep(self.board, progress, pace, _CHUNK if clock.remaining > 0 else 0)
            remaining = clock.remaining
            if remaining <= 0:
                return
            each = (time.monotonic() - began) * pace / max(progress - before, pace)
            pace = max(1 / max(sweeps, 1), (1 - progress) * each / remaining)
            rate = min(0.5, TUNE["rate"] * pace)
            self.board.control["rate"] = max(0.03, rate)


def _goal(instance: Instance) -> int:
    if not instance.objective.largest:
        return SUM
    pairwise = instance.n**2 <= _PAIRS * instance.p and (instance.metric.column[: instance.n] >= 0).all()
    return DIAMETER if pairwise and not instance.objective.centered else RADIUS
