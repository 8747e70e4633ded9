"""From the messages of one or several topics to samples of the state."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.clock import Clock
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from deepo_ros.messages.fields import FieldError, NameNotListed, stamp_of
from deepo_ros.messages.schema import type_name
from deepo_ros.nodes.controller.joint_reader import JointReader
from deepo_ros.nodes.controller.timing import IntervalMeter, PublisherClock, Sample
from deepo_ros.nodes.controller.updates import UpdateMeter
from deepo_ros.nodes.controller.wiring import Port
from deepo_ros.nodes.runtime.arrays import array_label
from deepo_ros.nodes.runtime.inbox import Batch, Inbox
from deepo_ros.nodes.runtime.notices import Notices

# Only the newest message is used, but a queue of one would hide how many were overtaken, and
# would let a gripper's message push out the arm's. A best-effort reader hears every publisher.
_QUEUE = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)
_QUIET_AFTER = 2.0
_LATE_INTERVALS = 2.5


def node_time(clock: Clock) -> int:
    """Return the time in nanoseconds. Simulated time is 0 until /clock is heard."""
    return clock.now().nanoseconds or time.monotonic_ns()


class Source:
    """The newest usable values on one topic. `on_values` is called after each usable message.

    A message with the same stamp and values as the last is a repeat, and no sign of life. Equal
    values alone are no repeat: a quantised sensor at rest gives them too.
    """

    def __init__(
        self,
        node: Node,
        port: Port,
        lockstep: bool,
        notices: Notices,
        on_values: Callable[[], None] | None = None,
    ) -> None:
        self._node, self._notices, self._on_values = node, notices, on_values
        self._type, self._lockstep = port.message_type, lockstep
        self._reader = JointReader(port.fields, port.whole_array)
        self._intervals = IntervalMeter()
        self.topic = Inbox(node, self._type, port.topic, _QUEUE, self._receive).topic
        self.updates = UpdateMeter()
        self.fault = ""
        self.values: list[float] = []
        self.stamp = self.published = 0
        self.heard_at = time.monotonic()
        self.overtaken = 0
        self.refused = 0
        self.readings = 0

    def lag(self, now: float) -> float:
        """Return the age of the values if, at this source's pace, newer ones are missing; or 0."""
        age = now - self.heard_at
        return age if age > _LATE_INTERVALS * self._intervals.usual else 0.0

    def check(self, what: str = "state") -> None:
        """If the source has been quiet, warn of the likely cause."""
        if time.monotonic() - self.heard_at > max(_QUIET_AFTER, 3 * self._intervals.usual):
            self._notices.warn(f"No {what} from {self.topic}: {self._cause()}")

    def wrong_type(self) -> str:
        """Say so if the topic is published, but only with other types; or return nothing."""
        expected = type_name(self._type)
        types = {info.topic_type for info in self._node.get_publishers_info_by_topic(self.topic)}
        if not types or expected in types:
            return ""
        return f"it carries {', '.join(sorted(types))}, but the type expected is {expected}"

    def _cause(self) -> str:
        if not self._node.count_publishers(self.topic):
            return "nothing publishes it"
        return self.wrong_type() or self.fault or "its publisher is silent"

    def _receive(self, batch: Batch) -> None:
        usable = new = 0
        for message, published in batch:
            if (values := self._read(message)) is not None:
                usable += 1
                new += self._keep(values, message)
                self.published = published
        self.overtaken, before = max(new - 1, 0), self.heard_at
        if new:
            self.heard_at = time.monotonic()
        if usable and self._on_values:
            self._on_values()
        self._intervals.add(self.heard_at - before)

    def _read(self, message: Any) -> list[float] | None:
        try:
            return self._reader.read(message)
        except FieldError as error:
            self.fault = str(error)
            if not isinstance(error, NameNotListed):
                self.refused += 1
                self._notices.warn(f"Refused a message on {self.topic}: {error}")
            return None

    def _keep(self, values: list[float], message: Any) -> bool:
        """Keep a message's values and stamp, and return whether it is new."""
        stamp = stamp_of(message) or (array_label(message) if self._lockstep else 0)
        changed = values != self.values
        if not changed and stamp == self.stamp != 0:
            self.fault = "it repeats its last message, stamp and all"
            return False
        self.values, self.stamp, self.fault = values, stamp, ""
        self.readings += 1
        self.updates.count_message(changed)
        return True


class StateSources:
    """Joins the sources into a sample whenever the first of them has a usable message.

    There is no sample while a source has been quiet for `timeout` seconds, unless that is 0.
    """

    def __init__(
        self,
        node: Node,
        ports: Sequence[Port],
        lockstep: bool,
        notices: Notices,
        on_sample: Callable[[Sample], None],
    ) -> None:
        self._clock, self._notices, self._on_sample = node.get_clock(), notices, on_sample
        # Callbacks that are ready together run in this order, so the first source comes last.
        self._others = [Source(node, port, lockstep, notices) for port in ports[1:]]
        self._first = Source(node, ports[0], lockstep, notices, self._join)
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

    def count_answer(self) -> None:
        """Note that the last sample was answered."""
        for source in self._all:
            source.updates.count_answer()

    def check(self) -> None:
        """Warn of each source that has been quiet."""
        for source in self._all:
            source.check()

    def check_rates(self, period: float, probing: bool) -> None:
        """Warn of each source whose values come more slowly than the loop's `period`."""
        for source in self._all:
            if complaint := source.updates.complaint(period, probing):
                self._notices.warn(f"{source.topic} {complaint}")

    def _join(self) -> None:
        first, now = self._first, time.monotonic()
        arrival = node_time(self._clock)
        refused, self._refused_before = first.refused - self._refused_before, first.refused
        sample = Sample(first.values, first.stamp, arrival, first.overtaken, refused)
        sample.published = self._publisher_clock.to_ours(first.published, now)
        for source in self._all:
            if not source.values or 0 < self.timeout < now - source.heard_at:
                return
            sample.readings.append(source.readings)
        for source in self._others:
            sample.joined += source.values
            sample.lag = max(sample.lag, source.lag(now) * 1e9)
        self._on_sample(sample)
