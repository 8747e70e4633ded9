"""How far the joints may be from a goal's path and from its end. Needs no ROS."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array
from deepo_ros.nodes.controller.quantities import Joint

JointTolerance = tuple[str, float, float]
"""A joint's name, and a goal's tolerances for its position and its velocity."""

_ERASE = -1.0


@dataclass(frozen=True)
class Tolerances:
    """The largest error of each state on the path and at its end, and the seconds to get there.

    Each is inf where nothing is checked.
    """

    path: Array
    goal: Array
    time: float

    @classmethod
    def read(cls, parameters: Mapping[str, Any]) -> "Tolerances":
        """Take the node's defaults, in which 0 is no check, as in joint_trajectory_controller."""
        unset = np.zeros(parameters["state_dim"])
        given = (parameters[name] for name in ("path_tolerance", "goal_tolerance"))
        path, goal = (unset if each is None else each for each in given)
        time = parameters["goal_time_tolerance"] or math.inf
        return cls(np.where(path, path, math.inf), np.where(goal, goal, math.inf), time)

    def overridden(
        self,
        joints: Mapping[str, Joint],
        path: Iterable[JointTolerance],
        goal: Iterable[JointTolerance],
        time: float,
    ) -> "Tolerances":
        """Return these with a goal's own, or raise SampleError.

        One above 0 replaces the default, 0 keeps it, and -1 removes the check.
        """
        return Tolerances(
            _overridden("path_tolerance", self.path, joints, path),
            _overridden("goal_tolerance", self.goal, joints, goal),
            _chosen("goal_time_tolerance", self.time, time),
        )


def _overridden(
    what: str, defaults: Array, joints: Mapping[str, Joint], given: Iterable[JointTolerance]
) -> Array:
    limits = defaults.copy()
    for name, position, velocity in given:
        if name not in joints:
            raise SampleError(
                f"{what} names the unknown joint {reprlib.repr(name)}; "
                f"the joints are {', '.join(joints)}"
            )
        for entry, value in ((joints[name].position, position), (joints[name].velocity, velocity)):
            if entry is not None:
                limits[entry] = _chosen(f"{what} of {name}", defaults[entry], value)
    return limits


def _chosen(what: str, default: float, given: float) -> float:
    if given == _ERASE:
        return math.inf
    if not given >= 0:
        raise SampleError(
            f"{what} is {given:g}; give one above 0, 0 for the default or -1 for none"
        )
    return given or default
