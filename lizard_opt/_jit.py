"""The ways to compile a hot loop: `jit` for what Python calls, the others for what only compiled code calls.

The latter may not allocate. That spares them the counting of references to their arrays, which would cost more
than their own work.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def jit(function: _Function) -> _Function:
    """Compile on first call, free of the GIL, and cache on disk where some folder is writable."""
    # Numba watches only the function's own file. The name keys the cache, so it also covers the files beside it.
    function.__qualname__ += f"_{_edition(Path(function.__code__.co_filename).parent):x}"
    try:
        compiled = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    except RuntimeError:  # numba found no folder for its cache
        compiled = numba.njit(nogil=True, error_model="numpy")(function)
    return cast("_Function", compiled)


def inlined(function: _Function) -> _Function:
    """Compile into each caller."""
    return cast("_Function", register_jitable(_nrt=False, forceinline=True, error_model="numpy")(function))


def called(function: _Function) -> _Function:
    """Compile once, for a step that is rare or long."""
    return cast("_Function", register_jitable(_nrt=False, error_model="numpy")(function))


def vectorized(function: _Function) -> _Function:
    """Like `called`, and its sums may be reordered into vectors."""
    bare: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast("_Function", numba.njit(error_model="numpy", fastmath={"reassoc", "nsz"}, **bare)(function))


@cache
def _edition(folder: Path) -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(folder.glob("*.py"))))
