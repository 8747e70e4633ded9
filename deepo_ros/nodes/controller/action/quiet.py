"""When probing must pause for an action's client. Needs no ROS."""

import math

from deepo_ros.core.settings.values import Array

# Probing ends this long before a goal's last point, so that the robot has settled by then.
_SETTLING_TIME = 0.7
# It goes on for this long after any other reference has moved, so through the gaps of a stream.
_LINGERING_TIME = 0.5


class Quiet:
    """Allows probing only while the robot is on its way somewhere.

    MoveIt starts no motion unless the joints are still where they were when it planned, and a goal
    ends only within its tolerance. Probing would upset both.
    """

    def __init__(self) -> None:
        self._reference: list[float] = []
        self._moved_at = -math.inf
        # The reference's motion is a goal's, or the stop that follows one.
        self._is_ending = True

    def judge(self, time: float, reference: Array, time_left: float | None) -> bool:
        """Take a sample, and return whether probing must pause.

        `time_left` is that of the goal under way, if there is one.
        """
        before, self._reference = self._reference, reference.tolist()
        moves = self._reference != before
        if time_left is not None:
            self._is_ending, self._moved_at = True, -math.inf
            return time_left < _SETTLING_TIME
        self._is_ending &= moves
        if moves and not self._is_ending:
            self._moved_at = time
        return time > self._moved_at + _LINGERING_TIME
