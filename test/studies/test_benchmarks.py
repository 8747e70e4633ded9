import json

import pytest
from closed_loop import LAPLACIAN

from deepo_ros.cli.main import main
from deepo_ros.studies.benchmarks import soak, speed
from deepo_ros.studies.benchmarks.protocol import METHODS
from deepo_ros.studies.indirect import scipy_riccati

PLANT = {"name": "laplacian", "A": LAPLACIAN.A.tolist(), "B": LAPLACIAN.B.tolist()}


def table(text):
    rows = [line.strip("| ").split("|") for line in text.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows]


def plants_file(tmp_path, content):
    path = tmp_path / "plants.json"
    path.write_text(content if isinstance(content, str) else json.dumps(content))
    return str(path)


def test_the_plants_benchmark_counts_runs_for_every_method(tmp_path, capsys):
    path = plants_file(tmp_path, [PLANT | {"Q": [[1, 0, 0], [0, 0, 0], [0, 0, 1]]}])
    assert (
        main(
            [
                "benchmark",
                "plants",
                path,
                "--seeds",
                "1",
                "--samples",
                "400",
                "--methods",
                *[m for m in METHODS if m != "auto"],
            ]
        )
        == 0
    )
    titles, _, *rows = table(capsys.readouterr().out)
    assert titles[0] == "of 1 runs" and len(rows) == 6
    assert [row[1] for row in rows] == ["1"] * 6
    assert [row[2:] for row in rows if "guarded" in row[0]] == [["0", "0"]] * 2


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


def test_the_speed_benchmark_times_every_step_and_some_of_each_peers():
    timings = speed.measure(4, 2, 1000, {"scipy": scipy_riccati}, "gradient")
    assert (len(timings.steps), len(timings.peers["scipy"])) == (1000, 80)


@pytest.mark.parametrize("forgetting", [1.0, 0.99])
def test_a_short_soak_stays_on_the_batch_solution(forgetting):
    result = soak.soak(5000, forgetting)
    assert result.drift < soak.MOST_DRIFT and result.gap < 1e-3 and not result.non_finite
