"""A subscription whose messages are handled in batches, so that only the newest is answered."""

from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile

Batch = list[tuple[Any, int]]
"""Messages, oldest first, each with the time of its publication in nanoseconds, or 0."""


class Inbox:
    """Calls `receive` with all the messages that are waiting on a topic, under any executor.

    It is itself the subscription's callback. SampleExecutor empties the queue and calls
    `receive` directly. rclpy's executors hand over one message in each cycle, and on Humble
    without its time, so the messages are collected until a cycle brings no more. `options`
    are those of `create_subscription`.
    """

    def __init__(
        self,
        node: Node,
        message_type: Any,
        topic: str,
        qos: QoSProfile,
        receive: Callable[[Batch], None],
        **options: Any,
    ) -> None:
        self.receive = receive
        self.depth: int = qos.depth
        self._collected: Batch = []
        self._count_before = 0
        self._next_cycle = node.create_guard_condition(self._deliver_if_complete)
        subscription = node.create_subscription(message_type, topic, self, qos, **options)
        self.topic: str = subscription.topic_name

    def __call__(self, message: Any) -> None:
        self._collected.append((message, 0))
        if len(self._collected) == 1:
            self._wait_a_cycle()

    def _wait_a_cycle(self) -> None:
        self._count_before = len(self._collected)
        self._next_cycle.trigger()

    def _deliver_if_complete(self) -> None:
        if self._count_before < len(self._collected) < self.depth:
            self._wait_a_cycle()
        elif self._collected:
            batch, self._collected = self._collected, []
            self.receive(batch)
