"""Which center cuts each pair of a core crosses, in a form that is quick to add up.

A million pairs cross only some ten thousand different sets of cuts. Each such *pattern* is stored as its difference
from an earlier one, so a single pass gives all patterns' sums of multipliers, and the reverse pass the gradient.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from lizard_opt.helpers.arrays import Floats, Ints
from lizard_opt.helpers.jit import jit, vectorized

from .center_cuts import BITS, lowest_bit

Positions = np.typing.NDArray[np.uint32]  # without a sign, an index needs no check
_MIXER = 6364136223846793005  # an odd number that spreads the bits of a hash


class Crossings(NamedTuple):
    """Pattern 0 crosses no cut. Pattern k > 0 is that of ``parent[k]``, with one cut more or less."""

    pattern: Positions  # for each pair
    parent: Positions
    slot: Positions  # of that cut
    sign: Floats  # 1 if it is added, -1 if it is taken away


def find_crossings(first: Ints, unit: Positions, senders: Ints, receivers: Ints) -> Crossings:
    """The patterns of the pairs ``first[j]:first[j + 1]`` of each column j.

    Two patterns of the same hash would count as one. That could slow an ascent, but no bound rests on it.

    Args:
        first: Where each column's pairs start.
        unit: Each pair's unit.
        senders: Units × words: the cuts in which a unit sends.
        receivers: Columns × words: those in which a column receives.
    """
    pattern = np.zeros(len(unit), np.uint32)
    room = 1 << (len(unit) // 8 + BITS * senders.shape[1]).bit_length() if senders.size else 1
    while True:
        found = Crossings(pattern, np.empty(room, np.uint32), np.empty(room, np.uint32), np.empty(room))
        count = _fill(found, first, unit, senders, receivers, np.zeros((4 * room, 2), np.int64)) if senders.size else 1
        if count:
            return Crossings(pattern, found.parent[:count], found.slot[:count], found.sign[:count])
        room *= 4


@jit
def _fill(found: Crossings, first: Ints, unit: Positions, senders: Ints, receivers: Ints, known: Ints) -> int:
    """Returns the number of patterns, or 0 if `found` is too short. `known` is a hash table of keys and patterns."""
    words = senders.shape[1]
    mask = len(known) - 1
    count = 1
    for j in range(len(receivers)):
        for pair in range(first[j], first[j + 1]):
            key = 0
            for word in range(words):
                key = (key ^ (senders[unit[pair], word] & receivers[j, word])) * _MIXER
                key ^= key >> 32
            place = key & mask
            while known[place, 0] != key and known[place, 0] != 0:
                place = (place + 1) & mask
            if known[place, 0] != key:  # a new pattern: get there from the pair before, one cut at a time
                pattern = np.int64(found.pattern[pair - 1]) if pair > first[j] else 0
                for word in range(words):
                    before = senders[unit[pair - 1], word] if pair > first[j] else 0
                    changed = (senders[unit[pair], word] ^ before) & receivers[j, word]
                    while changed:
                        if count == len(found.parent):
                            return 0
                        bit = lowest_bit(changed)
                        changed &= changed - 1
                        found.parent[count] = pattern
                        found.slot[count] = word * BITS + bit
                        found.sign[count] = 1 - 2 * (before >> bit & 1)
                        pattern = count
                        count += 1
                known[place, 0] = key
                known[place, 1] = pattern
            found.pattern[pair] = known[place, 1]
    return count


@vectorized
def add_up_multipliers(crossings: Crossings, multiplier: Floats, sums: Floats) -> None:
    """For each pattern, the sum of its cuts' multipliers."""
    sums[0] = 0.0
    for k in range(1, len(sums)):
        sums[k] = sums[crossings.parent[k]] + crossings.sign[k] * multiplier[crossings.slot[k]]


@vectorized
def subtract_weights(crossings: Crossings, weights: Floats, slope: Floats) -> None:
    """Take each pattern's weight off the slope of all its cuts, and leave the `weights` at 0."""
    for k in range(len(weights) - 1, 0, -1):
        if weights[k] != 0:
            slope[crossings.slot[k]] -= crossings.sign[k] * weights[k]
            weights[crossings.parent[k]] += weights[k]
            weights[k] = 0.0
    weights[0] = 0.0
