"""The templates in config/, as rcl reads them, on plants like those that they describe."""

import re
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from ros_support import Link, load_with_rcl, stamped
from scipy.signal import cont2discrete
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray

from deepo_ros import Controller
from deepo_ros.core.algorithm.lqr import lqr_cost, lqr_gain
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.table import read_table
from deepo_ros.nodes.controller.parameters import control_part, controller_table
from deepo_ros.sim.plant import LinearPlant

pytestmark = pytest.mark.ros

CONFIG = Path(__file__).resolve().parents[2] / "config"
NO_TIMEOUT = ("-p", "state_timeout:=0")


def arm():
    inverse_inertia = np.linalg.inv([[0.5, 0.1], [0.1, 0.2]])
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [np.zeros((2, 2)), -0.1 * inverse_inertia]])
    return A, np.vstack([np.zeros((2, 2)), inverse_inertia])


def base(length=0.3, lag=0.1):
    A = [[0, 1, 0], [9.81 / length, 0, 1 / (length * lag)], [0, 0, -1 / lag]]
    return np.array(A), np.array([[0], [-1 / (length * lag)], [1 / lag]])


@pytest.mark.parametrize(("name", "model"), [("joints", arm), ("balancing_base", base)])
def test_a_template_learns_a_plant_of_its_kind(rig, name, model):
    given = load_with_rcl(rig, CONFIG / f"{name}.yaml")
    controller = Controller(**control_part(given), seed=0)
    settings = controller.settings
    A, B, *_ = cont2discrete((*model(), 0, 0), given["sample_period"])
    plant = LinearPlant(A, B, noise_level=1e-4, seed=0, delay=1)
    for _ in range(1500):
        plant.step(controller.step(plant.state))

    layout = AugmentedState.of(settings)
    delayed = layout.embed(np.hstack([A, B]), np.zeros_like(B))
    problem = *delayed, layout.weight(settings.Q, settings.integral_weight), settings.R
    best = lqr_cost(*problem, lqr_gain(*problem))
    assert lqr_cost(*problem, controller.gain) < 1.01 * best
    assert 1.05 * best < lqr_cost(*problem, settings.initial_gain) < np.inf


@pytest.mark.parametrize("name", ["joints", "balancing_base"])
def test_a_template_loads_with_its_optional_lines(rig, name):
    path = rig.folder / "all.yaml"
    path.write_text(re.sub(r"# (\w+: )", r"\1", (CONFIG / f"{name}.yaml").read_text()))
    given = load_with_rcl(rig, path)
    assert read_table(controller_table(given), given)["checkpoint"].name == f"{name}.json"


def test_the_joints_template_drives_forward_command_controller(rig):
    controller = rig.controller(CONFIG / "joints.yaml", *NO_TIMEOUT)
    commands = "forward_command_controller/commands", Float64MultiArray
    link = Link(rig, controller, ("joint_states", JointState), commands)
    assert controller.set(probing_std=0).successful
    state = JointState(name=["elbow", "shoulder"], position=[0.1, 0.2], velocity=[1.0, 0.0])
    assert link.exchange(stamped(state, 1)) == pytest.approx([-1.0, -1.5])


def test_the_base_template_drives_forward_when_it_leans_forward(rig):
    controller = rig.controller(CONFIG / "balancing_base.yaml", *NO_TIMEOUT)
    odometry = rig.publisher("diff_drive_controller/odom", Odometry)
    link = Link(rig, controller, ("imu/data", Imu), ("diff_drive_controller/cmd_vel", TwistStamped))
    odometry.publish(Odometry())
    assert controller.set(probing_std=0).successful
    imu = Imu()
    imu.orientation.y, imu.orientation.w = np.sin(0.05), np.cos(0.05)
    command = link.exchange(stamped(imu, 1))
    assert command.twist.linear.x == pytest.approx(0.25)
    assert command.header.frame_id == "base_link"
