from dataclasses import replace

import numpy as np
import pytest
from closed_loop import CART, LAPLACIAN, STABLE, run

from deepo_ros import Controller, DeePO, DeePOError


def fixed(**parameters):
    """A controller of two states that only applies its gain."""
    sizes = {"state_dim": 2, "input_dim": 1, "probing_std": 0, "initial_gain": [-1, -2]}
    return Controller(**sizes | parameters, learning=False)


@pytest.mark.parametrize("direction", ["gradient", "gauss_newton"])
@pytest.mark.parametrize("start", [-0.15, None])
@pytest.mark.parametrize("seed", range(3))
def test_it_learns_the_laplacian(direction, start, seed):
    controller = LAPLACIAN.controller(initial_gain=start, direction=direction, seed=seed)
    run(controller, LAPLACIAN.plant(seed=seed), 1000)
    assert LAPLACIAN.gap(controller.gain) < 1e-3
    status = controller.status()
    assert (status.phase, status.advice) == ("learning", "")
    assert (status.samples_learnt, status.samples_skipped) == (999, 0)
    assert status.cost == pytest.approx(LAPLACIAN.cost(controller.gain), rel=0.02)
    assert (status.noise_level, status.excitation) == pytest.approx((0.1, 1), rel=0.1)


def test_without_the_guard_it_is_the_papers_learner():
    t, options = STABLE, {"step_size": 0.01, "learn_offset": False}
    controller = t.controller(guard=False, warmup_samples=10, **options)
    trace = run(controller, t.plant(), 100)
    learner = DeePO(t.Q, t.R, trace.gains[0], **options)
    for k in range(1, 100):
        learn = learner.observe if k < 10 else learner.update
        learn(trace.states[k - 1], trace.commands[k - 1], trace.states[k])
    assert np.allclose(controller.gain, learner.gain, rtol=0, atol=1e-12)


def test_with_no_initial_gain_it_probes_in_open_loop_and_then_solves():
    controller = LAPLACIAN.controller(initial_gain=None, warmup_samples=20, learn_offset=False)
    plant = LAPLACIAN.plant()
    trace = run(controller, plant, 20)
    assert (controller.status().phase, controller.gain.any()) == ("warmup", False)
    controller.step(plant.state)
    model = LAPLACIAN.fitted(trace.states, trace.commands, np.r_[trace.states[1:], [plant.state]])
    assert np.allclose(controller.gain, model.best())


def test_the_command_is_trim_plus_gain_times_error():
    assert fixed(reference=[1, 0], command_trim=5).step([3, 4]) == [5 - 2 - 8]


def test_a_captured_reference_holds_the_pose_that_the_robot_has():
    controller = fixed(capture_reference=[0], reference=[0, 1])
    assert controller.step([1.2, 1]) == [0]
    controller.pause([0])
    assert controller.step([2.2, 1]) == pytest.approx([-1])
    controller.recapture()
    assert controller.step([3, 1]) == [0]
    assert controller.settings.reference.tolist() == [3, 1]


def test_the_gains_columns_are_errors_commands_and_integrators():
    gain = [1, 1e1, 1e2, 1e3, 1e-3, 1e-6, 0.5]
    controller = fixed(history=1, input_delay=1, integral_weight=[0, 1], initial_gain=gain)
    u = [controller.step(x)[0] for x in ([1, 2], [3, 4], [5, 6])]
    assert u[2] == pytest.approx(np.dot(gain, [5, 6, 3, 4, u[1], u[0], 2 + 4]), rel=1e-14)


def test_limits_hold_and_the_limited_command_is_what_is_learnt():
    limits = {"command_min": -1, "command_max": [1, 0.5], "command_rate_max": 0.7}
    controller = STABLE.controller(probing_std=2, **limits)
    u = run(controller, STABLE.plant(noise_level=0.01), 500).commands
    assert (u.min(), *u.max(axis=0)) == (-1, 1, 0.5)
    assert np.abs(np.diff(u, axis=0)).max() == pytest.approx(0.7)
    assert STABLE.gap(controller.gain) < 1e-4


def test_after_a_pause_the_rate_limit_starts_from_what_was_applied():
    controller = fixed(command_rate_max=0.1)
    controller.step([-100, 0])
    controller.pause([3.0])
    assert controller.step([100, 0]) == pytest.approx([2.9])


