"""What a solver may spend."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

from lizard_opt.helpers.errors import InputError


class Stop:
    """A request to stop with the best plan so far. Any thread or signal handler may call `request`.

    Attributes:
        requested: Whether one has.
    """

    requested = False

    def request(self) -> None:
        """Ask the run to end."""
        self.requested = True


class StopWhen(Stop):
    """The stop of one step in a longer run: it comes with the `whole` run's, or once `enough` has returned True."""

    def __init__(self, enough: Callable[[], bool], whole: Stop) -> None:
        self._enough = enough
        self._whole = whole
        self._ended = False

    @property
    def requested(self) -> bool:  # type: ignore[override]
        self._ended = self._ended or self._enough()
        return self._ended or self._whole.requested

    def request(self) -> None:
        self._whole.request()

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process cannot follow this one's progress, so it gets the present state."""
        return Stop, (), {"requested": self.requested}


@dataclass(frozen=True)
class Budget:
    """A budget holds no clock, so it can be used for many runs.

    Attributes:
        time_limit: Seconds of solving. Without one, a solver runs to its natural end.
        gap: A plan within this share of the bound counts as optimal.
        seed: The same seed gives the same plan, unless the time limit cuts the run short.
        workers: How many cores to use; all by default.
        executor: Where to run the starts of a multi-start; local threads by default.
        stop: Ends the run early once it is requested.
    """

    time_limit: float | None = None
    gap: float = 1e-4
    seed: int = 0
    workers: int | None = None
    executor: Executor | None = field(default=None, compare=False, repr=False)
    stop: Stop = field(default_factory=Stop, compare=False, repr=False)

    def __post_init__(self) -> None:
        if self.time_limit is not None and not self.time_limit >= 0:
            raise InputError(f"--time-limit is a number of seconds, 0 or more, not {self.time_limit}.")
        if not 0 <= self.gap < 1:
            raise InputError(f"--gap is a share from 0 to below 1, such as 0.01 for 1%, not {self.gap}.")
        if not 0 <= self.seed < 2**63:
            raise InputError(f"--seed is a whole number, 0 or more, not {self.seed}.")
        if self.workers is not None and self.workers < 1:
            raise InputError(f"--workers is 1 or more, not {self.workers}.")

    @property
    def cores(self) -> int:
        """`workers`, or else the number of cores that this process may use."""
        if self.workers is not None:
            return self.workers
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
