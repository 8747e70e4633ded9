import json
import sys

import numpy as np
import pytest
from closed_loop import LAPLACIAN
from printed import table

from deepo_ros.cli.main import main
from deepo_ros.studies.benchmarks import memory, soak, speed
from deepo_ros.studies.benchmarks.baselines import PeriodicRiccati
from deepo_ros.studies.indirect import scipy_riccati

PLANT = {"name": "laplacian", "A": LAPLACIAN.A.tolist(), "B": LAPLACIAN.B.tolist()}


def plants_file(tmp_path, content):
    path = tmp_path / "plants.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return str(path)


def test_the_plants_benchmark_counts_runs_for_every_method(tmp_path, capsys):
    path = plants_file(tmp_path, [PLANT | {"Q": [[1, 0, 0], [0, 0, 0], [0, 0, 1]]}])
    assert main(["benchmark", "plants", path, "--seeds", "1", "--samples", "400"]) == 0
    titles, _, *rows = table(capsys.readouterr().out)
    assert titles[0] == "of 1 runs" and len(rows) == 7
    # The paper's fixed step may be too slow.
    assert [row[1] for row in rows[1:]] == ["1"] * 6
    assert [row[2:] for row in rows if "guarded" in row[0]] == [["0", "0"]] * 3


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("[{", "is not JSON"),
        ({"A": 1}, "expected a list of plants"),
        ([{"A": [[1]]}], "plant 0: expected an object with A and B"),
        ([PLANT | {"A": [[1, 2]]}], "laplacian: A: expected a 3 x 3 matrix"),
        ([{"A": [[2]], "B": [[0]]}], "plant 0: no gain stabilises"),
    ],
)
def test_a_bad_plants_file_is_refused_with_the_cause(tmp_path, capsys, content, message):
    assert main(["benchmark", "plants", plants_file(tmp_path, content)]) == 1
    assert f"plants.json: {message}" in capsys.readouterr().err


def test_the_periodic_riccati_baseline_waits_and_then_solves_at_intervals():
    learner, rng, solved = PeriodicRiccati(np.eye(3), np.eye(3)), np.random.default_rng(0), []
    for sample, (x, u, w) in enumerate(rng.normal(size=(260, 3, 3)), 1):
        before = learner.gain
        if learner.update(x, u, LAPLACIAN.A @ x + u + 0.1 * w) is not before:
            solved.append(sample)
    assert solved == [150, 200, 250]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["robots", "dron"], "dron: neither a file nor one of"),
        (["robots", "--seeds", "0"], "--seeds: must be at least 1"),
        (["robots", "--max-sensitivity", "1"], "--max-sensitivity: must be above 1"),
        (["robots", "payload", "--case", "moving"], "none of these scenarios has a path"),
        (["mishaps", "--runs", "0"], "--runs: must be at least 1"),
        (["speed", "--sizes", "12"], "--sizes: expected states and inputs, as in 12,4"),
        (["speed", "--history", "2"], "with n = 200 and m = 100: history: "),
        (["soak", "--history", "long"], "history: "),
    ],
)
def test_a_bad_option_is_refused_before_anything_runs(arguments, message, capsys):
    assert main(["benchmark", *arguments]) == 1
    output, errors = capsys.readouterr()
    assert not output and message in errors


def test_the_speed_benchmark_adds_a_row_for_a_history(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "control", None)
    assert main(["benchmark", "speed", "--samples=500", "--sizes=2,1", "--history=auto"]) == 0
    assert [row[:2] for row in table(capsys.readouterr().out)[2:]] == [
        ["2, 1", "0"],
        ["2, 1", "auto"],
    ]


def test_the_speed_benchmark_times_every_step_and_some_of_each_peers():
    timings = speed.measure(4, 2, 1000, {"scipy": scipy_riccati}, "gradient")
    assert (len(timings.steps), len(timings.peers["scipy"])) == (1000, 80)


@pytest.mark.parametrize("forgetting", [1.0, 0.99])
def test_a_short_soak_stays_on_the_batch_solution(forgetting):
    result = soak.soak(5000, forgetting)
    assert result.drift < soak.MOST_DRIFT and result.gap < 1e-3 and not result.non_finite


def test_a_soak_with_a_history_is_judged_on_the_true_plant():
    result = soak.soak(1000, 1.0, "auto")
    assert result.drift is None and result.gap < 0.01 and not result.non_finite


def test_a_steady_leak_counts_as_growth_and_work_arrays_do_not():
    work = 80 + 8.0 * (np.arange(100) % 7 == 6)
    assert memory.growth_mb(list(work)) == 0
    assert memory.growth_mb(list(work + np.linspace(0, 5, 100))) > memory.MOST_GROWTH_MB
