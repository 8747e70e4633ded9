"""A source of references or of feedforward, and what its silence does. Needs no ROS."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.feeds import Feed
from deepo_ros.nodes.controller.reference.waypoints import LARGEST

FADE_TIME = 0.5

# However slow the loop, or long a gap in it, a fade takes ten samples.
_LARGEST_STEP = 0.1


def checked(values: Sequence[float]) -> Array:
    """Return values as an array, or raise SampleError if one is not finite, or is enormous."""
    for index, value in enumerate(values):
        if not abs(value) <= LARGEST:
            raise SampleError(f"entry {index} is {value:g}; it must be finite, within ±{LARGEST:g}")
    return np.array(values, dtype=float)


class Stream:
    """The newest values of one source. Those that fade do so after its timeout.

    Times are in seconds, by the node's clock.

    Attributes:
        entries: of the reference or of the command, one for each value.
        held: which of the values do not fade.
    """

    def __init__(self, feed: Feed, warn: Callable[[str], None]) -> None:
        self._feed, self._warn = feed, warn
        self.entries, self.held = np.array(feed.entries), ~np.array(feed.fades)
        self.values = np.zeros(len(feed.entries))
        self._heard_at: float | None = None
        self._used_at: float | None = None
        self._weight, self._was_live = 0.0, False

    def receive(self, values: Sequence[float], now: float) -> None:
        """Take new values, or raise SampleError and keep the last."""
        self.values = checked(values)
        # A feedforward that returns is faded in: the feedback has taken over its load meanwhile.
        if self._heard_at is None or not self._feed.is_feedforward:
            self._weight = 1.0
        self._heard_at = now

    def restart(self) -> None:
        """Control starts afresh, so there is nothing to fade from."""
        self._used_at, self._was_live = None, False

    def over(self, beneath: Array, now: float) -> Array:
        """Return the values for this sample. In silence they give way to those `beneath`."""
        if self._heard_at is not None and now < self._heard_at:
            # A simulator was reset, so what was heard is of another run.
            self._heard_at = -math.inf
        live = self._heard_at is not None and now - self._heard_at <= self._feed.timeout
        if self._used_at is None:
            self._weight = float(live)
        else:
            step = min(abs(now - self._used_at) / FADE_TIME, _LARGEST_STEP)
            self._weight = min(self._weight + step, 1) if live else max(self._weight - step, 0)
        if self._was_live and not live:
            self._tell_of_silence(beneath)
        self._used_at, self._was_live = now, live
        if live and self._weight == 1:
            return self.values
        return beneath + np.where(self.held, live, self._weight) * (self.values - beneath)

    def _tell_of_silence(self, beneath: Array) -> None:
        feed = self._feed
        silence = f"Nothing on {feed.port.topic} within {feed.name}.timeout, {feed.timeout:g} s"
        # A joystick that is let go sends a zero and stops, which is no fault.
        if (self.values != beneath)[~self.held].any():
            self._warn(f"{silence}: fading its last values out")
        elif feed.in_doubt and self.values[self.held].any():
            self._warn(
                f"{silence}: its last values stay, since no field's name says that they are "
                f"speeds. Set {feed.name}.on_silence to fade if they are, or else to hold"
            )
