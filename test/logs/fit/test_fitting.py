"""The structure, gain and verdict that logs of known plants get."""

import math

import numpy as np
import pytest
from logged_plants import (
    FEEDBACK,
    PERIOD,
    A,
    B,
    fitted,
    noise,
    optimal_gain,
    pendulum,
    simulate,
    spring,
    steps,
)
from varied_logs import case, outcome, resonant, two_modes

from deepo_ros import Controller, DeePO
from deepo_ros.logs.fit.assessment import Outcome
from deepo_ros.logs.log import LogError


def lags_of(fit):
    return fit.model.layout.history, fit.model.layout.delay


def assert_optimal(fit, tolerance=0.03):
    assert fit.assessment.outcome is Outcome.GOOD
    assert lags_of(fit) == (0, 0)
    np.testing.assert_allclose(fit.gain, optimal_gain(), atol=tolerance)


def decay(fit, plant, measure, delay=0):
    """Return what is left of a unit error after the fitted gain has run on the true plant."""
    lags = fit.model.layout
    controller = Controller(
        state_dim=fit.samples.n, input_dim=1, probing_std=0, learning=False,
        history=lags.history, input_delay=lags.delay, initial_gain=fit.gain,
    )  # fmt: skip
    policy = lambda x, t, random: controller.step(measure(x))  # noqa: E731
    states, _ = simulate(plant, policy, 400, disturbance=0, delay=delay, start=(1, 0))
    return np.abs(states[-20:]).max()


def test_the_gain_is_that_of_offline_deepo_and_near_the_optimum():
    states, commands = simulate()
    fit, notes = fitted(states, commands)
    learner = DeePO(np.eye(2), np.eye(1), learn_offset=True)
    learner.observe(states[:-1], commands[:-1], states[1:])
    np.testing.assert_allclose(fit.gain, learner.solve(), atol=2e-3)
    assert_optimal(fit)
    assert fit.white
    assert notes == ""


def test_noise_free_data_gives_the_exact_gain():
    assert_optimal(fitted(*simulate(disturbance=0))[0], tolerance=1e-8)


def test_offsets_change_only_the_operating_point():
    states, commands = simulate()
    fit, _ = fitted(states + [2e5, 3], commands + 50)
    assert_optimal(fit)
    x, u = np.split(fit.model.operating_point() - [2e5, 3, 50], [2])
    np.testing.assert_allclose(spring(x, u), x, atol=3e-4)


def test_gaps_and_glitches_are_not_learnt_from():
    states, commands = simulate(samples=1500)
    states[300, 0], states[700, 1], commands[900] = 1e6, 2.0, -1e6
    kept = np.flatnonzero(np.random.default_rng(0).random(len(states)) > 0.03)
    kept = np.union1d(kept, [299, 300, 699, 700, 900])
    fit, notes = fitted(states[kept], commands[kept], PERIOD * kept)
    assert_optimal(fit)
    assert "far outside" in notes
    assert "far from their prediction" in notes


def test_a_start_far_from_rest_is_no_outlier():
    def policy(x, t, random):
        return FEEDBACK @ x + 0.02 * random.standard_normal()

    fit, notes = fitted(*simulate(policy=policy, disturbance=0.001, start=(3, 0), samples=2000))
    assert fit.assessment.outcome is Outcome.GOOD
    assert "Left out" not in notes


def test_truly_uneven_sampling_gives_the_gain_for_the_mean_period():
    intervals = np.random.default_rng(2).uniform(0.7, 1.3, 2000)
    remaining = iter(intervals)
    states, commands = simulate(lambda x, u: x + next(remaining) * (spring(x, u) - x), samples=2000)
    fit, _ = fitted(states, commands, PERIOD * (np.cumsum(intervals) - intervals))
    assert_optimal(fit, tolerance=0.05)


@pytest.mark.parametrize(
    ("delay", "disturbance"), [(1, 0.002), (7, 0.002), (30, 0.002), (3, 0.1), (2, 0)]
)
def test_a_delay_is_found(delay, disturbance):
    fit, _ = fitted(*simulate(delay=delay, disturbance=disturbance))
    assert lags_of(fit) == (0, delay)
    assert decay(fit, spring, lambda x: x, delay) < 1e-3


def test_an_exact_position_needs_one_past_value():
    states, commands = simulate(disturbance=0, delay=2)
    assert lags_of(fitted(states[:, :1], commands)[0]) == (1, 2)


