import numpy as np
import pytest

from deepo_ros.core.errors import ExcitationError, StabilizationError
from deepo_ros.studies.indirect import IndirectLQR, scipy_riccati

A = np.array([[1.1, 0.3, 0.0], [0.0, 0.9, 0.2], [0.1, 0.0, 0.7]])
B = np.array([[1.0, 0.0], [0.5, 0.2], [0.0, 1.0]])
Q, R = np.diag([1.0, 2.0, 3.0]), np.diag([0.5, 2.0])


def transitions(samples, noise=0.1):
    rng = np.random.default_rng(0)
    x, u, w = (rng.standard_normal((samples, size)) for size in (3, 2, 3))
    return x, u, x @ A.T + u @ B.T + noise * w


def value_iteration(A, B):
    P = Q
    for _ in range(200):
        K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        P = Q + K.T @ R @ K + (A + B @ K).T @ P @ (A + B @ K)
    return K


def test_the_batch_design_on_exact_data_is_the_optimal_gain():
    learner = IndirectLQR(Q, R)
    learner.observe(*transitions(5, noise=0))
    assert not learner.gain.any()
    np.testing.assert_allclose(learner.solve(), value_iteration(A, B), atol=1e-10)


def test_every_update_equals_batch_least_squares_and_value_iteration():
    x, u, x_next = transitions(20)
    learner = IndirectLQR(Q, R)
    learner.observe(x[:6], u[:6], x_next[:6])
    for t in range(7, 21):
        gain = learner.update(x[t - 1], u[t - 1], x_next[t - 1])
        BA = x_next[:t].T @ np.linalg.pinv(np.hstack([u, x])[:t].T)
        np.testing.assert_allclose(gain, value_iteration(BA[:, 2:], BA[:, :2]), atol=1e-10)


def test_the_model_does_not_depend_on_units():
    x, u, x_next = transitions(30, noise=0)
    learner = IndirectLQR(Q, R)
    learner.observe(1e-8 * x, 1e8 * u, 1e-8 * x_next)
    np.testing.assert_allclose(learner.model()[1] * 1e16, B, atol=1e-10)


def test_pure_feedback_is_too_little_excitation_and_keeps_the_gain():
    x, _, x_next = transitions(30)
    gain = np.arange(6.0).reshape(2, 3)
    learner = IndirectLQR(Q, R, gain)
    for state, successor in zip(x, x_next, strict=True):
        np.testing.assert_array_equal(learner.update(state, gain @ state, successor), gain)
    with pytest.raises(ExcitationError):
        learner.solve()


@pytest.mark.parametrize(
    "solver",
    [lambda *_: scipy_riccati(np.eye(3), 0 * B, Q, R), lambda *_: np.full((2, 3), np.nan)],
    ids=["raises", "not finite"],
)
def test_a_failed_solve_keeps_the_last_gain(solver):
    x, u, x_next = transitions(30)
    learner = IndirectLQR(Q, R, np.ones((2, 3)), solver)
    learner.observe(x[1:], u[1:], x_next[1:])
    np.testing.assert_array_equal(learner.update(x[0], u[0], x_next[0]), np.ones((2, 3)))
    with pytest.raises(StabilizationError):
        learner.solve()
