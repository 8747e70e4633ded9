"""Delay, history, references, integrators and angles, alone and together."""

from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CART, LAPLACIAN, Truth, noisy, run

from deepo_ros import Controller

POSITION = slice(0, 1)
SPRING = Truth.of([[0.98, 0.1], [-0.3, 0.95]], [[0.005], [0.1]])


def position_controller(history, **parameters):
    """A controller that sees one position, from a weak lead compensator."""
    gain = np.zeros(2 * history + 1)
    gain[:2] = -3.1, 3
    sizes = {"state_dim": 1, "input_dim": 1, "probing_std": 1, "seed": 0, "R": 0.1}
    return Controller(**sizes | {"history": history, "initial_gain": gain} | parameters)


def recovery_cost(t, gain, history):
    """The cost of returning from rest at position 1, with no noise."""
    controller = position_controller(history, initial_gain=gain, probing_std=0, learning=False)
    trace = run(controller, t.plant(0, initial_state=np.array([1.0, 0])), 600, lambda x: x[:1])
    return (trace.states[:, 0] ** 2).sum() + 0.1 * (trace.commands**2).sum()


@pytest.mark.parametrize("direction", ["gradient", "gauss_newton"])
def test_a_declared_delay_is_learnt(direction):
    controller = LAPLACIAN.controller(input_delay=1, direction=direction)
    trace = run(controller, LAPLACIAN.plant(delay=1), 1000)
    assert LAPLACIAN.delayed().gap(controller.gain) < 2e-3
    assert all(LAPLACIAN.delayed().radius(K) < 1 for K in trace.gains)


@pytest.mark.parametrize("direction", ["gradient", "gauss_newton"])
@pytest.mark.parametrize(
    ("history", "process", "sensor"),
    [(1, 0, 0), (3, 0, 0), (1, [0, 0.003], 0), (3, [0, 0.003], 0), (8, [0, 0.003], 0.002)],
)
def test_history_stands_in_for_a_velocity_that_is_not_measured(history, process, sensor, direction):
    t = replace(CART, Q=np.diag([1.0, 0]), R=0.1 * np.eye(1))
    controller = position_controller(history, direction=direction)
    trace = run(controller, t.plant(np.array(process)), 2000, noisy(sensor, rows=POSITION))
    K = t.best()
    full_state = run(t.controller(initial_gain=K, probing_std=0, learning=False),
                     t.plant(0, initial_state=np.array([1.0, 0])), 600)  # fmt: skip
    best = (full_state.states[:, 0] ** 2).sum() + 0.1 * (full_state.commands**2).sum()
    assert recovery_cost(t, trace.gains[0], history) > 2 * best
    assert recovery_cost(t, controller.gain, history) < 1.05 * best


@pytest.mark.parametrize("learn_offset", [True, False])
def test_changes_of_reference_do_not_spoil_the_data(learn_offset):
    controller, plant = LAPLACIAN.controller(learn_offset=learn_offset), LAPLACIAN.plant()
    for step in range(20):
        controller.configure(reference=[5 * (step % 3), -step, 0], command_trim=step % 2)
        run(controller, plant, 50)
    status = controller.status()
    assert (status.samples_learnt, status.outliers) == (999, 0)
    assert LAPLACIAN.gap(controller.gain) < 1e-3


def test_the_operating_point_does_not_matter_when_the_offset_is_learnt():
    controller = LAPLACIAN.controller(reference=1e4)
    run(controller, LAPLACIAN.plant(), 1000, lambda x: x + 1e4, load=3.0)
    assert LAPLACIAN.gap(controller.gain) < 1e-3


def test_a_new_reference_does_not_kick_through_the_history():
    controller = position_controller(1, probing_std=0)
    assert controller.step([2]) == pytest.approx([-0.2])
    controller.configure(reference=1)
    assert controller.step([2]) == pytest.approx([-0.1])


def test_gaps_do_not_kick_through_the_history():
    controller = position_controller(1, probing_std=0, initial_gain=[1, -1, 0])
    controller.step([0])
    controller.skip(missed=2)
    assert controller.step([3]) == pytest.approx([1])
    controller.pause([0])
    assert controller.step([50]) == pytest.approx([0])


def test_nothing_is_learnt_until_the_history_is_true_again():
    controller, plant = position_controller(2), CART.plant(noise_level=0)
    run(controller, plant, 50, lambda x: x[:1])
    plant.step([5.0])
    controller.skip(missed=1)
    run(controller, plant, 50, lambda x: x[:1])
    status = controller.status()
    assert (status.samples_learnt, status.outliers) == (2 * 47, 0)
    assert status.noise_level < 1e-9


@pytest.mark.parametrize("direction", ["gradient", "gauss_newton"])
@pytest.mark.parametrize("seed", range(3))
def test_an_integrator_holds_a_set_point_under_an_unknown_load(direction, seed):
    options = {"reference": [2, 0], "integral_weight": [0.01, 0], "probing_std": 0.3}
    controller = SPRING.controller(**options, direction=direction, seed=seed)
    trace = run(controller, SPRING.plant(0.003, seed), 2000, load=-4.0)
    assert abs(trace.states[1000:, 0].mean() - 2) < 0.02
    assert np.abs(trace.states[:, 0]).max() < 4


def test_an_integrator_does_not_wind_up_against_a_limit():
    options = {"integral_weight": [1, 0], "initial_gain": [-1, -3, -0.1], "learning": False}
    controller = SPRING.controller(**options, probing_std=0, reference=[10, 0], command_max=5)
    plant = SPRING.plant(0)
    assert run(controller, plant, 2000).commands[-1] == [5]
    controller.configure(reference=[1, 0])
    assert run(controller, plant, 200).states[-1, 0] == pytest.approx(1, abs=0.01)


def test_history_delay_integrator_and_limits_work_together():
    options = {"input_delay": 1, "integral_weight": 0.01, "initial_gain": 0, "reference": 1}
    options |= {"command_min": -12, "command_max": 12, "command_rate_max": 3}
    controller, plant = position_controller(3, **options), SPRING.plant(np.r_[0, 0.003], delay=1)
    sense = noisy(0.001, rows=POSITION)
    run(controller, plant, 1500, sense, load=-2.0)
    controller.configure(reference=2)
    trace = run(controller, plant, 1000, sense, load=-2.0)
    assert abs(trace.states[200:, 0].mean() - 2) < 0.02
    assert controller.status().plant_changes == 0


def test_an_angles_error_takes_the_short_way_round():
    options = {"probing_std": 0, "initial_gain": [1, 1], "angle_states": [0]}
    controller = CART.controller(**options, reference=[3.13, 3.13])
    assert controller.step([-3.13, -3.13]) == pytest.approx([2 * np.pi - 6.26 - 6.26])


def test_a_wrapped_angle_is_learnt_as_if_it_were_not():
    def wrapped(x):
        return np.angle(np.exp(1j * x[:1]))

    gains = []
    for sense, options in ((wrapped, {"angle_states": 0}), (lambda x: x[:1], {})):
        controller = position_controller(1, reference=3.1, direction="gauss_newton", **options)
        plant = CART.plant(np.r_[0, 0.003], initial_state=np.array([3.1, 0]))
        for reference in (3.1, 4.5, 6.0, 7.5):
            controller.configure(reference=sense(np.array([reference])))
            run(controller, plant, 200, sense)
        gains.append(controller.gain)
    assert np.allclose(*gains, rtol=5e-3) and gains[0][0, 0] != -3.1
