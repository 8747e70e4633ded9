import csv
import math

import numpy as np
import pytest

from deepo_ros.studies.paper.figure import draw
from deepo_ros.studies.paper.report import Panel, Report

SERIES = {"a, b": np.array([[1.0, 2, 9], [3, 4, math.inf]])}


def report(style="median", series=SERIES):
    table = [("", "x", "y"), ("row", 1234.5, 0.000123), ("more", math.inf, 10.5)]
    return Report("title", [Panel("t", "gap", (10, 20), series, style)], table)


def test_the_table_is_aligned_markdown():
    assert report().markdown().splitlines() == [
        "|      | x     | y      |",
        "| ---- | ----- | ------ |",
        "| row  | 1,234 | 1.2e-4 |",
        "| more | ∞     | 10.5   |",
    ]


def test_the_csv_file_holds_every_trial(tmp_path):
    report().write_csv(tmp_path / "a.csv", range(5, 8))
    assert list(csv.reader((tmp_path / "a.csv").read_text().splitlines())) == [
        ["quantity", "series", "against", "x", "median", "mean", "seed 5", "seed 6", "seed 7"],
        ["gap", "a, b", "t", "10", "2", "4", "1", "2", "9"],
        ["gap", "a, b", "t", "20", "4", "inf", "3", "4", "inf"],
    ]


def test_a_curve_is_the_median_even_with_an_unstable_trial():
    assert draw(report()).axes[0].lines[0].get_xydata().tolist() == [[10, 2], [20, 4]]


@pytest.mark.parametrize(
    ("failures", "label"), [(0, "a"), (1, "a (1 failed)"), (3, "a (3 failed)")]
)
def test_box_plots_own_up_to_the_trials_that_they_leave_out(failures, label):
    series = np.array([[1.0, 2, 3], [4, 5, 6]])
    series[1, :failures] = math.inf
    legend = draw(report("box", {"a": series})).axes[0].get_legend()
    assert [text.get_text() for text in legend.get_texts()] == [label]
