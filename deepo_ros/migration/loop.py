"""The loop that a controller closes, as its file and the URDF state it. Nothing is guessed here."""

import math
import re
import reprlib
from collections import Counter
from dataclasses import dataclass, replace

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.parameters import MAX_INPUTS
from deepo_ros.core.settings.values import named
from deepo_ros.messages.fields import Field, FieldError, Step
from deepo_ros.migration.controllers import Entry, listed
from deepo_ros.migration.urdf import UNLIMITED, Joint, Range

INTERFACES = ("position", "velocity", "effort")
"""Those that a JointState has."""

# Files state no limit with a huge one.
_PLACEHOLDERS = {"position": 1e3, "velocity": 1e5, "effort": 1e7}
_PREFIX = re.compile(r"\$\((?:var|arg) \w*prefix\w*\)|\$\{\w*prefix\w*\}")
_MOVING = ("revolute", "continuous", "prismatic")


@dataclass(frozen=True)
class Axis:
    """One joint of a loop.

    Attributes:
        name, commanded: its name in joint_states, and the name that takes its command.
        feedforward: the factor on the reference's rate, or on the reference if the loop has none.
        command, travel: the ranges of the command and of the controlled signal; inf if unstated.
        path_tolerance, goal_tolerance: 0 for none.
    """

    name: str
    commanded: str
    kp: float = 0.0
    ki: float = 0.0
    kd: float = 0.0
    feedforward: float = 0.0
    command: Range = UNLIMITED
    travel: Range = UNLIMITED
    wraps: bool = False
    slides: bool = False
    path_tolerance: float = 0.0
    goal_tolerance: float = 0.0


@dataclass(frozen=True)
class Loop:
    """What is controlled, through which interface, and how.

    Attributes:
        has_rates: the reference has the controlled signal's rate too.
        manager_rate, rate: of joint_states and of the PID, in Hz; 0 if the file does not say.
        notes: what could not be carried over.
    """

    controlled: str
    interface: str
    axes: list[Axis]
    has_rates: bool
    manager_rate: float
    rate: float
    goal_time: float
    notes: list[str]


def read_loop(entry: Entry, others: list[Entry], urdf: dict[str, Joint] | None) -> Loop:
    """Read a controller, beside the `others` of its file, or raise ParameterError."""
    notes: list[str] = []
    keys, states, commands = _joints(entry, notes)
    controlled, interface, has_rates = _interfaces(entry, notes)
    prefix = _prefix(states, urdf, notes)
    # A chained controller names a joint through the one that it drives.
    chained = {other.name for other in others}
    axes = []
    for key, state, command in zip(keys, states, commands, strict=True):
        state, command = (prefix.join(_PREFIX.split(name)) for name in (state, command))
        owner, slash, joint = state.partition("/")
        axis = Axis(_checked(joint if slash and owner in chained else state), _checked(command))
        axes.append(_with_gains(axis, entry, key, interface))
    if urdf is not None:
        with named("in the URDF"):
            axes = _with_urdf(axes, urdf, controlled, interface, notes)
    if controlled != "position":
        if derivative := [axis.name for axis in axes if axis.kd]:
            notes.append(
                f"The d of {listed(derivative)} is left out, since joint_states has no rate of the "
                f"{controlled}. Check that the loop is stable without it."
            )
        axes = [replace(axis, kd=0.0, wraps=False) for axis in axes]
    notes += _differences(entry, keys, others)
    with named("controller_manager"):
        manager_rate = max(replace(entry, parameters=entry.manager).number("update_rate"), 0.0)
    rate = max(entry.number("update_rate"), 0.0) or manager_rate
    goal_time = max(entry.number("constraints.goal_time"), 0.0)
    return Loop(controlled, interface, axes, has_rates, manager_rate, rate, goal_time, notes)


