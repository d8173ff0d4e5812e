"""Local search: simulated annealing that improves, repairs or makes a plan."""

from .solver import LocalSearch

__all__ = ["LocalSearch"]
