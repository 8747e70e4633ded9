import numpy as np
import pytest
from arx_truth import LAYOUTS, WEIGHTS, fitted, optimal, singular_values, slopes

from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.sensitivity import SensitivityPenalty

ANGLES = np.geomspace(0.01, np.pi, 40)


def penalty_on(model, limit, angles=ANGLES, T=None, offset=0.0):
    T = np.eye(model.layout.columns) if T is None else T
    return SensitivityPenalty(model, model.layout, T, WEIGHTS.R, limit, angles, offset)


@pytest.fixture(params=[(0, 0, ()), *LAYOUTS], ids=str)
def model(request):
    return fitted(*request.param)


def test_the_penalty_is_the_mean_squared_excess_of_every_singular_value(model):
    K = optimal(model)
    excess = np.maximum(singular_values(model, K, ANGLES) - 1.05, 0)
    assert excess[:, 1].any()
    assert penalty_on(model, 1.05)(K)[0] == pytest.approx((excess**2).sum(axis=1).mean())


def test_the_penalty_begins_at_the_closed_loops_own_sensitivity(model):
    K = optimal(model)
    values = ClosedLoop(model, K, WEIGHTS).sensitivity(np.exp(1j * ANGLES))
    for angle, value in zip(ANGLES[::5], values[::5], strict=True):
        below, above = (penalty_on(model, value + d, np.array([angle]))(K) for d in (-1e-5, 1e-5))
        assert below[0] == pytest.approx(1e-10, rel=1e-3, abs=0)
        assert above[0] == 0 and not above[1].any()


def test_the_gradient_agrees_with_finite_differences(model):
    penalty, K = penalty_on(model, 1.05), optimal(model)
    gradient = penalty(K)[1]
    assert gradient.any()
    assert gradient == pytest.approx(slopes(lambda K: penalty(K)[0], K), rel=1e-4, abs=1e-7)


def test_a_gain_on_another_state_and_from_an_offset_has_the_same_penalty(model):
    K, rng = optimal(model), np.random.default_rng(0)
    T, offset = rng.normal(size=(K.shape[1],) * 2), rng.normal(size=K.shape)
    value, gradient = penalty_on(model, 1.05, T=T, offset=offset)(K @ np.linalg.inv(T) - offset)
    plain = penalty_on(model, 1.05)(K)
    assert value == pytest.approx(plain[0]) and np.allclose(gradient, plain[1] @ T.T)
