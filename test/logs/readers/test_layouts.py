"""Tables of keys, and folders of tables, give the samples of the plain table."""

import math

import numpy as np
import pytest

from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.csv_file import read_csv
from deepo_ros.logs.readers.csv_folder import read_folder
from deepo_ros.logs.readers.sampling import sample

K = np.arange(240)
RANDOM = np.random.default_rng(0)
FINE, COARSE = RANDOM.normal(size=len(K)), np.cumsum(RANDOM.choice([-1, 0, 0, 1], len(K))) / 8
EVERY_THIRD = RANDOM.normal(size=len(K))[K // 3]
MOSTLY_NEW = RANDOM.normal(size=len(K))[np.cumsum(RANDOM.random(len(K)) < 0.8) - 1]


def changes(key, values, late=0.0):
    changed = np.flatnonzero(np.diff(values, prepend=np.nan))
    return [(0.02 * k + late, key, values[k]) for k in changed]


def keyed(folder, rows, header="Timestamp,Key,Value\n", layout="{:.4f},{},{}\n"):
    path = folder / "log.csv"
    path.write_text(header + "".join(layout.format(*row) for row in rows))
    return path


def assert_samples(log, *signals):
    samples = sample(log, 0, math.inf, [])
    count = len(samples.times)
    assert count > len(K) - 6
    assert samples.values.tolist() == np.column_stack(signals)[:count].tolist()
    assert samples.period == pytest.approx(0.02, rel=1e-4)
    assert len(samples.runs()) == 1


@pytest.mark.parametrize("late", [0, 0.003])
@pytest.mark.parametrize("command", [EVERY_THIRD, MOSTLY_NEW], ids=["steady", "irregular"])
@pytest.mark.parametrize("states", [(FINE, COARSE), (COARSE, FINE)], ids=["fine", "coarse"])
def test_values_that_are_logged_on_change_are_held(tmp_path, states, command, late):
    rows = changes("/Arm/x", states[0]) + changes("/Arm/v", states[1])
    path = keyed(tmp_path, sorted(rows + changes("/Arm/u", command, late)))
    assert_samples(read_csv(path, ["/Arm/x", "v"], ["u"]), *states, command)


ROWS = sorted(changes("speed", FINE) + changes("volts", EVERY_THIRD))
OTHERS = [(0.0, f"/Meta/{i}", "text" if i < 9 else i) for i in range(300)]
FORMS = {
    "one key after the other": (sorted(ROWS, key=lambda row: row[1]),),
    "after many other keys": (OTHERS + ROWS,),
    "among text and arrays": (
        ROWS[:9] + [(0.1, "pose", '"[1, 2]"'), (0.1, "on", "true")] + ROWS[9:],
    ),
    "no header": (ROWS, ""),
    "other headings": (ROWS, "Signal;Zeit (s);Wert;Einheit\n", "{1};{0:.2f};{2};V\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_of_keys_in_another_form_reads_alike(tmp_path, form):
    path = keyed(tmp_path, *FORMS[form])
    assert_samples(read_csv(path, ["speed"], ["volts"]), FINE, EVERY_THIRD)


def test_a_table_of_keys_may_have_decimal_commas(tmp_path):
    path = keyed(tmp_path, ROWS)
    path.write_text(path.read_text().replace(",", ";").replace(".", ","))
    assert_samples(read_csv(path, ["speed"], ["volts"]), FINE, EVERY_THIRD)


def test_a_lost_value_of_a_fine_reading_is_a_gap(tmp_path):
    rows = [row for row in ROWS if row[2] != FINE[100]]
    samples = sample(read_csv(keyed(tmp_path, rows), ["speed"], ["volts"]), 0, math.inf, [])
    assert samples.runs() == [slice(0, 100), slice(100, len(K) - 1)]


def test_a_wrong_key_is_answered_with_the_right_ones(tmp_path):
    with pytest.raises(LogError, match="no key 'sped' .did you mean 'speed'.*'speed', 'volts'"):
        read_csv(keyed(tmp_path, ROWS), ["sped"], ["volts"])


def topic(folder, name, times, values, header="timestamp,xyz[0]"):
    rows = "".join(f"{t},{value}\n" for t, value in zip(times, values, strict=True))
    (folder / name).write_text(f"{header}\n{rows}")


@pytest.fixture
def ulog(tmp_path):
    times = 81_000_000 + 20_000 * K
    topic(tmp_path, "a_vehicle_rates_0.csv", times, FINE)
    topic(tmp_path, "a_vehicle_rates_setpoint_0.csv", times, COARSE)
    # This topic starts earlier.
    early = np.r_[times[:5] - 100_000, times] + 400
    topic(tmp_path, "a_motors_0.csv", early, np.r_[K[:5], MOSTLY_NEW], "timestamp,control[0]")
    (tmp_path / "notes.txt").write_text("Second flight.")
    return tmp_path


@pytest.mark.parametrize(
    "state", ["rates:xyz[0]", "vehicle_rates:2", "a_vehicle_rates_0.csv:xyz[0]"]
)
def test_the_files_of_ulog2csv_are_matched_by_their_microseconds(ulog, state):
    log = read_folder(ulog, [state], ["control[0]"])
    assert_samples(log, FINE, MOSTLY_NEW)
    assert log.notes == ["Took 'timestamp' to be in us; if not, give --time-unit."]


@pytest.mark.parametrize(
    ("state", "options", "cause"),
    [
        ("xyz[0]", {}, "could mean a_vehicle_rates_0:xyz.0. or a_vehicle_rates_setpoint_0"),
        ("speed", {}, "no table in it has 'speed'.*a_motors_0:control"),
        ("motors:speed", {}, "a_motors_0.csv: no column 'speed'"),
        ("rates:xyz[0]", {"time": "none"}, "no clock to match"),
    ],
)
def test_a_signal_that_a_folder_does_not_determine_is_refused(ulog, state, options, cause):
    with pytest.raises(LogError, match=cause):
        read_folder(ulog, [state], ["control[0]"], **options)


def test_other_folders_need_a_unit_and_one_clock(tmp_path):
    topic(tmp_path, "x.csv", 500 + 20 * K, FINE, "time,x")
    topic(tmp_path, "u.csv", 501 + 20 * K, MOSTLY_NEW, "time,u")
    with pytest.raises(LogError, match="x.csv: .*--time-unit"):
        read_folder(tmp_path, ["x"], ["u"])
    assert_samples(read_folder(tmp_path, ["x"], ["u"], time_unit="ms"), FINE, MOSTLY_NEW)
    topic(tmp_path, "u.csv", 90_000 + 20 * K, MOSTLY_NEW, "time,u")
    with pytest.raises(LogError, match="x:x ends before u:u starts"):
        read_folder(tmp_path, ["x"], ["u"], time_unit="ms")
