"""Public names that are imported on first use, so that start-up stays quick."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module-level ``__getattr__`` that takes each name from its home module, relative to `package`.

    A name whose home is the module of that name, and holds no such thing, stands for the module.
    """

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        home = import_module(homes[name], package)
        value = home if homes[name] == f".{name}" and not hasattr(home, name) else getattr(home, name)
        setattr(sys.modules[package], name, value)
        return value

    return find
