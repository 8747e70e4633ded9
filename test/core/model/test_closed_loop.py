import numpy as np
import pytest
from arx_truth import (
    LAYOUTS,
    WEIGHTS,
    cost,
    fitted,
    optimal,
    peak,
    singular_values,
    state_space,
    state_weight,
)
from scipy.linalg import solve_discrete_lyapunov

from deepo_ros.core.model.closed_loop import ClosedLoop

ANGLES = np.array([0.01, 0.3, 1.1, 2.5, np.pi])


@pytest.fixture(params=[(0, 0, ()), (0, 0, (1,)), *LAYOUTS], ids=str)
def loop(request):
    model = fitted(*request.param)
    return ClosedLoop(model, optimal(model, effort=2), WEIGHTS)


def test_the_cost_is_that_of_the_lyapunov_equation(loop):
    assert loop.cost == pytest.approx(cost(loop.model, loop.K), rel=1e-8)


def test_the_cost_of_probing_is_that_of_the_covariance_that_it_causes(loop):
    (A, B), K, R = state_space(loop.model), loop.K, WEIGHTS.R
    covariance = solve_discrete_lyapunov(A + B @ K, B @ np.linalg.inv(R) @ B.T)
    weight = state_weight(loop.layout, WEIGHTS) + K.T @ R @ K
    assert loop.probing_cost == pytest.approx(len(R) + np.trace(weight @ covariance))


def test_the_sensitivity_is_that_of_a_loop_broken_at_the_plant(loop):
    expected = singular_values(loop.model, loop.K, ANGLES)[:, 0]
    assert loop.sensitivity(np.exp(1j * ANGLES)) == pytest.approx(expected, rel=1e-8)
    assert loop.peak_sensitivity == pytest.approx(peak(loop.model, loop.K), rel=0.01)


def test_the_responses_to_noise_and_probing_are_those_of_the_state_space(loop):
    (A, B), points = state_space(loop.model), np.exp(1j * ANGLES)
    present = np.eye(2, len(A))
    outputs = np.vstack([present, loop.K]) @ np.linalg.inv(
        points[:, None, None] * np.eye(len(A)) - A - B @ loop.K
    )
    assert np.allclose(loop.noise_response(points), outputs @ present.T)
    assert np.allclose(loop.probing_response(points), outputs @ B + np.eye(4)[:, 2:])


def test_a_narrow_peak_is_not_missed():
    model = fitted(1, 2)
    K, (A, B) = np.eye(2, model.layout.columns), state_space(model)
    low, high = 0.0, 3.0
    for _ in range(14):
        middle = (low + high) / 2
        stable = np.abs(np.linalg.eigvals(A - middle * B @ K)).max() < 0.9995
        low, high = (middle, high) if stable else (low, middle)
    poles = np.linalg.eigvals(A - low * B @ K)
    around = abs(np.angle(poles[np.abs(poles).argmax()])) + np.linspace(-0.002, 0.002, 200)
    expected = singular_values(model, -low * K, around).max()
    assert expected > 100
    assert ClosedLoop(model, -low * K, WEIGHTS).peak_sensitivity == pytest.approx(expected, 0.02)


@pytest.mark.parametrize("history", [0, 3])
def test_a_gain_may_have_another_history_than_the_model(history):
    model, present = fitted(1), np.array([[-0.2, 0.1], [0, -0.1]])
    loop = ClosedLoop(model, np.pad(present, ((0, 0), (0, 4 * history))), WEIGHTS)
    K = np.pad(present, ((0, 0), (0, 4)))
    assert loop.cost == pytest.approx(cost(model, K))
    assert loop.peak_sensitivity == pytest.approx(peak(model, K), rel=0.01)


def test_an_unstable_loop_has_no_finite_cost_or_peak():
    loop = ClosedLoop(fitted(), np.eye(2), WEIGHTS)
    assert (loop.P, loop.cost, loop.peak_sensitivity) == (None, np.inf, np.inf)
