"""From the messages of one or several topics to samples of the state."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from deepo_ros.messages.fields import FieldError, NameNotListed, stamp_of
from deepo_ros.messages.reader import Reader
from deepo_ros.messages.schema import type_name
from deepo_ros.nodes.controller.timing import IntervalMeter, PublisherClock, Sample
from deepo_ros.nodes.controller.wiring import Port
from deepo_ros.nodes.runtime.executor import take
from deepo_ros.nodes.runtime.notices import Notices

# Only the newest message is used, but a queue of one would hide how many were overtaken, and
# would let a gripper's message push out the arm's. A best-effort reader hears every publisher.
_QUEUE = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
_QUIET_AFTER = 2.0
_LATE_INTERVALS = 2.5


class Source:
    """The newest usable values on one topic. `on_values` is called whenever there are new ones."""

    def __init__(
        self, node: Node, port: Port, notices: Notices, on_values: Callable[[], None] | None = None
    ) -> None:
        self._node, self._notices, self._on_values = node, notices, on_values
        self._type = port.message_type
        self._reader = Reader(port.fields, port.whole_array)
        self._subscription = node.create_subscription(self._type, port.topic, self._hear, _QUEUE)
        self._intervals = IntervalMeter()
        self._last_fault = ""
        self.topic: str = self._subscription.topic_name
        self.values: list[float] = []
        self.stamp = self.published = 0
        self.heard_at = time.monotonic()
        self.overtaken = 0
        self.refused = 0

    def lag(self, now: float) -> float:
        """Return the age of the values if, at this source's pace, newer ones are missing; or 0."""
        age = now - self.heard_at
        return age if age > _LATE_INTERVALS * self._intervals.usual else 0.0

    def check(self) -> None:
        """If the source has been quiet, warn of the likely cause."""
        if time.monotonic() - self.heard_at > max(_QUIET_AFTER, 3 * self._intervals.usual):
            self._notices.warn(f"No state from {self.topic}: {self._cause()}")

    def _cause(self) -> str:
        expected = type_name(self._type)
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        if not types:
            return "nothing publishes it"
        if expected not in types:
            return f"it carries {', '.join(sorted(types))}, but the type expected is {expected}"
        return self._last_fault or "its publisher is silent"

    def _hear(self, message: Any, info: Any) -> None:
        usable = self._read(message, info)
        # The executor would hand over the rest of the queue one message at a time, oldest first.
        for _ in range(_QUEUE.depth):
            if not (taken := take(self._subscription)):
                break
            usable += self._read(*taken)
        if not usable:
            return
        now = time.monotonic()
        since, self.heard_at, self.overtaken = now - self.heard_at, now, usable - 1
        if self._on_values:
            self._on_values()
        self._intervals.add(since)

    def _read(self, message: Any, info: Any) -> int:
        """Keep a message's values, and return 1 if they are usable and 0 if not."""
        try:
            self.values = self._reader.read(message)
        except FieldError as error:
            self._last_fault = str(error)
            if not isinstance(error, NameNotListed):
                self.refused += 1
                self._notices.warn(f"Refused a message on {self.topic}: {error}")
            return 0
        self.stamp, self._last_fault = stamp_of(message), ""
        self.published = info["source_timestamp"]
        return 1


class StateSources:
    """Joins the sources into a sample whenever the first of them has new values.

    There is no sample while another source has been quiet for `timeout` seconds, unless that is 0.
    """

    def __init__(
        self,
        node: Node,
        ports: Sequence[Port],
        notices: Notices,
        on_sample: Callable[[Sample], None],
    ) -> None:
        self._clock, self._on_sample = node.get_clock(), on_sample
        # Callbacks that are ready together run in this order, so the first source comes last.
        self._others = [Source(node, port, notices) for port in ports[1:]]
        self._first = Source(node, ports[0], notices, self._join)
        self._all = [self._first, *self._others]
        self._publisher_clock = PublisherClock()
        self._refused_before = 0
        self.timeout = 0.0

    @property
    def refused(self) -> int:
        """The number of malformed messages so far."""
        return sum(source.refused for source in self._all)

    def quietest(self) -> Source:
        """Return the source that was heard longest ago."""
        return min(self._all, key=lambda source: source.heard_at)

    def check(self) -> None:
        """Warn of each source that has been quiet."""
        for source in self._all:
            source.check()

    def _join(self) -> None:
        first = self._first
        # Simulated time is 0 until /clock is heard.
        arrival = self._clock.now().nanoseconds or time.monotonic_ns()
        refused, self._refused_before = first.refused - self._refused_before, first.refused
        sample = Sample(list(first.values), first.stamp, arrival, first.overtaken, refused)
        sample.published = self._publisher_clock.to_ours(first.published, first.heard_at)
        for source in self._others:
            if not source.values or 0 < self.timeout < first.heard_at - source.heard_at:
                return
            sample.values += source.values
            sample.lag = max(sample.lag, source.lag(first.heard_at) * 1e9)
        self._on_sample(sample)
