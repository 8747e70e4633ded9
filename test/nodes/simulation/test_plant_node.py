from functools import partial

import numpy as np
import pytest
from lifecycle_msgs.srv import GetState
from rcl_interfaces.srv import ListParameters
from ros_support import LATCHED, Link, array
from std_msgs.msg import Float64, Float64MultiArray

from deepo_ros import Controller
from deepo_ros.nodes.runtime.arrays import array_label, label_array
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.scenario import CONTROLLER, load_scenario, shipped_scenarios
from deepo_ros.sim.simulation import Simulation

pytestmark = pytest.mark.ros

PLANT = "deepo_ros.nodes.plant_main"
LAPLACIAN = shipped_scenarios()["laplacian"]
INTEGRATOR = {"state_dim": 1, "input_dim": 1, "A": 1.0, "B": 1.0, "initial_state": 5.0}
LOCKSTEP = ("-p", "sample_period:=0", "-p", "state_timeout:=0")


def wait_until_discovered(rig):
    """A reply shows that the plant knows the rig's topics. Until it does, replies are lost."""
    replies = []

    def answered():
        replies.append(rig.request("linear_plant/list_parameters", ListParameters))
        rig.spin(0.1)
        return any(reply.done() for reply in replies)

    rig.until(answered, "the plant to discover the rig")


def test_in_real_time_it_waits_for_a_command_and_then_holds_it(rig):
    states = rig.listen("state")
    plant = rig.start(PLANT, INTEGRATOR)
    commands = rig.publisher("command")
    wait_until_discovered(rig)
    rig.until(lambda: len(states) > 5 and "waiting for a command" in plant.log)
    assert {state.data[0] for state in states} == {5.0}

    commands.publish(array([np.nan]))
    rig.until(lambda: "Ignored a command" in plant.log)
    commands.publish(array([2.0]))
    rig.until(lambda: states[-1].data[0] > 20)
    assert sorted({state.data[0] for state in states})[:5] == [5.0, 7.0, 9.0, 11.0, 13.0]
    assert plant.stop() == 0
    assert "Traceback" not in plant.log


def test_it_publishes_and_logs_the_true_gap_of_the_gain_that_it_hears(rig):
    gaps = rig.listen("linear_plant/optimality_gap", Float64, LATCHED)
    states = rig.listen("state")
    gains = rig.node.create_publisher(Float64MultiArray, "deepo_controller/gain", LATCHED)
    commands = rig.node.create_publisher(Float64MultiArray, "command", 1)
    gains.publish(array([-1.0]))
    plant = rig.start(PLANT, INTEGRATOR | {"lockstep": True})
    rig.until(lambda: gaps and states)
    # With unit weights the deadbeat gain costs 2, and the optimal one the golden ratio.
    assert gaps[0].data == pytest.approx(4 / (1 + 5**0.5) - 1)

    commands.publish(array([-2.0]))
    rig.until(lambda: states[-1].data[0] == 3 and "sample 1: optimality gap 2.36e-01" in plant.log)
    gains.publish(array([-1.0, 0.0]))
    rig.until(lambda: "give the plant the controller's history" in plant.log)


def test_it_publishes_measurements_and_judges_gains_of_changing_width(rig):
    gaps = rig.listen("linear_plant/optimality_gap", Float64, LATCHED)
    states = rig.listen("state")
    gains = rig.node.create_publisher(Float64MultiArray, "deepo_controller/gain", LATCHED)
    robot = INTEGRATOR | {
        "history": "auto",
        "C": 2.0,
        "sensor_resolution": 3.0,
        "noise_level": 1e-3,
    }
    optimum = Simulation(PlantSettings.read(robot)).optimum
    rig.start(PLANT, robot)
    commands = rig.publisher("command")

    def running_with(gap):
        commands.publish(array([0.0]))
        return len(gaps) > 3 and gaps[-1].data == pytest.approx(gap)

    # The widest is judged in the plant's second thread.
    for gain in ([-0.1], [-0.2, 0.05, -0.1], [-0.3, *[0.001] * 120]):
        gains.publish(array(gain))
        rig.until(partial(running_with, optimum.gap(np.array([gain]))))
    assert rig.until(lambda: states)[0].data[0] == 9


