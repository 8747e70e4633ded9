"""The C is the frozen Python controller. These tests fail when the two part."""

import math

import numpy as np
import pytest
from exported import KINDS, Frozen, compiled, learnt, needs_compiler, path, run

from deepo_ros.core.safety import data_set, innovations
from deepo_ros.export import design

pytestmark = needs_compiler


def steps(samples=160):
    rows = np.zeros((samples + 100, 3))
    rows[20:] = [0.02, 0, -0.01]
    rows[60:] = [1.2, 0, 0.9]
    return rows


def slow_stream():
    rows = np.repeat(path(140)[::6], 6, axis=0)
    return np.minimum(rows, rows[90])


def drops(*times):
    """Return a mishap in which the joint's encoder is far off for four samples at these times."""
    return lambda t, rig: np.array([1.0, 0, 0]) * any(0 <= t - start < 4 for start in times)


def spike(t, rig):
    return np.array([0.3, 0, 0]) * (t == 40) + np.array([0, 0, 2.0]) * (t == 70)


def brake(t, rig):
    if 10 <= t < 150:
        rig.state[:], rig.waiting = [0.08, 0, 0.08], np.zeros(2)
    return 0.0


@pytest.fixture
def exact(monkeypatch):
    """Take away what the C does more simply: its shorter preview, and its fixed leverage."""
    monkeypatch.setattr(design, "_TAIL", 0.0)
    for module in (data_set, innovations):
        monkeypatch.setattr(module, "MOST_LEVERAGE", 0.0)


def assert_same(law, parameters, *arguments, applied=None, **options):
    python = Frozen(parameters)
    law.reset(applied)
    if applied is not None:
        python.controller.pause(applied)
    (ours, laws, _), (theirs, wanted, _) = (
        run(each, *arguments, **options) for each in (law, python)
    )
    assert laws == wanted
    assert np.abs(ours - theirs).max() < 1e-6
    return laws


@pytest.mark.parametrize("kind", KINDS)
def test_paths_streams_steps_and_false_readings_get_the_same_commands(kind, tmp_path, exact):
    parameters = learnt(tmp_path, kind, guard=False)
    law = compiled(tmp_path, parameters)
    for rows in (100, 7, 1):
        assert_same(law, parameters, path(60), rows, feedforward=[0.1, -0.05])
    assert_same(law, parameters, slow_stream())
    assert_same(law, parameters, np.outer(1 - 0.98 ** np.arange(160), [0.3, 0.0, -0.2]))
    assert_same(law, parameters, steps(), 100)
    assert_same(law, parameters, steps(), applied=[0.5, -0.5])
    assert 1 in assert_same(law, parameters, path(100), 100, spike)
    if "pi" in kind:
        assert_same(law, parameters, 0 * path(180), 1, brake)


def test_every_limit_and_an_angle_that_wraps_get_the_same_commands(tmp_path, exact):
    limits = {"command_rate_max": 0.2, "command_max": 1.5, "reference_rate_max": [0.1, 1.0, 0.05]}
    limits |= {"angle_states": [0], "capture_reference": [2], "error_clamp": [0.3, 5.0, 0.2]}
    parameters = learnt(tmp_path, "auto_pi", **limits, guard=False, command_trim=[0.05, 0.0])
    law = compiled(tmp_path, parameters)
    assert_same(law, parameters, steps(), 100)
    assert_same(law, parameters, steps())
    turning = np.maximum(np.arange(250) - 10, 0)[:, None] * [0.04, 0, 0] + [0, 0.8, 0]
    turning[:, 0] = (turning[:, 0] + math.pi) % math.tau - math.pi
    assert_same(law, parameters, turning, 100, lambda t, rig: [-math.tau * (t > 50), 0, 0])


@pytest.mark.parametrize("kind", ["auto_pi", "plain"])
def test_the_users_law_takes_over_gives_way_and_then_stays(kind, tmp_path, exact):
    parameters = learnt(tmp_path, kind)
    law = compiled(tmp_path, parameters)
    laws = assert_same(law, parameters, 0 * path(520), 1, drops(40, 260))
    assert (laws[39], laws[50], laws[259]) == (0, 1, 0) and all(laws[270:])


def test_a_stiff_law_of_the_users_takes_over_sooner_within_narrow_limits(tmp_path, exact):
    def creep(t, rig):
        rig.state[2] = 2e-4 * 1.04**t
        return 0.0

    trips, stiff = [], [-0.6, -0.3, 0.0, 0.0, 0.0, -4.0]
    for limit in (4.0, 0.4):
        changes = {"initial_gain": stiff, "command_min": [-4.0, -limit]}
        parameters = learnt(tmp_path, "auto", **changes, command_max=[4.0, limit])
        (folder := tmp_path / str(limit)).mkdir()
        laws = assert_same(compiled(folder, parameters), parameters, 0 * path(230), 1, creep)
        trips.append(laws.index(1))
    assert trips[1] < trips[0]


def test_in_single_precision_and_as_it_is_shipped_its_cost_is_that_of_the_python(tmp_path):
    parameters = learnt(tmp_path)
    law = compiled(tmp_path, parameters, "--float")
    for references, rows in ((path(150), 100), (path(150), 1), (steps(), 1)):
        law.reset()
        ours, theirs = (run(each, references, rows)[2] for each in (law, Frozen(parameters)))
        assert ours == pytest.approx(theirs, rel=0.02)


@pytest.mark.parametrize("flags", [[], ["--float"]])
def test_no_input_gives_a_command_that_is_not_finite_or_beyond_its_limits(flags, tmp_path):
    law, random = compiled(tmp_path, learnt(tmp_path, "auto_pi"), *flags), np.random.default_rng(0)
    largest = 1e38 if flags else 1e308
    for t in range(600):
        given = [random.normal(size=size) for size in (3, (random.integers(1, 110), 3), 2)]
        wild = random.choice([np.nan, np.inf, -largest, 9e14, 1e-40, 1.0])
        given[t % 3].flat[random.integers(2)] = wild
        u = law.step(*given)
        assert (np.abs(u) <= 4).all()
        assert law.status == -1 or abs(wild) < largest
    law.reset()
    assert not any(run(law, path(50))[1])


def test_lost_readings_hold_the_command_and_do_little_harm(tmp_path):
    law = compiled(tmp_path, learnt(tmp_path))
    whole = run(law, path(200), 100)[2]
    law.reset()
    lost = [t for t in range(20, 200) if t % 25 < 2 or 100 <= t < 112]
    commands, laws, cost = run(law, path(200), 100, lambda t, rig: np.nan if t in lost else 0.0)
    assert laws == [-(t in lost) for t in range(200)]
    assert all((commands[t] == commands[t - 1]).all() for t in lost)
    assert cost < 1.5 * whole


def test_with_no_reference_it_holds_that_of_the_parameter_file(tmp_path):
    parameters = learnt(tmp_path, "plain", reference=[0.1, 0.0, 0.2])
    law, python = compiled(tmp_path, parameters), Frozen(parameters)
    for x in 0.01 * np.random.default_rng(0).normal(size=(5, 3)) + [0.1, 0.0, 0.2]:
        assert law.step(x) == pytest.approx(python.step(x))