def test_probing_decays_to_its_floor_and_starts_again_when_raised():
    controller = STABLE.controller(probing_decay=0.98, probing_floor=0.1, learning=True)
    plant = STABLE.plant(noise_level=0.01)
    run(controller, plant, 12 + 50)
    assert controller.status().probing_std == pytest.approx(0.98**50)
    run(controller, plant, 100)
    trace = run(controller, plant, 400)
    assert (trace.commands - trace.states @ controller.gain.T).std() == pytest.approx(0.1, rel=0.1)
    controller.configure(probing_std=2)
    assert controller.status().probing_std == 2
    controller.configure(probing_std=0)
    assert controller.status().probing_std == 0


def test_a_seed_repeats_the_probing_but_not_a_generator_with_that_seed():
    first, again, other = (fixed(probing_std=1, seed=seed).step([0, 0]) for seed in (3, 3, 4))
    assert first == again != other
    assert first != np.random.default_rng(3).standard_normal(1)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("bad", [[1, 2], [0, np.nan, 0], [np.inf, 0, 0], [1e308] * 3, None, "abc"])
def test_a_bad_state_is_refused_and_nothing_is_learnt_across_it(bad):
    controller, plant = LAPLACIAN.controller(), LAPLACIAN.plant()
    run(controller, plant, 50)
    with pytest.raises(DeePOError, match="the state must"):
        controller.step(bad)
    plant.step(np.zeros(3))
    run(controller, plant, 50)
    status = controller.status()
    assert (status.samples_learnt, status.samples_skipped, status.outliers) == (98, 2, 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("guard", [True, False])
def test_a_diverging_loop_never_gives_a_command_that_is_not_finite(guard):
    controller = LAPLACIAN.controller(guard=guard, command_min=-1, command_max=1)
    plant = replace(LAPLACIAN, A=2 * LAPLACIAN.A).plant(initial_state=np.full(3, 5.0))
    with pytest.raises(DeePOError, match="must be finite and below"):
        while True:
            u = controller.step(plant.state)
            assert np.abs(u).max() <= 1 and controller.status().phase
            plant.step(u)


def test_a_gain_that_diverges_on_its_own_past_commands_is_an_error():
    controller = fixed(input_delay=1, initial_gain=[1, 0, 1e10])
    with pytest.raises(DeePOError, match="overflows"):
        for _ in range(10):
            assert np.isfinite(controller.step([1, 0])).all()
    assert controller.step([1, 0]) == [1]


def test_learning_can_be_frozen_and_weights_changed_live():
    controller, plant = LAPLACIAN.controller(learning=False), LAPLACIAN.plant()
    assert len(run(controller, plant, 200).gains) == 1
    assert controller.status().phase == "frozen"
    controller.configure(learning=True)
    run(controller, plant, 300)
    controller.configure(Q=50, R=[1, 2, 3])
    run(controller, plant, 100)
    assert replace(LAPLACIAN, Q=50 * np.eye(3), R=np.diag([1, 2, 3])).gap(controller.gain) < 1e-3


def test_reset_goes_back_to_the_initial_gain_with_no_data():
    controller, plant = CART.controller(), CART.plant(noise_level=0.003)
    trace = run(controller, plant, 300)
    controller.reset()
    assert len(trace.gains) > 1 and np.array_equal(controller.gain, trace.gains[0])
    assert (controller.status().phase, controller.status().samples_learnt) == ("warmup", 0)


def test_callers_cannot_reach_into_the_controller():
    controller, x = fixed(input_delay=1, initial_gain=[1, 0, 1]), np.array([1.0, 0])
    controller.step(x)[:] = 99
    assert controller.step(x) == [2]
    with pytest.raises(ValueError, match="read-only"):
        controller.gain[0, 0] = 0


def test_a_logged_run_gives_the_same_data_as_living_it():
    options = {"history": 1, "input_delay": 1, "reference": [2, 0], "command_trim": 0.3}
    lived, told = CART.controller(**options), CART.controller(**options)
    trace = run(lived, CART.plant(noise_level=0.01, delay=1), 5000)
    told.observe(trace.states, trace.commands)
    ours, theirs = (c.snapshot()["data"]["factor"] for c in (lived, told))
    assert np.allclose(ours.T @ ours, theirs.T @ theirs)
    assert told.status().samples_learnt == lived.status().samples_learnt == 4997


def test_a_number_of_lost_samples_may_be_a_float_if_it_is_whole():
    commands = []
    for missed in (2, 2.0, np.float64(2)):
        controller = fixed(history=1, initial_gain=[1, 0, -1, 0, 0])
        controller.step([0, 0])
        controller.skip(missed)
        commands.append(controller.step([3, 0])[0])
    assert commands == [1, 1, 1]
    for bad in (2.5, np.nan, np.inf, None, "many"):
        with pytest.raises(DeePOError, match="missed"):
            controller.skip(bad)
