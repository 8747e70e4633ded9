"""The controller process on plain state vectors: commands, learning, bad states, silence."""

import math
import signal
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticStatus
from geometry_msgs.msg import Twist
from rclpy.qos import qos_profile_sensor_data
from ros_support import LATCHED, Link, array
from std_msgs.msg import Float32MultiArray
from toy_plant import GAIN, LOCKSTEP, Plant

from deepo_ros import Controller

pytestmark = pytest.mark.ros

LEARNING = {**LOCKSTEP, "probing_std": 1.0, "seed": 3}


def test_the_node_learns_what_the_library_learns_and_resets(rig):
    controller = rig.controller(LEARNING)
    link, plant = Link(rig, controller), Plant()
    library = Controller(state_dim=2, input_dim=1, probing_std=1.0, seed=3, initial_gain=GAIN)
    for _ in range(300):
        command = link.exchange(plant.x)
        assert command == pytest.approx(library.step(plant.x), abs=1e-9)
        plant.step(command)

    report = controller.diagnostics()
    assert len(link.commands) == 300
    assert (report["samples_learnt"], report["samples_skipped"]) == ("299", "0")
    assert report["phase"] == library.status().phase
    for key in ("cost", "excitation", "noise_level"):
        assert float(report[key]) == pytest.approx(getattr(library.status(), key), rel=1e-4)
    assert {"advice", "overruns", "update_time_mean", "update_time_max"} <= set(report)

    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    (latched,) = rig.until(lambda: gains)
    assert [(d.size, d.stride) for d in latched.layout.dim] == [(1, 2), (2, 2)]
    assert list(latched.data) == pytest.approx(library.gain.ravel())
    assert plant.gap(latched.data) < 0.01 < plant.gap(GAIN)

    assert controller.trigger("reset").success
    rig.until(lambda: list(gains[-1].data) == GAIN, "the initial gain")
    assert controller.diagnostics()["samples_learnt"] == "0"


def test_bad_states_get_no_command_and_are_not_learnt_across(rig):
    controller = rig.controller(LOCKSTEP)
    link = Link(rig, controller, qos=qos_profile_sensor_data)
    bad_states = [[1.0], [], [1, 2, 3], [math.nan, 0], [0, -math.inf], [1e308, 1e308]]
    for count, bad in enumerate(bad_states):
        assert link.exchange([count, 0]) == [count * GAIN[0]]
        link.send(bad)
        controller.state()
    link.exchange([0, 0])

    report = controller.diagnostics()
    assert len(link.commands) == len(bad_states) + 1
    assert report["samples_learnt"] == "0"
    # A warning is shown for 2 s, which may pass on a busy machine before a report is heard.
    rig.until(lambda: link.send([]) or controller.diagnostics()["level"] == DiagnosticStatus.WARN)
    assert f"{rig.namespace}/state" in controller.logged("data has 1 value(s), not 2")
    assert "data[0] is nan" in controller.process.log


def test_a_wild_sample_and_an_enormous_step_leave_the_gain_good(rig):
    controller = rig.controller(
        {**LEARNING, "step_size": 1e12, "command_min": -5, "command_max": 5}
    )
    link, plant = Link(rig, controller), Plant()
    gains = rig.listen("deepo_controller/gain", qos=LATCHED)
    for sample in range(200):
        command = link.exchange([1e6, 0] if sample == 100 else plant.x)
        assert sample != 100 or command == [-5.0]
        plant.step(command)
    rig.until(lambda: len(gains) > 1, "a learnt gain")
    assert max(plant.gap(gain.data) for gain in gains) <= plant.gap(GAIN) + 1e-9


def test_of_states_that_queue_up_only_the_newest_is_answered(rig):
    controller = rig.controller(LOCKSTEP)
    link = Link(rig, controller)
    link.exchange([0, 0])
    link.exchange([0, 0])
    burst = [array([value, 0]) for value in range(1, 21)]
    with controller.process.frozen():
        for message in burst:
            link.send(message)
    rig.until(lambda: list(link.commands[-1].data) == [20 * GAIN[0]], "the newest's command")

    report = controller.diagnostics()
    answered = len(link.commands) - 2
    assert int(report["overruns"]) == 20 - answered > 0
    assert int(report["samples_skipped"]) > 0
    assert int(report["samples_learnt"]) + int(report["samples_skipped"]) == 1 + answered


