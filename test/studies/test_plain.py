import numpy as np
import pytest

from deepo_ros.core.algorithm.lqr import lqr_cost
from deepo_ros.core.errors import StabilizationError
from deepo_ros.studies.plain import PlainDeePO

A, B = np.array([[0.8, 0.5], [0.0, 0.6]]), np.array([[0.2], [1.0]])
Q, R = np.diag([1.0, 2.0]), np.array([[3.0]])
K = np.array([[-0.1, -0.2]])


def learner(step_size):
    # These samples give Phi = diag(4, 1, 1) / 3.
    u, x = np.hsplit(np.diag([2.0, 1, 1]), [1])
    plain = PlainDeePO(Q, R, K, step_size)
    plain.observe(x, u, x @ A.T + u @ B.T)
    return plain


def test_a_step_is_the_policy_gradient_times_the_squared_covariance_of_the_command():
    nudges = 1e-6 * np.eye(2)[:, None]
    gradient = [(lqr_cost(A, B, Q, R, K + d) - lqr_cost(A, B, Q, R, K - d)) / 2e-6 for d in nudges]
    np.testing.assert_allclose(K - learner(1e-3).step(), 1e-3 * (4 / 3) ** 2 * np.array([gradient]))


def test_the_closed_loop_on_exact_data_is_the_true_one():
    np.testing.assert_allclose(learner(1).closed_loop(2 * K), A + 2 * B @ K)


def test_too_long_a_step_is_taken_and_leaves_no_gradient():
    plain = learner(10)
    assert lqr_cost(A, B, Q, R, plain.step()) == np.inf
    with pytest.raises(StabilizationError):
        plain.step()
