"""The plans that no other beats in every criterion."""

from __future__ import annotations

import numpy as np

from .instance import Solution

CAPACITY = 200


class Archive:
    """Holds only plans within the limits and rules."""

    def __init__(self) -> None:
        self.solutions: list[Solution] = []
        self._terms = np.empty((0, 1))

    def add(self, solution: Solution) -> bool:
        """Whether the archive changed."""
        terms = np.round(list(solution.score.terms.values()), 12)
        if solution.strain or not np.isfinite(terms).all() or (self._terms <= terms).all(axis=1).any():
            return False
        kept = np.flatnonzero((terms > self._terms).any(axis=1))
        self.solutions = [*(self.solutions[k] for k in kept), solution]
        if len(self.solutions) > CAPACITY:
            self.solutions.remove(max(self.solutions, key=lambda other: other.objective))
        self._terms = np.round([list(other.score.terms.values()) for other in self.solutions], 12)
        return solution in self.solutions

    def varied(self, count: int, beside: Solution) -> list[Solution]:
        """Plans that differ most from `beside` and from each other, among the better half."""
        ranked = sorted((one for one in self.solutions if one is not beside), key=lambda one: one.objective)
        ranked = [beside, *ranked[: max(count, len(ranked) // 2)]]
        terms = np.array([list(one.score.terms.values()) for one in ranked])
        terms = np.nan_to_num(terms) / (np.ptp(np.nan_to_num(terms), axis=0) + 1e-9)
        chosen, apart = list[int](), np.abs(terms - terms[0]).sum(axis=1)
        while len(chosen) < count and apart.max() > 1e-9:
            chosen.append(k := int(apart.argmax()))
            apart = np.minimum(apart, np.abs(terms - terms[k]).sum(axis=1))
        return [ranked[k] for k in sorted(chosen)]