def test_silence_gets_the_safe_command_and_control_resumes_with_no_kick(rig):
    # The command is the last step of the first state, which stale history would show as large.
    difference = {"history": 1, "initial_gain": [1.0, 0.0, -1.0, 0.0, 0.0], "warmup_samples": 999}
    controller = rig.controller({**LOCKSTEP, **difference, "safe_command": 7})
    link = Link(rig, controller)
    assert [link.exchange([x, 0]) for x in (0, 1, 3)] == [[0], [1], [2]]

    # Setting parameters, however often, must not put the safe command off.
    rig.until(lambda: controller.set(state_timeout=0.5) and len(link.commands) > 3, "silence")
    assert list(link.commands[3].data) == [7.0]
    before = controller.diagnostics()
    assert before["level"] == DiagnosticStatus.ERROR
    assert f"{rig.namespace}/state" in controller.logged("safe command")
    assert len(link.commands) == 4

    assert controller.set(state_timeout=0).successful
    assert link.exchange([100, 0]) == [0]
    assert controller.diagnostics()["samples_learnt"] == before["samples_learnt"]


def test_a_missing_publisher_and_wrong_types_are_named(rig):
    controller = rig.controller({**LOCKSTEP, "state_timeout": 0.01, "command.topic": "cmd_vel"})
    rig.listen("cmd_vel", Twist)
    assert f"{rig.namespace}/state" in controller.logged("nothing publishes")
    assert "Float64MultiArray" in controller.logged("geometry_msgs/msg/Twist")

    rig.node.create_publisher(Float32MultiArray, "state", 1)
    line = controller.logged("std_msgs/msg/Float32MultiArray")
    assert "std_msgs/msg/Float64MultiArray" in line
    assert controller.diagnostics()["message"].startswith("waiting for a state")


def test_the_reference_comes_by_topic_and_by_parameter(rig):
    controller = rig.controller({**LOCKSTEP, "learning": False, "command_trim": 0.5})
    link = Link(rig, controller)
    reference = rig.publisher("deepo_controller/reference")
    reference.publish(array([2, 0]))
    rig.until(lambda: link.exchange([2, 0]) == [0.5], "the new reference")

    reference.publish(array([math.nan, 0]))
    controller.logged("reference")
    assert controller.set(R=2).successful
    assert link.exchange([2, 0]) == [0.5]
    assert controller.set(reference=[3, 0]).successful
    assert link.exchange([3, 0]) == [0.5]


@pytest.mark.skipif(not Path("/proc/self/task").exists(), reason="counts threads through /proc")
def test_the_entry_point_limits_blas_to_one_thread(rig):
    def threads(blas_threads):
        asked = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS"], blas_threads)
        controller = rig.controller(LOCKSTEP, namespace=f"n{blas_threads}", environment=asked)
        controller.state()
        tasks = Path(f"/proc/{controller.process.popen.pid}/task")
        names = [(task / "comm").read_text() for task in tasks.iterdir()]
        assert controller.process.stop(signal.SIGTERM) == 0
        return names.count(names[0])

    assert threads("4") == threads("1")


def test_two_robots_in_separate_namespaces_learn_their_own_plants(rig):
    robots = {"left": Plant(), "right": Plant(input_scale=3.0)}
    controllers = {name: rig.controller(LEARNING, namespace=name) for name in robots}
    links = {name: Link(rig, controllers[name], prefix=f"{name}/") for name in robots}
    gains = {name: rig.listen(f"{name}/deepo_controller/gain", qos=LATCHED) for name in robots}
    for _ in range(250):
        for name, plant in robots.items():
            plant.step(links[name].exchange(plant.x))
    for name, plant in robots.items():
        assert controllers[name].diagnostics()["samples_learnt"] == "249"
        assert plant.gap(gains[name][-1].data) < 0.01
    assert not np.allclose(gains["left"][-1].data, gains["right"][-1].data, rtol=0.2)
