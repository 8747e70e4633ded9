import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from progress import run_until
from scipy.interpolate import BPoly

from deepo_ros.cli.main import main

pytest.importorskip("mujoco", reason="the arm needs mujoco, from the `test` extra")
pytestmark = pytest.mark.ros

YAML = Path(__file__).parents[2] / "examples" / "arm" / "arm.yaml"
GIVEN = yaml.safe_load(YAML.read_text())["/**/deepo_controller"]["ros__parameters"]
# Each mass times its level distance from the joint: the upper arm, the forearm and the tool.
WEIGHT = 9.81 * np.array([0, 1.5 * 0.105 + 0.8 * 0.36 + 0.5 * 0.51, 0.8 * 0.15 + 0.5 * 0.3])
COUNT = 2 * np.pi / 2**14


def after(samples, torques):
    from examples.arm.physics import Arm

    arm = Arm(seed=0)
    for _ in range(samples):
        arm.step(torques)
    return arm


def pd_error():
    """The error of the file's PD and trim over a lap, with no controller and scipy's quintics."""
    from examples.arm.physics import POSES

    rest = np.zeros(3)
    path = BPoly.from_derivatives(range(5), [[pose, rest, rest] for pose in (rest, *POSES, rest)])
    arm, errors = after(0, None), []
    gain = -np.hstack([np.diag(GIVEN["kp"]), np.diag(GIVEN["kd"])])
    for t in np.arange(400) / 100:
        errors.append(arm.truth[:3] - path(t))
        error = np.hstack(arm.measure()) - np.r_[path(t), path(t, 1)]
        arm.step(GIVEN["command_trim"] + gain @ error)
    return np.sqrt(np.mean(np.square(errors)))


def test_the_arm_falls_unless_its_weight_is_borne():
    assert GIVEN["command_trim"] == pytest.approx(WEIGHT, abs=0.05)
    assert not after(100, WEIGHT).measure()[0].any()
    assert after(30, np.zeros(3)).truth[1] < -0.2


def test_a_joint_sticks_until_the_torque_passes_its_dry_friction():
    assert abs(after(100, WEIGHT + [0.25, 0, 0]).truth[0]) < COUNT
    assert after(100, WEIGHT + [0.55, 0, 0]).truth[0] > 0.1


def test_a_torque_acts_a_sample_late_and_the_encoders_count_whole_steps():
    assert np.array_equal(after(1, WEIGHT + 10).truth, after(1, WEIGHT).truth)
    before, arm = after(2, WEIGHT + 10), after(3, WEIGHT + 10)
    assert before.measure()[0].any()
    angles, speeds = arm.measure()
    assert angles / COUNT == pytest.approx((arm.truth[:3] / COUNT).round())
    assert speeds == pytest.approx((angles - before.measure()[0]) / 0.01)


def test_over_ros_the_error_falls_from_the_pd_s_to_under_a_fifth_of_it(rig):
    arm = rig.start("examples.arm", {"seed": 0, "samples": 2000})
    rig.controller(YAML, "-p", "seed:=0")
    run_until(rig, arm, "tracking error")
    assert arm.wait() == 0
    laps = np.array(re.findall(r"tracking error (\S+)", arm.log), float) / pd_error()
    assert len(laps) == 5
    assert laps[0] > 0.7 and laps.max() < 1.5 and laps[-1] < 0.2


@pytest.fixture
def initialised(tmp_path):
    """The parameter file that `deepo init` makes of the arm's own files."""
    files = [str(YAML.with_name(name)) for name in ("controllers.yaml", "arm.urdf")]
    assert main(["init", files[0], "--urdf", files[1], "--out", str(tmp_path / "arm.yaml")]) == 0
    return tmp_path / "arm.yaml"


def test_the_arms_ros2_control_files_agree_with_the_simulation(initialised):
    made = yaml.safe_load(initialised.read_text())["/**/deepo_controller"]["ros__parameters"]
    for name in ("joints", "kp", "kd", "command_min", "command_max"):
        assert made[name] == GIVEN[name]
    assert made["command"]["topic"] == GIVEN["command"]["topic"]


def test_in_real_time_the_pid_from_deepo_init_takes_the_arm_to_a_pose(rig, initialised):
    from ros_support import trajectory
    from sensor_msgs.msg import JointState
    from trajectory_msgs.msg import JointTrajectory

    pose = [0.4, -0.3, 0.2]
    rig.start("examples.arm.real_time", {"seed": 0})
    # A busy machine may hold either process up.
    controller = rig.controller(initialised, "-p", "state_timeout:=0")
    states = rig.listen("joint_states", JointState)
    rig.until(lambda: states and any(states[-1].position), "the brakes to open")
    paths = rig.publisher("deepo_controller/joint_trajectory", JointTrajectory)
    rig.deliver(paths, trajectory(["waist", "shoulder", "elbow"], (1, pose, [0, 0, 0])))
    rig.until(lambda: np.allclose(states[-1].position, pose, atol=0.02), "the pose")
    assert controller.state() == "active"


def test_the_arm_follows_the_goals_of_an_action_client(rig, initialised):
    pytest.importorskip("control_msgs", reason="the action needs control_msgs, from a ROS 2")
    from sensor_msgs.msg import JointState

    rig.start("examples.arm.real_time", {"seed": 0})
    rig.controller(initialised, "-p", "state_timeout:=0")
    states = rig.listen("joint_states", JointState)
    rig.until(lambda: states and any(states[-1].position), "the brakes to open")
    client = rig.start("examples.arm.goals", None, "--", "1")
    assert client.wait() == 0
    (error,) = re.findall(r"tracking error (\S+)", client.log)
    assert 0.01 < float(error) < 0.1
