"""The safety nets, where they meet integrators, limits and each other."""

import copy

import numpy as np
import pytest
from closed_loop import LAPLACIAN, Truth, noisy, run
from real_sensors import Motor, reading

from deepo_ros import Controller
from deepo_ros.core import checkpoint
from deepo_ros.core.settings import parameters as limits

SPRING = Truth.of([[0.98, 0.1], [-0.3, 0.95]], [[0.005], [0.1]])
JOINT = Truth.of([[1, 0.01], [0, 0.98]], [[0.0005], [0.1]])


def test_the_integrators_start_from_zero_after_a_pause():
    options = {"integral_weight": 0.01, "initial_gain": [-1, -0.25], "probing_std": 0}
    controller = Controller(state_dim=1, input_dim=1, **options)
    for _ in range(1000):
        u = controller.step([0.05])
    assert u < -10
    controller.pause([0])
    assert controller.step([0]) == [0]


@pytest.mark.parametrize("learning", [True, False])
@pytest.mark.parametrize("sensor", [0, 0.001])
def test_an_integrator_rests_while_the_joint_is_braked(learning, sensor):
    options = {"integral_weight": [1e-3, 0], "initial_gain": [-10, -2, -0.2], "Q": [100, 1]}
    options |= {"probing_std": 0.3, "command_min": -6, "command_max": 6, "learning": learning}
    controller, plant, sense = JOINT.controller(**options), JOINT.plant(1e-4), noisy(sensor)
    run(controller, plant, 500, sense)
    held = [controller.step(sense(np.array([0.05, 0]))) for _ in range(1000)]
    assert abs(np.mean(held[-100:])) < 2
    plant.state = np.array([0.05, 0])
    released = run(controller, plant, 1200, sense).states[:, 0]
    assert np.abs(released).max() < 0.12 and abs(released[700:].mean()) < 0.01


def test_an_integrator_still_overcomes_a_dead_band():
    options = {"integral_weight": [1, 0], "initial_gain": [-3, -3, -0.1], "learning": False}
    controller, plant = (
        SPRING.controller(**options, probing_std=0, reference=[0.1, 0]),
        SPRING.plant(0),
    )
    for _ in range(1500):
        u = controller.step(plant.state)
        plant.step(u - np.clip(u, -2, 2))
    assert plant.state[0] == pytest.approx(0.1, abs=1e-3)


def loaded(history=0, gain=(-3, -3, -0.3), samples=1500, **parameters):
    """A spring that has learnt to hold a load of 4 with a weak integrator, and stopped probing."""
    options = {"integral_weight": [1e-4, 0], "initial_gain": gain, "probing_std": 0.3}
    controller = SPRING.controller(**options, history=history, **parameters)
    plant = SPRING.plant(0.003)
    run(controller, plant, samples, load=-4.0)
    controller.configure(probing_std=0, learning=False)
    run(controller, plant, 400, load=-4.0)
    assert controller.status().gain_changes
    return controller, plant


@pytest.mark.parametrize("history", [0, "auto"])
@pytest.mark.parametrize("gain", [(-3, -3, -0.3), (-3, -3)])
def test_the_fallback_is_no_worse_than_none_and_is_bumpless(history, gain):
    guarded, plant = loaded(history, gain)
    plain, twin = copy.deepcopy((guarded, plant))
    guarded.configure(state_max=[1, np.inf])
    plant.state = twin.state = np.array([1.05, 0])
    assert guarded.act(plant.state) == pytest.approx(plain.act(twin.state), abs=1e-3)
    assert guarded.status().phase == "fallback"
    ours, theirs = (run(*pair, 300, load=-4.0) for pair in ((guarded, plant), (plain, twin)))
    assert np.abs(ours.states[:, 0]).max() <= np.abs(theirs.states[:, 0]).max()
    assert (ours.states[:, 0] ** 2).sum() < 1.1 * (theirs.states[:, 0] ** 2).sum()
    assert np.abs(np.diff(ours.commands[:, 0])).max() < 1
    assert guarded.status().phase == "frozen"


@pytest.mark.parametrize("gain", [(-3, -3, -0.3), (-3, -3)])
def test_a_reset_keeps_holding_the_load(gain):
    controller, plant = loaded(gain=gain)
    controller.reset()
    trace = run(controller, plant, 100, load=-4.0)
    assert np.abs(trace.commands - 4).max() < 0.3 and np.abs(trace.states[:, 0]).max() < 0.1


@pytest.mark.parametrize("history", [0, "auto"])
def test_a_stiff_gain_is_ramped_in_on_the_large_error_that_a_soft_one_left(history):
    options = {"Q": [1e4, 1], "initial_gain": [-0.2, -0.3], "probing_std": 0.3}
    controller = JOINT.controller(**options, history=history)
    trace = run(controller, JOINT.plant(0.0003, initial_state=np.array([0.5, 0])), 1000, load=0.1)
    kicks = trace.states @ (trace.gains[-1][0, :2] - trace.gains[0][0])
    assert np.abs(kicks).max() > 10, "the learnt gain would not have kicked"
    assert np.abs(trace.commands).max() < 3
    assert np.abs(trace.states[-200:, 0]).max() < 0.02
    controller.configure(probing_std=0, learning=False)
    controller.configure(learn_feedforward=False)
    x = trace.states[-1]
    assert [controller.step(x) for _ in range(60)][-1] == pytest.approx(controller.gain @ x)


