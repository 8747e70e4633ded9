import numpy as np
import pytest
from arx_truth import WEIGHTS, fitted, logged, nested, state_space

from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.tracking.shaper import ROWS
from deepo_ros.core.tracking.tracker import design_tracker

NO_TRIM = np.zeros((2, 3))


def best_commands(model, z, path, steady):
    """Solve for every command of a long run at once, as one least-squares problem."""
    (A, B), count, root = state_space(model), len(path), np.linalg.cholesky
    load = np.pad(model.fit.intercept(), (0, len(A) - 2))
    effect, left, right = np.zeros((len(A), 2 * count)), [], []
    for t in range(count):
        command = np.eye(2, 2 * count, 2 * t)
        left += [root(WEIGHTS.Q).T @ effect[:2], root(WEIGHTS.R).T @ command]
        right += [root(WEIGHTS.Q).T @ (path[t] - z[:2]), root(WEIGHTS.R).T @ steady[t]]
        z, effect = A @ z + load, A @ effect + B @ command
    return np.linalg.lstsq(np.vstack(left), np.concatenate(right), rcond=None)[0].reshape(-1, 2)


def equilibrium(model, u):
    A, B = state_space(model)
    load = np.pad(model.fit.intercept(), (0, len(A) - model.layout.n))
    return np.linalg.solve(np.eye(len(A)) - A, B @ u + load)[: model.layout.n]


@pytest.mark.parametrize("layout", [(0, 0), (1, 0), (2, 2)], ids=str)
def test_the_law_gives_the_commands_of_a_brute_force_solution(layout):
    model, rng = fitted(*layout), np.random.default_rng(0)
    tracker, (A, B) = design_tracker(model, WEIGHTS, NO_TRIM), state_space(model)
    path = rng.normal(size=(ROWS, 2)).cumsum(axis=0)
    path, z = np.r_[path, np.tile(path[-1], (60, 1))], rng.normal(size=len(A))
    expected = best_commands(model, z, path, np.c_[path, np.ones(len(path))] @ tracker.steady.T)
    for t in range(30):
        u = tracker.K @ z + tracker.preview @ path[t : t + ROWS].ravel() + tracker.bias
        assert u == pytest.approx(expected[t], abs=1e-6)
        predicted = tracker.predictor @ np.r_[z, u] + tracker.constant
        z = A @ z + B @ u + np.pad(model.fit.intercept(), (0, len(A) - 2))
        assert predicted == pytest.approx(z[:2])


def test_the_steady_command_holds_the_reference_against_the_load():
    model = fitted()
    steady = design_tracker(model, WEIGHTS, NO_TRIM).steady
    assert equilibrium(model, steady @ [2, -1, 1]) == pytest.approx([2, -1], abs=0.01)


def test_a_reference_out_of_reach_gets_the_equilibrium_that_costs_least():
    y, u = logged()
    model, r = nested(y, u[:, :1], 1).model(1), np.array([2.0, 2.0])
    weights = Weights(WEIGHTS.Q, np.eye(1) / 10, np.zeros(2))
    steady = design_tracker(model, weights, NO_TRIM[:1]).steady @ [*r, 1]
    errors = [equilibrium(model, steady + change) - r for change in (0, -0.01, 0.01)]
    costs = [error @ weights.Q @ error for error in errors]
    assert 0.1 < costs[0] < min(costs[1:])


def test_among_commands_that_would_do_the_users_own_is_kept():
    y, u = logged()
    model = nested(y[:, :1], u, 4).model(4)
    weights = Weights(np.eye(1), np.eye(2), np.zeros(1))
    own = np.array([3.0, -5.0])
    users = np.c_[np.zeros(2), own]
    steady = design_tracker(model, weights, users).steady @ [*equilibrium(model, own), 1]
    assert steady == pytest.approx(own)


def test_integrators_are_no_part_of_the_law():
    plain, integrated = (
        design_tracker(fitted(1, 0, integrators), WEIGHTS, NO_TRIM) for integrators in ((), (1,))
    )
    assert np.allclose(plain.K, integrated.K) and np.allclose(plain.preview, integrated.preview)
