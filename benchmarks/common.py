"""What all suites share. A suite is a module with ``run(bench)`` that calls ``bench.record`` for each measurement."""

from __future__ import annotations

import csv
import importlib
import multiprocessing
import re
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

_Value = TypeVar("_Value")


@dataclass
class Bench:
    """One suite's settings and its rows.

    Attributes:
        full: The full profile, and not the quick one.
        data: The folder of published instances, if given.
        only: A regular expression; cases whose name it does not match are left out.
        options: Values from ``--option NAME=VALUE``, for a suite's own knobs.
    """

    suite: str
    out: Path
    full: bool = False
    data: Path | None = None
    only: str | None = None
    options: dict[str, str] = field(default_factory=dict)
    rows: list[dict[str, Any]] = field(default_factory=list)

    def wanted(self, case: str) -> bool:
        return self.only is None or re.search(self.only, case) is not None

    def record(self, **row: Any) -> None:
        """Print a row and save it at once to SUITE.csv. Rows may differ in their columns."""
        self.rows.append(row)
        print(f"{self.suite}: " + "  ".join(f"{key}={_short(value)}" for key, value in row.items()), flush=True)
        self.out.mkdir(parents=True, exist_ok=True)
        with (self.out / f"{self.suite}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(dict.fromkeys(key for row in self.rows for key in row)))
            writer.writeheader()
            writer.writerows(self.rows)

    def peer(self, module: str) -> ModuleType | None:
        """A peer's module, or None, with a message, when it is not installed."""
        try:
            return importlib.import_module(module)
        except ImportError:
            print(f"{self.suite}: skipping {module}, which comes with the extra 'peers'", flush=True)
            return None


def timed(function: Callable[..., _Value], *arguments: Any, **keywords: Any) -> tuple[_Value, float]:
    """A call's value and its wall-clock seconds."""
    began = time.perf_counter()
    return function(*arguments, **keywords), time.perf_counter() - began


def isolated(function: Callable[..., _Value], *arguments: Any) -> tuple[_Value, float]:
    """A module-level function's value from a fresh process, and that process's peak memory in MB."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


def _with_peak(function: Callable[..., _Value], arguments: tuple[Any, ...]) -> tuple[_Value, float]:
    value = function(*arguments)
    if sys.platform == "linux":  # getrusage would count what the parent held before the exec
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        return value, int(peak[1]) / 1024 if peak else float("nan")
    if sys.platform == "win32":
        return value, float("nan")
    import resource

    return value, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20


def _short(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
