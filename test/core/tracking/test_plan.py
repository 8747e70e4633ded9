import numpy as np
import pytest

from deepo_ros.core.tracking.plan import ROWS, Planner, Response, smoothed_step

TIMES = np.arange(400)


def planned(values, preview=1, demand=0.0):
    """Return each sample's plan, for a reference of one entry."""
    values = np.r_[values, np.full(preview, values[-1])][:, None]
    planner, response = Planner(values[0]), Response(np.full(1, 1e-9), np.full((1, 1), demand))
    return np.array([planner.advance(values[t : t + preview], response)[:, 0] for t in TIMES])


def bend(values):
    return np.abs(np.diff(values, 2)).max()


def wave(t):
    return 1 - np.cos(0.03 * t)


@pytest.mark.parametrize("preview", [1, 3, 20, ROWS, 2 * ROWS])
def test_a_smooth_reference_is_followed_with_no_lag(preview):
    present = planned(wave(TIMES), preview)[:, 0]
    assert np.abs(present - wave(TIMES))[100:280].max() < 0.003


def test_a_preview_is_the_plan():
    assert planned(wave(TIMES), ROWS)[200] == pytest.approx(wave(200 + np.arange(ROWS)), abs=1e-6)


def test_a_step_is_spread_out_arrives_and_does_not_overshoot():
    present = planned(1.0 * (TIMES >= 50), demand=1.0)[:, 0]
    assert present[50:70] == pytest.approx(smoothed_step()[:20])
    assert bend(present) < 0.05 and np.diff(present).min() > -1e-9
    assert present[-1] == pytest.approx(1)


def test_a_step_that_demands_more_is_taken_more_slowly():
    gentle, demanding = (planned(1.0 * (TIMES >= 50), demand=d)[:, 0] for d in (0.5, 16))
    assert bend(demanding) < bend(gentle) / 6 and demanding[-1] == pytest.approx(1, abs=1e-3)


def test_a_step_that_is_previewed_is_begun_early():
    present = planned(1.0 * (TIMES >= 200), ROWS)[:, 0]
    assert 0.3 < present[200] < 0.7 and bend(present) < 0.05
    assert present[[100, 300]] == pytest.approx([0, 1], abs=1e-3)


ROUGH = {
    "noisy": wave(TIMES) + 0.02 * np.random.default_rng(0).normal(size=len(TIMES)),
    "slow": wave(TIMES // 10 * 10),
    "jittery": wave(TIMES - np.random.default_rng(0).integers(0, 2, len(TIMES))),
    "stopping": wave(np.minimum(TIMES, 260)),
}


@pytest.mark.parametrize("preview", [1, 3, 8, 20, ROWS])
@pytest.mark.parametrize("kind", ROUGH)
def test_a_rough_reference_gives_a_smooth_plan_that_stays_near_it(kind, preview):
    present = planned(ROUGH[kind], preview, demand=4.0)[:, 0]
    assert bend(present) < bend(ROUGH[kind]) / 3
    assert np.abs(present - ROUGH[kind]).max() < 0.6


def test_a_plan_is_never_written_to():
    planner, response = Planner(np.zeros(1)), Response(np.zeros(1), np.zeros((1, 1)))
    plans = [planner.advance(np.array([[r]]), response) for r in ROUGH["slow"][:50]]
    before = np.array(plans)
    for r in ROUGH["slow"][50:100]:
        planner.advance(np.array([[r]]), response)
    assert np.array_equal(plans, before)
