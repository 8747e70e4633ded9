"""Each command goes with the state that it answers, and only true steps are kept."""

import math

import numpy as np
import pytest

from deepo_ros.logs.log import Log, LogError, Signal
from deepo_ros.logs.readers.sampling import sample

STEPS = np.arange(200.0)


def sampled(states, command, start=0, end=math.inf):
    notes = []
    return sample(Log(states, [command]), start, end, notes), " ".join(notes)


def signal(times, values=None, stamps=None):
    return Signal("signal", times, times.copy() if values is None else values, stamps)


@pytest.mark.parametrize("latency", [0.0, 0.02, 0.7, -0.03])
def test_a_command_goes_with_the_state_that_it_answers(latency):
    samples, _ = sampled([signal(STEPS)], signal(STEPS + latency, STEPS))
    assert samples.values.tolist() == [[k, k] for k in STEPS]


def test_lost_messages_split_the_log_and_shift_nothing():
    states, commands = np.delete(STEPS, 50), np.delete(STEPS, 120)
    samples, notes = sampled([signal(states)], signal(commands + 0.1, commands))
    assert (samples.values[:, 0] == samples.values[:, 1]).all()
    assert (np.diff(samples.values[:, 0])[samples.follows[1:]] == 1).all()
    assert len(samples.runs()) == 3
    assert "gap" in notes
    assert "missing" in notes


def test_commands_that_a_recorder_heard_too_late_are_not_paired_with_the_next_state():
    heard = STEPS + 0.3
    heard[60:66] += 0.9
    samples, _ = sampled([signal(STEPS)], signal(heard, STEPS))
    assert (samples.values[:, 0] == samples.values[:, 1]).all()
    assert len(samples.times) > 190


@pytest.mark.parametrize("seed", range(5))
def test_a_recorder_that_often_falls_behind_does_not_make_the_commands_seem_faster(seed):
    rng, steps = np.random.default_rng(seed), np.arange(2000.0)
    stalls = (rng.random(len(steps)) < 0.25) * rng.uniform(1.2, 2.8, len(steps))
    heard = np.maximum.accumulate(steps + 0.3 + stalls) + 1e-6 * steps
    samples, _ = sampled([signal(steps)], signal(heard, steps))
    assert (samples.values[:, 1] % 1 == 0).all()
    assert np.mean(samples.values[:, 0] == samples.values[:, 1]) > 0.9


def test_in_lockstep_a_command_just_before_a_state_is_not_its_answer():
    times = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, len(STEPS) + 1))
    samples, _ = sampled([signal(times[:-1], STEPS)], signal(times[1:] - 0.01, STEPS))
    assert samples.values.tolist() == [[k, k] for k in STEPS]


def test_a_fast_sensor_is_thinned_to_the_loop_that_it_drives():
    fast = np.arange(2000) / 10
    samples, _ = sampled([signal(fast)], signal(STEPS + 0.02, STEPS))
    assert samples.values.tolist() == [[k, k] for k in STEPS]
    assert samples.period == 1


def test_fast_commands_are_averaged_over_each_period():
    samples, _ = sampled([signal(STEPS)], signal(np.arange(800) / 4))
    np.testing.assert_allclose(samples.values[:, 1], STEPS + 0.375)


def test_commands_sent_on_change_are_held():
    samples, _ = sampled([signal(STEPS)], signal(np.array([10.0, 30, 170])))
    assert samples.values[:, 1].tolist() == [10] * 20 + [30] * 140 + [170] * 30


def test_a_second_source_gives_its_newest_value_until_it_is_stale():
    other = np.arange(0, 100, 0.3) + 0.15
    samples, _ = sampled([signal(STEPS), signal(other)], signal(STEPS))
    age = samples.values[:, 0] - samples.values[:, 1]
    assert (np.abs(age) < 0.3).all()
    assert samples.times[-1] == 100


def test_a_source_that_arrives_just_too_late_for_the_node_is_noted():
    samples, notes = sampled([signal(STEPS), signal(STEPS + 0.02, STEPS)], signal(STEPS + 0.05))
    assert (samples.values[:, 0] == samples.values[:, 1]).all()
    assert "arrives just after" in notes


def test_stamps_give_the_period_when_a_simulator_runs_faster_than_the_recorder_clock():
    samples, _ = sampled([signal(STEPS, stamps=5 * (STEPS % 100))], signal(STEPS))
    assert samples.period == 5
    assert len(samples.runs()) == 2


def test_jitter_does_not_split_the_log():
    times = STEPS + np.random.default_rng(0).uniform(-0.3, 0.3, len(STEPS))
    samples, notes = sampled([signal(times)], signal(times))
    assert len(samples.runs()) == 1
    assert samples.period == pytest.approx(1, rel=0.01)
    assert "uneven" in notes


def test_times_that_can_hardly_be_seconds_are_questioned():
    assert "--time-unit" in sampled([signal(10 * STEPS)], signal(10 * STEPS))[1]
    with pytest.raises(LogError, match="--time-unit"):
        sampled([signal(1e7 * STEPS)], signal(1e7 * STEPS))


def test_from_and_to_count_from_the_start_of_the_log():
    samples, _ = sampled([signal(STEPS + 1000)], signal(STEPS + 1000), 10, 20)
    assert samples.values[:, 0].tolist() == list(range(1010, 1021))
    with pytest.raises(LogError, match="from the start of the log, which ends at 199"):
        sampled([signal(STEPS + 1000)], signal(STEPS + 1000), 1010, 1020)


def test_a_wrapped_angle_is_unwrapped_and_noise_of_the_same_range_is_not():
    angle = math.pi + 0.2 * np.sin(STEPS / 5)
    wrapped = (angle + math.pi) % math.tau - math.pi
    noise = np.random.default_rng(0).uniform(-3.1, 3.1, len(STEPS))
    samples, _ = sampled([signal(STEPS, wrapped), signal(STEPS, noise)], signal(STEPS))
    assert samples.angles == [0]
    np.testing.assert_allclose(np.diff(samples.values[:, 0]), np.diff(angle), atol=1e-12)
