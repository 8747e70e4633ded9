"""A ROS parameter that follows a value which changes by other means."""

from typing import Any

from rclpy.node import Node
from rclpy.parameter import Parameter

from deepo_ros.nodes.runtime.executor import steady_timer

_SHORTEST_INTERVAL = 0.1


class ParameterMirror:
    """Sets a parameter to what it is shown, at once but at most ten times a second.

    Setting one publishes an event, which is too slow for a value that comes with every sample.
    The node's own callback should pass a change while `is_writing`, since it is in effect already.
    """

    def __init__(self, node: Node, name: str) -> None:
        self._node, self._name = node, name
        self._pending: Any = None
        self._timer = steady_timer(node, _SHORTEST_INTERVAL, self._on_timer)
        self._timer.cancel()
        self.is_writing = False

    def show(self, value: Any) -> None:
        self._pending = value
        if self._timer.is_canceled():
            self._timer.reset()
            self._write()

    def forget(self) -> None:
        """Drop a value that waits to be written, because the parameter has been set since."""
        self._pending = None

    def _on_timer(self) -> None:
        if self._pending is None:
            self._timer.cancel()
        else:
            self._write()

    def _write(self) -> None:
        value, self._pending, self.is_writing = self._pending, None, True
        try:
            self._node.set_parameters([Parameter(self._name, value=value)])
        finally:
            self.is_writing = False
