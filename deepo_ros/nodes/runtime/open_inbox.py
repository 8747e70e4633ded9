"""A subscription that is reliable where the publisher is, and hears best-effort ones too."""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from deepo_ros.nodes.runtime.inbox import Batch, Inbox

try:
    from rclpy.event_handler import SubscriptionEventCallbacks
except ImportError:
    from rclpy.qos_event import SubscriptionEventCallbacks


class OpenInbox:
    """Calls `receive` with the serialised messages of every publisher on a topic, each once.

    A reliable subscription cannot hear a best-effort publisher, and a best-effort one may lose the
    only copy of a long message. So there is one of each, and a reliable publisher reaches both.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        depth: int,
        receive: Callable[[Batch], None],
    ) -> None:
        self._node, self._receive = node, receive
        # For each subscription, the messages that the other has passed on and it has yet to hear.
        self._owed = {kind: deque[tuple[int, int]](maxlen=4 * depth) for kind in (True, False)}
        for kind in (ReliabilityPolicy.RELIABLE, ReliabilityPolicy.BEST_EFFORT):
            self._topic = Inbox(
                node,
                message_type,
                topic,
                QoSProfile(depth=depth, reliability=kind),
                partial(self._on_batch, kind == ReliabilityPolicy.RELIABLE),
                raw=True,
                # rclpy would warn that nothing can be heard from a best-effort publisher.
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
            ).topic

    def _on_batch(self, is_reliable: bool, batch: Batch) -> None:
        # A copy that overtook a lost message would put the two out of order.
        if not is_reliable and self._all_publishers_are_reliable():
            return
        new = []
        for serialised, published in batch:
            key = hash(serialised), published
            if key in self._owed[is_reliable]:
                self._owed[is_reliable].remove(key)
            else:
                self._owed[not is_reliable].append(key)
                new.append((serialised, published))
        if new:
            self._receive(new)

    def _all_publishers_are_reliable(self) -> bool:
        infos = self._node.get_publishers_info_by_topic(self._topic)
        return {info.qos_profile.reliability for info in infos} == {ReliabilityPolicy.RELIABLE}
