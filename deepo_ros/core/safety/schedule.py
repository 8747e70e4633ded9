"""When a slow job's result is taken, so that a seeded run is repeatable."""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from deepo_ros.workers import ChildProcess, DeadlineError, Job

# A job that is due this soon is too small to be worth another process; or a thread, if it would
# be waited for.
_SHORT = 4
# The seconds that the child may take at first, and for which a failure is reported.
DEADLINE = 10.0


class Schedule:
    """Runs one job at a time. A job that starts at sample t is taken at sample t + delay.

    If it is late, that sample waits for it. In real time the jobs run in a child process, the
    samples go on, and a job is taken when it is done.
    """

    def __init__(self, real_time: bool) -> None:
        self._remote = _Remote() if real_time else None
        self._job: Job[Any] | None = None
        self._take: Callable[[Any], None] | None = None
        self._left = 0

    @property
    def failure(self) -> str:
        """What has lately gone wrong with the child process; empty if nothing has."""
        remote = self._remote
        return remote.failure if remote and time.monotonic() < remote.failed_at + DEADLINE else ""

    def start(
        self, delay: int, take: Callable[[Any], None], function: Callable[..., Any], *arguments: Any
    ) -> None:
        """Start a job. `take` will get its result, or None if the numbers defeated it."""
        call = (self._remote.call,) if self._remote and delay > _SHORT else ()
        at_once = not self._remote and delay <= _SHORT
        self._job = Job(*call, unless_diverged, function, *arguments, at_once=at_once)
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
        if (take and self._left > 0) or (self._remote and not job.is_done()):
            return False
        self._job = self._take = None
        if take:
            take(job.result())
        return True

    def close(self) -> None:
        """End the child process and the job under way. A later job starts another child."""
        if self._remote:
            self._remote.close()
            self._remote = _Remote()
        if self._job:
            self._job.wait()
        self._job = self._take = None


class _Remote:
    """Gets each call done, whatever becomes of the child process."""

    def __init__(self) -> None:
        self._child, self._deadline, self._closed = ChildProcess(), DEADLINE, False
        self.failure, self.failed_at = "", -math.inf

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        while not self._closed:
            try:
                return self._child.call(function, *arguments, deadline=self._deadline)
            except ChildProcessError as error:
                self.failure = f"background work was late: {error}, and a new one takes over"
                self.failed_at = time.monotonic()
                if not (self._closed or isinstance(error, DeadlineError)):
                    return function(*arguments)
                # The machine may only be slow.
                self._deadline *= 2
        return None

    def close(self) -> None:
        self._closed = True
        self._child.close()


def unless_diverged(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on data that may have diverged; return None if a solver fails on it."""
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except (ValueError, ArithmeticError, np.linalg.LinAlgError):
        return None
