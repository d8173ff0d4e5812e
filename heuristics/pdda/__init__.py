"""The power diagram districting algorithm."""

from .diagram import Diagram
from .solver import PDDA

__all__ = ["PDDA", "Diagram"]
