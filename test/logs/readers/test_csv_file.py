"""Files as people save them read as the clean one does, or get a message with the cause."""

import contextlib
import gzip
import io
import json
import math
import re
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat

from deepo_ros.logs import log
from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.csv_file import read_csv
from deepo_ros.logs.readers.sampling import sample

CLEAN = "time,angle,torque\n0.0,1.25,-0.5\n0.5,1234.5,3.5\n1.0,-1.75,2.0\n1.5,2.25,1.5\n"
TIMES, ANGLES, TORQUES = [0, 0.5, 1, 1.5], [1.25, 1234.5, -1.75, 2.25], [-0.5, 3.5, 2, 1.5]
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
LABVIEW = (
    "Channels\t2\t\t\nDelta_X\t0.5\t0.5\t\n***End_of_Header***\t\t\t\nX_Value\tangle\ttorque\tComment\n"
    + BODY.replace(",", "\t").replace("\n", "\tfirst try\n", 1)
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "log.csv"

    def read(content, state="angle", command="torque", **options):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_csv(path, [state], [command], **options)

    return read


def with_times(header, times):
    rows = zip(times, ANGLES, TORQUES, strict=True)
    return f"{header};angle;torque\n" + "".join(f"{t};{x};{u}\n" for t, x, u in rows)


def assert_clean(result):
    np.testing.assert_allclose(result.states[0].times, TIMES, atol=1e-5)
    assert result.states[0].values.tolist() == ANGLES
    assert result.commands[0].values.tolist() == TORQUES


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "code page": CLEAN.replace("angle", "angle (°)").encode("cp1252"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "aligned with spaces": "time (s)  angle [rad]  torque\n" + BODY.replace(",", "   "),
    "bars": CLEAN.replace(",", " | "),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace("1234", "1.234"),
    "thousands spaces": EUROPEAN.replace("1234", "1\u202f234"),
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "quoted decimal commas": "".join(
        '"' + line.replace(";", '","') + '"\n' for line in EUROPEAN.splitlines()
    ),
    "typographic minus": CLEAN.replace("-", "−"),
    "case, spaces and units": " TIME [s] , Angle (rad),Torque / Nm\n" + BODY,
    "title": 'Run 3: angle, torque and "more\nExported,2024-01-02\n\n' + CLEAN,
    "excel's separator line": "sep=;\n" + EUROPEAN,
    "numpy's header": "# " + CLEAN,
    "row of units": "time,angle,torque\ns,rad,Nm\n" + BODY,
    "empty rows": CLEAN.replace("\n1.0", "\n\n,,\n  \n1.0") + ",,\n",
    "trailing separators": "time,angle,torque\n" + BODY.replace("\n", ",\n"),
    "repeated header and comment": CLEAN.replace("\n1.0", "\ntime,angle,torque\n# a, b, c, d\n1.0"),
    "repeated row": CLEAN + "1.5,2.25,1.5\n",
    "cut off by a power failure": CLEAN + "2.0,2.\0\0\0",
    "newest first": "time,angle,torque\n" + "\n".join(BODY.splitlines()[::-1]),
    "line breaks in headings": '"time\n(s)","angle\r\n\n(rad)",torque\n' + BODY,
    "a line break in the last heading": 'time;angle;"torque\n[Nm]"\n' + BODY.replace(",", ";"),
    "line breaks between spaces": '"time\n(s)" "angle" torque\n' + BODY.replace(",", " "),
    "a title that opens a quote": '"Run 3\n"time",angle,torque\n' + BODY,
    "a period in each row": with_times("Ts", [0.5] * 4),
    "a period in one row": with_times("Sample time [ms]", [500, "", "", ""]),
    "a period in one longer row": "angle torque dt\n1.25 -0.5 0.5\n1234.5 3.5\n-1.75 2\n2.25 1.5",
    "a measured period": with_times("dt_us", [0, 500_001, 499_999, 500_000]),
    "a period beside the times": "Ts," + CLEAN.replace("\n", "\n7,", 4),
    "times named like a period": with_times("ts", TIMES),
    "rows that end in a semicolon": CLEAN.replace("\n", ";\n"),
    "a matrix for MATLAB": "% time angle torque\nlog = ["
    + BODY.replace(",", " ").replace("\n", ";\n")[:-2]
    + "];",
    "lists for Python": "time,angle,torque [Nm]\n" + "".join(f"[{r}],\n" for r in BODY.split()),
    "continued lines": "time,angle,torque\n" + BODY.replace("\n", "; ...\n"),
    "frames": "".join(f"<{row}>\r\n" for row in CLEAN.split()),
    "units in the cells": "time,angle,torque\n"
    + "".join(
        f"{1000 * t:g}ms,{x}°,{u} N·m\n" for t, x, u in zip(TIMES, ANGLES, TORQUES, strict=True)
    ),
    "units after decimal commas": EUROPEAN.replace("5\n", "5 m/s^2\n").replace(
        ",0\n", ",0 m/s^2\n"
    ),
    "a column for comments": LABVIEW,
    "a remark with no heading": CLEAN.replace("3.5", "3.5,pushed, twice"),
    "a period above the header": re.sub(r"\n[\d.]+\t", "\n\t", LABVIEW),
    "a period with its unit above": "Sample interval:,500 ms\n" + re.sub(r"(?m)^[^,]*,", "", CLEAN),
    "split times with thousands points": "s;ns;angle;torque\n"
    + "".join(
        f"1.700.000.00{k // 2};{k % 2 * 500_000_000:_};{row.partition(';')[2]}\n".replace("_", ".")
        for k, row in enumerate(EUROPEAN.split()[1:])
    ),
    "millis": with_times("millis()", [1200, 1700, 2200, 2700]),
    "unix milliseconds": with_times("time", [int((1.7e9 + t) * 1e3) for t in TIMES]),
    "milliseconds": with_times("Time (ms)", [0, 500, 1000, 1500]),
    "microseconds": with_times("time_us", [0, 500_000, 1_000_000, 1_500_000]),
    "unix nanoseconds": with_times("%time", [int((1.7e9 + t) * 1e9) for t in TIMES]),
    "spreadsheet days": with_times("time", [45_293.5 + t / 86_400 for t in TIMES]),
    "minutes and seconds": with_times("time", ["01:59,0", "01:59,5", "02:00,0", "02:00,5"]),
}


@pytest.mark.parametrize("way", SAVED)
def test_a_file_saved_another_way_reads_as_the_clean_one(read, way):
    assert_clean(read(SAVED[way]))


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M:%S.%f+01:00",
        "%d.%m.%Y %H:%M:%S,%f",
        "%d/%m/%y %H:%M:%S.%f",
        "%m/%d/%Y %I:%M:%S.%f %p",
        "%d %b %Y %H:%M:%S.%f",
        "%a, %B %d, %Y %H:%M:%S.%f",
    ],
)
@pytest.mark.parametrize("day", [datetime(2024, 2, 2), datetime(2024, 3, 1), datetime(2025, 1, 1)])
def test_dates_across_midnight_are_times(read, layout, day):
    dates = [(day + timedelta(seconds=t - 1)).strftime(layout) for t in TIMES]
    assert_clean(read(with_times("when", dates), time="when"))


