"""The node's parameters for a loop, each with its comment and the joints it was guessed for."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.messages.fields import Field, Step
from deepo_ros.migration import scales
from deepo_ros.migration.controllers import listed
from deepo_ros.migration.loop import Loop
from deepo_ros.migration.scales import Scales, rounded

_TIMEOUT_PERIODS, _LEAST_TIMEOUT = 10, 0.1
# The commands a second that any computer should manage.
_EASY_LOAD = 700
# An error that no joint has, in rad or m.
_FAR = 10.0
_SAFE_COMMANDS = {
    "effort": "With no effort an arm falls, unless it has brakes: choose what is safe for yours.",
    "velocity": "A velocity of 0 stops each joint where it is.",
    "position": "hold keeps the last targets. A 0 would send each joint there at full speed.",
}


@dataclass(frozen=True)
class Line:
    """One parameter. A `comment` begins a paragraph, and a list has `width` entries to a row.

    `guessed` is empty, or the words that mark a guess.
    """

    name: str
    value: Any
    comment: str = ""
    guessed: str = ""
    width: int = 0


@dataclass(frozen=True)
class Design:
    """A whole parameter file, and what its user should check."""

    lines: list[Line]
    notes: list[str]

    @property
    def parameters(self) -> dict[str, Any]:
        return {line.name: line.value for line in self.lines}


GUESSED = "guessed"


def design(loop: Loop, command_topic: str) -> Design:
    """Choose every parameter, or raise ParameterError if the loop has no law to start from."""
    if loop.interface == "effort" != loop.controlled and (
        idle := [axis.name for axis in loop.axes if not (axis.kp or axis.ki)]
    ):
        raise ParameterError(
            f"gains: there is no p or i for {listed(idle)}. A joint that takes efforts needs a PID "
            "that works, and that cannot be guessed"
        )
    sizes = [scales.scales(axis, loop) for axis in loop.axes]
    period = float(f"{scales.period(loop):.6g}")
    rates = loop.controlled == "position" and (
        any(each.axis.kd for each in sizes) or (loop.has_rates and loop.interface != "position")
    )
    lines = [
        *_wiring(loop, rates, command_topic),
        Line("sample_period", period, "Faster joint states are downsampled to this.", GUESSED),
        *_law(loop, sizes, rates),
        *_learning(sizes, rates),
        *_limits(loop, sizes, rates),
        *_stopping(loop, period),
        *_tolerances(loop, rates),
    ]
    return Design(lines, [*loop.notes, *_notes(loop, period, rates)])


def _wiring(loop: Loop, rates: bool, command_topic: str) -> list[Line]:
    signals = [loop.controlled, *["velocity"] * rates]
    fields = [str(Field((Step(signal, axis.name),))) for signal in signals for axis in loop.axes]
    lines = [
        Line("state_dim", len(fields)),
        Line("input_dim", len(loop.axes)),
        Line(
            "state_sources", ["joints"], "The state. Each list below has the joints in this order."
        ),
        Line("joints.topic", "joint_states"),
        Line("joints.type", "sensor_msgs/msg/JointState"),
        Line("joints.fields", fields, width=1),
    ]
    if angles := [index for index, axis in enumerate(loop.axes) if axis.wraps]:
        lines.append(Line("angle_states", angles, "These joints are continuous."))
    return [
        *lines,
        Line("command.topic", command_topic, f"The {loop.interface} of each joint goes out here."),
        Line("command.type", "std_msgs/msg/Float64MultiArray"),
    ]


def _law(loop: Loop, sizes: list[Scales], rates: bool) -> list[Line]:
    axes, m = [each.axis for each in sizes], len(sizes)
    invented = _guessed(loop, [each != given for each, given in zip(axes, loop.axes, strict=True)])
    forwards = loop.interface == loop.controlled and not any(a.kp or a.ki for a in axes)
    about = "No feedback" if forwards else "Your PID"
    lines = [
        Line(
            "kp",
            [a.kp for a in axes],
            f"{about}: the law to start from and fall back to.",
            invented,
        ),
        Line("ki", [a.ki for a in axes]),
        Line("kd", [a.kd for a in axes]),
    ]
    width = m * (1 + rates)
    gain = [0.0] * (m * width)
    for j, axis in enumerate(axes):
        if forwards:
            gain[j * width + j] = axis.feedforward or 1.0
        elif rates or not loop.has_rates:
            gain[j * width + j + m * loop.has_rates] = axis.feedforward
    if any(gain):
        about = "The feedforward: each command gains this row times the reference."
        lines.append(Line("reference_gain", gain, about, invented, width))
    if loop.controlled == "position":
        about = "Hold the pose that the robot has at each activation, until a trajectory comes."
        lines.append(Line("capture_reference", list(range(m)), about))
    return lines


def _learning(sizes: list[Scales], rates: bool) -> list[Line]:
    errors = [each.error for each in sizes] + [each.rate for each in sizes] * rates
    return [
        Line("learning", False, "Try the law above first. Then set this to true, live or here."),
        Line("history", "auto"),
        Line("probing_std", "auto"),
        Line(
            "Q", [_weight(error) for error in errors],
            "One over the square of the error, and of the command, that you accept. Raise R for a "
            "softer law. max_sensitivity keeps a stability margin.", GUESSED, len(sizes),
        ),
        Line("R", [_weight(each.effort) for each in sizes], guessed=GUESSED),
        Line("max_sensitivity", 2.0, guessed=GUESSED),
    ]  # fmt: skip


def _weight(accepted: float) -> float:
    return rounded(max(accepted, 1e-40) ** -2)


def _limits(loop: Loop, sizes: list[Scales], rates: bool) -> list[Line]:
    def errors(name: str, sizes: Sequence[float], comment: str) -> Line:
        value = [*map(rounded, sizes), *[math.inf] * len(sizes) * rates]
        return Line(name, value, comment, GUESSED, len(sizes))

    about = "No wider than the drive's own limits."
    if loop.interface == "position":
        about = "The joints' travel. A joint that starts outside it is sent to the nearer end."
    low, high = (
        _guessed(loop, [math.isinf(axis.command[end]) for axis in loop.axes]) for end in (0, 1)
    )
    return [
        Line("command_min", [each.limits[0] for each in sizes], about, low),
        Line("command_max", [each.limits[1] for each in sizes], guessed=high),
        errors(
            "error_clamp",
            [s.clamp for s in sizes],
            "No law acts on a larger error than this, so a joint that was held back does not leap.",
        ),
        errors("state_max", [s.fallback for s in sizes], "Beyond this error, your law takes over."),
        errors(
            "state_stop", [s.stop for s in sizes], "An error that stays beyond this stops the node."
        ),
    ]


def _stopping(loop: Loop, period: float) -> list[Line]:
    about = "Silence or a stop sends the safe command. The drive needs a timeout of its own too. "
    timeout = rounded(max(_TIMEOUT_PERIODS * period, _LEAST_TIMEOUT))
    safe = "hold" if loop.interface == "position" else [0.0] * len(loop.axes)
    return [
        Line("state_timeout", timeout, about + _SAFE_COMMANDS[loop.interface], GUESSED),
        Line("safe_command", safe, guessed=GUESSED * (loop.interface == "effort")),
    ]


def _tolerances(loop: Loop, rates: bool) -> list[Line]:
    """Return the trajectory controller's constraints. In both, 0 means no check."""
    stated = {
        "path_tolerance": [axis.path_tolerance for axis in loop.axes],
        "goal_tolerance": [axis.goal_tolerance for axis in loop.axes],
    }
    m = len(loop.axes)
    lines = [Line(name, v + [0.0] * m * rates, width=m) for name, v in stated.items() if any(v)]
    if loop.goal_time:
        lines.append(Line("goal_time_tolerance", loop.goal_time))
    about = "Your constraints, for goals that give none, such as MoveIt's. 0 is no check."
    return [replace(line, comment=about) for line in lines[:1]] + lines[1:]