def test_an_unstable_plant_seen_through_an_encoder_gets_a_history_that_stabilises_it():
    def upright(x, u):
        return np.array([[1, 0.02], [0.2, 1]]) @ x + np.array([0.0002, 0.02]) * u

    def encoder(x):
        return np.round(x[..., :1] / 0.003) * 0.003

    seen, push = [0.0] * 3, steps(2.0, every=8)

    def policy(x, t, random):
        seen.append(encoder(x)[0])
        return -30 * seen[-1] - 100 * (seen[-1] - seen[-4]) + push(x, t, random)

    states, commands = simulate(upright, policy, samples=4000, disturbance=0)
    fit, _ = fitted(encoder(states), commands)
    assert fit.assessment.outcome is Outcome.GOOD
    assert decay(fit, upright, lambda x: x[:1]) < 1e-3
    short, notes = fitted(encoder(states), commands, history=0, delay=0)
    assert short.assessment.outcome is Outcome.SHORT_HISTORY
    assert "not white" in notes


def test_a_given_history_and_delay_are_kept():
    assert lags_of(fitted(*simulate(), history=3, delay=2)[0]) == (3, 2)


def pi_control():
    errors = []
    return lambda x, t, random: errors.append(x[0]) or FEEDBACK @ x - 0.03 * sum(errors)


CONTROLLERS = {
    "exact": lambda: lambda x, t, random: FEEDBACK @ x,
    "set point": lambda: lambda x, t, random: FEEDBACK @ (x - [2, 0]) + 8,
    "saturated": lambda: lambda x, t, random: np.clip(FEEDBACK @ x, -0.15, 0.15),
    "converter": lambda: lambda x, t, random: np.round(FEEDBACK @ x / 0.039) * 0.039,
    "integral": pi_control,
}


@pytest.mark.parametrize("decimals", [2, 4, 15])
@pytest.mark.parametrize("controller", CONTROLLERS)
def test_pure_feedback_is_explained_and_not_fitted(controller, decimals):
    states, commands = simulate(policy=CONTROLLERS[controller](), disturbance=0.05)
    fit, _ = fitted(states.round(decimals), commands.round(decimals))
    assert fit.assessment.outcome is Outcome.FEEDBACK
    assert fit.gain is None


@pytest.mark.parametrize("disturbance", [0, 0.002])
@pytest.mark.parametrize("measured", [1, 2])
@pytest.mark.parametrize("policy", [noise, steps(1)])
def test_a_shift_of_one_row_is_not_taken_for_feedback(policy, measured, disturbance):
    states, commands = simulate(policy=policy, disturbance=disturbance)
    fit, _ = fitted(states[1:, -measured:], commands[:-1])
    assert fit.assessment.outcome is Outcome.SHIFTED


def test_feedback_with_a_moving_set_point_is_fitted():
    assert_optimal(fitted(*simulate(policy=set_point_steps))[0])


def test_one_change_of_set_point_in_a_long_log_is_not_overlooked():
    def policy(x, t, random):
        return FEEDBACK @ (x - [t > 15_004, 0])

    assert_optimal(fitted(*simulate(policy=policy, samples=30_000))[0], tolerance=0.15)


@pytest.mark.parametrize(
    ("plant", "policy", "cause"),
    [
        (spring, lambda x, t, random: 0.3, "u0 never changes"),
        (spring, lambda x, t, random: math.sin(0.1 * t), "one frequency"),
        (spring, lambda x, t, random: 1e-3 * random.standard_normal(), "does not stand out"),
        (
            lambda x, u: spring(x, u[:1]),
            lambda x, t, random: random.standard_normal() * np.array([1, 2]),
            "u0 and u1 always move together",
        ),
    ],
)
def test_too_little_excitation_names_its_cause(plant, policy, cause):
    fit, _ = fitted(*simulate(plant, policy))
    assert fit.assessment.outcome is Outcome.UNEXCITED
    assert cause in fit.assessment.reason


def test_a_growing_motion_that_the_command_cannot_move_is_not_good_to_try():
    fit, _ = fitted(*simulate(lambda x, u: [1.01, 0.5] * x + [0, 1] * u, samples=400))
    assert fit.assessment.outcome is Outcome.UNEXCITED


