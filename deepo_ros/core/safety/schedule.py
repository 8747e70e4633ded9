"""When a slow job's result is taken, so that a seeded run is repeatable."""

from collections.abc import Callable
from typing import Any

import numpy as np

from deepo_ros.workers import ChildProcess, Job

# A job that is due this soon is too small to be worth a trip to another process.
_SHORT = 4


class Schedule:
    """Runs one job at a time. A job that starts at sample t is taken at sample t + delay.

    If it is late, that sample waits for it. With a child process, which is for real time, the
    samples go on and it is taken when it is done.
    """

    def __init__(self, child: ChildProcess | None) -> None:
        self._child = child
        self._job: Job[Any] | None = None
        self._take: Callable[[Any], None] | None = None
        self._left = 0

    def start(
        self, delay: int, take: Callable[[Any], None], function: Callable[..., Any], *arguments: Any
    ) -> None:
        """Start a job. `take` will get its result, or None if the numbers defeated it."""
        call = (self._child.call_or_do,) if self._child and delay > _SHORT else ()
        self._job = Job(*call, unless_diverged, function, *arguments)
        self._take, self._left = take, delay

    def cancel(self) -> None:
        """Drop the result of the job under way."""
        self._take = None

    def advance(self) -> bool:
        """Count one sample, and hand over a result that is due. Tell whether a job may start."""
        job, take = self._job, self._take
        if job is None:
            return True
        self._left -= 1
        if (take and self._left > 0) or (self._child and not job.is_done()):
            return False
        self._job = self._take = None
        if take:
            take(job.result())
        return True


def unless_diverged(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on data that may have diverged; return None if a solver fails on it."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except (ValueError, ArithmeticError):
        return None
