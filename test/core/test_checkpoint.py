import json
import os
import resource
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from closed_loop import CART, LAPLACIAN, run
from hypothesis import given
from hypothesis import strategies as st

from deepo_ros import DeePOError
from deepo_ros.core import checkpoint

VERSION_1 = Path(__file__).parents[1] / "released/cdb494b/checkpoints/window.json"
# The controller that wrote it, after 300 samples of CART with one sample of delay.
WRITER = {"input_delay": 1, "integral_weight": [0.01, 0], "window": 40, "reference": [1, 0]}
WRITER |= {"signals": ["position", "velocity", "force"]}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "learnt.json"


@pytest.mark.parametrize("memory", [{}, {"forgetting": 0.99}, {"window": 150}])
def test_a_resumed_controller_has_all_that_was_saved(path, memory):
    options = {"checkpoint": path, "probing_decay": 0.999, "initial_gain": None, **memory}
    first = LAPLACIAN.controller(**options)
    run(first, LAPLACIAN.plant(), 300)
    first.save()
    saved = path.read_text()
    second = LAPLACIAN.controller(**options)
    assert np.array_equal(second.gain, first.gain)
    for name in ("samples_learnt", "cost", "noise_level", "probing_std"):
        assert getattr(second.status(), name) == pytest.approx(getattr(first.status(), name))
    second.save()
    assert json.loads(path.read_text())["data"]["window"] == json.loads(saved)["data"]["window"]
    trace = run(second, LAPLACIAN.plant(seed=1), 300)
    assert max(LAPLACIAN.gap(K) for K in trace.gains) < 0.01


@pytest.mark.parametrize("change", [{"window": 50}, {"forgetting": 0.98}, {"reference": 30}])
def test_the_data_stays_valid_under_other_settings(path, change):
    first = LAPLACIAN.controller(checkpoint=path, learn_offset=False)
    run(first, LAPLACIAN.plant(), 300)
    first.save()
    second = LAPLACIAN.controller(checkpoint=path, learn_offset=False, **change)
    trace = run(second, LAPLACIAN.plant(seed=1), 300)
    assert max(LAPLACIAN.gap(K) for K in trace.gains) < 0.01
    assert (second.status().outliers, second.status().plant_changes) == (0, 0)


def test_a_version_1_file_opens_whole(path):
    shutil.copy(VERSION_1, path)
    stored = json.loads(path.read_text())
    controller = CART.controller(checkpoint=path, **WRITER)
    assert controller.gain.tolist() == stored["gain"] and controller.gain[0, -1] != 0
    assert controller.status().samples_learnt == stored["samples"] == 298
    assert controller.status().noise_level == pytest.approx(0.001, rel=0.3)
    controller.save()
    saved = json.loads(path.read_text())
    for key in ("controller", "origin", "probing_faded", "gain", "learner_gain"):
        assert saved[key] == stored[key]
    # The initial gain was solved for again, and its last digits depend on the machine.
    assert np.allclose(saved["first_gain"], stored["first_gain"], rtol=1e-11, atol=0)
    assert saved["data"]["window"] == stored["data"]["window"]
    # The longer model's columns are now in order of age, which is the order that these had.
    old = np.array(stored["witness"]["factor"])
    new = np.array(saved["inherited_witness"]["blocks"][0]["factor"])
    assert np.allclose(new.T @ new, old.T @ old, rtol=1e-12, atol=1e-12)
    resumed = CART.controller(checkpoint=path, **WRITER)
    assert resumed.status().cost == pytest.approx(controller.status().cost)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"input_delay": 0}, "has input_delay 1, and this controller 0"),
        ({"integral_weight": [0, 1]}, r"has integrators \[0\], and this controller \[1\]"),
        ({"signals": ["velocity", "position", "force"]}, "has signals"),
    ],
)
def test_another_controllers_file_is_refused_by_name_and_left(path, change, message):
    shutil.copy(VERSION_1, path)
    with pytest.raises(DeePOError, match=f"learnt.json: it {message}"):
        CART.controller(checkpoint=path, **WRITER | change)
    assert path.read_bytes() == VERSION_1.read_bytes()


def test_a_controller_that_names_no_signals_keeps_those_of_the_file(path):
    shutil.copy(VERSION_1, path)
    CART.controller(checkpoint=path, **WRITER | {"signals": None}).save()
    assert json.loads(path.read_text())["controller"]["signals"] == WRITER["signals"]


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "damaged"),
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "{}", "not a deepo_ros checkpoint"),
        (lambda text: text.replace('"version": 1', '"version": 3'), "has version 3"),
        (lambda text: text.replace('"gain": [[', '"gain": [[NaN, '), "gain is not finite"),
    ],
)
def test_a_damaged_file_is_refused_by_name_and_left(path, damage, message):
    damaged = damage(VERSION_1.read_text())
    path.write_text(damaged)
    with pytest.raises(DeePOError, match=f"learnt.json.*{message}"):
        CART.controller(checkpoint=path, **WRITER)
    assert path.read_text() == damaged


JSON = st.recursive(
    st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=3)),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


@given(st.data())
def test_any_damage_gives_a_working_controller_or_a_clear_error(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "damaged.json"
    content = parent = json.loads(VERSION_1.read_text())
    while True:
        key = data.draw(
            st.sampled_from(list(parent if isinstance(parent, dict) else range(len(parent))))
        )
        if (
            not isinstance(parent[key], dict | list)
            or not parent[key]
            or not data.draw(st.integers(0, 4))
        ):
            break
        parent = parent[key]
    parent[key] = data.draw(JSON)
    path.write_text(json.dumps(content))
    try:
        controller = CART.controller(checkpoint=path, **WRITER)
        for x in np.random.default_rng(0).normal(size=(20, 2)):
            assert np.isfinite(controller.step(x)).all()
        assert controller.status().phase
    except DeePOError as error:
        assert "damaged.json" in str(error) or "overflows" in str(error)


def test_a_write_that_fails_half_way_leaves_the_last_good_file(path):
    shutil.copy(VERSION_1, path)
    controller = CART.controller(checkpoint=path, **WRITER)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(DeePOError, match=r"cannot write the checkpoint .*learnt\.json"):
            controller.save()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert path.read_bytes() == VERSION_1.read_bytes()
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("memory", [{}, {"window": 30}])
def test_a_snapshot_does_not_change_as_learning_goes_on(path, memory):
    controller, plant = LAPLACIAN.controller(**memory), LAPLACIAN.plant()
    run(controller, plant, 100)
    snapshot = controller.snapshot()
    checkpoint.write(path, snapshot)
    before = path.read_text()
    run(controller, plant, 100)
    checkpoint.write(path, snapshot)
    assert path.read_text() == before


def test_saving_needs_a_file():
    with pytest.raises(DeePOError, match="set the checkpoint parameter"):
        CART.controller().save()
