"""The templates in config/, as rcl reads them, on plants like those that they describe."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from ros_support import LATCHED, Link, load_with_rcl, stamped, trajectory
from scipy.signal import cont2discrete
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory
from wired import cautions, validated

from deepo_ros import Controller
from deepo_ros.nodes.controller.parameters import control_part
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.plant import LinearPlant

pytestmark = pytest.mark.ros

CONFIG = Path(__file__).resolve().parents[3] / "config"
EFFORTS = ("forward_command_controller/commands", Float64MultiArray)
NO_TIMEOUT = ("-p", "state_timeout:=0")


def arm():
    inverse_inertia = np.linalg.inv([[0.5, 0.1], [0.1, 0.2]])
    A = np.block([[np.zeros((2, 2)), np.eye(2)], [np.zeros((2, 2)), -0.1 * inverse_inertia]])
    return A, np.vstack([np.zeros((2, 2)), inverse_inertia])


def base(length=0.3, lag=0.1):
    A = [[0, 1, 0], [9.81 / length, 0, 1 / (length * lag)], [0, 0, -1 / lag]]
    return np.array(A), np.array([[0], [-1 / (length * lag)], [1 / lag]])


def servos(lag=0.1):
    return -np.eye(2) / lag, np.eye(2) / lag


def delayed_plant(model, given):
    """Return a plant whose commands act one sample late, and its optimum."""
    A, B, *_ = cont2discrete((*model(), 0, 0), given["sample_period"])
    optimum = Optimum.of(A, B, Q=given["Q"], R=given["R"], history="auto", actuator_delay=1)
    return LinearPlant(A, B, noise_level=1e-4, seed=0, delay=1), optimum


@pytest.mark.parametrize(
    ("name", "model"), [("joints", arm), ("balancing_base", base), ("position_servos", servos)]
)
def test_a_template_learns_a_plant_of_its_kind(rig, name, model):
    given = load_with_rcl(rig, CONFIG / f"{name}.yaml")
    controller = Controller(**control_part(given), seed=0)
    plant, optimum = delayed_plant(model, given)
    for _ in range(1500):
        plant.step(controller.step(plant.state))
    assert optimum.gap(controller.gain) < 0.01
    assert 0.05 < optimum.gap(controller.settings.initial_gain) < np.inf


def test_a_node_that_learns_well_widens_its_gain_shows_ok_and_says_so(rig):
    plant, optimum = delayed_plant(arm, load_with_rcl(rig, CONFIG / "joints.yaml"))
    # In simulated time, a step that a busy machine slows down is no cause for a warning.
    repeatable = ("-p", "seed:=0", "-p", "use_sim_time:=true")
    controller = rig.controller(CONFIG / "joints.yaml", *NO_TIMEOUT, *repeatable)
    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    reports = rig.listen("/diagnostics", DiagnosticArray)
    link = Link(rig, controller, ("joint_states", JointState), EFFORTS)

    def learnt():
        position, velocity = plant.state.reshape(2, 2).tolist()
        state = JointState(name=["shoulder", "elbow"], position=position, velocity=velocity)
        plant.step(link.exchange(stamped(state, 1 + len(link.commands) / 100)))
        ours = [
            each for report in reports for each in report.status if each.name == controller.name
        ]
        told = len(link.commands) > 600 and "% of the initial gain's" in controller.process.log
        if not (told and ours and ours[-1].level == DiagnosticStatus.OK):
            return None
        # Reviews run beside the loop, so how many samples they take depends on the machine.
        values = {pair.key: pair.value for pair in ours[-1].values}
        return float(values["cost"]) < 0.7 * float(values["initial_cost"]) and is_good() and values

    def newest_gain():
        return np.reshape(gains[-1].data, [each.size for each in gains[-1].layout.dim])

    def is_good():
        return len(link.commands) % 50 == 0 and optimum.gap(newest_gain()) < 0.05

    values = rig.until(learnt, "good news")
    assert float(values["cost"]) > 0
    assert int(values["history"]) >= 1
    assert float(values["peak_sensitivity"]) > 1
    assert [each.size for each in gains[0].layout.dim] == [2, 4]
    assert newest_gain().shape[1] >= 10


@pytest.mark.parametrize("name", ["joints", "balancing_base", "position_servos", "motor"])
def test_a_template_loads_with_its_optional_lines_and_stops_safely(rig, name):
    path = rig.folder / "all.yaml"
    path.write_text(re.sub(r"# (\w+: )", r"\1", (CONFIG / f"{name}.yaml").read_text()))
    given = load_with_rcl(rig, path)
    values = validated(given)
    assert values["checkpoint"].name == f"{name}.json"
    assert values["state_max"][0] < values["state_stop"][0] < np.inf
    assert np.isfinite(values["error_clamp"]).any()
    assert cautions(given) == []


def test_the_joints_template_drives_forward_command_controller_along_a_trajectory(rig):
    controller = rig.controller(CONFIG / "joints.yaml", *NO_TIMEOUT)
    link = Link(rig, controller, ("joint_states", JointState), EFFORTS)
    assert controller.set(probing_std=0).successful
    state = JointState(name=["elbow", "shoulder"], position=[0.1, 0.2], velocity=[1.0, 0.0])
    assert link.exchange(stamped(state, 1)) == pytest.approx([-1.0, -1.5])

    # Under its initial gain alone, the arm trails a path and comes to rest at its end.
    assert controller.set(learning=False).successful
    plant, _ = delayed_plant(arm, load_with_rcl(rig, CONFIG / "joints.yaml"))
    paths = rig.publisher("deepo_controller/joint_trajectory", JointTrajectory)
    rig.deliver(paths, trajectory(["shoulder", "elbow"], (2, [1.2, -0.8], [0, 0])))
    controller.state()
    for sample in range(400):
        position, velocity = plant.state.reshape(2, 2).tolist()
        state = JointState(name=["shoulder", "elbow"], position=position, velocity=velocity)
        plant.step(link.exchange(stamped(state, 1.01 + sample / 100)))
    assert plant.state[:2] == pytest.approx([1.2, -0.8], abs=0.05)


def test_the_base_template_drives_forward_when_it_leans_forward_and_takes_cmd_vel(rig):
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

    # Upright at the speed that is asked for, it is told to keep that speed.
    stick, moving, twist = rig.publisher("cmd_vel", Twist), Odometry(), Twist()
    moving.twist.twist.linear.x = twist.linear.x = 0.5
    assert controller.set(learning=False).successful

    def keeps_its_speed():
        stick.publish(twist)
        odometry.publish(moving)
        command = link.exchange(stamped(Imu(), 1 + len(link.commands) / 100))
        return command.twist.linear.x == pytest.approx(0.5)

    rig.until(keeps_its_speed, "the speed")


def test_a_fallback_that_lasts_is_a_warning_after_a_line_of_information(rig):
    controller = rig.controller(CONFIG / "joints.yaml", *NO_TIMEOUT, "-p", "learning:=false")
    link = Link(rig, controller, ("joint_states", JointState), EFFORTS)

    def line_under(shoulder, text):
        def is_told():
            assert controller.process.alive
            state = JointState(
                name=["shoulder", "elbow"], position=[shoulder, 0.0], velocity=[0.0, 0.0]
            )
            link.send(stamped(state, 1 + next(samples) / 100))
            rig.spin(0.01)
            lines = [line for line in controller.process.log.splitlines() if text in line]
            return lines and lines[0]

        return rig.until(is_told, text)

    samples = itertools.count()
    assert line_under(0.0, "Frozen").startswith("[INFO]")
    assert line_under(0.6, "Fallback").startswith("[WARN]")
    assert controller.state() == "active"


def test_the_motor_template_is_no_worse_than_its_pi_over_a_run_with_steps(rig):
    given = control_part(load_with_rcl(rig, CONFIG / "motor.yaml"))

    def error(learning, seed):
        """A gimbal motor of 10 ohm and 0.06 N m / A, with friction and a sample of delay."""
        random, speed, late, errors = np.random.default_rng(seed), 0.0, 0.0, []
        with Controller(**given, learning=learning, seed=seed) as controller:
            for wanted in np.repeat(random.uniform(-30, 30, 12), 200):
                errors.append(speed - wanted)
                volts, late = late, controller.step([random.normal(speed, 0.03)], [wanted])[0]
                torque = 0.06 * (volts - 0.06 * speed) / 10 - 8e-4 * np.tanh(speed / 0.5)
                speed += 0.01 * random.normal(torque, 2e-4) / 1e-4
        return np.sqrt(np.mean(np.square(errors)))

    assert np.median([error(True, seed) / error(False, seed) for seed in range(3)]) <= 1