def states_in_process(samples):
    scenario = load_scenario()
    simulation = Simulation(scenario.plant)
    controller = Controller(**scenario.parameters[CONTROLLER])
    for _ in range(samples):
        yield simulation.state.tolist()
        simulation.step(controller.step(simulation.state))


def without_repeats(messages):
    states = [list(message.data) for message in messages]
    return [now for now, before in zip(states, [None, *states], strict=False) if now != before]


@pytest.mark.parametrize("first", ["plant", "controller"])
def test_lockstep_repeats_the_in_process_run_whichever_node_starts_first(rig, first):
    states = rig.listen("state")
    if first == "controller":
        controller = rig.controller(LAPLACIAN, *LOCKSTEP, "-p", "autostart:=false")
        assert controller.state() == "unconfigured"
    rig.start(PLANT, LAPLACIAN, "-p", "lockstep:=true")
    wait_until_discovered(rig)
    if first == "controller":
        assert controller.transition("configure")
        assert controller.transition("activate")
    else:
        controller = rig.controller(LAPLACIAN, *LOCKSTEP)

    # A controller that stalls must not come back to find the same state twice.
    rig.until(lambda: len(without_repeats(states)) > 20)
    before = len(states)
    with controller.process.frozen():
        rig.spin(1.5)
        since = states[before - 1 :]
    assert len(without_repeats(since)) == len(since)

    rig.until(lambda: len(states) > before + len(since) + 100, "the run to go on")
    heard = without_repeats(states)
    assert np.allclose(heard, list(states_in_process(len(heard))), rtol=0, atol=1e-9)


def labelled(values, number):
    message = array(values)
    label_array(message, number)
    return message


def test_in_lockstep_a_state_that_is_answered_twice_advances_the_plant_once(rig):
    states = rig.listen("state")
    commands = rig.node.create_publisher(Float64MultiArray, "command", 10)
    rig.start(PLANT, INTEGRATOR | {"lockstep": True})
    wait_until_discovered(rig)
    rig.until(lambda: states)
    for number in (1, 2):
        assert array_label(states[-1]) == number
        commands.publish(labelled([1.0], number))
        rig.until(lambda number=number: array_label(states[-1]) > number, "the next state")
        commands.publish(labelled([100.0], number))
        rig.call("linear_plant/list_parameters", ListParameters)
    assert without_repeats(states) == [[5.0], [6.0], [7.0]]


def test_in_lockstep_a_state_that_is_heard_twice_is_learnt_from_once(rig):
    controller = rig.controller(LAPLACIAN, *LOCKSTEP)
    link = Link(rig, controller)
    library = Controller(**load_scenario().parameters[CONTROLLER])
    for number, state in enumerate(states_in_process(40), start=1):
        expected = library.step(state)
        for _ in range(2):
            assert link.exchange(labelled(state, number)) == pytest.approx(expected, abs=1e-9)
            assert array_label(link.commands[-1]) == number


def test_a_bad_parameter_ends_it_with_one_line(rig):
    plant = rig.start(PLANT, INTEGRATOR | {"B": [1.0, 2.0]})
    assert plant.wait() == 1
    assert "linear_plant: B: expected a 1 x 1 matrix" in plant.log
    assert "Traceback" not in plant.log


def test_in_lockstep_a_state_is_sent_again_though_the_controller_never_says_that_it_is_active(rig):
    asked = []

    def answer(_, reply):
        asked.append(reply)
        return reply

    states = rig.listen("state")
    rig.node.create_service(GetState, f"{CONTROLLER}/get_state", answer)
    rig.node.create_publisher(Float64MultiArray, "command", 10)
    rig.start(PLANT, INTEGRATOR | {"lockstep": True})
    rig.until(lambda: asked, "a question to the controller")
    heard = len(states)
    rig.until(lambda: len(states) > heard, "the state again")
    assert without_repeats(states) == [[5.0]]