def _joints(entry: Entry, notes: list[str]) -> tuple[list[str], list[str], list[str]]:
    """Return the joints' names: those that key the gains, those measured and those commanded."""
    key = "dof_names" if entry.is_pid else "joints"
    keys = entry.names(key)
    if not keys:
        raise ParameterError("lists no joints or dof_names in this file; give the file that does")
    if len(keys) > MAX_INPUTS:
        raise ParameterError(f"{key}: has {len(keys)}, past the limit of {MAX_INPUTS} commands")
    if twice := [name for name, count in Counter(keys).items() if count > 1]:
        raise ParameterError(f"{key}: has {listed(twice)} twice")
    second = "reference_and_state_dof_names" if entry.is_pid else "command_joints"
    other = entry.names(second) or keys
    if not entry.is_pid and set(other) <= set(keys):
        if passive := [name for name in keys if name not in other]:
            notes.append(f"Left out, since they take no command: {listed(passive)}.")
        keys = other = [name for name in keys if name in other]
    if len(other) != len(keys):
        raise ParameterError(f"{second}: has {len(other)} names, but {key} has {len(keys)}")
    return (keys, other, keys) if entry.is_pid else (keys, keys, other)


def _interfaces(entry: Entry, notes: list[str]) -> tuple[str, str, bool]:
    """Return what is controlled, what is commanded, and whether the reference has rates."""
    states = entry.names("reference_and_state_interfaces") if entry.is_pid else INTERFACES[:2]
    key = "command_interface" if entry.is_pid else "command_interfaces"
    commands = entry.names(key)
    # Of several, the hardware follows the position, and takes the others as feedforward.
    interface = next((name for name in INTERFACES if name in commands), None)
    if interface is None:
        raise ParameterError(
            f"{key}: expected position, velocity or effort, got {listed(commands) or 'none'}"
        )
    if not states or states[0] not in INTERFACES:
        raise ParameterError(
            "reference_and_state_interfaces: joint_states has only position, velocity and effort, "
            f"got {listed(states) or 'none'}. For another signal, start from config/motor.yaml"
        )
    if unused := [name for name in commands if name != interface]:
        notes.append(
            f"The node commands the {interface} alone, and not the {listed(unused)} too. Check "
            "that the hardware accepts that."
        )
    return states[0], interface, len(states) > 1


def _prefix(names: list[str], urdf: dict[str, Joint] | None, notes: list[str]) -> str:
    """Return what a launch file puts in for the prefix in joints' names, as the URDF shows it."""
    split = [parts for parts in map(_PREFIX.split, names) if len(parts) > 1]
    if not split:
        return ""
    if urdf is None:
        notes.append("The joints' prefix is taken to be empty. Give --urdf if it is not.")
        return ""
    before, after = split[0][0], split[0][-1]
    tried = ["", *(name.removeprefix(before).removesuffix(after) for name in urdf)]
    fitting = [p for p in dict.fromkeys(tried) if all(p.join(parts) in urdf for parts in split)]
    if len(fitting) > 1 and fitting[0]:
        raise ParameterError(
            f"the URDF has these joints under the prefixes {listed(fitting)}; write one of them "
            "into a copy of this file"
        )
    return fitting[0] if fitting else ""


def _checked(name: str) -> str:
    """Return a joint's name if a field path can hold it."""
    if re.search(r"\$[({]", name):
        raise ParameterError(
            f"the joint {reprlib.repr(name)} has a substitution that only its launch file can "
            "fill in; write the name out in a copy of this file"
        )
    field = Field((Step("position", name),))
    try:
        if name.isprintable() and Field.parse(str(field)) == field:
            return name
    except FieldError:
        pass
    raise ParameterError(
        f"the joint {reprlib.repr(name)} cannot be named in a field path: it has brackets or "
        "control characters, or quotes or spaces at an end"
    )


def _with_gains(axis: Axis, entry: Entry, key: str, interface: str) -> Axis:
    gains = f"gains.{key}"
    axis = replace(
        axis,
        # Humble's first name for it was normalize_error.
        wraps=entry.flag(f"{gains}.angle_wraparound", entry.flag(f"{gains}.normalize_error")),
        path_tolerance=max(entry.number(f"constraints.{key}.trajectory"), 0.0),
        goal_tolerance=max(entry.number(f"constraints.{key}.goal"), 0.0),
    )
    if interface == "position" and not entry.is_pid:
        return axis
    p, i, d = (entry.number(f"{gains}.{term}") for term in "pid")
    if min(p, i, d) < 0:
        raise ParameterError(
            f"{gains}: has a negative gain, which kp, ki and kd cannot take. Start from a "
            "template in config/, and give initial_gain"
        )
    low = entry.number(f"{gains}.u_clamp_min", -math.inf, infinite=True)
    high = entry.number(f"{gains}.u_clamp_max", math.inf, infinite=True)
    if low > high:
        raise ParameterError(f"{gains}: u_clamp_min is above u_clamp_max")
    scale = entry.number(f"{gains}.{'feedforward_gain' if entry.is_pid else 'ff_velocity_scale'}")
    return replace(
        axis,
        kp=p,
        ki=i if _integral_clamp(entry, key) else 0.0,
        kd=d,
        feedforward=scale if entry.flag("enable_feedforward", True) else 0.0,
        command=_narrowest([(low, high)] if low < high else [], interface),
    )


