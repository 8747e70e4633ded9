import pytest
from printed import table

from deepo_ros.cli.main import main
from deepo_ros.export.compiled import find_compiler
from deepo_ros.studies.benchmarks import exported
from deepo_ros.studies.benchmarks.robot_setup import with_path

COMMAND = ["benchmark", "speed", "--exported", "--samples=500"]


@pytest.mark.skipif(find_compiler() is None, reason="there is no C compiler")
def test_the_exported_law_gets_a_row_with_a_preview_and_one_without(monkeypatch, capsys):
    monkeypatch.setattr(exported, "seven_joint_arm", lambda: with_path("balancer", seed=0))
    monkeypatch.setattr(exported, "_LEARNING", 1000)
    assert main(COMMAND) == 0
    rows = table(capsys.readouterr().out)[2:]
    assert [row[1] for row in rows] == ["100", "1"]
    assert all(float(cell) > 0 for row in rows for cell in row[2:])


def test_without_a_compiler_it_says_so(monkeypatch, capsys):
    monkeypatch.setattr(exported, "find_compiler", lambda: None)
    assert main(COMMAND) == 0
    assert "no C compiler" in capsys.readouterr().out
