"""`deepo export`: the files, their builds, and what is refused."""

import json
import lzma
import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from exported import COMMON, STRICT, Rig, compiled, export, learnt, needs_compiler

from deepo_ros import Controller
from deepo_ros.cli.main import main
from deepo_ros.export.compiled import find_compiler
from deepo_ros.export.text import harmless

ROOT = Path(__file__).resolve().parents[2]
RELEASED = sorted(ROOT.glob("test/released/*/checkpoints/*.yaml"))
CORTEX_M4 = ["-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"]


def tool(name):
    return shutil.which(name) or pytest.skip(f"{name} is not installed")


def call(folder, *words):
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr or done.stdout
    return done.stdout


def replay(folder, *compiler, name="deepo"):
    """Build NAME_test.c, and return its exit status."""
    compiler = compiler or (find_compiler(), "-std=c99")
    call(folder, *compiler, *STRICT, f"{name}.c", f"{name}_test.c", "-lm", "-o", "check")
    return subprocess.run([folder / "check"], capture_output=True).returncode


def edited(folder, parameters, **entries):
    """Return the parameters with a copy of their checkpoint, in which these entries differ."""
    content = json.loads(Path(parameters["checkpoint"]).read_text())
    content["controller"]["signals"] = entries.pop("signals", None)
    (folder / "edited.json").write_text(json.dumps(content | entries))
    return parameters | {"checkpoint": str(folder / "edited.json")}


def refusal(folder, capsys, parameters, *flags):
    assert export(folder, parameters, *flags)[0] == 1
    assert not (folder / "out").exists()
    return capsys.readouterr().err


def number(text, words):
    return int(re.search(rf"([\d,]+) {words}", text)[1].replace(",", ""))


@needs_compiler
def test_the_replay_passes_and_fails_when_the_law_is_changed(tmp_path):
    parameters = learnt(tmp_path, "auto_pi", sample_period=0.05)
    before = Path(parameters["checkpoint"]).read_bytes()
    assert export(tmp_path, parameters, "--name", "plan")[0] == 0
    out = tmp_path / "out"
    assert sorted(file.name for file in out.iterdir()) == ["plan.c", "plan.h", "plan_test.c"]
    assert Path(parameters["checkpoint"]).read_bytes() == before
    comment = (out / "plan.h").read_text().partition("*/")[0]
    assert all(word in comment for word in (parameters["checkpoint"], "0.05 s", "u[1]", "phase"))
    assert replay(out, name="plan") == 0
    code = (out / "plan.c").read_text()
    (out / "plan.c").write_text(
        re.sub(r"(#define FADE_PACE|#define SHORTEST_FADE) ", r"\1 3*", code)
    )
    assert replay(out, name="plan") == 1


def test_it_is_cpp_too(tmp_path):
    assert export(tmp_path, learnt(tmp_path, "fixed_pi"), "--float")[0] == 0
    assert replay(tmp_path / "out", tool("c++"), "-x", "c++", "-std=c++11") == 0


def test_on_a_cortex_m4_it_has_no_doubles_and_no_variables_and_fits_the_printed_flash(tmp_path):
    compiler, out = tool("arm-none-eabi-gcc"), tmp_path / "out"
    printed = export(tmp_path, learnt(tmp_path, "auto_pi"), "--float")[1]
    call(out, compiler, *CORTEX_M4, *STRICT, "-std=c99", "-Os", "-c", "deepo.c")
    needed = call(out, "arm-none-eabi-nm", "-u", "deepo.o").split()[1::2]
    assert set(needed) <= {"memcpy", "memmove", "memset", "floorf", "sqrtf"}
    flash, data, zeros = map(int, call(out, "arm-none-eabi-size", "deepo.o").split()[6:9])
    said = number(printed, "bytes of tables") + number(printed, "of code")
    assert data == zeros == 0 and 0.7 * said < flash <= said


@needs_compiler
@pytest.mark.parametrize("flags", [[], ["--float"]])
def test_the_printed_ram_is_the_size_of_the_state(flags, tmp_path):
    law = compiled(tmp_path, learnt(tmp_path, "plain"), *flags)
    assert number((tmp_path / "out" / "deepo.h").read_text(), "bytes of state") == law.state_bytes


