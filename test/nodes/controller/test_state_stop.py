import math

import numpy as np
import pytest

from deepo_ros.messages.fields import Field
from deepo_ros.nodes.controller.ports import Port
from deepo_ros.nodes.controller.state_stop import StateStop

PORTS = [Port(topic, None, (Field.parse("x"),), False) for topic in ("fast", "slow")]
CALM = [0.0] * 10


def stop_at(states, references=0.0, period=0.01, every=1, angle=False):
    """Return the sample at which a limit of 1 trips, or None. A reading lasts `every` samples."""
    stop = StateStop(PORTS, [1] * angle)
    stop.set_limits(np.array([math.inf, 1.0]))
    for sample, (x, r) in enumerate(np.broadcast(states, references)):
        error = math.remainder(x - r, math.tau) if angle else x - r
        readings = [sample, sample // every]
        if reason := stop.judge(np.array([1e9, error]), np.array([0, r]), readings, period):
            assert "state 1 (slow:x)" in reason
            return sample
    return None


@pytest.mark.parametrize(("period", "samples"), [(0, 5), (0.1, 5), (0.01, 5), (0.00125, 40)])
def test_a_lasting_error_stops_after_five_readings_and_50_ms(period, samples):
    assert stop_at(CALM + [-1.01] * 100, period=period) == len(CALM) + samples - 1
    assert stop_at(CALM + [0.99] * 100, period=period) is None


def test_false_readings_do_not_stop_even_from_a_slow_source():
    assert stop_at((CALM + [1e6] * 4) * 20) is None
    assert stop_at((CALM * 2 + [1e6] * 10) * 20, every=10) is None
    assert stop_at(CALM + [2.0] * 100, every=10) == 50


def test_a_false_reading_neither_hides_a_fault_nor_excuses_one_at_the_start():
    assert stop_at(CALM + [2, 2, 2, 0] * 10) < 20
    assert stop_at([1e6, *CALM] + [2.0] * 100) < 20


def test_an_oscillation_that_grows_stops_although_it_crosses_zero():
    t = np.arange(300)
    assert 50 < stop_at(t / 50 * np.sin(t)) < 120


@pytest.mark.parametrize(
    "approach",
    [
        lambda t: 3 * (1 + t / 30) * np.exp(-t / 30),
        lambda t: np.maximum(3 - 0.003 * t, 0),
        lambda t: 3 * np.exp(-t / 40) * np.cos(t / 30),
    ],
    ids=["damped", "slow", "overshooting"],
)
def test_a_robot_is_given_time_to_reach_a_far_reference(approach):
    states = approach(np.arange(1200))
    assert stop_at(states) is None
    assert stop_at(np.r_[CALM, 3 - states], np.r_[CALM, np.full(1200, 3.0)]) is None
    states[40] = 0.0
    assert stop_at(states) is None


def test_a_robot_that_does_not_approach_a_far_reference_stops():
    step = np.r_[CALM, np.full(300, 3.0)]
    assert stop_at([3.0] * 300) <= 30
    assert 100 < stop_at(0.0, step) <= 140
    reversed_motor = np.r_[CALM, -0.001 * np.arange(300) ** 2]
    assert stop_at(reversed_motor, step) < 35
    turns_back = np.r_[CALM, 1.5 - np.abs(1.5 - 0.03 * np.arange(300))]
    assert stop_at(turns_back, step) < 80


def test_the_limit_holds_again_once_the_robot_has_arrived():
    assert stop_at(np.r_[np.linspace(3, 0, 50), CALM, [1.1] * 10]) == 64


def test_a_reference_that_moves_or_jitters_excuses_no_fault():
    t = np.arange(500)
    assert stop_at(0.0, t / 64) == 69
    jitter = np.random.default_rng(0).uniform(-0.3, 0.3, 500)
    assert stop_at(t / 64, jitter) < 120
    assert stop_at(0.0, jitter) is None


@pytest.mark.parametrize("speed", [0.09, 0.11, 0.3, 2, -50])
@pytest.mark.parametrize(("period", "readings"), [(0.01, 5), (0.00125, 40)])
@pytest.mark.parametrize("power", [1, 2], ids=["steady", "accelerating"])
def test_a_jammed_joint_stops_in_five_readings_at_any_speed(speed, period, readings, power):
    path = np.r_[CALM, speed * np.arange(1, 300) ** power]
    assert stop_at(0.0, path, period) == np.argmax(np.abs(path) > 1) + readings - 1


@pytest.mark.parametrize("samples", [1, 2, 4])
@pytest.mark.parametrize("speed", [0, 0.15])
def test_a_step_is_given_time_though_it_takes_a_few_samples_or_is_part_of_a_path(samples, speed):
    t = np.arange(400)
    step, response = 8 * np.clip((t - 20) / samples, 0, 1), 8 * np.clip((t - 20) / 200, 0, 1)
    assert stop_at(speed * t + response, speed * t + step) is None


def test_an_angle_that_wraps_is_no_step():
    wrapping = math.pi * (-1.0) ** np.arange(100)
    assert stop_at(np.full(100, 3.0), wrapping, angle=True) is None
    assert stop_at(np.r_[[3.0] * 10, [2.0] * 90], wrapping, angle=True) == 14
