"""Configurations that are valid, but that a receiver will take badly. Needs no ROS."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from deepo_ros.messages.schema import type_name
from deepo_ros.nodes.controller.quantities import Quantity
from deepo_ros.nodes.controller.wiring import Sink, Wiring

_TRAJECTORY = "trajectory_msgs/msg/JointTrajectory"


def safe_command_cautions(wiring: Wiring, parameters: Mapping[str, Any]) -> Iterator[str]:
    """Warn of a safe command that sends a position to 0, or that holds a speed."""
    safe = parameters["safe_command"]
    commands = list(zip(wiring.command_names, _commanded(wiring, parameters), strict=True))
    if isinstance(safe, str):
        speeds = [name for name, kind in commands if kind is Quantity.SPEED]
        if speeds and safe == "hold":
            yield (
                f"safe_command is hold, but {', '.join(speeds)} seems to take a speed, which "
                "would keep the robot moving after a stop. Give numbers, or silent"
            )
        return
    pairs = zip(commands, safe, strict=True)
    if zeroed := [name for (name, kind), u in pairs if kind is Quantity.POSITION and u == 0]:
        yield (
            f"safe_command is 0 for {', '.join(zeroed)}, which seems to take a position: on "
            "silence or exit it would go to 0 at full speed. Set safe_command: hold"
        )


def trajectory_cautions(wiring: Wiring) -> Iterator[str]:
    """Warn of sinks that joint_trajectory_controller would refuse, or never move for."""
    sinks = [sink for sink in wiring.sinks if type_name(sink.port.message_type) == _TRAJECTORY]
    for topic, count in Counter(sink.port.topic for sink in sinks).items():
        if count > 1:
            yield (
                f"{count} sinks publish trajectories on {topic}. joint_trajectory_controller "
                "wants all its joints in each message: list them in one sink"
            )
    for sink in sinks:
        if fault := _timing_fault(sink):
            yield (
                f"{sink.name}: joint_trajectory_controller {fault}. "
                "Set stamp: zero, and give no time_from_start"
            )


def _timing_fault(sink: Sink) -> str:
    points = sink.writer().write([0.0] * len(sink.port.fields)).points
    if not points:
        return ""
    if points[0].time_from_start.sec or points[0].time_from_start.nanosec:
        return "starts each point's time afresh with each command, and on Humble may never move"
    is_past = sink.stamped and len(points) == 1
    return "refuses a stamped point with no time_from_start, as in the past" if is_past else ""


def _commanded(wiring: Wiring, parameters: Mapping[str, Any]) -> list[Quantity | None]:
    """Return what each command is. Where no name tells, it is what reference_gain passes on."""
    states = [kind for port in wiring.sources for kind in port.quantities]
    named = [kind for sink in wiring.sinks for kind in sink.port.quantities]
    passed = [
        next((kind for kind, gain in zip(states, row, strict=True) if gain == 1), None)
        for row in parameters["reference_gain"]
    ]
    return [kind or other for kind, other in zip(named, passed, strict=True)]
