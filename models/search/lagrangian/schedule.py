"""Decides, after each round of a node, whether another one is likely to pay, and how much to smooth it."""

from __future__ import annotations

import math

from ..node import Node
from .dual import Ascent

_WIDEST_GAP = 0.05  # the bound is sought as precisely as if the incumbent were this close
_SMOOTHING_LOSS = 0.03  # the share of a node's gap that the smoothing may hide
_FASTEST_SHARPENING = 0.3  # one round leaves at least this share of the smoothing
_PRICING_LOSS = 0.1  # the share of the gap that the columns outside the core may take off
_RISE = 0.02  # an ascent that closes this share of the gap is still under way
_ASCENTS = 4  # in a row, before cuts are sought anyway
_STRIDE = 8.0  # while cuts lift the root's bound, it is smoothed as for a gap of so many times its rise ...
_STRIDE_ROUNDS = 4  # ... in this many rounds, which lets the multipliers take long steps
_CUT_GAIN = 0.03  # cuts that close this share of the gap earn another round
_ROOT_PATIENCE = 3  # rounds of cuts at the root, over which their gain is judged ...
_ROOT_CUT_GAIN = 0.12  # ... against this share ...
_HUGE = 5_000_000  # ... unless the root has so many pairs that branching would be slower still


class Schedule:
    """The history of one node's rounds. Tell it of each ascent by `record`, and then ask."""

    def __init__(self, node: Node, at_root: bool) -> None:
        self._node = node
        self._at_root = at_root
        self._reached = [0.0 if at_root else -math.inf]  # by each ascent
        self._at_cuts: list[float] = []  # the node's bound at each round of cuts
        self._ascents = 0  # since the last of those
        self._gap = math.inf
        self._room = math.inf
        self.climbing = False  # whether the multipliers are still far from their best

    def record(self, ascent: Ascent, before: float, room: float) -> None:
        """Take note of an ascent that began at the bound `before`, and has left `room` up to the cutoff."""
        self._room = room
        self._gap = min(room, _WIDEST_GAP * max(self._node.bound, ascent.bound + ascent.pricing_loss, 1.0))
        rising = ascent.bound - self._reached[-1] > max(_RISE * self._gap, 3 * ascent.smoothing_loss)
        fallen = ascent.bound + ascent.smoothing_loss < before
        core_too_small = ascent.pricing_loss > _PRICING_LOSS * self._gap
        self.climbing = (not ascent.settled and (rising or fallen)) or core_too_small
        self._reached.append(ascent.bound)
        self._ascents += 1

    @property
    def time_for_cuts(self) -> bool:
        under_cuts = self._at_root and bool(self._node.center_cuts.active.any())  # such a root is always climbing
        return not self.climbing or under_cuts or self._ascents >= _ASCENTS

    def cuts_pay(self) -> bool:
        """Begin a round of cuts. True if the rounds before have lifted the bound enough."""
        node = self._node
        patience = _ROOT_PATIENCE if self._at_root else 1
        least_gain = _ROOT_CUT_GAIN if self._at_root and node.size < _HUGE else _CUT_GAIN
        paid = len(self._at_cuts) < patience or node.bound > self._at_cuts[-patience] + least_gain * self._gap
        self._at_cuts.append(node.bound)
        self._ascents = 0
        return paid

    def sharpen(self, ascent: Ascent) -> bool:
        """Suit the node's smoothing to its gap. True if it has hidden too much."""
        node = self._node
        gap = self._gap
        if self._at_root and node.center_cuts.active.any():
            rise = ascent.bound - self._reached[max(1, len(self._reached) - 1 - _STRIDE_ROUNDS)]
            gap = max(gap, _STRIDE * min(self._room, rise))
        allowed = _SMOOTHING_LOSS * gap
        wanted = node.smoothing * math.sqrt(allowed / max(ascent.smoothing_loss, allowed / 4))
        widest = 10 * allowed / int(node.counts.sum())  # the loss grows with the number of districts
        node.smoothing = max(_FASTEST_SHARPENING * node.smoothing, min(wanted, widest), 1e-12)
        return ascent.smoothing_loss > 2 * _SMOOTHING_LOSS * self._gap
