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
    np.testing.assert_allclose(fit.gain, best, rtol=0.03)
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