def test_a_change_to_summer_time_is_no_gap(read):
    clock = ["01:59:59.0+01:00", "01:59:59.5+01:00", "03:00:00.0+02:00", "03:00:00.5+02:00"]
    assert_clean(read(with_times("time", [f"2024-03-31 {time}" for time in clock])))


@pytest.mark.parametrize(("name", "encoding"), [("угол", "cp1251"), ("角度", "cp932")])
def test_the_name_asked_for_settles_the_code_page(read, name, encoding):
    result = read(CLEAN.replace("angle", name).encode(encoding), state=name)
    assert result.states[0].name == name


def test_a_clock_coarser_than_the_sampling_is_spread_over_its_rows(read):
    rows = "".join(f"10:00:{k // 10:02},{k},{k % 7}\n" for k in range(4, 47))
    np.testing.assert_allclose(np.diff(read("time,angle,torque\n" + rows).states[0].times), 0.1)


def test_a_clock_that_restarts_splits_the_log_and_keeps_its_order(read):
    rows = "".join(f"{k % 20},{k},{k % 7}\n" for k in range(40))
    samples = sample(read("time,angle,torque\n" + rows), 0, math.inf, [])
    assert samples.values[:, 0].tolist() == list(range(40))
    assert samples.runs() == [slice(0, 20), slice(20, 40)]


