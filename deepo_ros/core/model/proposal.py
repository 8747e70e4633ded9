"""The learner's gain as a gain on the history, and more cautious gains on the learner's model."""

from dataclasses import dataclass

from deepo_ros.core.algorithm.lqr import doubling_gain, lqr_cost
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.learnt_state import LearntState
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True, eq=False)
class Proposal:
    """The learner's gain, and the model on which it steps. `state` is None if it steps on z."""

    model: ArxModel
    gain: Array
    state: LearntState | None = None

    def cost(self, loop: ClosedLoop) -> float:
        """Return the paper's J, on the learner's own model, of a loop whose gain acts on z."""
        Q, R, integral = loop.weights
        return lqr_cost(*self.model.system(), self.model.layout.weight(Q, integral), R, loop.gain)

    def on_history(self, K: Array) -> Array:
        """Return a gain on the learner's state as one on the shortest history that holds it."""
        if self.state is None:
            return K
        history, K = self.state.history, K.dot(self.state.T)
        if self.state.layout.n > history.n:
            return K
        return K[:, history.with_history(0).within(history)]

    def nearest(self, K: Array) -> Array:
        """Return the gain on the learner's state whose commands are nearest to those of K."""
        history = self.model.layout if self.state is None else self.state.history
        own = history.with_columns(K.shape[1])
        K = K[:, history.within(own)] if own.history > history.history else history.widened(K)
        return K if self.state is None else K.dot(self.state.inverse)

    def cautious(
        self, weights: Weights, gain: Array, proximal: float, detuning: float
    ) -> Array | None:
        """Return the optimal gain with R times `detuning`, and a cost on leaving `gain`.

        That cost is `proximal` (u - K z)'R(u - K z). The straight line between two stable gains
        may leave the stable set; these gains never do, on the learner's model.
        """
        Q, R, integral = weights if self.state is None else self.state.weights(weights)
        (A, B), K, R = self.model.system(), self.nearest(gain), detuning * R
        pull = proximal / (1 + proximal)
        Q = self.model.layout.weight(Q, integral) + pull * K.T.dot(R).dot(K)
        change = doubling_gain(A + pull * B.dot(K), B, Q, (1 + proximal) * R)
        return None if change is None else self.on_history(pull * K + change)