@needs_compiler
def test_a_signals_name_stays_in_its_comment(tmp_path):
    names = [
        "a */ int broken[-1]; /*",
        "b *??/\n/ #error",
        "c *\\\n/ #error \\",
        "é\u202e\0\r",
        "$N ${x}",
    ]
    assert export(tmp_path, edited(tmp_path, learnt(tmp_path, "plain"), signals=names))[0] == 0
    header = (tmp_path / "out" / "deepo.h").read_text("ascii")
    assert all(harmless(name) in header.partition("*/")[0] for name in names)
    assert "$N ${x}" in header
    call(tmp_path / "out", find_compiler(), "-std=c99", *STRICT, "-fsyntax-only", "deepo.c")


def test_ordinary_names_are_left_as_they_are():
    assert harmless("arm/joint_states:position[a*b]?") == "arm/joint_states:position[a*b]?"


@pytest.mark.parametrize("name", ["", "7up", "a-b", "../up", "é", "int", "a\n", "math"])
def test_a_bad_name_is_refused(name, tmp_path, capsys):
    assert "--name" in refusal(tmp_path, capsys, COMMON, f"--name={name}")


def test_a_law_that_has_failed_is_refused(tmp_path, capsys):
    parameters = edited(tmp_path, learnt(tmp_path, "plain"), fallback=True)
    assert "has failed" in refusal(tmp_path, capsys, parameters)


@pytest.mark.parametrize("samples", [0, 40])
def test_a_checkpoint_with_nothing_learnt_is_refused(samples, tmp_path, capsys):
    parameters = COMMON | {"checkpoint": str(tmp_path / "early.json"), "warmup_samples": 100}
    controller, rig = Controller(**parameters), Rig()
    for _ in range(samples):
        rig.step(controller.step(rig.sense()))
    controller.save()
    assert "nothing is learnt yet" in refusal(tmp_path, capsys, parameters)


def test_float_is_refused_where_it_cannot_resolve_the_error(tmp_path, capsys):
    parameters = learnt(tmp_path, reference=[1e6, 0.0, 0.0], reference_gain=np.zeros(6).tolist())
    assert "in single precision the loop" in refusal(tmp_path, capsys, parameters, "--float")
    assert export(tmp_path, parameters)[0] == 0


def test_only_an_earlier_export_is_replaced_unasked(tmp_path, capsys):
    parameters, out = learnt(tmp_path, "plain"), tmp_path / "out"
    assert export(tmp_path, parameters)[0] == export(tmp_path, parameters)[0] == 0
    (out / "deepo_test.c").write_text("mine")
    before = {file.name: file.read_text() for file in out.iterdir()}
    assert export(tmp_path, parameters, "--float")[0] == 1
    assert "deepo_test.c was not written by deepo export" in capsys.readouterr().err
    assert {file.name: file.read_text() for file in out.iterdir()} == before
    assert export(tmp_path, parameters, "--force")[0] == 0
    assert "deepo_step" in (out / "deepo_test.c").read_text()


def test_a_file_in_the_place_of_the_folder_is_left_alone(tmp_path, capsys):
    (tmp_path / "out").write_text("mine")
    assert export(tmp_path, learnt(tmp_path, "plain"), "--force")[0] == 1
    assert "is not a folder" in capsys.readouterr().err


@pytest.mark.parametrize("file", RELEASED, ids=lambda file: f"{file.parts[-3]}-{file.stem}")
def test_a_released_checkpoint_is_exported(file, tmp_path):
    saved = file.with_suffix(".json")
    packed = saved.with_suffix(".json.xz")
    content = saved.read_bytes() if saved.exists() else lzma.decompress(packed.read_bytes())
    (tmp_path / saved.name).write_bytes(content)
    assert main(["export", shutil.copy(file, tmp_path), "--out", str(tmp_path)]) == 0
    if find_compiler():
        assert replay(tmp_path) == 0
