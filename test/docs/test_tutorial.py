"""The tutorial's commands and edits, taken from the page, do what it says."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

from deepo_ros.cli.main import main

ROOT = Path(__file__).resolve().parents[2]
BLOCKS = re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.S)


def run(command):
    program, *arguments = shlex.split(command)
    if program == "cp":
        shutil.copy(ROOT / arguments[0], arguments[1])
    else:
        assert (program, main(arguments)) == ("deepo", 0), command


def edit(path, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != sign) for sign in "+-")
    assert path.read_text("utf-8").count(old) == 1, diff
    path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")


def wording(text):
    """Return the text less its numbers and spacing, which any change to the learner moves."""
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]\d+)?|[\s#]", "", text)


def row(label, output):
    """Return the numbers on the line that starts with `label`."""
    line = re.search(rf"^ *{re.escape(label)}  (.*)", output, re.M)[1]
    return [float(number) for number in re.findall(r"\d[\d.]*", re.sub(r"\(.*?\)", "", line))]


def laps(output):
    return [float(error) for error in re.findall(r"lap +\d+: tracking error (\S+)", output)]


def test_the_tutorial_goes_from_a_pd_to_a_saved_controller_that_follows_the_path(
    tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    outputs, checkpoints = [], []
    for kind, text in BLOCKS:
        if kind == "sh":
            for command in text.splitlines():
                run(command)
        elif kind == "diff":
            edit(Path("arm.yaml"), text)
        else:
            outputs.append(capsys.readouterr().out)
            checkpoints.append([file.read_bytes() for file in Path().glob("arm.json")])
            for line in text.splitlines():
                assert wording(line) in wording(outputs[-1]), line
    pd, learnt, inspected, resumed = outputs

    assert not checkpoints[0] and laps(learnt)[-1] < min(laps(pd)) / 30
    assert row("learnt gain", learnt)[1] < 2.5 < 100 < row("initial gain", learnt)[1]
    assert row("peak sensitivity", inspected)[1] < 2.1 and row("delay", inspected)[1] > 1
    assert all(Path(name).read_bytes().startswith(b"\x89PNG") for name in ("laps.png", "loop.png"))

    assert max(laps(resumed)) < min(laps(pd)) / 30
    assert row("learnt gain", resumed) == pytest.approx(row("learnt gain", learnt))
    assert checkpoints[-1] == checkpoints[1]
