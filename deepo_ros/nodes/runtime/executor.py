"""An executor that takes messages by the shortest way that rclpy has, or else as rclpy does."""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from rclpy import executors
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.subscription import Subscription
from rclpy.timer import Timer
from rclpy.waitable import Waitable

from deepo_ros.nodes.runtime.inbox import Batch, Inbox
from deepo_ros.nodes.runtime.signals import StopRequest

_SERVICE_PERIOD = 0.02
_LAST_CYCLES = 10


class _ShortcutError(Exception):
    """One of the names that rclpy does not document is absent, or behaves differently."""


def steady_timer(node: Node, period: float, callback: Callable[[], None]) -> Timer:
    """Create a timer that runs on while simulated time is paused or reset."""
    return node.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def take(subscription: Subscription) -> Any:
    """Return the oldest message that is waiting and the middleware's info on it, or None."""
    with subscription.handle:
        return subscription.handle.take_message(subscription.msg_type, subscription.raw)


class SampleExecutor(executors.SingleThreadedExecutor):
    """Calls subscriptions directly and first, and leaves all else to a pass of rclpy's executor.

    rclpy builds its wait set twice for every message, over some twenty services and event
    handlers, which takes longer than an update of the gain. So a pass is made only when a timer
    is due, and every 20 ms for the services. One thread runs everything, so nothing needs a lock.

    This shortcut uses names that rclpy does not document. If one fails, the executor says so and
    goes on as rclpy's own.
    """

    def __init__(self, node: Node) -> None:
        super().__init__(context=node.context)
        self.add_node(node)
        self._node = node
        self._shortcut: _Shortcut | None = _Shortcut(node)
        self._finishing = False

    def run(self, stop: StopRequest) -> None:
        """Run the node's callbacks until a stop is requested."""
        next_pass = 0.0
        while self._shortcut and not stop.requested:
            timer_is_due = self._deliver(_SERVICE_PERIOD)
            if timer_is_due or time.monotonic() >= next_pass:
                self._make_pass()
                next_pass = time.monotonic() + _SERVICE_PERIOD
        while not stop.requested:
            self.spin_once(timeout_sec=_SERVICE_PERIOD)

    def finish(self) -> None:
        """Let suspended callbacks end and an action's clients be answered, and shut down."""
        self._finishing = True
        for _ in range(_LAST_CYCLES):
            self.spin_once(timeout_sec=0)
        # Without a timeout, Humble waits for ever for a callback that is still suspended.
        self.shutdown(timeout_sec=0)

    def can_execute(self, entity: Any) -> bool:
        if self._finishing and not isinstance(entity, Waitable):
            return False
        if self._shortcut and isinstance(entity, Subscription):
            return False
        return bool(super().can_execute(entity))

    def _deliver(self, timeout: float) -> bool:
        """Wait for messages and deliver them. Return whether a timer is due."""
        if not self._shortcut:
            return False
        try:
            return self._shortcut.deliver(timeout)
        except _ShortcutError as error:
            self._give_up_shortcut(error)
            return False

    def _make_pass(self) -> None:
        """Run each timer and service that is ready, after the messages that came before it."""
        while task := self._ready_task():
            self._deliver(0)
            task()
            if task.exception() is not None:
                raise task.exception()

    def _ready_task(self) -> Any:
        try:
            with suppress(executors.TimeoutException):
                return self.wait_for_ready_callbacks(timeout_sec=0)[0] if self._shortcut else None
        except Exception as error:
            self._give_up_shortcut(error)
        return None

    def _give_up_shortcut(self, error: Exception) -> None:
        self._shortcut, reason = None, str(error).partition("\n")[0]
        self._node.get_logger().warning(
            f"This rclpy differs from those tested ({reason}), so its stock executor takes over. "
            "Control goes on, with more latency"
        )


class _Shortcut:
    """Waits on a node's subscriptions and timers alone, and calls the subscriptions' callbacks."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._sizes: tuple[int, int] | None = None
        self._wait_set: Any = None

    def deliver(self, timeout: float) -> bool:
        """Wait for messages and deliver them. Return whether a timer is due.

        A callback's own error passes through; one of rclpy's becomes a _ShortcutError.
        """
        try:
            subscriptions, timer_is_due = self._wait(timeout)
        except Exception as error:
            raise _ShortcutError(error) from error
        for subscription in subscriptions:
            callback, batch = self._take(subscription)
            if batch and isinstance(callback, Inbox):
                callback.receive(batch)
            elif batch:
                callback(batch[0][0])
        return timer_is_due

    def _wait(self, timeout: float) -> tuple[list[Subscription], bool]:
        subscriptions, timers = list(self._node.subscriptions), list(self._node.timers)
        if self._sizes != (len(subscriptions), len(timers)):
            from rclpy.impl.implementation_singleton import rclpy_implementation

            self._sizes = len(subscriptions), len(timers)
            self._wait_set = rclpy_implementation.WaitSet(
                len(subscriptions), 0, len(timers), 0, 0, 0, self._node.context.handle
            )
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        wait_set.wait(round(timeout * 1e9))
        ready = wait_set.get_ready_entities("subscription")
        heard = [each for each in subscriptions if each.handle.pointer in ready]
        return heard, bool(wait_set.get_ready_entities("timer"))

    @staticmethod
    def _take(subscription: Subscription) -> tuple[Any, Batch]:
        try:
            callback, batch = subscription.callback, []
            for _ in range(callback.depth if isinstance(callback, Inbox) else 1):
                if not (taken := take(subscription)):
                    break
                batch.append((taken[0], taken[1]["source_timestamp"]))
        except Exception as error:
            raise _ShortcutError(error) from error
        return callback, batch
