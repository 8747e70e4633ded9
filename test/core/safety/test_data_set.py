"""The alarm on a data set's predictions, and the weights of its rows."""

import numpy as np
import pytest

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.fixed_history import FixedHistory
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.safety.data_set import DataSet
from deepo_ros.core.settings.validated import Settings


class Recording:
    """y+ = 0.5 y + u + noise, recorded row by row."""

    def __init__(self, samples=1000):
        s = Settings.read({"state_dim": 1, "input_dim": 1, "probing_std": 1})
        layout, gain = AugmentedState(1, 1, history=2), Gain.initial(s)
        self.data, self.buffer = (
            DataSet(FixedHistory(layout, s, gain), gain),
            LagBuffer(layout, True, ()),
        )
        self.random, self.y = np.random.default_rng(0), 0.0
        self.buffer.advance(np.zeros(2))
        self.run(samples)

    def run(self, samples, noise=0.1, records=True):
        """Return the number of samples after which the plant counted as changed, or None."""
        for k, (u, w) in enumerate(self.random.normal(size=(samples, 2)), 1):
            self.y = 0.5 * self.y + u + noise * w
            self.buffer.advance(np.array([u, self.y]))
            found = self.data.innovation(row := self.buffer.row)
            self.data.judge(row, found)
            if records:
                self.data.record(row, False, found.weight)
            if self.data.has_changed(is_running_away=False):
                return k
        return None

    @property
    def noise(self):
        return float(self.data.estimator.fit().noise_variance(1)[0]) ** 0.5


def test_a_plant_that_stays_as_it_is_sounds_no_alarm():
    recording = Recording()
    assert recording.run(5000) is None and not recording.data.is_surprised


def test_a_few_gross_rows_are_recorded_and_leave_no_trace():
    recording = Recording()
    before = recording.noise
    assert recording.run(5, noise=30) is None and recording.run(50) is None
    assert recording.data.estimator.rows == 1055
    assert recording.noise == pytest.approx(before, rel=0.03)


def test_gross_errors_that_go_on_are_a_change_at_once():
    assert Recording().run(100, noise=30) < 15


def test_a_mild_surprise_is_a_change_only_when_it_has_lasted():
    recording = Recording()
    recording.data.innovation = lambda row, judge=recording.data.innovation: judge(row)._replace(
        size=6.0
    )
    assert recording.run(150) is None and recording.data.is_surprised
    assert 50 < recording.run(150) < 100


def test_data_that_is_distrusted_must_predict_for_a_while():
    recording = Recording()
    recording.data.distrust()
    recording.run(30, records=False)
    assert recording.data.is_surprised
    recording.run(150, records=False)
    assert not recording.data.is_surprised
