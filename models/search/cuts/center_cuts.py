"""Rows over sets of centers, each with a multiplier: region cuts, and cliques of centers that exclude each other.

All have the form

    slope · Σ_{j∈S} y_j  −  Σ_{i∈A, j∈B} w_i x_ij  ≤  limit

so a multiplier μ adds μ·slope to the value of each center in S, and takes μ·w_i off the cost of each pair that
crosses from A to B. The sets are stored as bits, so that one AND of two words tells which rows a pair crosses.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Bools, Floats, Ints
from lizard_opt.helpers.jit import inlined

from .regions import RegionCut

BITS = 62  # of a word that are used, which keeps clear of its sign


class CenterCut(NamedTuple):
    """One row, with its sets as masks over the units and over all columns."""

    senders: Bools  # A
    receivers: Bools  # B
    counted: Bools  # S
    slope: float
    limit: float

    @classmethod
    def of_region(cls, cut: RegionCut) -> CenterCut:
        if cut.outward:
            return cls(cut.units, ~cut.centers, cut.centers, -cut.slope, -cut.slope * (cut.count + 1))
        return cls(~cut.units, cut.centers, cut.centers, cut.slope, cut.slope * cut.count)

    def as_region(self) -> RegionCut | None:
        """The reverse of `of_region`; None for a clique."""
        if not self.senders.any():
            return None
        count = round(self.limit / self.slope)
        if self.slope < 0:
            return RegionCut(self.senders, self.counted, True, count - 1, -self.slope)
        return RegionCut(~self.senders, self.counted, False, count, self.slope)


class CenterCuts(NamedTuple):
    """Row c has bit ``c % BITS`` of word ``c // BITS``. The arrays are never changed, so nodes can share them."""

    senders: Ints  # words × units
    receivers: Ints  # columns × words
    counted: Ints  # columns × words
    active: Ints  # words: the rows in use. The bits of the others mean nothing, and their multipliers are 0.
    slope: Floats
    limit: Floats
    multiplier: Floats

    @classmethod
    def none(cls, units: int, columns: int) -> CenterCuts:
        words = np.zeros((columns, 0), np.int64)
        return cls(np.zeros((0, units), np.int64), words, words, np.zeros(0, np.int64), *np.zeros((3, 0)))

    @property
    def in_use(self) -> Bools:
        return unpacked(self.active[None]).ravel()

    def rows(self) -> list[CenterCut]:
        """The rows that have a multiplier."""
        rows = []
        for slot in np.flatnonzero(self.multiplier > 0).tolist():
            word, bit = divmod(slot, BITS)
            sets = (self.senders[word], self.receivers[:, word], self.counted[:, word])
            senders, receivers, counted = (bits >> bit & 1 > 0 for bits in sets)
            rows.append(CenterCut(senders, receivers, counted, self.slope[slot], self.limit[slot]))
        return rows

    def without_idle(self) -> CenterCuts:
        """Only the rows that have a multiplier."""
        active = ((self.multiplier > 0).reshape(-1, BITS) << np.arange(BITS)).sum(axis=1)
        if active.all():
            return self._replace(active=active)
        words = active != 0
        slots = words.repeat(BITS)
        return CenterCuts(
            senders=self.senders[words],
            receivers=self.receivers.compress(words, axis=1),
            counted=self.counted.compress(words, axis=1),
            active=active[words],
            slope=self.slope[slots],
            limit=self.limit[slots],
            multiplier=self.multiplier[slots],
        )

    def with_sides_changed(self, columns: Ints, slots: Ints) -> CenterCuts:
        """Each of these columns leaves or joins the set S of its region cut."""
        words, bits = np.divmod(slots, BITS)
        changed = self._replace(receivers=self.receivers.copy(), counted=self.counted.copy())
        changed.receivers[columns, words] ^= 1 << bits
        changed.counted[columns, words] ^= 1 << bits
        return changed

    def with_rows(self, rows: Sequence[CenterCut]) -> CenterCuts:
        """These rows too, in slots that are not in use."""
        if not rows:
            return self
        more = max(0, math.ceil((len(rows) - (~self.in_use).sum()) / BITS))
        grown = CenterCuts(
            np.pad(self.senders, ((0, more), (0, 0))),
            np.pad(self.receivers, ((0, 0), (0, more))),
            np.pad(self.counted, ((0, 0), (0, more))),
            np.pad(self.active, (0, more)),
            *(np.pad(values, (0, more * BITS)) for values in (self.slope, self.limit, self.multiplier)),
        )
        for slot, row in zip(np.flatnonzero(~grown.in_use).tolist(), rows, strict=False):
            word, bit = divmod(slot, BITS)
            sets = (grown.senders[word], grown.receivers[:, word], grown.counted[:, word])
            for bits, members in zip(sets, (row.senders, row.receivers, row.counted), strict=True):
                bits[:] = bits & ~(1 << bit) | members.astype(np.int64) << bit
            grown.active[word] |= 1 << bit
            grown.slope[slot] = row.slope
            grown.limit[slot] = row.limit
        return grown


def unpacked(words: Ints) -> Bools:
    """A truth value for each slot, from rows of words."""
    as_bytes = np.ascontiguousarray(words, dtype="<i8").reshape(-1, 1).view(np.uint8)
    bits = np.unpackbits(as_bytes, axis=1, count=BITS, bitorder="little")
    return bits.view(np.bool_).reshape(len(words), words.shape[1] * BITS)


@inlined
def lowest_bit(bits: int) -> int:
    """The position of the lowest bit that is set. ``bits &= bits - 1`` clears it."""
    return int(math.log2(bits & -bits) + 0.5)


@inlined
def sum_over(cuts: CenterCuts, word: int, bits: int, factors: Floats) -> float:
    """Σ factor × multiplier, over the rows of one word that are among `bits`."""
    total = 0.0
    bits &= cuts.active[word]
    while bits:
        slot = word * BITS + lowest_bit(bits)
        total += factors[slot] * cuts.multiplier[slot]
        bits &= bits - 1
    return total
