"""One goal, from its start to its outcome, by joint_trajectory_controller's rules. Needs no ROS."""

import math
from collections.abc import Mapping
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.action.tolerances import Tolerances
from deepo_ros.nodes.controller.quantities import Joint
from deepo_ros.nodes.controller.reference.joining import STOP_TIME
from deepo_ros.nodes.controller.reference.targets import Targets
from deepo_ros.nodes.controller.reference.waypoints import STOP, Waypoints

_ROUNDING = 1e-6


class Code(IntEnum):
    """The action's error codes."""

    SUCCESSFUL = 0
    INVALID_GOAL = -1
    OLD_HEADER_TIMESTAMP = -3
    PATH_TOLERANCE_VIOLATED = -4
    GOAL_TOLERANCE_VIOLATED = -5


class Outcome(NamedTuple):
    code: Code
    text: str
    is_cancelled: bool = False


class Progress(NamedTuple):
    """Rows of the joints' positions, and of their velocities if the state has all of those."""

    desired: Array
    actual: Array
    error: Array
    elapsed: float


class Goal:
    """Starts `waypoints` on `targets`, in place of any other trajectory, and judges each sample.

    Attributes:
        names: of its joints, in the order in which they were sent.
    """

    def __init__(
        self,
        waypoints: Waypoints,
        tolerances: Tolerances,
        joints: Mapping[str, Joint],
        targets: Targets,
    ) -> None:
        self._joints, self._targets, self._patience = waypoints.joints, targets, tolerances.time
        names = {joint: name for name, joint in joints.items()}
        self.names = [names[joint] for joint in self._joints]
        signals = {joint.position: f"position of {names[joint]}" for joint in self._joints}
        for joint in self._joints:
            if joint.velocity is not None:
                signals[joint.velocity] = f"velocity of {names[joint]}"
        self._entries, self._signals = np.array(list(signals)), list(signals.values())
        self._angles = [column for column, joint in enumerate(self._joints) if joint.wraps]
        self._path, self._goal = tolerances.path[self._entries], tolerances.goal[self._entries]
        self._end = np.zeros(len(signals))
        self._end[: len(self._joints)] = waypoints.points[-1, 0]
        self._run = targets.follow(waypoints)
        self._outcome: Outcome | None = None

    @property
    def outcome(self) -> Outcome | None:
        """How it ended, if it has."""
        if self._outcome is None and self._run.interruption:
            code = Code.OLD_HEADER_TIMESTAMP if self._run.is_stale else Code.INVALID_GOAL
            return Outcome(code, self._run.interruption)
        return self._outcome

    @property
    def time_left(self) -> float:
        """The seconds to its last point; 0 while it waits to begin, and once it has ended."""
        if self.outcome or self._targets.time < self._run.start:
            return 0.0
        return max(self._run.arrival - self._targets.time, 0.0)

    def cancel(self) -> bool:
        """Brake, and end at once. Return False if it had ended already."""
        if self.outcome:
            return False
        self._outcome = Outcome(Code.SUCCESSFUL, "cancelled", is_cancelled=True)
        self._targets.follow(STOP)
        return True

    def judge(self, state: Array, reference: Array) -> None:
        """Take the sample that was just answered, and its reference."""
        time, run = self._targets.time + _ROUNDING, self._run
        if self.outcome or time < run.start:
            return
        actual = state[self._entries]
        if time < run.arrival:
            if fault := self._fault(reference[self._entries], actual, self._path):
                self._abort(Code.PATH_TOLERANCE_VIOLATED, f"{fault} on the path", actual)
        elif not (fault := self._fault(self._end, actual, self._goal)):
            self._outcome = Outcome(Code.SUCCESSFUL, "reached the goal")
        elif time > run.arrival + self._patience:
            text = f"{fault}, {self._patience:g} s after the last point"
            self._abort(Code.GOAL_TOLERANCE_VIOLATED, text, actual)

    def progress(self, state: Array, reference: Array) -> Progress:
        """Return the feedback for a sample. Its error is the desired less the actual."""
        desired, actual, count = reference[self._entries], state[self._entries], len(self._joints)
        size = count * (len(actual) // count)
        parts = desired, actual, self._error(desired, actual)
        desired, actual, error = (part[:size].reshape(-1, count) for part in parts)
        return Progress(desired, actual, error, max(self._targets.time - self._run.start, 0.0))

    def _error(self, desired: Array, actual: Array) -> Array:
        error = desired - actual
        for column in self._angles:
            error[column] = math.remainder(error[column], math.tau)
        return error

    def _fault(self, desired: Array, actual: Array, limits: Array) -> str:
        sizes = np.abs(self._error(desired, actual))
        worst = (sizes / limits).argmax()
        if sizes[worst] <= limits[worst]:
            return ""
        return (
            f"the {self._signals[worst]} is {sizes[worst]:.3g} off, "
            f"beyond its tolerance of {limits[worst]:g}"
        )

    def _abort(self, code: Code, text: str, actual: Array) -> None:
        """End, and bring the reference to the joints, so that they push no obstacle further."""
        self._outcome, count = Outcome(code, text), len(self._joints)
        point = np.array([[actual[:count], np.zeros(count), np.full(count, np.nan)]])
        self._targets.follow(Waypoints(self._joints, None, np.array([STOP_TIME]), point))
