"""The controller's publishers of commands, of the gain and of its state."""

import time
from array import array
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from itertools import chain

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray, MultiArrayDimension

from deepo_ros.core.controller import Terms
from deepo_ros.core.settings.values import Array
from deepo_ros.messages.schema import type_name
from deepo_ros.nodes.controller.wiring import Sink
from deepo_ros.nodes.runtime.arrays import label_array, matrix_message
from deepo_ros.nodes.runtime.executor import steady_timer
from deepo_ros.nodes.runtime.notices import Notices

GAIN_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_DEPTH = 10
_DELIVERY_WAIT = 1.0
_SAFE_COUNT = 10
_SAFE_INTERVAL = 0.02


def flush(*publishers: Publisher) -> None:
    """Wait a moment for reliable subscribers to acknowledge what was sent."""
    deadline = time.monotonic() + _DELIVERY_WAIT
    for publisher in publishers:
        # Not every middleware can tell.
        with suppress(RuntimeError):
            left = max(deadline - time.monotonic(), 0)
            publisher.wait_for_all_acked(Duration(nanoseconds=round(left * 1e9)))


class _SinkOutput:
    """Publishes one sink's part of the command, reliably."""

    def __init__(self, node: Node, sink: Sink) -> None:
        self.sink, self._clock = sink, node.get_clock()
        self._writer = sink.writer()
        header = self._writer.header
        if header is not None and sink.frame_id:
            header.frame_id = sink.frame_id
        self._stamped = sink.stamped and self._writer.has_stamp
        # Not a lifecycle publisher: that would drop the safe command on the way out of `active`.
        self.publisher = node.create_publisher(sink.port.message_type, sink.port.topic, _DEPTH)

    def send(self, values: list[float], number: int | None) -> None:
        if self._stamped:
            self._writer.stamp(self._clock.now().nanoseconds)
        message = self._writer.write(values)
        if number is not None and self.sink.port.whole_array and not self.sink.constants:
            label_array(message, number)
        self.publisher.publish(message)


class CommandOutput:
    """Deals each command out to the sinks.

    A subscriber may be best-effort, as ros2_control's are, so the safe command goes out several
    times. It then stops, so that a multiplexer can pass control on. In `lockstep` it goes out
    once, since each command advances the plant.
    """

    def __init__(self, node: Node, sinks: Sequence[Sink], lockstep: bool, notices: Notices) -> None:
        self._node, self._lockstep, self._notices = node, lockstep, notices
        self._outputs = [_SinkOutput(node, sink) for sink in sinks]
        self._safe_command: list[float] = []
        self._repeats_left = 0
        self._timer = steady_timer(node, _SAFE_INTERVAL, self._on_timer)

    def send(self, command: Array, stamp: int) -> None:
        """Publish the command that answers the sample with this stamp."""
        self._repeats_left = 0
        self._publish(command.tolist(), stamp)

    def send_safe(self, command: Array) -> None:
        """Publish the safe command now, and again over a short time unless control resumes."""
        self._safe_command = command.tolist()
        self._publish(self._safe_command)
        self._repeats_left = 0 if self._lockstep else _SAFE_COUNT - 1
        self._timer.reset()

    def finish(self) -> None:
        """Send what is left of the safe command, and wait for reliable subscribers to have it."""
        while self._repeats_left:
            time.sleep(_SAFE_INTERVAL)
            self._repeat()
        flush(*(output.publisher for output in self._outputs))

    def check(self) -> None:
        """Warn of subscribers that expect another type, and of other publishers."""
        topics = [output.publisher.topic_name for output in self._outputs]
        for topic, output in zip(topics, self._outputs, strict=True):
            self._check_subscribers(topic, output.sink)
            self._check_publishers(topic, topics.count(topic))

    def _publish(self, values: list[float], stamp: int = 0) -> None:
        start = 0
        for output in self._outputs:
            end = start + len(output.sink.port.fields)
            output.send(values[start:end], stamp if self._lockstep else None)
            start = end

    def _on_timer(self) -> None:
        # Only here is the timer cancelled: rclpy fails on one that is cancelled while it is due.
        if self._repeats_left:
            self._repeat()
        else:
            self._timer.cancel()

    def _repeat(self) -> None:
        self._repeats_left -= 1
        self._publish(self._safe_command)

    def _check_subscribers(self, topic: str, sink: Sink) -> None:
        ours = type_name(sink.port.message_type)
        types = {info.topic_type for info in self._node.get_subscriptions_info_by_topic(topic)}
        if others := sorted(types - {ours}):
            self._notices.warn(
                f"A subscriber to {topic} expects {', '.join(others)}, "
                f"but {sink.name}.type is {ours}",
            )

    def _check_publishers(self, topic: str, own_count: int) -> None:
        nodes = Counter(
            f"{info.node_namespace.rstrip('/')}/{info.node_name}"
            for info in self._node.get_publishers_info_by_topic(topic)
        )
        if others := nodes - Counter({self._node.get_fully_qualified_name(): own_count}):
            self._notices.warn(
                f"{topic} is also published by {', '.join(sorted(others))}: its commands would "
                "disturb control and learning. Stop it, or put a multiplexer between"
            )


class GainOutput:
    """Publishes the gain in use when it changes, and keeps the last for late subscribers."""

    def __init__(self, node: Node) -> None:
        self._publisher = node.create_publisher(Float64MultiArray, "~/gain", GAIN_QOS)
        self._published: Array | None = None

    def show(self, gain: Array) -> None:
        if gain is not self._published:
            self._published = gain
            self._publisher.publish(matrix_message(gain))


class TermsOutput:
    """Publishes what made up each command, one part after another, while someone listens."""

    def __init__(self, node: Node, state_dim: int, input_dim: int) -> None:
        self._publisher = node.create_publisher(Float64MultiArray, "~/controller_state", _DEPTH)
        self._sizes = {
            **dict.fromkeys(["reference", "error"], state_dim),
            **dict.fromkeys(["command", "feedforward", "probing"], input_dim),
        }
        self._message = Float64MultiArray()
        self._message.layout.dim = [
            MultiArrayDimension(label=label, size=size, stride=size)
            for label, size in self._sizes.items()
        ]

    def show(self, terms: Terms) -> None:
        if self._publisher.get_subscription_count():
            parts = (getattr(terms, label).tolist() for label in self._sizes)
            self._message.data = array("d", chain.from_iterable(parts))
            self._publisher.publish(self._message)
