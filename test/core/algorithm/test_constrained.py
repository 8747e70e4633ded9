"""The descent on the cost under a limit on the peak sensitivity."""

import numpy as np
import pytest
from arx_truth import (
    LAYOUTS,
    WEIGHTS,
    cost,
    fitted,
    optimal,
    peak,
    radius,
    slopes,
    state_space,
    state_weight,
)
from scipy.optimize import brentq, minimize

from deepo_ros.core.algorithm.constrained import Problem, descend, objective
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.proposal import Limit, Proposal
from deepo_ros.core.model.sensitivity import SensitivityPenalty


def posed(model, limit):
    layout, root = model.layout, model.fit.noise_root()
    W = np.pad(root.T @ root, (0, layout.columns - 2))
    problem = Problem(*state_space(model), state_weight(layout, WEIGHTS), WEIGHTS.R, W)
    angles, T = np.geomspace(0.01, np.pi, 40), np.eye(layout.columns)
    return problem, SensitivityPenalty(model, layout, T, WEIGHTS.R, limit, angles, 0.0)


@pytest.fixture(params=LAYOUTS, ids=str)
def model(request):
    return fitted(*request.param)


def test_the_objective_and_its_gradient_agree_with_scipy_and_finite_differences(model):
    (problem, penalty), K = posed(model, 1.1), optimal(model, effort=3)
    point = objective(problem, penalty, 5.0, K)
    assert penalty(K)[0] > 0

    def value(K):
        return np.log(cost(model, K)) + 5 * penalty(K)[0]

    assert point.value == pytest.approx(value(K))
    assert point.gradient == pytest.approx(slopes(value, K), rel=1e-4, abs=1e-6)


def test_with_a_limit_that_does_not_bind_the_descent_ends_at_the_riccati_gain(model):
    anchor = descend(*posed(model, 100), optimal(model, effort=30), [3.0, 30.0, 300.0])
    assert cost(model, anchor.gain) == pytest.approx(cost(model, optimal(model)), rel=2e-3)
    assert Proposal(model, optimal(model)).constrained(WEIGHTS, Limit(100, model)) is None


def test_the_descent_gets_as_low_as_a_general_solver():
    model = fitted()
    (problem, penalty), K = posed(model, 1.3), optimal(model)

    def value(entries):
        point = objective(problem, penalty, 30.0, entries.reshape(K.shape))
        return (point.value, point.gradient.ravel()) if point else (1e6, 0 * entries)

    least = minimize(value, K.ravel(), jac=True).fun
    assert value(K)[0] > least + 0.5
    assert value(descend(problem, penalty, K, [3.0, 30.0]).gain)[0] < least + 0.01


def test_an_unstable_gain_is_no_start():
    model = fitted()
    assert descend(*posed(model, 2), np.eye(2, 6), [1.0]) is None


def test_the_descent_beats_raising_r_at_the_same_peak(model):
    free = optimal(model)
    limit = 1 + 0.6 * (peak(model, free) - 1)
    K = Proposal(model, free).constrained(WEIGHTS, Limit(limit, model)).gain
    reached = peak(model, K)
    assert 0.85 * limit < reached < 1.005 * limit
    power = brentq(lambda p: peak(model, optimal(model, effort=10**p)) - reached, 0, 4, xtol=0.01)
    ours, theirs = (
        cost(model, K) / cost(model, free) for K in (K, optimal(model, effort=10**power))
    )
    assert 0 < ours - 1 < 0.7 * (theirs - 1)


def test_a_step_from_the_anchor_stays_there_while_the_model_does(model):
    problem, penalty = posed(model, 1.5)
    anchor = descend(problem, penalty, optimal(model), [3.0, 30.0])
    point = objective(problem, penalty, 0.0, anchor.gain)
    newton = anchor.gain - np.linalg.solve(point.H, point.E)
    assert not np.allclose(newton, anchor.gain, atol=1e-3)
    assert np.allclose(anchor.project(newton), anchor.gain)


def test_cautious_gains_lead_from_the_optimum_to_the_gain_in_use_and_all_improve_on_it(model):
    in_use, proposal = optimal(model, effort=300), Proposal(model, optimal(model))
    gains = [
        proposal.cautious(WEIGHTS, Gain(in_use, model.layout), weight).K
        for weight in (0, 1, 30, 1e7)
    ]
    assert np.allclose(gains[0], optimal(model), atol=1e-5)
    assert np.allclose(gains[-1], in_use, atol=1e-3)
    assert max(radius(model, K) for K in gains) < 1
    assert (np.diff([cost(model, K) for K in [*gains, in_use]]) > 0).all()
