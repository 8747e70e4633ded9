import numpy as np
import pytest

from deepo_ros.core.tracking.extrapolation import Extrapolation

TIMES = np.arange(200)
AHEAD = 20


def predictions(*entries):
    """Return samples x AHEAD x entries."""
    values = np.column_stack(entries)
    stream = Extrapolation(values[0], AHEAD)
    return np.array([stream.advance(value[None], np.zeros(len(value)))[0] for value in values])


def parabola(t):
    return 1 + 0.02 * t + 1e-4 * t**2


def future(path):
    return path(TIMES[:, None] + np.arange(AHEAD))


def test_a_parabola_is_continued_exactly():
    assert np.allclose(predictions(parabola(TIMES))[10:, :, 0], future(parabola)[10:])


def test_a_step_is_held_and_does_not_disturb_a_smooth_entry():
    step = 1.0 * (TIMES >= 50)
    predicted = predictions(step, parabola(TIMES))
    assert np.allclose(predicted[:, :, 0], step[:, None])
    assert np.allclose(predicted[10:, :, 1], future(parabola)[10:])


def test_a_stream_ten_times_slower_is_continued_between_its_updates():
    predicted = predictions(parabola(TIMES // 10 * 10))
    # It leans towards the values that were sent, by a little over a sample.
    course = future(lambda t: parabola(t - 1.35))
    missed, moved = np.abs(predicted[:, :, 0] - course), np.ptp(course, axis=1)
    assert (missed.max(axis=1) < 0.05 * moved)[60:].all()


def test_noise_is_not_amplified():
    noise = np.random.default_rng(0).normal(size=len(TIMES))
    assert predictions(noise)[10:, -1].std() < noise.std()


def test_a_ramp_with_a_little_noise_is_predicted_better_than_by_holding_it():
    noisy = 0.02 * TIMES + 0.002 * np.random.default_rng(0).normal(size=len(TIMES))
    missed = predictions(noisy)[30:, 10, 0] - 0.02 * (TIMES[30:] + 10)
    assert np.abs(missed).mean() < 0.2 * 0.02 * 10


@pytest.mark.parametrize("interval", [1, 10])
def test_a_stream_that_stops_is_held_at_its_last_value(interval):
    values = parabola(np.minimum(TIMES // interval * interval, 100))
    assert np.allclose(predictions(values)[104 + 2 * interval :], values[-1])


@pytest.mark.parametrize("interval", [1, 2])
def test_a_stick_that_eases_off_is_not_predicted_to_turn_back(interval):
    values = 1 - np.exp(-(TIMES // interval * interval) / 8)
    assert (np.diff(predictions(values)[8:60, :, 0], axis=1) > -1e-12).all()


def test_a_swing_is_predicted_to_turn_back():
    def swing(t):
        return np.sin(0.04 * t)

    predicted = predictions(swing(TIMES))[32, :, 0]
    assert predicted[-1] < predicted[0] and np.allclose(predicted, future(swing)[32], atol=0.04)


def test_a_glitch_is_two_steps_and_no_motion():
    glitch = 1000.0 * (TIMES == 50)
    assert np.allclose(predictions(glitch)[:, :, 0], glitch[:, None])


def test_a_short_preview_of_any_length_is_kept_and_continued():
    stream, path = Extrapolation(parabola(np.zeros(1)), AHEAD), future(parabola)
    for t in TIMES:
        predicted = stream.advance(path[t, : 10 - t % 10, None], np.zeros(1))[0]
        assert t < 10 or np.allclose(predicted[:, 0], path[t])