def _integral_clamp(entry: Entry, key: str) -> float:
    """Return the largest size that the integral term may have."""
    both = entry.number(f"gains.{key}.i_clamp", math.inf, infinite=True)
    ends = (f"gains.{key}.i_clamp_{end}" for end in ("min", "max"))
    return max(abs(entry.number(end, both, infinite=True)) for end in ends)


def _with_urdf(
    axes: list[Axis], urdf: dict[str, Joint], controlled: str, interface: str, notes: list[str]
) -> list[Axis]:
    if missing := [axis.name for axis in axes if axis.name not in urdf]:
        moving = listed(name for name, joint in urdf.items() if joint.kind in _MOVING)
        raise ParameterError(
            f"there is no joint {listed(missing)}; those that move are {moving or 'none'}"
        )
    kept, narrowed = [], []
    for axis in axes:
        joint = urdf[axis.name]
        if joint.leader is not None:
            notes.append(
                f"{axis.name} is left out: it mimics {joint.leader}, so the hardware must move it."
            )
            continue
        with named(axis.name):
            if joint.kind not in _MOVING:
                raise ParameterError(
                    f"its type is {reprlib.repr(joint.kind)}, not one of {', '.join(_MOVING)}"
                )
            command = _narrowest([axis.command, *joint.limits(interface)], interface)
            travel = _narrowest(joint.limits(controlled), controlled)
        alone = _narrowest(
            [axis.command, *replace(joint, interfaces=[]).limits(interface)], interface
        )
        if command != alone:
            narrowed.append(axis.name)
        wraps, slides = axis.wraps or joint.kind == "continuous", joint.kind == "prismatic"
        kept.append(replace(axis, command=command, travel=travel, wraps=wraps, slides=slides))
    if narrowed:
        notes.append(
            f"The limits of {listed(narrowed)} are the min and max under <ros2_control>. The node "
            "enforces them, even if ros2_control did not: check that they are meant."
        )
    if not kept:
        raise ParameterError("every joint of this controller mimics another, so none is left")
    return kept


def _narrowest(ranges: list[Range], interface: str) -> Range:
    huge = _PLACEHOLDERS[interface]
    low = max((low for low, _ in ranges if low > -huge), default=-math.inf)
    high = min((high for _, high in ranges if high < huge), default=math.inf)
    if low >= high:
        raise ParameterError(f"its limits on the {interface} contradict each other")
    return low, high


def _differences(entry: Entry, keys: list[str], others: list[Entry]) -> list[str]:
    """Say what the controller does that the node will not."""
    notes = []
    if entry.is_pid or "position" not in entry.names("command_interfaces"):
        clamps = {key: _integral_clamp(entry, key) for key in keys}
        integrating = [key for key in keys if entry.number(f"gains.{key}.i")]
        if off := [key for key in integrating if not clamps[key]]:
            notes.append(f"ki is 0 for {listed(off)}, since an i_clamp of 0 switched it off.")
        if any(0 < clamps[key] < math.inf for key in integrating):
            notes.append("There is no i_clamp: an integrator rests at the command's limit instead.")
    elif any(entry.number(f"gains.{key}.p") for key in keys):
        notes.append("The file's gains are left out: they do not act on a position interface.")
    if entry.flag("use_external_measured_states"):
        notes.append("Its state came from a topic. Put that in place of joint_states.")
    for other in others:
        texts = [str(value) for value in other.parameters.values()]
        if other is not entry and any(f"'{entry.name}/" in text for text in texts):
            notes.append(
                f"{other.name} is chained to it, and cannot be to a node. Send the reference on a "
                "topic instead."
            )
    return notes
