"""Warnings that may recur at every sample: logged seldom, and shown in the diagnostics."""

import re
import time
from collections.abc import Callable

_LOG_PERIOD = 5.0
_SHOWN_FOR = 2.0
_NUMBER = re.compile(r"-?\b\d[\d.e+-]*")


class Notices:
    """Throttles warnings that differ only in their numbers, so that one fault hides no other.

    rclpy's own throttle goes by the calling line, and inspects the stack each time to find it.
    """

    def __init__(self, log: Callable[[str], object]) -> None:
        self._log = log
        self._logged: dict[str, float] = {}
        self._latest: dict[str, tuple[float, str]] = {}

    def warn(self, text: str) -> None:
        now, kind = time.monotonic(), _NUMBER.sub("", text)
        self._latest[kind] = now, text
        if kind not in self._logged or now - self._logged[kind] >= _LOG_PERIOD:
            self._logged[kind] = now
            self._log(text)

    def current(self) -> list[str]:
        """Return the warnings of the last moments, and forget the old ones."""
        now = time.monotonic()
        self._logged = {k: when for k, when in self._logged.items() if now - when < _LOG_PERIOD}
        self._latest = {k: seen for k, seen in self._latest.items() if now - seen[0] < _SHOWN_FOR}
        return [text for _, text in self._latest.values()]
