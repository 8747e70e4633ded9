"""An executor that takes messages by the shortest way that rclpy has."""

import inspect
import time
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

from rclpy.clock import Clock, ClockType
from rclpy.executors import SingleThreadedExecutor, TimeoutException
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer

from deepo_ros.nodes.runtime.signals import StopRequest

_SERVICE_PERIOD_NS = 20_000_000


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """Create a timer that runs on while simulated time is paused or reset."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def take(subscription: Subscription) -> Any:
    """Return the oldest message that is waiting and the middleware's info on it, or None."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, False)


@cache
def _arity(callback: Callable[..., None]) -> int:
    return len(inspect.signature(callback).parameters)


class SampleExecutor(SingleThreadedExecutor):
    """Calls subscriptions directly and first, and leaves all else to a pass of rclpy's executor.

    That builds its wait set twice for every message, over some twenty services and event
    handlers, which takes longer than an update of the gain. So a pass is made only when a timer
    is due, and every 20 ms for the services. One thread runs everything, so nothing needs a lock.

    A callback with a second parameter gets the message's info, on Humble too.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self.add_node(node)
        self._node = node
        self._sizes: tuple[int, int] | None = None
        self._wait_set: Any = None

    def run(self, stop: StopRequest) -> None:
        """Run the node's callbacks until a stop is requested."""
        next_pass = 0
        while not stop.requested:
            timer_is_due = self._deliver(_SERVICE_PERIOD_NS)
            if timer_is_due or time.monotonic_ns() >= next_pass:
                self._make_pass()
                next_pass = time.monotonic_ns() + _SERVICE_PERIOD_NS

    def can_execute(self, entity: Any) -> bool:
        return not isinstance(entity, Subscription) and super().can_execute(entity)

    def _deliver(self, timeout_ns: int) -> bool:
        """Wait for messages and deliver one of each topic. Return whether a timer is due."""
        subscriptions, timers = list(self._node.subscriptions), list(self._node.timers)
        if self._sizes != (len(subscriptions), len(timers)):
            self._sizes = len(subscriptions), len(timers)
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions), 0, len(timers), 0, 0, 0, self.context.handle
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        wait_set.wait(timeout_ns)
        ready = wait_set.get_ready_entities("subscription")
        for subscription in subscriptions:
            if subscription.handle.pointer in ready and (taken := take(subscription)):
                subscription.callback(*taken[: _arity(subscription.callback)])
        return bool(wait_set.get_ready_entities("timer"))

    def _make_pass(self) -> None:
        """Run each timer and service that is ready, after the messages that came before it."""
        with suppress(TimeoutException):
            while True:
                task, _, _ = self.wait_for_ready_callbacks(timeout_sec=0)
                self._deliver(0)
                task()
                if task.exception() is not None:
                    raise task.exception()
