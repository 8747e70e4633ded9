"""Small ros2_control files and URDFs, and `deepo init` on them."""

from contextlib import redirect_stderr, redirect_stdout
from io import StringIO

import yaml

from deepo_ros import Controller
from deepo_ros.cli.main import main
from deepo_ros.inspection.node_file import read_node
from deepo_ros.nodes.controller.parameters import control_part

TRAJECTORY = "joint_trajectory_controller/JointTrajectoryController"
FORWARD = "forward_command_controller/ForwardCommandController"
GAINS = {"wrist": {"p": 20, "d": 2.5}, "base": {"p": 100.0, "i": 50, "d": 12}}


def arm(interface="effort", **changes):
    """A trajectory controller's parameters. Its joints are in neither the gains' order nor ABC."""
    given = {"joints": ["wrist", "base"], "command_interfaces": [interface], "gains": GAINS}
    return {"type": TRAJECTORY, "state_interfaces": ["position", "velocity"]} | given | changes


def wheel(interface="effort", states=("velocity",), **gains):
    """A pid_controller's parameters."""
    return {
        "type": "pid_controller/PidController",
        "dof_names": ["wheel"],
        "command_interface": interface,
        "reference_and_state_interfaces": list(states),
        "gains": {"wheel": {"p": 0.5, "i": 2.0} | gains},
    }


def file_of(rate=100, **controllers):
    manager = {name: {"type": given["type"]} for name, given in controllers.items()}
    sections = {"controller_manager": manager | {"update_rate": rate}} | {
        name: {key: value for key, value in given.items() if key != "type"}
        for name, given in controllers.items()
    }
    return yaml.safe_dump({name: {"ros__parameters": each} for name, each in sections.items()})


def joint(name, kind="revolute", inside="", **limits):
    limit = " ".join(f'{key}="{value}"' for key, value in limits.items())
    return f'<joint name="{name}" type="{kind}">{inside}{f"<limit {limit}/>" * bool(limit)}</joint>'


def robot(*parts):
    return f'<?xml version="1.0"?>\n<robot name="r">{"".join(parts)}</robot>'


BASE = joint("base", "continuous", effort=40, velocity=2)
WRIST = joint("wrist", lower=-1.5, upper=2, effort=8, velocity=3)
URDF = robot(BASE, WRIST)


class Init:
    """One run of the command, in a folder. `printed` has both of its streams."""

    def __init__(self, folder, controllers, urdf=None, *flags):
        self.path = folder / "node.yaml"
        words = ["--out", str(self.path), *flags]
        for flag, name, content in ((), "ros.yaml", controllers), (["--urdf"], "robot.urdf", urdf):
            if content is not None:
                data = content.encode() if isinstance(content, str) else content
                (folder / name).write_bytes(data)
                words += [*flag, str(folder / name)]
        with redirect_stdout(StringIO()) as output, redirect_stderr(output):
            self.status = main(["init", *words])
        self.printed = output.getvalue()
        self.said = " ".join(self.printed.split())

    @property
    def given(self):
        assert self.status == 0, self.printed
        return yaml.safe_load(self.path.read_bytes())["/**/deepo_controller"]["ros__parameters"]

    def controller(self, **changes):
        assert self.status == 0, self.printed
        return Controller(**control_part(read_node(self.path)[0]) | changes)

    def mark(self, name):
        """Return the comment on a parameter's own line."""
        lines = self.path.read_text(encoding="utf-8").splitlines()
        line = next(line for line in lines if line.startswith(f"    {name}:"))
        return line.partition("  # ")[2]

    def snippet(self, key):
        """Return the printed paragraph of YAML that has this key."""
        return yaml.safe_load(next(p for p in self.printed.split("\n\n") if f"{key}:\n" in p))
