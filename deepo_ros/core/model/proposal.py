"""The learner's gain and model, and the gains that can be designed on that model."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deepo_ros.core.algorithm.constrained import Anchor, Problem, descend
from deepo_ros.core.algorithm.lqr import doubling_gain, lqr_cost
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.learnt_state import LearntState
from deepo_ros.core.model.sensitivity import SensitivityPenalty
from deepo_ros.core.settings.values import Array

# The descent aims at this share of the limit, since a model's peak is only an estimate.
_AIM = 0.93
_PENALTY_WEIGHTS = (3.0, 30.0, 300.0, 3000.0)
_ANGLES = np.geomspace(0.003, np.pi, 120)


class Limit(NamedTuple):
    """The highest peak sensitivity that a gain may have on a model."""

    peak: float
    model: ArxModel


@dataclass(frozen=True, eq=False)
class Proposal:
    """The learner's gain, and the model on which it steps. `state` is None if it steps on z."""

    model: ArxModel
    K: Array
    state: LearntState | None = None

    @property
    def gain(self) -> Gain:
        """The learner's gain, on the history."""
        return self.on_history(self.K)

    def cost(self, loop: ClosedLoop) -> float:
        """Return the paper's J, on the learner's own model, of a loop whose gain acts on z."""
        Q, R, integral = loop.weights
        return lqr_cost(*self.model.system(), self.model.layout.weight(Q, integral), R, loop.gain)

    def on_history(self, K: Array) -> Gain:
        """Return a gain on the learner's state as one on the shortest history that holds it."""
        history = self._history
        if self.state is None:
            return Gain(K, history)
        gain, plain = Gain(K.dot(self.state.T), history), history.with_history(0)
        return gain if self.state.layout.n > history.n else Gain(gain.on(plain), plain)

    def cautious(
        self, weights: Weights, gain: Gain, proximal: float, limit: Limit | None = None
    ) -> Gain | None:
        """Return the best gain within the limit, for a cost that has a term for leaving `gain`.

        That term is `proximal` (u - Kz)'R(u - Kz). The straight line between two stable gains may
        leave the stable set; these gains never do, on the learner's model.
        """
        A, B, Q, R, W = self._problem(weights)
        K = gain.on(self._history)
        K = K if self.state is None else K.dot(self.state.inverse)
        # Completing the square leaves an LQR problem for the change from a part of K.
        part = proximal / (1 + proximal) * K
        problem = Problem(A + B.dot(part), B, Q + part.T.dot(R).dot(K), (1 + proximal) * R, W)
        change = doubling_gain(*problem[:4])
        if change is None:
            return None
        if limit and (penalty := self._penalty(weights, limit, _ANGLES, part))(change)[0]:
            anchor = descend(problem, penalty, change, _PENALTY_WEIGHTS)
            change = anchor.gain if anchor else change
        return self.on_history(part + change)

    def constrained(self, weights: Weights, limit: Limit) -> Anchor | None:
        """Return the best gain within the limit, or the nearest; None if it does not bind."""
        problem = self._problem(weights)
        K, anchor, angles = doubling_gain(*problem[:4]), None, _ANGLES
        # The second pass adds the frequencies of any peak that was too narrow for the first.
        for rounds in (_PENALTY_WEIGHTS, _PENALTY_WEIGHTS[-2:]):
            if K is None:
                break
            loop = ClosedLoop(limit.model, self.on_history(K).K, weights)
            if loop.peak_sensitivity <= (limit.peak if anchor else _AIM * limit.peak):
                break
            if anchor:
                angles = np.r_[angles, np.abs(np.angle(loop.contour()[1:]))]
            anchor = descend(problem, self._penalty(weights, limit, angles, 0 * K), K, rounds)
            K = anchor.gain if anchor else None
        return anchor

    @property
    def _history(self) -> AugmentedState:
        return self.model.layout if self.state is None else self.state.history

    def _problem(self, weights: Weights) -> Problem:
        Q, R, integral = weights if self.state is None else self.state.weights(weights)
        layout, E = self.model.layout, self.model.fit.noise_root()
        W = np.pad(E.T.dot(E), (0, layout.columns - len(E)))
        return Problem(*self.model.system(), layout.weight(Q, integral), R, W)

    def _penalty(
        self, weights: Weights, limit: Limit, angles: Array, offset: Array
    ) -> SensitivityPenalty:
        T = np.eye(self._history.columns) if self.state is None else self.state.T
        return SensitivityPenalty(
            limit.model, self._history, T, weights.R, _AIM * limit.peak, angles, offset
        )
