import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from deepo_ros.core.errors import ExcitationError, StabilizationError

pytest.importorskip("cvxpy", reason="the convex programs need the `paper` extra")

from deepo_ros.studies.direct import covariance_lqr, direct_lqr

A = np.array([[1.1, 0.3, 0.0], [0.0, 0.9, 0.2], [0.1, 0.0, 0.7]])
B = np.array([[1.0, 0.0], [0.5, 0.2], [0.0, 1.0]])
Q, R = np.diag([1.0, 2.0, 3.0]), np.array([[0.5, 0.2], [0.2, 2.0]])


def transitions(noise, B=B):
    rng = np.random.default_rng(0)
    x, u, w = (rng.standard_normal((20, size)) for size in (3, 2, 3))
    return x, u, x @ A.T + u @ B.T + noise * w


def least_squares(x, u, x_next):
    BA = x_next.T @ np.linalg.pinv(np.hstack([u, x]).T)
    return BA[:, 2:], BA[:, :2]


def assert_optimal(design, A, B):
    P = solve_discrete_are(A, B, Q, R)
    assert design.cost == pytest.approx(np.trace(P), rel=1e-6)
    K = -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
    np.testing.assert_allclose(design.gain, K, atol=1e-3)


@pytest.mark.parametrize("design", [direct_lqr, covariance_lqr])
def test_exact_data_gives_the_true_lqr(design):
    assert_optimal(design(*transitions(0), Q, R), A, B)


def test_the_covariance_program_is_certainty_equivalence():
    data = transitions(0.3)
    assert_optimal(covariance_lqr(*data, Q, R), *least_squares(*data))


def test_a_large_regulariser_gives_certainty_equivalence():
    data = transitions(0.3)
    assert_optimal(direct_lqr(*data, Q, R, regularisation=100), *least_squares(*data))


def test_without_a_regulariser_noise_passes_for_free_control():
    # [U0; X0; X1] has full row rank, so some G claims a deadbeat loop with K = 0.
    design = direct_lqr(*transitions(0.3), Q, R)
    assert design.cost == pytest.approx(np.trace(Q), rel=1e-6)
    np.testing.assert_allclose(design.gain, 0, atol=1e-3)


@pytest.mark.parametrize("design", [direct_lqr, covariance_lqr])
def test_data_that_cannot_serve_is_reported_as_what_it_is(design):
    x, u, x_next = transitions(0, B=0 * B)
    with pytest.raises(StabilizationError):
        design(x, u, x_next, Q, R)
    with pytest.raises(ExcitationError, match="3 of 5"):
        design(x, x[:, :2], x_next, Q, R)
