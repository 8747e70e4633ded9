"""Signals as a request to stop, so that a node can still send its last message."""

import signal
from types import FrameType

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


class StopRequest:
    """Catches the signals that end a process. Create it before the slow imports.

    rclpy's own handler would destroy the context first, and nothing can be published after that.
    """

    def __init__(self) -> None:
        self.requested = False
        self._signals = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]
        for number in self._signals:
            under_nohup = number.name == "SIGHUP" and signal.getsignal(number) is signal.SIG_IGN
            if not under_nohup:
                signal.signal(number, self._request)

    def ignore_signals(self) -> None:
        """Let the process finish. Under launch, Ctrl-C arrives twice."""
        for number in self._signals:
            signal.signal(number, signal.SIG_IGN)

    def _request(self, number: int, frame: FrameType | None) -> None:
        self.requested = True
