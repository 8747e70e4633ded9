"""The data that a controller keeps, the model identified from it, and the learner on it."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.covariance import RestFilter, make_covariances
from deepo_ros.core.algorithm.learner import Learner
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.model.identification import Identified
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.model.proposal import Proposal
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# With a fixed history, the longer models keep at least this many samples for each column of one
# with two more lags, however short the learner's memory is.
_CHECKING_SAMPLES = 5
_ENOUGH_TO_REPLACE = 500


class Experience:
    """Every row goes to the learner's covariances at once, and to the nested ARX data in batches.

    With `history: auto` the learner's state and covariances are replaced at each identification.

    Attributes:
        layout: the history that was asked for; with auto, none.
        nested, waiting: the data for models of every order, and the rows not yet in it.
        inherited: the shorter such data of a version 1 checkpoint, until `nested` has enough.
        identified: what `nested` last said.
    """

    def __init__(self, longest: AugmentedState, settings: Settings, gain: Array) -> None:
        self.layout, self.settings = AugmentedState.of(settings), settings
        self.auto = settings.history == "auto"
        self.nested = NestedArx(longest, settings.learn_offset)
        self._rest = RestFilter()
        self.learner: Learner
        self.clear(gain)

    @property
    def weights(self) -> Weights:
        return Weights(self.settings.Q, self.settings.R, self.settings.integral_weight)

    @property
    def memory(self) -> float:
        """About how many of the newest rows matter."""
        s = self.settings
        return min(1 / (1 - s.forgetting) if s.forgetting < 1 else math.inf, s.window or math.inf)

    def clear(self, gain: Array) -> None:
        """Drop all data. The learner goes on from `gain`, or from the part that its state holds."""
        self.nested = replace(self.nested, blocks=())
        self.inherited: NestedArx | None = None
        self.waiting: list[Array] = []
        self.identified = Identified(self.layout.history)
        self._step_on_history(gain)

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self.settings = s = settings
        learner, state, layout = self.learner, self.identified.state, self.layout
        Q, learner.R, integral = state.weights(self.weights) if state else self.weights
        learner.Q, learner.step_size = learner.layout.weight(Q, integral), s.step_size
        # The gradient is slow on any state whose scale is not the user's own.
        learner.direction = "gauss_newton" if self.auto else s.direction
        learner.data.forgetting = 1 - 1 / self.memory if state else s.forgetting
        if self.auto:
            self.nested = replace(self.nested, forgetting=s.forgetting, window=s.window)
        else:
            least = _CHECKING_SAMPLES * (layout.signals + 3 * (layout.n + layout.m))
            self.nested = replace(self.nested, forgetting=1 - 1 / max(self.memory, least))

    def regressors(self, rows: Array) -> Array:
        """Return a row with the longest history, or several, as the learner's data has them."""
        own, state = rows.take(self._columns, axis=-1), self.identified.state
        return own if state is None else own.dot(state.rows)

    def predict(self, row: Array) -> Array | None:
        """Return the learner's prediction of the error that ends a row, if it has one."""
        fit = self.learner.fit()
        if not fit.excited or fit.dof < fit.weight / 2:
            return None
        return fit.prediction(self.regressors(row), self.layout.n)

    def record(self, row: Array, for_learner: bool, for_nested: bool) -> None:
        """Add one row."""
        n, m, memory = self.layout.n, self.layout.m, self.memory
        if memory < math.inf and not self._rest.is_fresh(row[-n - m : -n].tolist(), memory):
            return
        if for_learner:
            self.learner.record(self.regressors(row)[None])
        if for_nested:
            self.waiting.append(row)

    def record_run(self, rows: Array, shallow: int) -> None:
        """Add many rows now. The first `shallow` have too short a past for the longer models."""
        n, m = self.layout.n, self.layout.m
        fresh = self._rest.fresh(rows[:, -n - m : -n], self.memory)
        self.learner.record(self.regressors(rows[fresh]))
        fresh[:shallow] = False
        self.nested = self.nested.extended(np.vstack([*self.waiting, rows[fresh]]))
        self.waiting = []

    def adopt(self, nested: NestedArx, absorbed: int, identified: Identified) -> None:
        """Take the result of identifying the data with the first `absorbed` waiting rows."""
        self.nested, self.waiting = nested, self.waiting[absorbed:]
        if self.inherited and nested.count > min(self.inherited.count / 2, _ENOUGH_TO_REPLACE):
            self.inherited = None
        gain, state = self.proposal().on_history(self.learner.gain), identified.state
        had_state, self.identified = self.identified.state is not None, identified
        if state is not None:
            self._columns = state.history.row_within(nested.layout, nested.centred)
            data, (Q, R, _) = state.data.like(state.data.factor), self.weights
            start = np.zeros((len(R), len(state.T))) if identified.gain is None else identified.gain
            self.learner = Learner(state.layout, data, Q, R, start)
        elif had_state:
            self._step_on_history(gain)
            self.learner.data.restore(nested.covariances(0).state())
        self.configure(self.settings)
        if self.waiting and (state or had_state):
            self.learner.record(self.regressors(np.array(self.waiting)))

    def model(self) -> ArxModel:
        """Return the best model that the data supports."""
        return self.identified.model or self.learner.model()

    def proposal(self) -> Proposal:
        """Return the learner's gain, with what a review needs to make cautious ones."""
        return Proposal(self.learner.model(), self.learner.gain, self.identified.state)

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates."""
        return {
            "learner_gain": self.proposal().on_history(self.learner.gain),
            "data": None if self.identified.state else self.learner.data.state(),
            "witness": self.nested.state(self.waiting),
            "inherited_witness": self.inherited.state([]) if self.inherited else None,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`. A learnt state is not in it: identify the data again."""
        self._step_on_history(state["learner_gain"])
        if state["witness"]:
            self.nested = self.nested.restored(state["witness"])
        if state["inherited_witness"]:
            self.inherited = self.nested.restored(state["inherited_witness"])
        self.learner.data.restore(state["data"] or self.nested.covariances(0).state())

    def _step_on_history(self, gain: Array) -> None:
        s, layout = self.settings, self.layout
        self._columns = layout.row_within(self.nested.layout, s.learn_offset)
        data = make_covariances(len(self._columns) - s.learn_offset, s.learn_offset, 1.0, s.window)
        gain = gain[:, layout.within(layout.with_columns(gain.shape[1]))]
        self.learner = Learner(layout, data, s.Q, s.R, gain)
        self.configure(s)
