"""Reading the user's files, and writing results back in the user's formats."""

from typing import TYPE_CHECKING

from .._lazy import lazy_names

if TYPE_CHECKING:
    from .companions import read_plan
    from .export import write_units
    from .reader import read

__all__ = ["read", "read_plan", "write_units"]

__getattr__ = lazy_names(__name__, {"read": ".reader", "read_plan": ".companions", "write_units": ".export"})
