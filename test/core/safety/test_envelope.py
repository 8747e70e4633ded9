"""The envelope, on made-up signals."""

import numpy as np
import pytest

from deepo_ros.core.regulation.transit import Transit
from deepo_ros.core.safety.envelope import Envelope
from deepo_ros.core.sample import Sample
from deepo_ros.core.settings.validated import Settings

ACCEPTED = 0.1
# At the error that Q accepts, this law's command is at its limit.
STIFF = {"initial_gain": -10.0, "command_min": -1.0, "command_max": 1.0}


def envelope(usual=0.0, predicted=0.0, **more):
    settings = {"state_dim": 1, "input_dim": 1, "probing_std": 0, "Q": 100, **more}
    result = Envelope(Settings.read(settings))
    for error in usual * np.random.default_rng(0).normal(size=(400, 1)):
        result.measure(error)
    result.expect(np.array([predicted]))
    return result


def trips_at(envelope, errors, references=None, surprised=False, cut=0.0, beyond=False):
    """Return the first sample at which the envelope trips, or None."""
    transit = Transit(np.zeros(1))
    for k, error in enumerate(np.array(errors, dtype=float)[:, None]):
        transit.advance(np.array([0.0 if references is None else references[k]]), error)
        sample = Sample(error, error, None, transit, np.array([cut]), beyond, False)
        envelope.watch(sample, surprised)
        if envelope.is_tripped:
            return k
    return None


@pytest.mark.parametrize(
    ("usual", "predicted", "bound"), [(0.001, 0.001, ACCEPTED), (0.1, 0, 0.5), (0.01, 0.2, 1)]
)
def test_the_bound_is_the_largest_of_three(usual, predicted, bound):
    swing = np.tile([1, 1, -1, -1], 50)
    assert trips_at(envelope(usual, predicted), 0.8 * bound * swing) is None
    assert trips_at(envelope(usual, predicted), 1.25 * bound * swing) == 1


def test_it_trips_while_the_users_law_still_has_most_of_its_range():
    growing = 1e-3 * 1.05 ** np.arange(200)
    assert 0.3 < 10 * growing[trips_at(envelope(**STIFF), growing)] < 0.5
    assert 10 * growing[trips_at(envelope(initial_gain=-10.0), growing)] > 1


@pytest.mark.parametrize(("usual", "predicted"), [(0.03, 0.0), (0.0, 0.03)])
def test_a_law_that_works_near_its_limits_may_go_on_doing_so(usual, predicted):
    swing = 0.09 * np.tile([1, 1, -1, -1], 50)
    assert trips_at(envelope(**STIFF), swing) == 1
    assert trips_at(envelope(usual, predicted, **STIFF), swing) is None


def test_a_step_or_a_pause_may_leave_more_than_the_users_law_can_answer():
    decay, resumed = 5 * ACCEPTED * 0.9 ** np.arange(100), envelope(**STIFF)
    assert trips_at(envelope(**STIFF), -decay, np.full(100, decay[0])) is None
    resumed.inherit(decay[:1])
    assert trips_at(resumed, decay) is None


def test_one_sample_outside_is_no_trip():
    assert trips_at(envelope(), [0, 1e9, 0, 0, -5, 0] + [0] * 100) is None


def test_a_surprise_narrows_it():
    assert trips_at(envelope(), [ACCEPTED / 2] * 3) is None
    assert trips_at(envelope(), [ACCEPTED / 2] * 3, surprised=True) == 1


@pytest.mark.parametrize(("surprised", "trip"), [(False, None), (True, 2)])
def test_commands_at_a_limit_trip_it_only_if_they_surprise_the_model(surprised, trip):
    assert trips_at(envelope(), [0] * 100, surprised=surprised, cut=1.0) == trip


def test_an_error_beyond_state_max_is_outside():
    assert trips_at(envelope(), [0] * 3, beyond=True) == 1


@pytest.mark.parametrize(("led", "is_tripped"), [(0.1, True), (1.9, False)])
def test_the_part_of_such_an_error_that_the_users_law_made_does_not_count(led, is_tripped):
    watched, error = envelope(predicted=1.0, state_max=1.0), np.array([2.0])
    for _ in range(3):
        sample = Sample(error, error, np.array([led]), Transit(np.zeros(1)), 0 * error, True, False)
        watched.watch(sample, False)
    assert watched.is_tripped == is_tripped


def test_a_load_that_creeps_up_is_no_trip_and_a_slow_divergence_is():
    assert trips_at(envelope(), np.linspace(0, 10 * ACCEPTED, 8000)) is None
    growing = 1e-3 * 1.01 ** np.arange(1000)
    assert growing[trips_at(envelope(), growing)] < 1.5 * ACCEPTED


def test_a_commanded_step_has_room_until_it_is_done():
    k = np.arange(900)
    response = -50 * ACCEPTED * 0.9**k * np.cos(0.2 * k)
    references = np.full(900, 50 * ACCEPTED)
    assert trips_at(envelope(), response) == 1
    assert trips_at(envelope(), response, references) is None
    assert trips_at(envelope(), response + 3 * ACCEPTED * (k >= 800), references) == 801


def test_only_an_error_that_is_far_out_and_growing_is_a_runaway():
    for errors, is_runaway in ((1.2 ** np.arange(30), True), (np.full(100, 100.0), False)):
        watched = envelope()
        for error in errors:
            trips_at(watched, [error])
        assert watched.is_running_away == is_runaway


def test_an_inherited_error_may_turn_into_others_that_are_as_dear():
    settings = {"state_dim": 2, "input_dim": 1, "probing_std": 0, "Q": 100}
    watched, still = Envelope(Settings.read(settings)), Transit(np.zeros(2))
    watched.expect(np.array([10 * ACCEPTED, 0]))
    watched.inherit(np.array([20 * ACCEPTED, 0]))
    error, trips = np.array([0, 8 * ACCEPTED]), []
    for sign in np.tile([1, -1], 200):
        watched.watch(Sample(sign * error, sign * error, None, still, np.zeros(1), 0, 0), False)
        trips.append(watched.is_tripped)
    assert not any(trips[:50]) and trips[-1]
