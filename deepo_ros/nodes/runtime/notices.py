"""Warnings that may recur at every sample: logged seldom, and shown in the diagnostics."""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass

_FIRST_PAUSE = 5.0
_LONGEST_PAUSE = 600.0
_SHOWN_FOR = 2.0
_NUMBER = re.compile(r"-?\b\d[\d.e+-]*")


@dataclass
class _Notice:
    text: str
    seen_at: float
    next_log_at: float
    pause: float = _FIRST_PAUSE


class Notices:
    """Throttles warnings that differ only in their numbers, so that one fault hides no other.

    A warning that goes on is logged again after 5 s, and then after twice as long each time.
    rclpy's own throttle goes by the calling line, and inspects the stack each time to find it.
    """

    def __init__(
        self, log: Callable[[str], object], now: Callable[[], float] = time.monotonic
    ) -> None:
        self._log, self._now = log, now
        self._notices: dict[str, _Notice] = {}

    def warn(self, text: str) -> None:
        now = self._now()
        notice = self._notices.setdefault(_NUMBER.sub("", text), _Notice(text, now, now))
        if now - notice.seen_at > 2 * _FIRST_PAUSE:
            # The fault had gone, so its return is news.
            notice.next_log_at, notice.pause = now, _FIRST_PAUSE
        notice.text, notice.seen_at = text, now
        if now >= notice.next_log_at:
            notice.next_log_at = now + notice.pause
            notice.pause = min(2 * notice.pause, _LONGEST_PAUSE)
            self._log(text)

    def current(self) -> list[str]:
        """Return the warnings of the last moments, and forget the old ones."""
        now = self._now()
        self._notices = {
            kind: notice
            for kind, notice in self._notices.items()
            if now - notice.seen_at <= 2 * _FIRST_PAUSE
        }
        return [each.text for each in self._notices.values() if now - each.seen_at < _SHOWN_FOR]
