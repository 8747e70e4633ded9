"""The controller's publishers of commands and of the gain."""

from contextlib import suppress

from rclpy.duration import Duration
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Float64MultiArray

from deepo_ros.core.settings.values import Array
from deepo_ros.messages.schema import type_name
from deepo_ros.messages.writer import Writer
from deepo_ros.nodes.controller.wiring import Port
from deepo_ros.nodes.runtime.arrays import matrix_message
from deepo_ros.nodes.runtime.notices import Notices

GAIN_QOS = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

_DELIVERY_WAIT = 1


def flush(publisher: Publisher) -> None:
    """Wait a moment for reliable subscribers to acknowledge what was sent."""
    # Not every middleware can tell.
    with suppress(RuntimeError):
        publisher.wait_for_all_acked(Duration(seconds=_DELIVERY_WAIT))


class CommandOutput:
    """Publishes commands reliably, stamped from the node's clock where they have a header."""

    def __init__(self, node: Node, port: Port, frame_id: str | None, notices: Notices) -> None:
        self._node, self._clock, self._notices = node, node.get_clock(), notices
        self._type_name = type_name(port.message_type)
        self._writer = Writer(port.message_type, port.fields)
        self._header = self._writer.header
        if self._header is not None:
            self._header.frame_id = frame_id or ""
        # Not a lifecycle publisher: that would drop the safe command on the way out of `active`.
        self._publisher = node.create_publisher(port.message_type, port.topic, 10)

    def send(self, command: Array) -> None:
        if self._header is not None:
            self._header.stamp = self._clock.now().to_msg()
        self._publisher.publish(self._writer.write(command.tolist()))

    def flush(self) -> None:
        flush(self._publisher)

    def check(self) -> None:
        """Warn if a subscriber expects another type, and so hears nothing."""
        topic = self._publisher.topic_name
        types = {info.topic_type for info in self._node.get_subscriptions_info_by_topic(topic)}
        if others := sorted(types - {self._type_name}):
            self._notices.warn(
                f"A subscriber to {topic} expects {', '.join(others)}, "
                f"but command.type is {self._type_name}",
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
