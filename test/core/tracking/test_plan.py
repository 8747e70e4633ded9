import numpy as np
import pytest

from deepo_ros.core.tracking.plan import Planner, Response
from deepo_ros.core.tracking.shaper import ROWS

TIMES = np.arange(400)


def response(demand=0.0):
    return Response(np.full(1, 1e-9), np.full((1, 1), demand), np.ones(1))


def planned(values, preview=1, demand=0.0):
    """Return each sample's plan, for a reference of one entry."""
    values = np.r_[values, np.full(preview, values[-1])][:, None]
    planner = Planner(values[0])
    return np.array(
        [planner.advance(values[t : t + preview], response(demand))[:, 0] for t in TIMES]
    )


def wave(t):
    return 1 - np.cos(0.03 * t)


@pytest.mark.parametrize("preview", [1, 3, 20, ROWS])
def test_a_smooth_reference_is_followed_with_no_lag_and_its_course_is_foreseen(preview):
    plans = planned(wave(TIMES), preview, demand=100)
    assert np.abs(plans[:, 0] - wave(TIMES))[100:280].max() < 0.003
    assert np.abs(plans[:, 10] - wave(TIMES + 10))[100:280].max() < 0.05


def test_a_preview_is_the_plan():
    assert planned(wave(TIMES), ROWS)[200] == pytest.approx(wave(200 + np.arange(ROWS)), abs=1e-6)


@pytest.mark.parametrize("demand", [0.5, 16])
def test_a_step_is_planned_at_once_and_whole(demand):
    step = 1.0 * (TIMES >= 50)
    assert np.allclose(planned(step, demand=demand), step[:, None])


@pytest.mark.parametrize(("demand", "foreseen"), [(0.5, 1), (4, 0.25)])
def test_a_coming_step_is_planned_only_as_far_as_there_is_room(demand, foreseen):
    plans = planned(1.0 * (TIMES >= 200), ROWS, demand)
    assert plans[190] == pytest.approx(foreseen * (np.arange(ROWS) >= 10))
    assert plans[200] == pytest.approx(1)


def test_a_coarse_stream_gives_a_plan_that_moves_in_far_smaller_steps():
    slow = wave(TIMES // 10 * 10)
    present = planned(slow)[:, 0]
    assert np.abs(np.diff(present[50:])).max() < np.abs(np.diff(slow)).max() / 4
    assert np.abs(present - wave(TIMES))[50:].max() < 0.2


def test_a_plan_is_never_written_to():
    planner, slow = Planner(np.zeros(1)), wave(TIMES // 10 * 10)
    plans = [planner.advance(np.array([[r]]), response()) for r in slow[:50]]
    before = np.array(plans)
    for r in slow[50:100]:
        planner.advance(np.array([[r]]), response())
    assert np.array_equal(plans, before)