def test_with_no_initial_gain_the_fallback_is_stable():
    t = Truth.of([[0.99, 0.1], [0, 0.95]], [[0.005], [0.1]])
    for seed in range(12):
        controller = t.controller(initial_gain=None, state_max=8, seed=seed)
        plant = t.plant(0.03, seed)
        run(controller, plant, 400)
        plant.state = np.array([12.0, 0])
        controller.step(plant.state)
        assert controller.status().phase == "fallback" and t.radius(controller.gain) < 1


@pytest.mark.parametrize("history", [0, "auto"])
def test_a_state_that_cannot_be_moved_is_named_and_the_gain_stays_modest(history):
    t = Truth.of([[1.02, 0], [0, 0.5]], [[0], [1]])
    for seed in range(4):
        options = {"initial_gain": [0, -0.2], "probing_std": 1, "seed": seed, "history": history}
        controller = Controller(state_dim=2, input_dim=1, signals=["tilt", "speed", "u"], **options)
        trace = run(controller, t.plant(0.01, seed), 600)
        assert max(np.abs(K).max() for K in trace.gains) < 1
        assert "state 0 (tilt) grows" in controller.status().advice


@pytest.mark.parametrize("history", [0, "auto"])
@pytest.mark.parametrize("memory", [{"forgetting": 0.5}, {"window": 7}])
def test_a_memory_that_is_too_short_is_said_to_be(history, memory):
    controller = LAPLACIAN.controller(history=history, **memory)
    run(controller, LAPLACIAN.plant(), 200)
    assert "memory is too short" in controller.status().advice


def test_the_longest_window_of_wide_rows_is_within_what_a_checkpoint_may_hold():
    width = 1 + limits.MAX_COLUMNS + limits.MAX_INPUTS + limits.MAX_STATES
    longest_number = len(repr(-1.2345678901234567e-100) + ", ")
    assert limits.MAX_WINDOW * width * longest_number < checkpoint._MOST_BYTES / 2


@pytest.mark.parametrize("history", [0, "auto"])
def test_a_very_wide_controller_runs_saves_and_resumes(tmp_path, history):
    sizes = {"state_dim": 200, "input_dim": 100, "probing_std": 1, "window": 100_000}
    options = {**sizes, "history": history, "checkpoint": tmp_path / "wide.json"}
    controller = Controller(**options)
    for x in np.random.default_rng(0).normal(size=(5, 200)):
        controller.step(x)
    controller.save()
    assert Controller(**options).status().samples_learnt == 4


class Soft(Motor):
    """Its drive has a dead band that probing at a low level never leaves by much."""

    def step(self, u):
        super().step(u - 0.8 * np.clip(u, -0.3, 0.3))


def returns(trace):
    """Count the times that the initial gain came back."""
    return sum(K is trace.gains[0] for K in trace.gains[1:])


@pytest.mark.parametrize("seed", range(2))
def test_a_gain_that_fails_on_the_real_plant_gives_way_to_the_initial_gain(seed):
    motor = Soft(strength=60, seed=seed)
    controller = motor.controller(R=0.1, probing_std=0.12, command_min=-3, command_max=3)
    trace = run(controller, motor, 4000, reading)
    at_a_limit = np.abs(trace.commands[:, 0]) == 3
    assert 1 <= returns(trace) <= 6 and 0 < at_a_limit.sum() < 40


@pytest.mark.parametrize("history", [8, "auto"])
def test_new_set_points_and_pushes_that_q_accepts_cause_no_fallback(history):
    motor = Motor()
    controller = motor.controller(history=history, command_min=-8, command_max=8)
    trace = run(controller, motor, 500, reading)
    for k in range(12):
        if k % 3:
            controller.configure(reference=[k % 2, 0])
        else:
            motor.state[1] += 0.5
        trace.gains += run(controller, motor, 130, reading).gains[1:]
    assert len(trace.gains) > 3 and returns(trace) == 0


@pytest.mark.parametrize("history", [8, "auto"])
def test_hard_pushes_that_keep_coming_become_part_of_the_usual_motion(history):
    motor = Motor()
    controller = motor.controller(history=history, command_min=-8, command_max=8)
    run(controller, motor, 500, reading)
    phases = []
    for k in range(20):
        motor.state[[1, 3][k % 2]] += 4
        run(controller, motor, 200, reading)
        phases.append(controller.status().phase)
    assert phases[-10:].count("fallback") <= 2 and motor.ratio(controller.gain) < 1.5


def test_a_set_point_that_leaves_a_steady_error_causes_no_fallback():
    controller, plant = SPRING.controller(), SPRING.plant(0.003)
    trace = run(controller, plant, 300)
    controller.configure(reference=[30, 0])
    trace.gains += run(controller, plant, 600).gains[1:]
    assert len(trace.gains) > 3 and returns(trace) == 0
