"""`deepo fit` as a user runs it: its output, its folder and its refusals."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from logged_plants import FEEDBACK, optimal_gain, run_fit, simulate, write_csv

from deepo_ros import Controller
from deepo_ros.cli.main import main
from deepo_ros.core.settings.table import read_table
from deepo_ros.nodes.controller.parameters import control_part, controller_table

SIGNALS = ["--state", "x", "v", "--command", "u"]


@pytest.fixture
def log(tmp_path):
    states, commands = simulate(samples=200)
    return write_csv(tmp_path / "log.csv", states + [20, 0], commands)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def parameters(folder):
    text = (folder / "controller.yaml").read_text(encoding="utf-8")
    return yaml.safe_load(text)["/**"]["ros__parameters"]


def test_the_folder_starts_a_controller_with_the_gain_and_the_data(
    log, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    status, report, _ = run_fit(capsys, log, *SIGNALS, "--Q", 10, 1, "--R", 0.1, "--out", "a/b")
    assert (status, report["verdict"]) == (0, "good to try")
    assert (report["history"], report["input_delay"], report["sample_period"]) == (0, 0, 0.01)
    expected = optimal_gain(Q=np.diag([10, 1]), R=0.1 * np.eye(1))
    np.testing.assert_allclose(report["gain"], expected, rtol=0.05)

    out = tmp_path / "a" / "b"
    monkeypatch.chdir(out)
    given = parameters(out)
    assert given["history"] == "auto"
    controller = Controller(**control_part(read_table(controller_table(given), given)))
    assert controller.gain.tolist() == report["gain"]
    assert controller.status().samples_learnt == 199
    assert controller.settings.reference[0] == pytest.approx(20, abs=0.1)
    assert json.loads((out / "report.json").read_text()) == report
    assert (out / "fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_controller_goes_on_learning_from_a_fit_with_a_history_and_a_delay(tmp_path, capsys):
    states, commands = simulate(delay=2, samples=1000)
    log = write_csv(tmp_path / "log.csv", states[:, :1], commands, "time,x,u")
    words = ["--state", "x", "--command", "u", "--Q", 10, "--out", tmp_path / "out"]
    status, report, _ = run_fit(capsys, log, *words)
    history, delay = report["history"], report["input_delay"]
    assert (status, len(report["gain"][0])) == (0, 1 + 2 * history + delay)
    assert history > 0

    given = parameters(tmp_path / "out")
    assert (given["history"], given["input_delay"]) == ("auto", delay)
    controller = Controller(**control_part(read_table(controller_table(given), given)))
    assert controller.gain.tolist() == report["gain"]
    before = controller.status().samples_learnt
    assert before == 999 - delay
    policy = lambda x, t, random: controller.step(x[:1])  # noqa: E731
    controlled, _ = simulate(policy=policy, delay=2, samples=300)
    assert controller.status().samples_learnt > before + 250
    assert controlled.std() < states.std() / 2


def test_a_state_logged_after_its_command_is_named_and_can_be_undone(tmp_path, capsys):
    states, commands = simulate(samples=300)
    log = write_csv(tmp_path / "log.csv", states[1:], commands[:-1])
    status, report, _ = run_fit(capsys, log, *SIGNALS, "--out", tmp_path / "a")
    assert (status, report["verdict"]) == (3, "rows shifted")
    assert "shift of one row. Give --state-after-command" in report["reason"]
    words = ["--state", 2, 3, "--command", 4, "--state-after-command", "--out", tmp_path / "b"]
    status, report, _ = run_fit(capsys, log, *words)
    assert (status, report["states"], report["sample_period"]) == (0, ["x", "v"], 0.01)
    np.testing.assert_allclose(report["gain"], optimal_gain(), atol=0.06)


def test_names_stay_plain_text(tmp_path, capsys):
    names = [r"$\frac{$ x: {y} #", "角度 *a &b\x85c", "!!python/none"]
    log = write_csv(tmp_path / "log.csv", *simulate(samples=200), ",".join(["time", *names]))
    words = ["--state", *names[:2], "--command", names[2], "--out", str(tmp_path / "out")]
    assert main(["fit", str(log), *words]) == 0
    assert "Verdict: good to try" in capsys.readouterr().out
    assert parameters(tmp_path / "out")["state_dim"] == 2
    assert names[0] in (tmp_path / "out" / "controller.yaml").read_text(encoding="utf-8")


def test_a_refit_replaces_only_what_nobody_has_changed(log, tmp_path, capsys):
    out = tmp_path / "out"
    run_fit(capsys, log, *SIGNALS, "--out", out)
    (out / "notes.txt").write_text("mine")
    assert run_fit(capsys, log, *SIGNALS, "--history", 1, "--out", out)[0] == 0
    assert parameters(out)["history"] == 1
    assert (out / "notes.txt").read_text() == "mine"

    given = parameters(out)
    robot = Controller(**control_part(read_table(controller_table(given), given)))
    robot.observe(*simulate(samples=5))
    robot.save()
    before = contents(out)
    status, _, error = run_fit(capsys, log, *SIGNALS, "--out", out)
    assert status == 1
    assert "checkpoint.json is not as deepo fit left it" in error
    assert contents(out) == before


@pytest.mark.parametrize("name", ["controller.yaml", "report.json"])
def test_a_file_of_the_users_is_never_replaced(log, tmp_path, capsys, name):
    (tmp_path / name).write_text("mine")
    before = contents(tmp_path)
    status, _, error = run_fit(capsys, log, *SIGNALS, "--out", tmp_path)
    assert status == 1
    assert name in error
    assert contents(tmp_path) == before


def test_a_bad_log_leaves_an_earlier_controller_and_says_so(log, tmp_path, capsys):
    out = tmp_path / "out"
    run_fit(capsys, log, *SIGNALS, "--out", out)
    before = contents(out)
    write_csv(log, *simulate(policy=lambda x, t, random: FEEDBACK @ x, samples=200))
    status, report, _ = run_fit(capsys, log, *SIGNALS, "--out", out)
    assert (status, report["verdict"], report["gain"]) == (3, "pure feedback", None)
    assert "from an earlier fit" in report["notes"][0]
    assert contents(out)["checkpoint.json"] == before["checkpoint.json"]


@pytest.mark.parametrize("absent", ["rosbags", "mcap", "zstandard", "lz4"])
def test_a_bag_without_its_libraries_gets_the_one_command_that_installs_them(
    tmp_path, capsys, monkeypatch, absent
):
    for name in list(sys.modules):
        if name.startswith(("deepo_ros.logs.readers.bag", "deepo_ros.logs.readers.storage.")):
            monkeypatch.delitem(sys.modules, name)
        elif name.startswith(f"{absent}."):
            monkeypatch.setitem(sys.modules, name, None)
    monkeypatch.setitem(sys.modules, absent, None)
    (tmp_path / "a.mcap").write_bytes(b"\x89MCAP0\r\n")
    status, _, error = run_fit(capsys, tmp_path / "a.mcap", *SIGNALS, "--out", tmp_path / "out")
    command, _, libraries = error.rpartition(" 'rosbags")
    assert status == 1
    assert f"Run: {sys.executable} -m pip install" in command
    manual = (Path(__file__).parents[3] / "docs" / "fit.md").read_text(encoding="utf-8")
    assert f"'rosbags{libraries}" in manual


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--Q", 1, 2, 3], "Q: expected a 2 x 2 matrix"),
        (["--R", 0], "R: must be positive definite"),
        (["--history", 10**9], "history: must be at most 100"),
        (["--history", 90], "too few samples"),
        (["--from", 5], "ends at 1.99"),
        (["--state", "w"], "the columns are 'time', 'x', 'v', 'u'"),
        (["--state", "x"], "given twice"),
        (["--state", *map(str, range(300))], "state_dim: must be at most 200"),
    ],
)
def test_bad_arguments_get_one_line_and_no_folder(log, tmp_path, capsys, words, cause):
    status, report, error = run_fit(capsys, log, *SIGNALS, *words, "--out", tmp_path / "out")
    assert (status, report) == (1, None)
    assert cause in error
    assert not (tmp_path / "out").exists()


def test_a_limit_on_the_peak_sensitivity_is_met_or_the_least_peak_is_given(tmp_path, capsys):
    log = write_csv(tmp_path / "log.csv", *simulate(delay=2, samples=2000))
    words = [log, *SIGNALS, "--Q", 100, 1, "--R", 0.1, "--out", tmp_path / "out"]
    assert run_fit(capsys, *words)[1]["peak_sensitivity"] > 1.8
    status, report, _ = run_fit(capsys, *words, "--max-sensitivity", 1.5)
    assert status == 0 and 0.9 * 1.5 < report["peak_sensitivity"] <= 1.5
    assert parameters(tmp_path / "out")["max_sensitivity"] == 1.5
    status, report, _ = run_fit(capsys, *words, "--max-sensitivity", 1.0001)
    assert (status, report["verdict"]) == (3, "too sensitive")
    assert f"least peak found is {report['peak_sensitivity']:.3g}" in report["reason"]
