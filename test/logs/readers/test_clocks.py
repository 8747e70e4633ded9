"""A clock is known by its values, and a period is right, or doubted in a note, or absent."""

import math

import numpy as np
import pytest

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.csv_file import read_csv
from deepo_ros.logs.readers.sampling import sample

K = np.arange(300)
RANDOM = np.random.default_rng(0)
X, U, NOISE = RANDOM.normal(size=(3, len(K)))
EPOCH = 1_700_000_000


@pytest.fixture
def read(tmp_path):
    def read(columns, headed=True, **options):
        """Return the period and the notes of a file with these columns before x and u."""
        table = columns | {"x": X, "u": U}
        rows = [list(table)] * headed + list(zip(*table.values(), strict=True))
        path = tmp_path / "log.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows), "utf-8")
        x, u = ("x", "u") if headed else (str(len(table) - 1), str(len(table)))
        notes = []
        samples = sample(read_csv(path, [x], [u], **options), 0, math.inf, notes)
        assert samples.values.tolist() == np.c_[X, U].tolist()
        return samples.period, " ".join(notes)

    return read


CLOCKS = {
    "a unit at the end": {"tempo_ms": 20 * K},
    "a unit in capitals": {"zeitMs": 5000 + 20 * K},
    "a unit in brackets": {"время (мс)": 20 * K},
    "a unit in words": {"Zeit in Sekunden": K / 50},
    "a unit in the cells": {"durée": [f"{20 * k} ms" for k in K]},
    "fractions": {"X_Value": K / 50},
    "jitter": {"aika": (K / 50 + 0.001 * NOISE).round(4)},
    "a date": {"czas": EPOCH * 1000 + 20 * K},
    "times of day": {"Hora": [f"10:00:{k / 50:06.3f}" for k in K]},
    "durations": {"": [f"0 days 00:00:{k / 50:09.6f}" for k in K]},
    "after a count": {"n": K, "tiempo": K / 50},
    "after a count named like a time": {"t": K, "tiempo_ms": 20 * K},
    "after a temperature named like a time": {"T": 20 + NOISE, "tid": K / 50},
    "after a ramp": {"setpoint": K / 4, "tempo_ms": 20 * K},
    "after a time of computing": {"loop_time": 0.003 + 1e-4 * NOISE, "tempo_ms": 20 * K},
    "after a constant": {"id": 0 * K + 3, "tempo_ms": 20 * K},
}


@pytest.mark.parametrize("way", CLOCKS)
def test_a_clock_of_any_name_gives_the_period_and_is_named(read, way):
    period, notes = read(CLOCKS[way])
    assert period == pytest.approx(0.02, rel=1e-3)
    assert f"{[*CLOCKS[way]][-1] or 'column 1'!r} for the clock" in notes


@pytest.mark.parametrize("name", ["tempo", "tempo (ticks)"])
def test_a_clock_in_a_doubtful_unit_gives_no_period_until_the_flag_is_given(read, name):
    period, notes = read({"n": K, name: 20 * K})
    assert period is None
    assert f"{name!r} rises in even steps of 20" in notes
    assert "--time-unit" in notes
    assert read({"n": K, name: 20 * K}, time_unit="us")[0] == pytest.approx(20e-6)


def test_an_unknown_unit_of_a_named_clock_is_doubted(read):
    assert "--time-unit" in read({"time (jiffies)": K / 2})[1]
    assert "--time-unit" in read({"time": [f"{k / 2} ticks" for k in K]})[1]


def test_whole_seconds_give_the_period_from_their_one_full_second(read):
    period, notes = read({"time": EPOCH + (K + 160) // 200})
    assert period == pytest.approx(0.005)
    assert "rounded to 1 s" in notes


NO_CLOCKS = {
    "count": K,
    "distance (m)": K / 50,
    "travel": np.cumsum(0.02 + 0.001 * np.sin(K / 20)),
    "staircase": K // 30 / 2,
    "a ramp that ends": np.minimum(K, 205) / 50,
    "latency_ms": 5 + NOISE,
    "position_d": 3 * K,
}


@pytest.mark.parametrize("name", NO_CLOCKS)
def test_other_rising_columns_give_no_period(read, name):
    period, notes = read({name: NO_CLOCKS[name]})
    assert period is None
    assert "see --time" in notes


def test_a_wandering_column_named_like_a_time_is_refused(read):
    with pytest.raises(LogError, match="rises and falls.*--time none"):
        read({"T": 20 + NOISE})


@pytest.mark.parametrize("period", [0.001, 0.005, 0.02, 0.3, 1.25])
@pytest.mark.parametrize("start", [EPOCH, 12])
@pytest.mark.parametrize(
    ("names", "scale"),
    [
        (("sec", "nanosec"), 10**9),
        (("stamp.secs", "stamp.nsecs"), 10**9),
        (("tv_sec", "tv_usec"), 10**6),
    ],
)
def test_seconds_and_their_fraction_are_one_clock_in_either_order(
    read, names, scale, start, period
):
    parts = np.divmod(start * scale + scale // 2 + round(period * scale) * K, scale)
    columns = dict(zip(names, parts, strict=True))
    assert read(columns)[0] == pytest.approx(period, rel=1e-4)
    assert read(dict(reversed(columns.items())))[0] == pytest.approx(period, rel=1e-4)


@pytest.mark.parametrize("period", [0.001, 0.005, 0.03, 0.7])
@pytest.mark.parametrize("time", ["1", None])
def test_a_topic_echoed_as_csv_has_the_period_of_its_stamps(read, period, time):
    stamps = EPOCH * 10**9 + ((period * (K + 0.02 * NOISE) + 0.4) * 1e9).astype(np.int64)
    columns = dict(zip("ab", np.divmod(stamps, 10**9), strict=True)) | {"c": ["base"] * len(K)}
    assert read(columns, headed=False, time=time)[0] == pytest.approx(period, rel=1e-3)


@pytest.mark.parametrize("beside", [K, K % 50, 0 * K + 7, 900 - K])
def test_a_count_beside_whole_seconds_is_not_their_fraction(read, beside):
    period, notes = read({"time": EPOCH + K // 50, "seq": beside})
    assert period == pytest.approx(0.02, rel=1e-3)
    assert "together" not in notes


@pytest.mark.parametrize("rate", [60, 80, 90, 110, 120, 170, 240])
def test_times_with_too_few_decimals_give_the_true_period(read, rate):
    period, notes = read({"time": (K / rate).round(2)})
    assert period == pytest.approx(1 / rate, rel=2e-3)
    assert "gap" not in notes
    assert "rounded to 0.01 s" in notes or rate == 60


def test_lost_rows_are_not_taken_for_rounding(read):
    kept = np.sort(np.random.default_rng(1).choice(360, len(K), replace=False))
    period, notes = read({"time": kept / 100})
    assert period == pytest.approx(0.01)
    assert "gap(s)" in notes
