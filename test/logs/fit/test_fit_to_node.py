"""From the topics of a running simulation, through a bag and `deepo fit`, to a running node."""

import numpy as np
import pytest
from logged_plants import optimal_gain, run_fit, simulate, write_csv
from rclpy.serialization import serialize_message
from ros_support import LATCHED, Link, load_with_rcl
from scipy.linalg import solve_discrete_lyapunov
from written_bags import write_bag

from deepo_ros.nodes.runtime.arrays import array_label
from deepo_ros.sim.scenario import load_scenario, shipped_scenarios

pytestmark = pytest.mark.ros

SAMPLES, PERIOD = 600, 0.01


def record_simulation(rig):
    """Run the default scenario's two nodes, and return their messages in the plant's own time.

    In lockstep the data is the same however busy the machine is.
    """
    heard = {topic: rig.listen(topic) for topic in ("state", "command")}
    scenario = shipped_scenarios()["laplacian"]
    controller = rig.controller(scenario, "-p", "sample_period:=0.0", "-p", "state_timeout:=0")
    plant = rig.start("deepo_ros.nodes.plant_main", scenario, "-p", "lockstep:=true")
    rig.until(lambda: min(map(len, heard.values())) >= SAMPLES)
    assert plant.stop() == controller.process.stop() == 0
    return [
        (PERIOD * (number + latency), f"/{topic}", serialize_message(message))
        for topic, latency in (("state", 0.0), ("command", 0.2))
        for number, message in {array_label(each): each for each in heard[topic]}.items()
    ]


def cost(A, B, K):
    assert np.abs(np.linalg.eigvals(A + B @ K)).max() < 1
    return np.trace(solve_discrete_lyapunov((A + B @ K).T, np.eye(len(A)) + K.T @ K))


def test_a_node_started_from_a_recording_is_near_optimal_from_its_first_sample(
    rig, tmp_path, capsys
):
    bag, out = write_bag(tmp_path / "bag", record_simulation(rig)), tmp_path / "fitted"
    status, report, _ = run_fit(
        capsys, bag, "--state", "/state", "--command", "/command", "--out", out
    )
    assert status == 0, report

    gains = rig.listen("second/deepo_controller/gain", qos=LATCHED)
    quiet = ("-p", "probing_std:=0.0", "-p", "state_timeout:=0")
    controller = rig.controller(out / "controller.yaml", *quiet, namespace="second")
    x = np.array([0.5, -1.0, 2.0])
    command = Link(rig, controller, prefix="second/").exchange(x)
    K = np.reshape(rig.until(lambda: gains)[0].data, (3, 3))
    np.testing.assert_allclose(command, report["command_trim"] + K @ (x - report["reference"]))
    plant = load_scenario("laplacian").plant
    A, B = plant.A, plant.B
    assert cost(A, B, K) < 1.01 * cost(A, B, optimal_gain(A, B))
    assert int(controller.diagnostics()["samples_learnt"]) == report["samples"] - report["runs"]


def test_ros_reads_a_wide_gain_tiny_numbers_and_odd_names_as_written(rig, tmp_path, capsys):
    log = write_csv(tmp_path / "log.csv", *simulate(samples=300), "time,y,on: [角度] #,n")
    out = tmp_path / 'a "b" #: é'
    signals = ["--state", "y", "on: [角度] #", "--command", "n"]
    _, report, _ = run_fit(capsys, log, *signals, "--history", 4, "--R", "1e-5", "--out", out)
    parameters = load_with_rcl(rig, out / "controller.yaml", name="any_name")
    assert list(parameters["initial_gain"]) == report["gain"][0]
    assert list(parameters["R"]) == [1e-5]
    assert parameters["checkpoint"] == str(out / "checkpoint.json")
