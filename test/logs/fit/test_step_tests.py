"""An open-loop step test is fitted where it determines a model, and else is called what it is."""

import numpy as np
import pytest
from logged_plants import fitted, optimal_gain, simulate

from deepo_ros.logs.fit.assessment import Outcome

COMMANDS = {
    "a staircase": lambda t: 0.5 * (1 + t // 75),
    "a fine staircase": lambda t: 0.1 * (t // 30),
    "up and down": lambda t: 0.5 * abs(t // 40 - 8),
    "a staircase with a rate limit": lambda t: 0.5 * (t // 40 + min(t % 40, 2) / 2),
    "one step": lambda t: float(t >= 100),
    "one early step": lambda t: float(t >= 10),
}


def step_test(command, pole=0.9, effect=0.3, noise=0.002):
    states, commands = simulate(
        lambda x, u: pole * x + effect * u, lambda x, t, random: command(t), 600, noise, start=(0,)
    )
    return fitted(states.round(4), commands.round(4))


@pytest.mark.parametrize("pole", [0.5, 0.9])
@pytest.mark.parametrize("name", COMMANDS)
def test_steps_give_the_optimal_gain(name, pole):
    fit, notes = step_test(COMMANDS[name], pole)
    assert fit.assessment.outcome is Outcome.GOOD
    best = optimal_gain(np.array([[pole]]), np.array([[0.3]]))
    # Noise may pass for a lag, so the gains are compared at rest.
    on_errors, on_commands = np.split(fit.gain[0], [fit.model.layout.errors])
    assert on_errors.sum() / (1 - on_commands.sum()) == pytest.approx(best.item(), rel=0.1)
    assert "feedback" not in notes.lower()


@pytest.mark.parametrize(
    ("command", "options", "cause"),
    [
        (lambda t: 1.0, {}, "A step test must start before its step"),
        (lambda t: float(t >= 2), {}, "step test with 1 step(s), and determines no model"),
        (lambda t: float(t >= 599), {}, "step test with 1 step(s), and determines no model"),
        (COMMANDS["a staircase"], {"effect": 0}, "step test with 7 step(s), in which the response"),
    ],
)
def test_steps_that_determine_no_model_are_called_a_step_test(command, options, cause):
    fit, _ = step_test(command, **options)
    assert fit.assessment.outcome is Outcome.UNEXCITED
    assert cause in fit.assessment.reason


def motor_test(rest, period=0.02):
    """A ramp up, a ramp down and a step each way, as four runs with `rest` rows at 0 V before."""
    random, rows = np.random.default_rng(0), []
    for run, volts in enumerate([lambda t: t / 2, lambda t: -t / 2, lambda t: 8, lambda t: -8]):
        speed = 0.0
        for k in range(-rest, 500):
            u = volts(k * period) if k >= 0 else 0.0
            rows.append([20 * run + (k + rest) * period, speed, u])
            speed = 0.9 * speed + 0.3 * u + random.normal(0, 0.02)
    times, states, commands = np.hsplit(np.round(rows, 4), 3)
    return fitted(states, commands, times.ravel())[0]


@pytest.mark.parametrize("rest", [0, 1])
def test_ramps_and_steps_with_no_rest_before_them_are_not_called_feedback(rest):
    fit = motor_test(rest)
    assert fit.assessment.outcome is Outcome.UNEXCITED
    assert "a ramp" in fit.assessment.reason and "come before it" in fit.assessment.reason


def test_ramps_and_steps_from_rest_give_the_optimal_gain():
    fit = motor_test(rest=50)
    assert fit.assessment.outcome is Outcome.GOOD
    best = optimal_gain(np.array([[0.9]]), np.array([[0.3]]))
    np.testing.assert_allclose(fit.gain, best, rtol=0.03)
