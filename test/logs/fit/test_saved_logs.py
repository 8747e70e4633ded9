"""One plant's log, in the forms that other programs save, gives one gain and its true period."""

import pytest
from logged_plants import run_fit

NAMED = "--state speed --command volts"


@pytest.mark.parametrize(
    ("name", "signals", "period"),
    [
        ("clean.csv", NAMED, 0.02),
        ("topic_echo.csv", "--time 1 --state 4 --command 5", 0.005),
        ("sec_nanosec.csv", NAMED, 0.02),
        ("clock_in_portuguese.csv", NAMED, 0.02),
        ("labview.lvm", NAMED, 0.02),
        ("rows_end_in_semicolon.csv", NAMED, 0.02),
        ("units_in_cells.csv", NAMED, 0.02),
        ("key_value_changes.csv", "--state /Arm/speed --command /Arm/volts", 0.02),
        ("one_file_a_topic", NAMED, 0.02),
        ("staircase.csv", NAMED, 0.02),
    ],
)
def test_it_gives_the_clean_logs_gain(
    shared_data, tmp_path, capsys, monkeypatch, name, signals, period
):
    # The picture takes longer than the fit.
    monkeypatch.setattr("deepo_ros.logs.fit.picture.draw", lambda fit, path: None)
    log = shared_data / "more_logs" / name
    status, report, _ = run_fit(capsys, log, *signals.split(), "--out", tmp_path)
    assert (status, report["sample_period"], report["runs"]) == (0, period, 1)
    assert report["gain"] == [[pytest.approx(-0.606, abs=0.003)]]
    assert report["samples"] == {"topic_echo.csv": 290, "staircase.csv": 1200}.get(name, 450)