@pytest.mark.parametrize("cell", ["", "NaN", "n/a", "#DIV/0!", "inf", "1e999"])
@pytest.mark.parametrize("column", range(3))
def test_a_missing_cell_is_a_gap(read, cell, column):
    rows = [[str(k), str(k * k), str(k % 7)] for k in range(20)]
    rows[8][column] = cell
    text = "time,angle,torque\n" + "\n".join(map(",".join, rows))
    samples = sample(read(text), 0, math.inf, [])
    assert samples.times.tolist() == [k for k in range(20) if k != 8]
    assert len(samples.runs()) == 2


def test_plotjuggler_rows_of_one_topic_each_are_paired(read):
    text = "__time,/state/data[0],/state/data[1],/command/data[0],\n" + "".join(
        f"{1.7e9 + 0.01 * k:.6f},{k},7,,\n{1.7e9 + 0.01 * k + 0.0004:.6f},,,{-k},\n"
        for k in range(30)
    )
    samples = sample(read(text, "/state/data[0]", "command/data[0]"), 0, math.inf, [])
    assert samples.values.tolist() == [[k, -k] for k in range(30)]
    assert samples.period == pytest.approx(0.01, rel=1e-4)


NUMBERED = {
    "no header": BODY,
    "a header": CLEAN,
    "a header and units": "when,a,b\nms,rad,Nm\n"
    + with_times("", [0, 500, 1e3, 1500]).partition("\n")[2].replace(";", ","),
    "start-up text": "MPU6050 found at 0x68, rev 2\noffsets: 12, 3.5, 7\nready\n\n" + BODY,
    "start-up numbers": "gains: 3 2\n" + BODY.replace(",", " "),
    "noise on the line": b"\xfe\x00\x03\xe0boot\r\n5,1.5\r\n" + BODY.encode(),
    "a restart": BODY.replace("\n1.0", "\nets Jan, rst, cause, boot, mode\n1.0"),
    "aligned in utf-16": ("  " + BODY.replace(",", "   ")).encode("utf-16"),
    "decimal commas": EUROPEAN.partition("\n")[2],
    "decimal commas between tabs": EUROPEAN.partition("\n")[2].replace(";", "\t"),
    "a remark on the first row": BODY.replace("\n", ",first try\n", 1),
    "a column for comments": LABVIEW,
    "rows that end in a semicolon": BODY.replace("\n", ";\n"),
    "units in the cells": BODY.replace(",", " s,").replace("\n", " V\n"),
    "a column of text": BODY.replace("\n", ",ok\n"),
    "trailing separators": BODY.replace("\n", ",\n"),
    "a period": "0.5,1.25,-0.5\n,1234.5,3.5\n,-1.75,2.0\n,2.25,1.5\n",
}


@pytest.mark.parametrize("way", NUMBERED)
def test_columns_are_found_by_number(read, way):
    assert_clean(read(NUMBERED[way], "2", "3", time="1"))


@pytest.mark.parametrize(
    ("header", "names"),
    [("0,1,2", "1 2 0"), ("time,3,2", "3 2 time"), ("t,1,7", "1 7 t"), ("t,3,u", "3 u 1")],
)
def test_a_heading_that_is_the_number_wins(read, header, names):
    state, command, time = names.split()
    result = read(f"{header}\n{BODY}", state, command, time=time)
    assert_clean(result)
    assert "for the heading of column 2" in " ".join(result.notes)


@pytest.mark.parametrize("number", ["0", "4"])
def test_a_number_beyond_the_columns_is_refused(read, number):
    with pytest.raises(LogError, match="numbered from 1 to 3"):
        read(BODY, number, "3")


def test_time_none_means_no_clock(read):
    result = read(CLEAN, time="none")
    assert not result.timed
    assert result.notes == []


@pytest.mark.parametrize(
    ("header", "start", "step"),
    [
        ("time", 0, 2),
        ("time", 1200, 1),
        ("timestamp", 13_550_000, 10_000),
        ("timestamp", 1_700_000_000, 4000),
        ("timestamp", 1_700_000_000_000, 10_000_000),
        ("time", 0.5, 2500.25),
        ("dt", 10, 0),
    ],
)
def test_times_in_an_uncertain_unit_need_the_option(read, header, start, step):
    text = with_times(header, [start + step * k for k in range(4)])
    with pytest.raises(LogError, match="no unit.*--time-unit"):
        read(text)
    assert read(text, time_unit="ms").states[0].times[1] == pytest.approx((step or start) / 1000)


