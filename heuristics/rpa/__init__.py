"""The recursive partitioning algorithm."""

from .solver import RPA

__all__ = ["RPA"]
