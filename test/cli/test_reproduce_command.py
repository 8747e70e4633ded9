import csv
import io
import sys

import pytest
from matplotlib.image import imread

from deepo_ros.cli.main import main
from deepo_ros.cli.reproduce import EXPERIMENTS
from deepo_ros.studies.paper import sample_complexity, time_by_size, time_to_gap


def reproduce(out, *words):
    return main(["reproduce", "--out", str(out), "--trials", "1", "--workers", "1", *words])


def column(path, name):
    return [row[name] for row in csv.DictReader(path.read_text("utf-8").splitlines())]


def test_every_experiment_writes_a_figure_a_table_and_its_numbers(tmp_path, capsys, monkeypatch):
    pytest.importorskip("cvxpy", reason="two experiments need the `paper` extra")
    monkeypatch.setattr(time_by_size, "SIZES", (3, 10))
    monkeypatch.setattr(time_to_gap, "TARGETS", (1e-2, 1e-3))
    monkeypatch.setattr(sample_complexity, "MOST_ITERATIONS", 100)
    assert reproduce(tmp_path) == 0
    printed = capsys.readouterr().out
    for name in EXPERIMENTS:
        assert imread(tmp_path / f"{name}.png").std() > 0
        assert (tmp_path / f"{name}.md").read_text("utf-8") in printed
        medians = column(tmp_path / f"{name}.csv", "median")
        assert medians and "nan" not in medians


def test_a_trial_depends_on_its_seed_alone(tmp_path):
    assert reproduce(tmp_path / "a", "finite_horizon", "--trials", "2", "--workers", "2") == 0
    assert reproduce(tmp_path / "b", "finite_horizon", "--seed", "1") == 0
    a, b = (tmp_path / folder / "finite_horizon.csv" for folder in "ab")
    costs = slice(3 * 200)  # The rows after these are relative to the mean of all the trials.
    assert column(a, "seed 0")[costs] != column(a, "seed 1")[costs] == column(b, "seed 1")[costs]
    assert {path.stem for path in a.parent.iterdir()} == {"finite_horizon"}


def test_a_terminal_without_greek_still_gets_the_table(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(io.BytesIO(), "ascii"))
    assert reproduce(tmp_path, "finite_horizon") == 0
    assert b"DeePO, ? = 0.01" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["regret", "tabel"], "sample_complexity, got 'tabel'"),
        (["--trials", "0"], "--trials: must be at least 1"),
        (["--seed", "-1"], "--seed: must be at least 0"),
        (["--workers", "many"], "--workers: expected a number"),
    ],
)
def test_a_bad_argument_is_named_before_any_work(tmp_path, capsys, words, advice):
    assert reproduce(tmp_path / "out", *words) == 1
    assert advice in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_file_in_place_of_the_folder_is_left_alone(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert reproduce(tmp_path / "out", "regret") == 1
    assert str(tmp_path / "out") in capsys.readouterr().err
    assert (tmp_path / "out").read_text() == "mine"
