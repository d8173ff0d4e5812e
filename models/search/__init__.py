"""The exact search, and the bound that it lends to other solvers."""

from .bound import lower_bound
from .exact import Exact

__all__ = ["Exact", "lower_bound"]
