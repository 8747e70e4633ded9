import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from deepo_ros import StabilizationError
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.parameters import PlantSettings

A = np.array([[1.05, 0.2], [0.0, 0.9]])
B = np.array([[0.1], [0.5]])
Q, R, INTEGRAL = np.diag([2.0, 1.0]), np.array([[0.5]]), 0.05


def optimum(**changes):
    given = {"state_dim": 2, "input_dim": 1, "A": A, "B": B, "Q": Q, "R": R, **changes}
    settings = PlantSettings.read(given)
    return Optimum(settings.A, settings.B, settings)


def impulse_cost(K, history=0, input_delay=0, actuator_delay=None, integral_weight=None):
    """The cost of a unit kick to each state, from the documented meaning of the columns."""
    delay = input_delay if actuator_delay is None else actuator_delay
    cost = 0.0
    for x in np.eye(2):
        states, commands, total = [np.zeros(2)] * history, [np.zeros(1)] * 5, 0.0
        for _ in range(1000):
            sums = [[total]] if integral_weight else []
            z = [x, *states[:history], *commands[: history + input_delay], *sums]
            u = K @ np.concatenate(z)
            cost += x @ Q @ x + u @ R @ u + (INTEGRAL * total**2 if integral_weight else 0)
            states, commands, total = [x, *states], [u, *commands], total + x[0]
            x = A @ x + B @ commands[delay]
    return cost


def test_the_optimal_gain_is_the_riccati_one():
    P = solve_discrete_are(A, B, Q, R)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    assert optimum().gain(2) == pytest.approx(K)
    assert optimum().gap(K) < 1e-9


@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"history": 2},
        {"input_delay": 2},
        {"integral_weight": [INTEGRAL, 0]},
        {"input_delay": 2, "actuator_delay": 1},
        {"history": 1, "actuator_delay": 1},
        {"history": 1, "input_delay": 1, "integral_weight": [INTEGRAL, 0]},
    ],
    ids=str,
)
def test_the_gap_is_the_excess_of_the_simulated_cost(layout):
    truth = optimum(**layout)
    (best,) = [truth.gain(width) for width in range(20) if truth.accepts(width)]
    K = best + 0.03 * np.random.default_rng(0).standard_normal(best.shape)
    expected = impulse_cost(K, **layout) / impulse_cost(best, **layout) - 1
    assert expected > 1e-5
    assert truth.gap(K) == pytest.approx(expected, rel=1e-4)


def test_an_undeclared_delay_is_judged_against_the_gain_that_knows_it():
    truth, K = optimum(actuator_delay=1), optimum().gain(2)
    least = impulse_cost(optimum(input_delay=1).gain(3), input_delay=1)
    assert truth.gain(2) is None
    assert truth.gap(K) == pytest.approx(impulse_cost(K, actuator_delay=1) / least - 1)


def test_a_gain_that_does_not_stabilise_has_an_infinite_gap():
    assert optimum().gap(np.zeros((1, 2))) == np.inf


def test_an_optimal_cost_of_zero_is_not_divided_by():
    truth = optimum(A=0.5, Q=0)
    assert truth.gap(np.zeros((1, 2))) == 0
    assert truth.gap(np.full((1, 2), 0.1)) > 1e6


def test_a_plant_that_nothing_stabilises_is_refused():
    with pytest.raises(StabilizationError, match="no gain stabilises"):
        optimum(B=[0, 0])
