"""What goes around the node: a controller that forwards its commands, and MoveIt's entry."""

import re
import shlex
from dataclasses import dataclass

from deepo_ros.core.errors import ParameterError
from deepo_ros.migration.controllers import Entry
from deepo_ros.migration.loop import Loop
from deepo_ros.migration.text import printable, scalar, wrapped

NODE = "deepo_controller"
_FORWARD = "forward_command_controller/ForwardCommandController"


@dataclass(frozen=True)
class Forwarder:
    """The controller that passes the node's commands to the hardware."""

    name: str
    exists: bool

    @property
    def topic(self) -> str:
        return f"{self.name}/commands"


def find_forwarder(entry: Entry, others: list[Entry], loop: Loop) -> Forwarder:
    """Return the file's own, if one takes these very commands in this order; else a new one."""
    for other in others:
        if other.namespace == entry.namespace and _forwards(other, entry, loop):
            return Forwarder(other.name, exists=True)
    name = f"forward_{ros_name(entry.name)}"
    taken = {other.name for other in others}
    while name in taken:
        name += "_2"
    return Forwarder(name, exists=False)


def ros_name(text: str) -> str:
    """Return the letters and digits of a name, joined as a topic may have them."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", text))[:100] or "controller"


def instructions(entry: Entry, loop: Loop, forwarder: Forwarder, path: str) -> str:
    """Return the steps that put the node in the controller's place."""
    steps = [_ros2_control(entry, loop, forwarder)]
    if loop.controlled == "position":
        steps.append(_moveit(entry, loop))
    else:
        steps.append(
            wrapped(
                f"Send set points, one {loop.controlled} for each joint, as a Float64MultiArray "
                f"on {NODE}/reference. MoveIt has no part in this loop."
            )
        )
    namespace = [f"namespace:={entry.namespace}"] * bool(entry.namespace)
    launch = ["ros2", "launch", "deepo_ros", "controller.launch.py", f"params_file:={path}"]
    learn = ["ros2", "param", "set", f"{entry.namespace}/{NODE}", "learning", "true"]
    steps.append(
        [
            "Start the node. When the robot moves as it did before, turn learning on:",
            "",
            printable(shlex.join(launch + namespace)),
            printable(shlex.join(learn)),
        ]
    )
    return "\n\n".join(f"{number}. " + "\n".join(step) for number, step in enumerate(steps, 1))


def _forwards(other: Entry, entry: Entry, loop: Loop) -> bool:
    group = f"{loop.interface}_controllers/JointGroup{loop.interface.title()}Controller"
    interface = other.parameters.get("interface_name")
    if other.type != group and (other.type, interface) != (_FORWARD, loop.interface):
        return False
    try:
        joints = other.names("joints")
    except ParameterError:
        return False
    # The names as written may have a prefix that the launch file fills in.
    as_written = len(joints) == len(loop.axes) and joints == entry.parameters.get("joints")
    is_same = as_written and "command_joints" not in entry.parameters
    return ros_name(other.name) == other.name and (
        is_same or joints == [axis.commanded for axis in loop.axes]
    )


def _ros2_control(entry: Entry, loop: Loop, forwarder: Forwarder) -> list[str]:
    swap = f"spawn {forwarder.name} in place of {entry.name}, and keep joint_state_broadcaster."
    if forwarder.exists:
        return wrapped(f"In ros2_control, {swap} Your file has it already.")
    return [
        *wrapped(f"Add these lines to ros2_control's file. Then {swap}"),
        "",
        f"{_key(entry, 'controller_manager')}:",
        "  ros__parameters:",
        f"    {forwarder.name}:",
        f"      type: {_FORWARD}",
        f"{_key(entry, forwarder.name)}:",
        "  ros__parameters:",
        f"    interface_name: {loop.interface}",
        "    joints:",
        *(f"      - {scalar(axis.commanded)}" for axis in loop.axes),
    ]


def _key(entry: Entry, node: str) -> str:
    return scalar(f"{entry.namespace}/{node}" if entry.namespace else node)


def _moveit(entry: Entry, loop: Loop) -> list[str]:
    return [
        *wrapped(
            f"For MoveIt, put {NODE} in place of {entry.name} in moveit_controllers.yaml, and "
            f"keep any other controllers. Its action is {entry.namespace}/{NODE}"
            "/follow_joint_trajectory."
        ),
        "",
        "moveit_controller_manager: moveit_simple_controller_manager/MoveItSimpleControllerManager",
        "moveit_simple_controller_manager:",
        "  controller_names:",
        f"    - {NODE}",
        f"  {NODE}:",
        "    type: FollowJointTrajectory",
        "    action_ns: follow_joint_trajectory",
        "    default: true",
        "    joints:",
        *(f"      - {scalar(axis.name)}" for axis in loop.axes),
    ]
