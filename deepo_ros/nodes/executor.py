"""An executor that keeps a node's services out of the way of its samples."""

import time
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from deepo_ros.nodes.signals import StopRequest

SERVICE_PERIOD = 0.02
_WAKE_PERIOD = 0.05


def steady_timer(node: Node, period: float, callback: Any) -> Timer:
    """Create a timer that runs on while simulated time is paused or reset."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class SampleExecutor(SingleThreadedExecutor):
    """Waits on subscriptions and timers always, and on the rest once each SERVICE_PERIOD.

    rclpy builds its wait set twice for every message, at a cost that grows with each entity,
    and a lifecycle node has some twenty services and event handlers. A second thread for those
    would need locks, and would hold the interpreter's own while a sample waits.
    """

    def __init__(self) -> None:
        super().__init__()
        self._services_due = True
        self._services_offered = False

    def can_execute(self, entity: Any) -> bool:
        if not isinstance(entity, (Subscription, Timer)):
            if not self._services_due:
                return False
            self._services_offered = True
        return bool(super().can_execute(entity))

    def run(self, node: Node, stop: StopRequest) -> None:
        """Run the node's callbacks until a stop is requested."""
        # Python handles a signal only between waits, so no wait may last long.
        steady_timer(node, _WAKE_PERIOD, lambda: None)
        self.add_node(node)
        next_turn = 0.0
        while not stop.requested:
            self.spin_once()
            now = time.monotonic()
            if self._services_offered:
                self._services_offered, next_turn = False, now + SERVICE_PERIOD
            self._services_due = now >= next_turn
