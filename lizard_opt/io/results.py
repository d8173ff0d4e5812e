"""The files in an output folder, and reading a result back from them."""

from __future__ import annotations

import json
import math
import platform
import re
from collections.abc import Mapping
from dataclasses import asdict, fields
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError

if TYPE_CHECKING:
    from ..comparison import Comparison, Measures
    from ..problem import Problem
    from ..result import Result

FORMAT = 1
_LIBRARIES = ("lizard-opt", "highspy", "numba", "numpy", "ortools", "pyomo", "pyproj", "scipy", "shapely")


def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}
