"""Write the node's parameter file from a joint_trajectory_controller's or a pid_controller's."""

import argparse
import os
import sys
from pathlib import Path

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import named
from deepo_ros.migration import text
from deepo_ros.migration.controllers import choose, find_controllers
from deepo_ros.migration.design import Design, design
from deepo_ros.migration.files import write_text
from deepo_ros.migration.loop import read_loop
from deepo_ros.migration.sections import Sections
from deepo_ros.migration.surroundings import NODE, find_forwarder, instructions, ros_name
from deepo_ros.migration.urdf import read_urdf
from deepo_ros.nodes.controller.parameters import control_part, controller_table


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("file", type=_path, metavar="CONTROLLERS_YAML", help="ros2_control's parameter file")
    add("--controller", metavar="NAME", help="the one to replace, if the file has several")
    add("--urdf", type=_path, metavar="FILE", help="the robot, for limits and continuous joints")
    add("--out", type=_path, metavar="FILE", default=f"{NODE}.yaml",
        help="the file to write (default: %(default)s)")  # fmt: skip
    add("--force", action="store_true", help="replace that file if it exists")


def run(arguments: argparse.Namespace) -> int:
    """Write the file, and print what goes with it."""
    try:
        report = _initialise(arguments)
    except ParameterError as error:
        raise ParameterError(text.printable(str(error))[:2000]) from None
    encoding = sys.stdout.encoding or "utf-8"
    print(report.encode(encoding, "backslashreplace").decode(encoding))
    return 0


def _initialise(a: argparse.Namespace) -> str:
    with named(str(a.file)):
        entries = find_controllers(Sections(a.file))
        entry = choose(entries, a.controller)
    with named(str(a.urdf)):
        urdf = read_urdf(a.urdf) if a.urdf else None
    with named(f"{a.file}: {entry.name}"):
        loop = read_loop(entry, entries, urdf)
        forwarder = find_forwarder(entry, entries, loop)
        chosen = design(loop, forwarder.topic)
        _check(chosen)
    sources = [path for path in (a.file, a.urdf) if path]
    origin = f"{entry.name}, from {' and '.join(path.name for path in sources)}"
    checkpoint = f"~/.ros/deepo/{ros_name(entry.full_name)}.json"
    with named(str(a.out)):
        if a.out.exists() and any(a.out.samefile(path) for path in sources):
            raise ParameterError("is one of the files that were read; choose another --out")
        write_text(a.out, text.parameter_file(chosen, origin, NODE, checkpoint), a.force)

    guesses = ", ".join(line.name for line in chosen.lines if line.guessed)
    lines = text.wrapped(
        f"Wrote {a.out} for {entry.name}: {len(loop.axes)} joint(s), with {loop.controlled} "
        f"control through the {loop.interface} interface. Check what it marks as guessed: "
        f"{guesses}."
    )
    for note in chosen.notes:
        lines += text.wrapped(note, "- ", "  ")
    return "\n".join([*lines, "", instructions(entry, loop, forwarder, str(a.out))])


def _check(chosen: Design) -> None:
    """Refuse here what the node would refuse."""
    given = chosen.parameters
    with named("the node would refuse the result"):
        read_table(controller_table(given), given)
        Settings.read(control_part(given))


def _path(name: str) -> Path:
    return Path(os.path.expanduser(name))
