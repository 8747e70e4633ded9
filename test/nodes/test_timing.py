import numpy as np
import pytest

from deepo_ros.nodes.controller.timing import Interval, PublisherClock, Sample, SampleClock

PERIOD, IRREGULAR, RESET, REPEAT, EARLY = Interval
MS = 1_000_000


def by_stamp(milliseconds, **extra):
    """A sample whose arrival time is useless, and whose value is its time."""
    return Sample([milliseconds], round(milliseconds * MS), arrival=1, **extra)


def by_arrival(milliseconds, **extra):
    return Sample([milliseconds], 0, round(milliseconds * MS), **extra)


def judged(clock, times, make=by_stamp):
    return [clock.judge(make(time))[0] for time in times]


def running(sample_period=0.01, make=by_stamp):
    """A clock that has had a sample every 10 ms, up to 100 ms."""
    clock = SampleClock(sample_period)
    judged(clock, range(10, 101, 10), make)
    return clock


either_time = pytest.mark.parametrize("make", [by_stamp, by_arrival])
either_period = pytest.mark.parametrize("period", [0.01, None])


@either_time
def test_every_interval_of_the_given_period_is_learnt(make):
    assert judged(SampleClock(0.01), [10, 20, 30], make) == [IRREGULAR, PERIOD, PERIOD]


@either_time
def test_nothing_is_learnt_until_the_period_has_been_measured(make):
    clock = SampleClock(None)
    assert judged(clock, [10, 500, 510, 520, 530], make) == [IRREGULAR] * 3 + [PERIOD] * 2
    assert clock.period == 10 * MS


@either_time
@either_period
def test_a_drop_is_not_learnt_across_and_its_length_is_known(make, period):
    clock = running(period, make)
    assert clock.judge(make(130)) == (IRREGULAR, 2)
    assert clock.judge(make(140)) == (PERIOD, 0)


@either_time
@either_period
def test_a_late_sample_is_answered_but_spoils_both_its_intervals(make, period):
    assert judged(running(period, make), [118, 120, 130], make) == [IRREGULAR, IRREGULAR, PERIOD]


@either_period
def test_with_jitter_and_drops_exactly_the_true_transitions_are_learnt(period):
    rng = np.random.default_rng(0)
    ticks = np.flatnonzero(rng.random(2000) > 0.2) + 11
    verdicts = judged(running(period), 10 * ticks + rng.uniform(-1.2, 1.2, len(ticks)))
    assert [verdict is PERIOD for verdict in verdicts] == list(np.diff(ticks, prepend=10) == 1)


@pytest.mark.parametrize("period", [0.01, None, 0])
def test_time_that_goes_back_is_a_reset_and_learning_goes_on(period):
    assert judged(running(period), [0, 10, 20]) == [RESET, PERIOD, PERIOD]


@pytest.mark.parametrize("period", [0.01, None, 0])
def test_a_repeated_message_does_not_break_the_run(period):
    assert judged(running(period), [100, 100, 110]) == [REPEAT, REPEAT, PERIOD]


@pytest.mark.parametrize("period", [0.01, None, 0])
def test_new_values_under_an_old_stamp_are_answered_and_not_learnt(period):
    clock = running(period)
    assert clock.judge(Sample([7.0], 100 * MS, 1))[0] is IRREGULAR
    assert judged(clock, [110, 120]) == [IRREGULAR, PERIOD]


def test_an_unstamped_state_at_rest_is_no_repeat():
    clock = SampleClock(0.01)
    verdicts = [clock.judge(Sample([0.0], 0, time * MS))[0] for time in (10, 20, 20)]
    assert verdicts == [IRREGULAR, PERIOD, IRREGULAR]


def test_in_lockstep_any_pace_is_a_period():
    assert judged(running(0, by_arrival), [100.1, 9000, 9000], by_arrival) == [PERIOD] * 3


