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
def test_a_fast_sensor_is_downsampled_to_the_loop(make):
    rng = np.random.default_rng(1)
    times = np.arange(1, 1002) + rng.uniform(-0.15, 0.15, 1001)
    verdicts = judged(SampleClock(0.01), times, make)
    assert verdicts == [IRREGULAR] + ([EARLY] * 9 + [PERIOD]) * 100


def test_a_downsampled_sensor_may_lose_samples_between_those_that_count():
    clock = SampleClock(0.01)
    judged(clock, range(1, 12))
    assert clock.judge(by_stamp(15, overtaken=3))[0] is EARLY
    assert clock.judge(by_stamp(21, overtaken=4, refused=1)) == (PERIOD, 0)
    assert clock.overruns == 0
    assert clock.judge(by_stamp(41, overtaken=19)) == (IRREGULAR, 1)
    assert clock.overruns == 1


def test_a_downsampled_sensor_with_coarse_stamps_does_not_speed_up_the_loop():
    clock = SampleClock(0.01)
    judged(clock, [2, 4, 6])
    assert clock.judge(Sample([7.0], 6 * MS, 1))[0] is EARLY
    assert judged(clock, [12]) == [PERIOD]


def test_a_downsampled_sensor_follows_a_reset():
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


def restamped(clock, stamp_at, interval=10, count=300):
    """Judge samples that arrive every `interval` ms, with the stamps `stamp_at(ms)`."""
    times = 5_700 + interval * np.arange(count)
    return [clock.judge(Sample([time], stamp_at(int(time)), time * MS))[0] for time in times]


WRONG_UNITS = {
    "milliseconds in nanosec": lambda ms: ms // 1000 * 10**9 + ms % 1000,
    "microseconds in nanosec": lambda ms: ms // 1000 * 10**9 + ms % 1000 * 1000,
    "milliseconds as nanoseconds": lambda ms: ms,
    "milliseconds in sec": lambda ms: ms * 10**9,
}


@pytest.mark.parametrize("unit", WRONG_UNITS)
@pytest.mark.parametrize("interval", [10, 100])
def test_stamps_in_a_wrong_unit_are_blamed_and_arrival_times_used(unit, interval):
    clock = SampleClock(interval / 1000)
    verdicts = restamped(clock, WRONG_UNITS[unit], interval)
    assert EARLY not in verdicts
    assert set(verdicts[10:]) == {PERIOD}
    assert "stamp.nanosec" in clock.complaint()


def test_a_fast_sensor_with_wrong_stamps_is_still_downsampled():
    verdicts = restamped(SampleClock(0.01), WRONG_UNITS["microseconds in nanosec"], interval=1)
    assert verdicts.count(PERIOD) == 29


def test_stamps_that_go_wrong_in_mid_run_lose_a_few_samples_and_may_recover():
    clock = running()
    assert restamped(clock, WRONG_UNITS["milliseconds in nanosec"]).count(EARLY) <= 3
    assert set(restamped(clock, lambda ms: ms * MS)[10:]) == {PERIOD}
    assert clock.complaint() == ""


@pytest.mark.parametrize("speed", [0.001, 0.05, 1000])
@pytest.mark.parametrize("step", [1, 10])
def test_simulated_time_at_any_speed_goes_by_the_stamps(speed, step):
    clock = SampleClock(0.01)
    times = range(10, 1011, step)
    verdicts = [clock.judge(Sample([t], t * MS, round(t * MS / speed)))[0] for t in times]
    assert verdicts.count(PERIOD) == 100
    assert clock.complaint() == ""


@either_time
@pytest.mark.parametrize(("rate", "period"), [(150, 1 / 150), (80, 1 / 80), (180, 2 / 180)])
def test_a_rate_that_does_not_divide_the_period_is_reported_truly(make, rate, period):
    clock = SampleClock(0.01)
    judged(clock, np.arange(1, 200) * 1000 / rate, make)
    assert clock.true_period == pytest.approx(period * 1e9)
    assert f"runs every {period:.3g} s, but sample_period is 0.01 s" in clock.complaint()
    assert f"{rate} Hz" in clock.complaint()


def test_jitter_and_drops_do_not_change_the_reported_period():
    rng, clock = np.random.default_rng(2), SampleClock(0.01)
    ticks = np.flatnonzero(rng.random(500) > 0.2) + 1
    judged(clock, 10 * ticks + rng.uniform(-1, 1, len(ticks)))
    assert clock.true_period == pytest.approx(10 * MS, rel=0.05)
    assert clock.complaint() == ""


@either_period
@pytest.mark.parametrize("tick", [100, 20])
def test_a_coarse_clock_is_blamed_and_not_the_states(period, tick):
    unstamped, with_stamps = SampleClock(period), SampleClock(period)
    for time in range(100, 1000, 10):
        now = time // tick * tick * MS
        unstamped.judge(Sample([time], 0, now))
        with_stamps.judge(Sample([time], now, time * MS))
    assert f"/clock is too coarse: it advances only every {tick / 1000} s" in unstamped.complaint()
    assert f"stamp advances only every {tick / 1000} s" in with_stamps.complaint()


def test_another_source_s_new_values_do_not_hide_a_repeat():
    assert running().judge(by_stamp(100, joined=[1.0]))[0] is REPEAT
