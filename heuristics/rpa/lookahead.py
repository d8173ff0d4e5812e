"""Rates a split by finishing it roughly: the inertia of the districts that quick line splits make of its sides."""

from __future__ import annotations

import math

import numpy as np

from lizard_opt._arrays import Floats
from lizard_opt._jit import jit

from .._cells import gather
from .parts import Candidate, Part

_CELLS = 24  # per district
_DIRECTIONS = 4
_BINS = 64


def lookahead(part: Part, candidates: list[Candidate]) -> Floats:
    """Each candidate's inertia about the centers of gravity of its finished districts, in the plane."""
    xy, count = part.xy - part.xy.mean(axis=0), max(300, _CELLS * len(part.districts))
    cells = gather(xy, part.weight, count) if len(xy) > 2 * count else np.arange(len(xy))
    columns = part.weight * xy[:, 0], part.weight * xy[:, 1], part.weight
    whole = np.column_stack([np.bincount(cells, column) for column in columns])
    target, spread = part.region.limits.target[part.districts, 0], float(part.weight @ (xy**2).sum(axis=1))
    values = np.full(len(candidates), spread)
    for k, candidate in enumerate(candidates):
        left = np.column_stack([np.bincount(cells, column * candidate.left) for column in columns])
        for side, districts in ((left, candidate.left_districts), (whole - left, ~candidate.left_districts)):
            side = side[side[:, 2] > 1e-9 * whole[:, 2]]
            side[:, :2] /= side[:, 2:]
            values[k] -= _finish(side, np.concatenate([[0.0], target[districts].cumsum()]))
    return np.maximum(values, 0.0)


@jit
def _finish(points: Floats, shares: Floats) -> float:
    """Split rows of x, y, weight into districts with the cumulative `shares`; return Σ weight × |centroid|².

    The inertia is a constant less this sum, so each split takes the direction that makes it largest.
    """
    stack = np.empty((128, 4), dtype=np.int64)  # rows and districts, from and to
    stack[0, 0], stack[0, 1], stack[0, 2], stack[0, 3] = 0, len(points), 0, len(shares) - 1
    bins = np.empty((_BINS, 3))
    size, explained = 1, 0.0
    while size:
        size -= 1
        begin, end, first, last = stack[size, 0], stack[size, 1], stack[size, 2], stack[size, 3]
        sx = sy = total = 0.0
        for i in range(begin, end):
            sx, sy, total = sx + points[i, 0] * points[i, 2], sy + points[i, 1] * points[i, 2], total + points[i, 2]
        if last - first == 1 or end - begin < 2:
            explained += (sx * sx + sy * sy) / total if total > 0 else 0.0
            continue
        middle = (first + last) // 2
        wanted = total * (shares[middle] - shares[first]) / (shares[last] - shares[first])
        best, best_a, best_b, best_offset = -1.0, 1.0, 0.0, 0.0
        for k in range(_DIRECTIONS * (1 + (last - first) % 2)):
            a, b = math.cos(k * math.pi / _DIRECTIONS), math.sin(k * math.pi / _DIRECTIONS)
            offset, x, y = _cut(points, begin, end, a, b, wanted, bins)
            value = (x * x + y * y) / wanted + ((sx - x) ** 2 + (sy - y) ** 2) / (total - wanted)
            if value > best:
                best, best_a, best_b, best_offset = value, a, b, offset
        if last - first == 2:
            explained += best
            continue
        cut = begin
        for i in range(begin, end):
            if best_a * points[i, 0] + best_b * points[i, 1] <= best_offset:
                for c in range(3):
                    points[i, c], points[cut, c] = points[cut, c], points[i, c]
                cut += 1
        stack[size, 1], stack[size, 3] = cut, middle
        stack[size + 1, 0], stack[size + 1, 1], stack[size + 1, 2], stack[size + 1, 3] = cut, end, middle, last
        size += 2
    return explained


@jit
def _cut(points: Floats, begin: int, end: int, a: float, b: float, wanted: float, bins: Floats) -> tuple[float, ...]:
    """Where a·x + b·y has the `wanted` weight below it, by a histogram, and that weight's sums of x and y."""
    low, high = math.inf, -math.inf
    for i in range(begin, end):
        across = a * points[i, 0] + b * points[i, 1]
        low, high = min(low, across), max(high, across)
    width = (high - low) / _BINS * (1 + 1e-9) + 1e-300
    for k in range(_BINS):
        bins[k, 0] = bins[k, 1] = bins[k, 2] = 0.0
    for i in range(begin, end):
        k = max(0, min(_BINS - 1, int((a * points[i, 0] + b * points[i, 1] - low) / width)))
        bins[k, 0] += points[i, 0] * points[i, 2]
        bins[k, 1] += points[i, 1] * points[i, 2]
        bins[k, 2] += points[i, 2]
    x = y = 0.0
    for k in range(_BINS):
        if bins[k, 2] >= wanted:
            share = wanted / bins[k, 2]
            return low + (k + share) * width, x + share * bins[k, 0], y + share * bins[k, 1]
        x, y, wanted = x + bins[k, 0], y + bins[k, 1], wanted - bins[k, 2]
    return high, x, y