@pytest.mark.parametrize("period", [0.01, None, 0])
@pytest.mark.parametrize(("cause", "overruns"), [("overtaken", 2), ("refused", 0)])
def test_nothing_is_learnt_across_a_sample_that_was_not_answered(period, cause, overruns):
    clock = running(period, by_arrival)
    assert clock.judge(by_arrival(110, **{cause: 2})) == (IRREGULAR, 2)
    assert clock.overruns == overruns


@either_time
def test_a_fast_sensor_is_thinned_to_the_loop(make):
    rng = np.random.default_rng(1)
    times = np.arange(1, 1002) + rng.uniform(-0.15, 0.15, 1001)
    verdicts = judged(SampleClock(0.01), times, make)
    assert verdicts == [IRREGULAR] + ([EARLY] * 9 + [PERIOD]) * 100


def test_a_thinned_sensor_may_lose_samples_between_those_that_count():
    clock = SampleClock(0.01)
    judged(clock, range(1, 12))
    assert clock.judge(by_stamp(15, overtaken=3))[0] is EARLY
    assert clock.judge(by_stamp(21, overtaken=4, refused=1)) == (PERIOD, 0)
    assert clock.overruns == 0
    assert clock.judge(by_stamp(41, overtaken=19)) == (IRREGULAR, 1)
    assert clock.overruns == 1


def test_a_thinned_sensor_with_coarse_stamps_does_not_speed_up_the_loop():
    clock = SampleClock(0.01)
    judged(clock, [2, 4, 6])
    assert clock.judge(Sample([7.0], 6 * MS, 1))[0] is EARLY
    assert judged(clock, [12]) == [PERIOD]


def test_a_thinned_sensor_follows_a_reset():
    clock = SampleClock(0.01)
    judged(clock, range(100, 125))
    assert judged(clock, range(11)) == [RESET] + [EARLY] * 9 + [PERIOD]


def test_the_measured_period_follows_a_lasting_change_of_rate():
    verdicts = judged(running(None), range(130, 3000, 30))
    assert verdicts[0] is IRREGULAR
    assert set(verdicts[20:]) == {PERIOD}


def test_values_from_a_source_that_lags_are_not_learnt():
    clock = running()
    assert clock.judge(by_stamp(110, lag=3 * MS))[0] is PERIOD
    assert clock.judge(by_stamp(120, lag=30 * MS))[0] is IRREGULAR
    assert judged(clock, [130, 140]) == [IRREGULAR, PERIOD]


def test_an_interruption_is_not_learnt_across_however_short():
    clock = running()
    clock.interrupt()
    assert judged(clock, [110, 120]) == [IRREGULAR, PERIOD]


@either_period
def test_a_sample_that_left_before_the_last_command_is_not_learnt(period):
    clock = running(period)
    assert clock.judge(by_stamp(110, published=5.0), commanded_at=5.001)[0] is IRREGULAR
    assert clock.judge(by_stamp(120, published=5.010), commanded_at=5.002)[0] is PERIOD
    assert clock.overruns == 1


@pytest.mark.parametrize("skew", [-3600.0, 0.0, 3600.0])
def test_a_delayed_message_is_dated_whatever_the_publishers_clock_says(skew):
    clock = PublisherClock()
    for sent, delay in [(10.0, 0.003), (10.01, 0.001), (10.02, 0.002), (10.03, 0.009)]:
        dated = clock.to_ours(round((1.7e9 + skew + sent) * 1e9), sent + delay)
    assert dated == pytest.approx(10.031, abs=1e-5)
    assert clock.to_ours(0, 11.0) == 11.0


@either_period
def test_a_clock_that_is_coarser_than_the_samples_teaches_nothing(period):
    times = np.repeat(np.arange(10, 200, 10), 5)
    assert set(judged(SampleClock(period), times, by_arrival)) == {IRREGULAR}


def test_a_wrong_sample_period_is_complained_of():
    right, wrong = SampleClock(0.02), SampleClock(0.01)
    for clock in (right, wrong):
        judged(clock, range(20, 1000, 20))
    assert right.complaint() == ""
    assert "every 0.02 s, and the period is 0.01 s" in wrong.complaint()
