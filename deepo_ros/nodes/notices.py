"""Warnings that may recur at every sample: logged seldom, and shown in the diagnostics."""

import math
import time
from collections.abc import Callable

_LOG_PERIOD = 5.0
_SHOWN_FOR = 2.0


class Notices:
    """Throttles by subject. rclpy's own throttle is slow: it inspects the stack each time."""

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._logged: dict[str, float] = {}
        self._latest: dict[str, tuple[float, str]] = {}

    def warn(self, subject: str, text: str) -> None:
        now = time.monotonic()
        self._latest[subject] = now, text
        if now - self._logged.get(subject, -math.inf) >= _LOG_PERIOD:
            self._logged[subject] = now
            self._log(text)

    def current(self) -> list[str]:
        """Return the warnings of the last moments."""
        since = time.monotonic() - _SHOWN_FOR
        return [text for when, text in self._latest.values() if when > since]
