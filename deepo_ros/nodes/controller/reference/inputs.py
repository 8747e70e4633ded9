"""The subscriptions that set the reference and the feedforward."""

from collections.abc import Callable
from functools import partial

from rclpy.node import Node
from rclpy.qos import QoSProfile
from rclpy.serialization import deserialize_message
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.feeds import Feed
from deepo_ros.nodes.controller.reference.stream import checked
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import Waypoints, require_short
from deepo_ros.nodes.controller.sources import Source, node_time
from deepo_ros.nodes.controller.wiring import Wiring
from deepo_ros.nodes.runtime.inbox import Batch, Inbox
from deepo_ros.nodes.runtime.mirror import ParameterMirror
from deepo_ros.nodes.runtime.notices import Notices
from deepo_ros.nodes.runtime.open_inbox import OpenInbox

# With a queue of one, a malformed message could push out the good one before it.
_QUEUE = QoSProfile(depth=10)


class ReferenceInputs:
    """Passes `~/reference`, `~/joint_trajectory` and the sources' messages on to `targets`.

    `obstacle` says why a trajectory cannot be followed now, or returns nothing.

    Attributes:
        mirror: the `reference` parameter, which follows `~/reference`.
    """

    def __init__(
        self,
        node: Node,
        wiring: Wiring,
        targets: Targets,
        notices: Notices,
        obstacle: Callable[[], str],
    ) -> None:
        self._clock, self._wiring, self._targets = node.get_clock(), wiring, targets
        self._notices, self._obstacle = notices, obstacle
        self.mirror = ParameterMirror(node, "reference")
        Inbox(node, Float64MultiArray, "~/reference", _QUEUE, self._on_references)
        OpenInbox(node, JointTrajectory, "~/joint_trajectory", _QUEUE.depth, self._on_trajectories)
        self._sources = {
            feed.name: Source(node, feed.port, False, notices, partial(self._on_values, feed))
            for feed in wiring.feeds
        }
        self._taken = dict.fromkeys(self._sources, 0)

    def check(self) -> None:
        """Warn of a source that is heard but not understood, and of a feedforward that is absent.

        A source of references may well be silent.
        """
        for feed in self._wiring.feeds:
            source = self._sources[feed.name]
            if feed.is_feedforward and (all(feed.fades) or not source.values):
                source.check("feedforward")
            elif source.fault or source.wrong_type():
                source.check("feedforward" if feed.is_feedforward else "reference")

    def _on_references(self, batch: Batch) -> None:
        for message, _ in reversed(batch):
            try:
                self._targets.set(self._set_point(message))
                self.mirror.show(list(message.data))
                return
            except SampleError as error:
                self._notices.warn(f"Refused a message on ~/reference: {error}")

    def _set_point(self, message: Float64MultiArray) -> Array:
        size = len(self._targets.set_point)
        if len(message.data) != size:
            raise SampleError(f"data has {len(message.data)} value(s), not {size}")
        return checked(message.data)

    def _on_trajectories(self, batch: Batch) -> None:
        # Those that come before one with no stamp would never run, so they are not unpacked.
        accepted: list[Waypoints] = []
        for serialised, _ in reversed(batch):
            try:
                accepted.append(self._waypoints(serialised))
            except SampleError as error:
                outcome = ". The one under way goes on" if self._targets.is_following else ""
                self._notices.warn(f"Refused a trajectory on ~/joint_trajectory: {error}{outcome}")
            if accepted and accepted[-1].start is None:
                break
        for waypoints in reversed(accepted):
            self._targets.follow(waypoints)

    def _waypoints(self, serialised: bytes) -> Waypoints:
        if obstacle := self._obstacle():
            raise SampleError(obstacle)
        require_short(serialised)
        now = node_time(self._clock) / 1e9
        message = deserialize_message(serialised, JointTrajectory)
        return Waypoints.read(message, self._wiring.joints, now)

    def _on_values(self, feed: Feed) -> None:
        source = self._sources[feed.name]
        # A repeat, stamp and all, is no sign of life.
        if source.readings == self._taken[feed.name]:
            return
        self._taken[feed.name] = source.readings
        try:
            self._targets.receive(feed.name, source.values, node_time(self._clock) / 1e9)
        except SampleError as error:
            self._notices.warn(f"Refused a message on {source.topic}: {error}")
