import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

from deepo_ros.studies.zeroth_order import trajectory_costs, two_point_gradient

A, B = np.array([[0.8, 0.5], [0.0, 0.6]]), np.array([[0.2], [1.0]])
Q, R = np.diag([1.0, 2.0]), np.array([[3.0]])
K = np.array([[-0.1, -0.2]])


def cost_matrix(K):
    return solve_discrete_lyapunov((A + B @ K).T, Q + K.T @ R @ K)


def test_the_mean_cost_of_long_trajectories_is_the_lqr_cost_of_each_gain():
    gains = np.array([K, 3 * K] * 50)
    w = np.random.default_rng(0).standard_normal((2000, 100, 2))
    means = trajectory_costs(A, B, Q, R, gains, w).reshape(50, 2).mean(axis=0)
    assert means == pytest.approx([cost_matrix(K).trace(), cost_matrix(3 * K).trace()], rel=0.02)


def test_the_two_point_estimate_has_twice_the_policy_gradient_as_its_mean():
    F = A + B @ K
    gradient = 2 * (R @ K + B.T @ cost_matrix(K) @ F) @ solve_discrete_lyapunov(F, np.eye(2))

    def costs(gains):
        return np.array([cost_matrix(gain).trace() for gain in gains])

    estimate = two_point_gradient(costs, K, 1e-4, 2000, np.random.default_rng(0))
    assert np.linalg.norm(estimate - 2 * gradient) < 0.05 * np.linalg.norm(2 * gradient)
