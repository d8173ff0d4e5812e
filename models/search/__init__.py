"""The exact search, and the bound that it lends to other solvers.

Start at `exact.py`, which picks the method. `additive.py` leads the search for sums of costs: `reading/` states the
problem as `columns.py`, `lagrangian/` bounds a `node.py` with the help of `cuts/`, and `tree/` divides it. Where the
centers are all but chosen, `allocation/` closes a node.
"""

from .bound import lower_bound
from .exact import Exact

__all__ = ["Exact", "lower_bound"]
