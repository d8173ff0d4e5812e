"""A time limit that can travel to another thread or machine."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, field

from lizard_opt.budget import Stop
from lizard_opt.run import Run


@dataclass(frozen=True)
class Deadline:
    """Ends `at` a time of day, in seconds since the epoch, or on a request to stop."""

    at: float = math.inf
    stop: Stop = field(default_factory=Stop)

    @classmethod
    def of(cls, run: Run) -> Deadline:
        return cls(time.time() + run.remaining, run.budget.stop)

    @property
    def passed(self) -> bool:
        return self.stop.requested or time.time() >= self.at

    def share(self, part: float) -> Deadline:
        """The end of the first `part` of the time that is left."""
        now = time.time()
        return Deadline(now + part * (self.at - now), self.stop)

    def extended(self, seconds: float) -> Deadline:
        """A little more time to wind up, even after a request to stop."""
        return Deadline(time.time() + seconds) if self.passed else Deadline(self.at + seconds, self.stop)
