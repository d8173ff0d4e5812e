"""The one way to compile a hot loop."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function) -> _Function:
    """Compile on first call, free of the GIL, and cache on disk where some folder is writable."""
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # numba found no folder for its cache
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast("_Function", compiled)
