"""The watchdog alone, on the loop y+ = a y + u + noise under u = -y / 2."""

import numpy as np
import pytest
from arx_truth import nested

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.safety.watchdog import Watchdog

LAYOUT, WEIGHTS = AugmentedState(1, 1, history=1), Weights(np.eye(1), np.eye(1), np.zeros(1))


class Watched:
    """It has run for a while as the user's law, and has a true model of that time."""

    def __init__(self, modelled=True):
        self._buffer, self._random = LagBuffer(LAYOUT, True, []), np.random.default_rng(0)
        self.watchdog, self.y, self._log = Watchdog(LAYOUT, WEIGHTS, self._buffer), 0.0, []
        self.run(400, at_home=True)
        u, y = np.array(self._log).T[:, :, None]
        model = nested(y[:-1], u[1:], 1).model(0)
        self._loop = ClosedLoop(model, np.array([[-0.5]]), WEIGHTS) if modelled else None

    def run(self, samples, a=1.0, push=0.0, probing=1.0, limit=np.inf, at_home=False):
        """Tell whether the law fails within these samples."""
        for _ in range(samples):
            last, u = self.y, -self.y / 2 + probing * self._random.normal()
            self.y = np.clip(a * last + u + push + self._random.normal(), -limit, limit)
            self._log.append(sample := np.array([u, self.y]))
            self._buffer.advance(sample)
            self.watchdog.measure(sample, at_home)
            judged = not (at_home or self.watchdog.is_calm)
            if judged and self.watchdog.has_failed(self._loop, np.r_[self.y, last, u], np.zeros(1)):
                return True
        return False


@pytest.fixture(params=[True, False], ids=["with a model", "with none"])
def loop(request):
    return Watched(request.param)


def test_the_usual_motion_is_no_failure(loop):
    assert not loop.run(3000) and not loop.watchdog.is_running_away


@pytest.mark.parametrize(("a", "most"), [(1.55, 100), (-0.55, 100), (1.7, 1000)])
def test_an_unstable_loop_fails_while_it_is_still_small(loop, a, most):
    assert loop.run(300, a) and abs(loop.y) < most


def test_a_limit_cycle_fails(loop):
    assert loop.run(300, a=-1.5, limit=12)


@pytest.mark.parametrize("size", [20, 1e4])
def test_pushes_that_die_away_are_no_failure(loop, size):
    for _ in range(5):
        assert not loop.run(3, push=size) and not loop.run(300)


def test_motion_that_the_model_predicts_is_no_failure():
    assert not Watched().run(1000, probing=30)
    assert Watched(modelled=False).run(1000, probing=30)


def test_the_levels_are_those_of_the_users_law_alone(loop):
    before = loop.watchdog.levels
    loop.run(600, probing=2)
    assert np.array_equal(loop.watchdog.levels, before)
    loop.run(600, probing=10, at_home=True)
    assert (loop.watchdog.levels > 20 * before).all()


def test_passing_state_max_is_forgiven_once_but_not_again_and_again(loop):
    for _ in range(5):
        assert not loop.watchdog.escape() and not loop.run(200)
    assert any(loop.watchdog.escape() for _ in range(5))
    loop.watchdog.forgive()
    assert not loop.watchdog.escape()


def test_fast_growth_is_a_runaway(loop):
    loop.run(16, a=2.5, at_home=True)
    assert loop.watchdog.is_running_away


def test_motion_that_grows_slowly_until_a_command_meets_its_limit_is_windup(loop):
    watchdog, cut = loop.watchdog, np.ones(1)
    assert not watchdog.is_wound_up(cut)
    for t in range(80):
        watchdog.measure(np.array([0.0, (-1) ** t * (1.8 + t / 100)]), at_home=False)
    assert watchdog.is_calm and watchdog.is_wound_up(cut) and not watchdog.is_wound_up(0 * cut)