@pytest.mark.parametrize(("start", "step"), [(0, 1), (1_700_000_000, 10)])
def test_whole_seconds_from_0_or_from_1970_need_no_option(read, start, step):
    text = with_times("time", [start + step * k for k in range(4)])
    assert read(text).states[0].times[1] == step


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def workbook(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")


@pytest.mark.parametrize(
    ("content", "advice"),
    [
        (saved(lambda file: savemat(file, {"angle": ANGLES})), "MATLAB.*writetable"),
        (saved(lambda file: np.savez(file, angle=ANGLES)), "NumPy.*savetxt"),
        (saved(lambda file: np.save(file, ANGLES)), "NumPy.*savetxt"),
        (saved(workbook), "Excel .xlsx.*save the sheet as CSV"),
        (b"ULog\x01\x12\x35\x01" + CLEAN.encode(), "PX4 ULog.*ulog2csv"),
        (gzip.compress(CLEAN.encode(), mtime=0), "gzip; unpack"),
        (np.random.default_rng(0).bytes(5000), "binary file.*export the log as CSV"),
        (np.arange(500.0).tobytes(), "binary file.*export the log as CSV"),
    ],
    ids=["mat", "npz", "npy", "xlsx", "ulg", "gz", "random", "doubles"],
)
@pytest.mark.parametrize("names", [("angle", "torque"), ("1", "2")])
def test_a_binary_file_is_named_with_the_way_to_export_it(read, content, advice, names):
    with pytest.raises(LogError, match=advice):
        read(content, *names)


RECORDS = [{"time": k / 100, "angle": k % 7 / 3, "torque": k % 5} for k in range(300)]
ROWS = [list(record.values()) for record in RECORDS]
JSON_LOGS = {
    "records": json.dumps({"motor": "left", "entries": RECORDS}),
    "records, indented": json.dumps(RECORDS, indent=2),
    "a record on each line": "\n".join(map(json.dumps, RECORDS)),
    "columns": json.dumps({key: [each[key] for each in RECORDS] for key in RECORDS[0]}),
    "rows on one line": json.dumps(ROWS),
    "rows, indented": json.dumps({"ramp": ROWS}, indent=2),
    "cut off in a name": json.dumps(RECORDS)[:1000] + '"tor',
    "over a megabyte": json.dumps(RECORDS * 100),
    "UTF-16": json.dumps(RECORDS).encode("utf-16"),
    "nested deeply": "[" * 100_000,
}


@pytest.mark.parametrize("name", JSON_LOGS)
@pytest.mark.parametrize("names", [("angle", "torque"), ("2", "3")])
def test_json_is_named_in_a_short_message(read, name, names):
    with pytest.raises(LogError, match="^it is JSON; export it as CSV.{0,200}$"):
        read(JSON_LOGS[name], *names)


def test_a_table_is_still_read_below_a_line_of_json_or_as_a_list_of_rows(read):
    assert_clean(read('{"robot": "arm", "rate": 2}\n' + CLEAN))
    listed = "[" + ",\n ".join(f"[{row}]" for row in BODY.split()) + "]\n"
    assert read(listed, "2", "3", time="1").states[0].values.tolist() == ANGLES


@pytest.mark.parametrize("heading", ["angle", "x" * 5000])
def test_a_message_stays_short_however_many_and_long_the_headings_are(read, heading):
    count = 20_000 // len(heading)
    with pytest.raises(LogError, match="could mean|no column") as refusal:
        read(f"torque{f',{heading}' * count}\n" + f"1{',2.5' * count}\n" * 3)
    assert len(str(refusal.value)) < 500


@pytest.mark.parametrize("before", ["", CLEAN])
def test_a_line_beyond_the_limit_is_refused_but_padding_is_not(read, before):
    line = before.count("\n") + 1
    with pytest.raises(LogError, match=f"line {line} is longer than the limit of 1 MB"):
        read(before + "1," * 500_001)
    assert_clean(read(CLEAN + "\0" * 3_000_000))


def test_without_a_time_column_rows_are_steps(read):
    result = read(CLEAN.replace("time", "T (°C)"))
    assert not result.timed
    assert result.states[0].times.tolist() == [0, 1, 2, 3]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("time,angle,torque\n", "no rows below the header"),
        (BODY, "needs a header.*by number"),
        (with_times("dt", [0.3, -2, 5, 1]), "neither times nor a steady period.*--time none"),
        (with_times("T", [25] * 4), "never advance.*--time none"),
        (b"PK\x03\x04rest", "spreadsheet"),
        (CLEAN.replace("angle", "angel"), "did you mean 'angel'.*'time', 'angel', 'torque'"),
        ("angle (deg),angle (rad),torque\n" + BODY, "could mean 'angle .deg.'.* or 'angle .rad.'"),
        (CLEAN.replace("3.5", "about 3"), "line 3: cannot read 'about 3' in the column 'torque'"),
        (CLEAN.replace("5\n", "5 V\n").replace("2.0", "2 mV"), "line 4: cannot read '2 mV'"),
        ("time,angle,torque,note\n0,1,2,5,ok\n1,2,3,ok\n", "line 2 has 5 cells.*decimal comma"),
        (CLEAN.replace(".", ","), "line 2 has 6 cells.*decimal comma"),
        (CLEAN.replace("3.5", '"3.5'), "quotes"),
        ("time,angle,torque\n0,1,\n1,2,\n", "'torque' has no numbers"),
        ("time\tangle\ttorque\n0\t1,234\t5\n", "line 2.*'1,234'.*--decimal"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(LogError, match=cause):
        read(content)


@pytest.mark.parametrize(("mark", "value"), [(",", 1.234), (".", 1234)])
def test_an_ambiguous_comma_is_what_the_option_says(read, mark, value):
    assert read("time\tangle\ttorque\n0\t1,234\t5\n", decimal=mark).states[0].values == [value]


def test_an_index_is_not_taken_for_a_unit(read):
    with pytest.raises(LogError, match="no column"):
        read(CLEAN.replace("angle", "x[1]"), state="x")


def test_too_many_rows_are_refused_before_any_is_parsed(read):
    with pytest.raises(LogError, match="more than 5,000,000 rows"):
        read(b"time,angle,torque\n" + b"?\n" * (log.MAX_ROWS + 1))


def reads_or_explains(read, content):
    with contextlib.suppress(LogError):
        samples = sample(read(content), 0, math.inf, [])
        assert np.isfinite(samples.values).all()
        assert np.isfinite(samples.times).all()
        assert samples.period is None or 0 < samples.period < math.inf


CELLS = st.one_of(
    st.floats().map(repr),
    st.integers(-3, 3).map(str),
    st.text('0123456789.,:-+e/ "TZ\0', max_size=12),
    st.datetimes().map(str),
    st.text(max_size=4),
)


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(
    st.lists(st.lists(CELLS, min_size=2, max_size=4), max_size=6),
    st.sampled_from(",;\t "),
)
def test_any_cells_give_samples_or_a_clear_error(read, rows, separator):
    lines = map(separator.join, [["time", "angle", "torque"], *rows])
    reads_or_explains(read, "\n".join(lines))


@pytest.mark.filterwarnings("error")
@settings(max_examples=200)
@given(st.sampled_from(list(SAVED)), st.integers(0, 200), st.integers(0, 9), st.binary(max_size=9))
def test_any_damage_gives_samples_or_a_clear_error(read, way, start, length, junk):
    content = SAVED[way] if isinstance(SAVED[way], bytes) else SAVED[way].encode()
    reads_or_explains(read, content[:start] + junk + content[start + length :])


@given(
    st.lists(st.floats(-1e9, 1e9), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), (" ", ".")]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_numbers_come_back_exactly(read, numbers, marks, encoding, line_end):
    separator, mark = marks
    rows = [(k + 0.5, number, -number) for k, number in enumerate(numbers)]
    lines = [separator.join(repr(value).replace(".", mark) for value in row) for row in rows]
    header = separator.join(["time", "angle", "torque"])
    result = read(line_end.join([header, *lines]).encode(encoding))
    assert result.states[0].values.tolist() == numbers
