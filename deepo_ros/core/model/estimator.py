"""The data that a controller keeps, the model identified from it, and the learner on it."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.covariance import (
    Covariances,
    RestFilter,
    column_energy,
    make_covariances,
)
from deepo_ros.core.algorithm.learner import Learner
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.identification import Identified
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.model.nested import NestedArx
from deepo_ros.core.model.proposal import Proposal
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


class Estimator(ABC):
    """Every row goes to the learner's covariances at once, and to the nested ARX data in batches.

    `FixedHistory` and `AutoHistory` are the two kinds. The learner starts from `gain`.

    Attributes:
        layout: the history that was asked for; with auto, none.
        nested, waiting: the data for models of every order, and the rows not yet in it.
        identified: what `nested` last said.
        rows: the number of rows that were recorded.
        is_slow: the gradient was well behind the data when that was last looked at.
        is_complete: the model grows until its residuals are white, so it can be held to small
            errors, aim the probing, and give a feedforward.
    """

    is_complete: bool
    is_slow = False

    def __init__(self, longest: AugmentedState, settings: Settings, gain: Gain) -> None:
        self.layout, self.settings = AugmentedState.of(settings), settings
        self.nested = NestedArx(longest, settings.learn_offset)
        self.waiting: list[Array] = []
        self.identified = Identified(self.layout.history)
        self.rows = 0
        self._rest = RestFilter()
        self._step_on_history(gain)

    @property
    def weights(self) -> Weights:
        return Weights(self.settings.Q, self.settings.R, self.settings.integral_weight)

    @property
    def limit(self) -> float | None:
        """The limit on the peak sensitivity. With no guard the learner is the paper's alone."""
        return self.settings.max_sensitivity if self.settings.guard else None

    @property
    @abstractmethod
    def order(self) -> int:
        """The history that the learner's rows hold."""

    @property
    @abstractmethod
    def is_ripe(self) -> bool:
        """Whether the learner's gain may be used with no review."""

    @abstractmethod
    def emptied(self, gain: Gain) -> "Estimator":
        """Return one of the same kind with no data."""

    @abstractmethod
    def wants(self, buffer: LagBuffer) -> tuple[bool, bool]:
        """Tell whether the buffer's newest row suits the learner, and the longer models."""

    @abstractmethod
    def depth_needed(self) -> int:
        """Return the samples that a row's past must hold for the longer models to take it."""

    @abstractmethod
    def search(self, gain: Gain, arrived: bool) -> Callable[[NestedArx], Identified]:
        """Return the slow search for a model. `arrived` says that the `gain` in use is good."""

    @abstractmethod
    def cost_measure(self) -> Callable[[ClosedLoop], float] | None:
        """Return how a review is to measure costs for the status; None if the learner does."""

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self.settings, learner, state = settings, self.learner, self.identified.state
        Q, R, integral = state.weights(self.weights) if state else self.weights
        learner.weigh(self._own.weight(Q, integral), R)
        learner.step_size = settings.step_size
        learner.anchor = self.identified.anchor if self.limit else None

    def step(self) -> None:
        """Make the learner's step for this sample."""
        self.learner.step()

    def fit(self) -> Regression:
        """Return the learner's regression."""
        return self.learner.fit()

    def extent(self) -> tuple[Array, Array]:
        """Return each error's mean and standard deviation in the data; 0 and inf if unknown."""
        data, n = self.learner.data, self.layout.n
        if not data.centred or data.count < 2:
            return np.zeros(n), np.full(n, np.inf)
        columns = data.factor[:, 1 : n + 1]
        return columns[0] / data.factor[0, 0], np.sqrt(column_energy(columns[1:]) / data.weight)

    def regressors(self, rows: Array) -> Array:
        """Return a row with the longest history, or several, as the learner's data has them."""
        own, state = rows.take(self._columns, axis=-1), self.identified.state
        return own if state is None else own.dot(state.rows)

    def predict(self, row: Array) -> Array | None:
        """Return the learner's prediction of the error that ends a row, if it has one."""
        fit = self.fit()
        if not fit.excited or fit.dof < fit.weight / 2:
            return None
        return fit.prediction(self.regressors(row), self.layout.n)

    def record(self, row: Array, for_nested: bool, weight: float = 1.0) -> None:
        """Add one row, whose products count with this weight."""
        n, m, memory = self.layout.n, self.layout.m, self.settings.memory
        if memory < math.inf and not self._rest.is_fresh(row[-n - m : -n].tolist(), memory):
            return
        self.rows += 1
        row = row if weight == 1 else math.sqrt(weight) * row
        self.learner.record(self.regressors(row)[None])
        if for_nested:
            self.waiting.append(row)

    def record_run(self, rows: Array, shallow: int) -> None:
        """Add many rows now. The first `shallow` have too short a past for the longer models."""
        n, m = self.layout.n, self.layout.m
        fresh = self._rest.fresh(rows[:, -n - m : -n], self.settings.memory)
        self.rows += int(fresh.sum())
        self.learner.record(self.regressors(rows[fresh]))
        fresh[:shallow] = False
        self.nested = self.nested.extended(np.vstack([*self.waiting, rows[fresh]]))
        self.waiting = []

    def adopt(self, nested: NestedArx, absorbed: int, identified: Identified) -> None:
        """Take the result of identifying the data with the first `absorbed` waiting rows."""
        self.nested, self.waiting, self.identified = nested, self.waiting[absorbed:], identified
        self.configure(self.settings)
        if anchor := self.learner.anchor:
            self.learner.gain = anchor.gain

    def model(self) -> ArxModel:
        """Return the best model that the data supports."""
        return self.identified.model or ArxModel(self._own, self.fit())

    def proposal(self) -> Proposal:
        """Return the learner's gain, with what a review needs to make cautious ones."""
        return Proposal(ArxModel(self._own, self.fit()), self.learner.gain, self.identified.state)

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs, detached from later updates."""
        return {
            "learner_gain": self.proposal().gain.K,
            "data": None if self.identified.state else self.learner.data.state(),
            "witness": self.nested.state(self.waiting),
            "inherited_witness": None,
            "data_samples": self.rows,
        }

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`. A learnt state is not in it: identify the data again."""
        self._step_on_history(Gain.read(state["learner_gain"], self.layout))
        if state["witness"]:
            self.nested = self.nested.restored(state["witness"])
        self.learner.data.restore(state["data"] or self.nested.covariances(0).state())
        self.rows = state["data_samples"] or round(self.learner.data.count)

    def _step_on_history(self, gain: Gain) -> None:
        s, layout = self.settings, self.layout
        self._columns = layout.row_within(self.nested.layout, s.learn_offset)
        data = make_covariances(len(self._columns) - s.learn_offset, s.learn_offset, 1.0, s.window)
        self._step_on(layout, data, gain.on(layout))

    def _step_on(self, layout: AugmentedState, data: Covariances, K: Array) -> None:
        self._own, s = layout, self.settings
        self.learner = Learner(data, layout.n, s.Q, s.R, K, layout.embed)
        self.configure(s)
