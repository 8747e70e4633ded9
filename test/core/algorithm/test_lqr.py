import json

import numpy as np
import pytest
from closed_loop import LAPLACIAN, STABLE

from deepo_ros import StabilizationError
from deepo_ros.core.algorithm.lqr import lqr_cost, lqr_gain, spectral_radius
from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers, state_covariance


@pytest.mark.parametrize("radius", [0, 0.3, 0.99, 0.99999])
def test_the_lyapunov_solutions_leave_no_residual(radius):
    F, W = np.random.default_rng(0).normal(size=(2, 6, 6))
    F, W = F * radius / spectral_radius(F), W @ W.T
    Sigma, P = state_covariance(stable_powers(F), W), cost_to_go(stable_powers(F), W)
    assert np.abs(W + F @ Sigma @ F.T - Sigma).max() < 1e-9 * np.abs(Sigma).max()
    assert np.abs(W + F.T @ P @ F - P).max() < 1e-9 * np.abs(P).max()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "F", [[[1.1]], [[-1]], [[0, 1], [-1, 0]], [[1, 1], [0, 1]], [[1e200]], [[np.nan]]]
)
def test_a_loop_that_is_not_stable_has_no_solution(F):
    assert stable_powers(np.array(F, dtype=float)) is None


def test_the_scalar_lqr_is_the_golden_ratio():
    one, golden = np.eye(1), (1 + 5**0.5) / 2
    K = lqr_gain(one, one, one, one)
    assert K[0, 0] == pytest.approx(-1 / golden)
    assert lqr_cost(one, one, one, one, K) == pytest.approx(golden)
    assert lqr_cost(one, one, one, one, -K) == np.inf


@pytest.mark.parametrize("t", [LAPLACIAN, STABLE])
def test_the_cost_agrees_with_scipy(t):
    K = t.best(effort=100)
    assert lqr_cost(t.A, t.B, t.Q, t.R, K) == pytest.approx(t.cost(K), rel=1e-9)


def test_the_least_cost_agrees_with_published_closed_forms(shared_data):
    plants = [p for p in json.loads((shared_data / "plants.json").read_text()) if p.get("X_exact")]
    assert plants
    for plant in plants:
        A, B, Q, R = (np.array(plant[name], dtype=float) for name in "ABQR")
        least = lqr_cost(A, B, Q, R, lqr_gain(A, B, Q, R))
        assert least == pytest.approx(np.trace(plant["X_exact"]), rel=1e-6), plant["name"]


def test_a_weight_that_is_blind_to_an_integrator_still_gives_a_stable_loop():
    A, B = np.array([[1, 0.1], [0, 0.9]]), np.array([[0], [0.1]])
    assert spectral_radius(A + B @ lqr_gain(A, B, np.diag([0.0, 1]), np.eye(1))) < 1


def test_an_unstable_mode_out_of_reach_is_an_error():
    with pytest.raises(StabilizationError, match="no gain stabilises"):
        lqr_gain(np.diag([2.0, 0.5]), np.array([[0.0], [1]]), np.eye(2), np.eye(1))
