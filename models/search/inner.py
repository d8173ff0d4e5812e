"""Compiles the functions that only other compiled functions call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def inner(function: _Function) -> _Function:
    """It may not allocate, which spares it all reference counting. Its sums may be reordered into vectors."""
    bare: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast("_Function", numba.njit(error_model="numpy", fastmath={"reassoc", "nsz"}, **bare)(function))
