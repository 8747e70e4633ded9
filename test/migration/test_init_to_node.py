"""What `deepo init` writes, as rcl reads it and as the node runs it."""

import pytest
from robot_files import URDF, arm, file_of, wheel
from ros_support import Link, load_with_rcl, stamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from deepo_ros.cli.main import main

pytestmark = pytest.mark.ros

NAMES = ["1", "y", "010", 'a: "b" #c', "d\\n, {e}", "épaule/左"]


def flat(tree, prefix=""):
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


@pytest.mark.parametrize("controller", [arm(), arm("velocity"), arm("position"), wheel(p=1e-5)])
def test_rcl_reads_the_same_values(rig, init, controller):
    run = init(file_of(a=controller))
    assert load_with_rcl(rig, run.path) == dict(flat(run.given))


def test_the_node_answers_with_the_pid_and_has_no_caution(rig, init):
    run = init(file_of(a=arm()), URDF)
    node = rig.controller(run.path, "-p", "state_timeout:=0")
    link = Link(rig, node, ("joint_states", JointState), ("forward_a/commands", Float64MultiArray))
    state = JointState(name=["base", "wrist"], position=[1.0, 0.5], velocity=[0.0, 0.0])
    assert link.exchange(stamped(state, 1)) == [0, 0]
    state.position, state.velocity = [1.01, 0.48], [0.0, 0.4]
    assert link.exchange(stamped(state, 1.01)) == pytest.approx([20 * 0.02 - 2.5 * 0.4, -1])
    assert "safe_command" not in node.process.log


def test_names_of_joints_controllers_and_files_stay_text(rig, tmp_path, capsys):
    source, out = tmp_path / "a\n    seed: 3\u2028b.yaml", tmp_path / "out.yaml"
    source.write_text(file_of(**{"c\x1b[0m\nwindow: 9": arm("position", joints=NAMES)}))
    assert main(["init", str(source), "--out", str(out)]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert not {"seed", "window"} & load_with_rcl(rig, out).keys()
    node = rig.controller(out, "-p", "state_timeout:=0")
    topic = load_with_rcl(rig, out)["command.topic"]
    link = Link(rig, node, ("joint_states", JointState), (topic, Float64MultiArray))
    state = JointState(name=NAMES[::-1], position=[0.6, 0.5, 0.4, 0.3, 0.2, 0.1])
    assert link.exchange(stamped(state, 1)) == pytest.approx([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