def _guessed(loop: Loop, which: list[bool]) -> str:
    names = [axis.name for axis, is_guess in zip(loop.axes, which, strict=True) if is_guess]
    return GUESSED if all(which) else f"{GUESSED} for {', '.join(names)}" if names else ""


def _notes(loop: Loop, period: float, rates: bool) -> list[str]:
    notes = []
    if unlimited := [a.name for a in loop.axes if math.isinf(a.command[1] - a.command[0])]:
        notes.append(
            f"The {loop.interface} limits of {listed(unlimited)} are guesses, since no file that "
            "was given states them. Set command_min and command_max before you run."
        )
    if (loop.controlled, loop.interface) == ("position", "effort") and (
        wide := [a.name for a in loop.axes if 0 < _FAR * a.kp < a.command[1] < math.inf]
    ):
        notes.append(
            f"The effort limits of {listed(wide)} are far beyond what your PID asks for. Lower "
            "them if they are not real: the probing starts at a part of them."
        )
    if loop.controlled != "position" and any(math.isinf(axis.travel[1]) for axis in loop.axes):
        notes.append(
            f"No URDF states the highest {loop.controlled}. Scale Q and the limits on the error to "
            "that of your robot."
        )
    if loop.rate * period > 1.5 and any(axis.kp or axis.ki for axis in loop.axes):
        notes.append(
            f"Your PID ran at {loop.rate:g} Hz, and runs at {1 / period:.3g} Hz here, a sample "
            "late. If it then oscillates, lower its gains: it need only be stable."
        )
    if not loop.manager_rate:
        notes.append(
            f"The file has no update_rate. Make sure that joint_states comes at {1 / period:.3g} "
            "Hz or at a multiple of that."
        )
    if rates and not loop.has_rates:
        notes.append("kd acts on the velocities in joint_states, so the hardware must report them.")
    if len(loop.axes) / period > _EASY_LOAD:
        notes.append(
            f"Learning {len(loop.axes)} joints at {1 / period:.3g} Hz needs a fast computer. If "
            "the diagnostics count overruns, lengthen sample_period."
        )
    return notes
