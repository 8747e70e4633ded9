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
    return re.sub(r"[-+]?\d[\d.,]*(e[-+]\d+)?|\s", "", text)


def row(label, output):
    """Return the numbers on the line that starts with `label`."""
    line = re.search(rf"^ *{re.escape(label)}  (.*)", output, re.M)[1]
    return [float(number) for number in re.findall(r"\d[\d.]*", re.sub(r"\(.*?\)", "", line))]


def test_the_tutorial_learns_inspects_limits_and_freezes(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    outputs, checkpoints = [], []
    for kind, text in BLOCKS:
        if kind == "sh":
            for command in text.splitlines():
                run(command)
        elif kind == "diff":
            edit(Path("joint.yaml"), text)
        else:
            outputs.append(capsys.readouterr().out)
            checkpoints.append(Path("joint.json").read_bytes())
            for line in text.splitlines():
                assert wording(line) in wording(outputs[-1]), line
    learnt, inspected, limited, frozen = outputs

    assert row("learnt gain", learnt)[1] < 1.5 < 50 < row("initial gain", learnt)[1]
    before, after = row("state:data[0]", inspected)
    assert after < before / 5
    assert row("peak sensitivity", limited)[1] < 3.1 < row("peak sensitivity", inspected)[1]
    assert row("delay", inspected)[1] < 1 < row("delay", limited)[1]
    assert row("learnt gain", limited)[0] < row("initial gain", limited)[0] / 3
    assert Path("joint.png").read_bytes().startswith(b"\x89PNG")

    assert row("learnt gain", frozen) == pytest.approx(row("learnt gain", limited))
    assert len(set(re.findall(r"optimality gap (\S+)", frozen))) == 1
    assert checkpoints[-1] == checkpoints[-2]
