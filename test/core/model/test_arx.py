import numpy as np
import pytest
from arx_truth import (
    LAYOUTS,
    LOAD,
    NOISE,
    ON_COMMANDS,
    ON_ERRORS,
    fitted,
    logged,
    rows,
    signals,
    state_space,
)

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.lags import LagBuffer


def test_the_fit_finds_the_plant_its_load_and_its_noise():
    fit = fitted().fit
    assert pytest.approx(np.hstack([*ON_ERRORS, *ON_COMMANDS[::-1]]), abs=0.03) == fit.theta.T
    assert fit.intercept() == pytest.approx(LOAD, abs=0.02)
    assert fit.noise_root().T @ fit.noise_root() == pytest.approx(NOISE @ NOISE.T, rel=0.2)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_system_is_the_prediction_a_shift_and_the_sums(layout):
    model = fitted(*layout)
    for ours, theirs in zip(model.system(), state_space(model), strict=True):
        assert np.array_equal(ours, theirs)


def test_the_system_on_a_longer_history_takes_one_sample_of_a_run_to_the_next():
    model, (y, u) = fitted(1, 1, noise=0), logged(delay=1, noise=0)
    A, B = model.system(model.layout.with_history(3))
    now, then = (signals(y, u, t, 3, 1) for t in (50, 51))
    assert A @ now + B @ u[50] + np.pad(LOAD, (0, len(A) - 2)) == pytest.approx(then, abs=1e-6)


@pytest.mark.parametrize("delay", [0, 2])
def test_the_frequency_response_is_the_plants(delay):
    points = np.exp(1j * np.array([0, 0.4, 2, np.pi]))
    responses = fitted(1, delay, noise=0).frequency_response(points)
    for z, response in zip(points, responses, strict=True):
        poles = z * np.eye(2) - ON_ERRORS[0] - ON_ERRORS[1] / z
        zeros = (ON_COMMANDS[0] + ON_COMMANDS[1] / z) / z**delay
        assert response == pytest.approx(np.linalg.solve(poles, zeros), abs=1e-6)


def test_commands_show_an_effect_only_when_the_drive_is_on():
    assert fitted(samples=300).effect_of_commands()[0] < 1e-12
    assert fitted(samples=300, drive=0).effect_of_commands()[0] > 0.01


def test_a_stream_and_a_log_give_the_same_rows():
    y, u = logged(samples=60)
    buffer, streamed = LagBuffer(AugmentedState(2, 2, 3, 1), True, []), []
    for t in range(1, 60):
        buffer.advance(np.r_[u[t - 1], y[t]])
        streamed.append(buffer.row)
    assert np.array_equal(streamed[20:], rows(y, u, 3, 1))
    assert np.array_equal(buffer.rows_of(y, u, range(21, 60)), rows(y, u, 3, 1))
