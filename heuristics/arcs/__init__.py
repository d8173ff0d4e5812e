"""Districts of streets: tabu search (thesis 6.3), and annealing."""

from .solver import ArcTabu

__all__ = ["ArcTabu"]