@pytest.mark.parametrize(("push", "kind"), [(0.7, Outcome.GOOD), (8, Outcome.NONLINEAR)])
def test_a_pendulum_is_linear_enough_only_in_small_swings(push, kind):
    fit, _ = fitted(*simulate(pendulum, steps(push, every=30), samples=1500))
    assert fit.assessment.outcome is kind
    assert ("where x0 is between" in fit.assessment.reason) == (kind is Outcome.NONLINEAR)


def test_a_wall_is_found_where_it_is():
    def walled(x, u):
        return A @ x + B @ (u - 40 * max(x[0] - 0.3, 0))

    fit, _ = fitted(*simulate(walled, steps(1, every=10), samples=1500))
    assert fit.assessment.outcome is Outcome.NONLINEAR
    low, high = fit.assessment.reason.split("x0 is between ")[1].split(",")[0].split(" and ")
    assert 0.1 < float(low) < 0.4 < float(high)


def test_a_linear_axis_does_not_hide_one_that_is_not():
    def axes(x, u):
        return np.array([0.9 * x[0], 0.9 * math.sin(2 * x[1])]) + u

    fit, _ = fitted(*simulate(axes, lambda x, t, random: random.standard_normal(2)))
    assert fit.assessment.outcome is Outcome.NONLINEAR
    assert "where x1" in fit.assessment.reason


def test_a_dead_zone_is_blamed_on_the_command():
    fit, _ = fitted(*simulate(lambda x, u: spring(x, u - np.clip(u, -1, 1))))
    assert fit.assessment.outcome is Outcome.NONLINEAR
    assert "where u0" in fit.assessment.reason


@pytest.mark.parametrize("samples", [15, 25])
def test_a_log_too_short_to_check_its_model_is_refused_as_that(samples):
    fit, _ = fitted(*simulate(samples=samples))
    assert fit.assessment.outcome is Outcome.SHORT_LOG
    assert "too short to check its own model" in fit.assessment.reason
    assert fit.gain is None


def test_no_gain_that_is_good_to_try_diverges_and_long_rich_logs_are_good():
    short = [case(seed, lengths=(15, 40, 80, 200)) for seed in range(80)]
    long = [case(seed, lengths=(2000,)) for seed in range(80, 96)]
    verdicts, diverged = zip(*map(outcome, short + long), strict=True)
    assert not any(diverged)
    rich = [v for c, v in zip(short + long, verdicts, strict=True) if c.is_long_and_rich]
    assert rich.count("good to try") >= 0.9 * len(rich) > 5


def test_a_resonance_that_outlasts_the_chosen_history_is_not_good_to_try():
    """This log's best gain is unstable on its plant."""
    log = case(11024, (300, 600, 2000, 5000), (two_modes, two_modes, two_modes, resonant))
    _, diverges = outcome(log)
    assert not diverges


def test_an_unstable_plant_hidden_in_sensor_noise_is_declined_by_the_guard():
    """This log's best gain is unstable on its plant."""
    _, diverges = outcome(case(20899))
    assert not diverges


def test_a_gain_that_suits_only_one_half_of_the_log_is_refused():
    effects = iter(np.repeat([-0.3, 1.0], 400))
    states, commands = simulate(lambda x, u: 0.9 * x + next(effects) * u, start=(0,))
    fit, _ = fitted(states, commands, weight=100)
    assert fit.assessment.outcome is Outcome.INCONSISTENT
    assert "first half" in fit.assessment.reason


def sweep(x, t, random):
    return math.sin(t * t / 8000)


def probed_feedback(x, t, random):
    return FEEDBACK @ x + noise(x, t, random)


def set_point_steps(x, t, random):
    return FEEDBACK @ (x - [t // 50 % 2, 0])


@pytest.mark.parametrize(
    ("policy", "measured", "noted"),
    [
        (sweep, 1, False),
        (sweep, 2, False),
        (probed_feedback, 2, False),
        (set_point_steps, 2, False),
        (lambda x, t, random: FEEDBACK @ x, 1, True),
    ],
)
def test_hidden_feedback_is_noted_only_where_it_could_be(policy, measured, noted):
    states, commands = simulate(policy=policy)
    assert ("a signal that this log lacks" in fitted(states[:, :measured], commands)[1]) == noted


def test_too_few_samples_are_refused_with_the_number_needed():
    with pytest.raises(LogError, match="at least 12 steps.*has 7"):
        fitted(*simulate(samples=8))
