"""`DeePO`: the paper's learner, as a public class that validates its arguments."""

from typing import Any

import numpy as np

from deepo_ros.core.algorithm.covariance import RestFilter, make_covariances
from deepo_ros.core.algorithm.learner import TOO_LITTLE_EXCITATION, Learner
from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers, state_covariance
from deepo_ros.core.errors import ExcitationError, SampleError, StabilizationError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.samples import read_samples
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array


class DeePO:
    """Learn the gain K of u = Kx that minimises the mean of x'Qx + u'Ru, from data alone.

    This is Algorithm 1 of Zhao, Dörfler, Chiuso and You, "Data-Enabled Policy Optimization for
    Direct Adaptive Learning of the LQR". Its gain is not guarded; use `Controller` on a plant.

    Args:
        Q: n x n weight of the state, positive semidefinite. A list is its diagonal.
        R: m x m weight of the command, positive definite. A list is its diagonal.
        gain: m x n gain to start from, zero by default. Given as rows, it sets the sizes, and
            Q and R may then be scalars.
        step_size: "auto" chooses each step from the data. A number is the paper's fixed eta,
            halved whenever it would raise the cost on the data.
        direction: "gradient", the paper's, or "gauss_newton", which does not mind units.
        forgetting: weight that old data keeps at each sample, above 0 and at most 1.
        window: use only this many of the newest transitions; 0 uses them all.
        learn_offset: centre the data, so that a constant disturbance does not bias the gain.
    """

    def __init__(
        self,
        Q: Any,
        R: Any,
        gain: Any = None,
        step_size: float | str = "auto",
        direction: str = "gradient",
        forgetting: float = 1.0,
        window: int = 0,
        learn_offset: bool = False,
    ) -> None:
        m, n = _sizes(Q, R, gain)
        s = Settings.read(
            {
                "state_dim": n,
                "input_dim": m,
                "probing_std": 0,
                "Q": Q,
                "R": R,
                "step_size": step_size,
                "direction": direction,
                "forgetting": forgetting,
                "window": window,
                "learn_offset": learn_offset,
            }
        )
        with values.named("gain"):
            K = values.matrix(0 if gain is None else gain, m, n)
        data = make_covariances(2 * n + m, s.learn_offset, s.forgetting, s.window)
        self._learner = Learner(data, n, s.Q, s.R, K)
        self._rest = RestFilter()
        self._learner.step_size, self._learner.direction = s.step_size, s.direction

    def observe(self, x: Any, u: Any, x_next: Any) -> None:
        """Record the transition from x under u to x_next, or many, one sample a row."""
        learner, rows = self._learner, self._rows(x, u, x_next)
        m, n = learner.gain.shape
        learner.record(rows[self._rest.fresh(rows[:, -n - m : -n], learner.data.memory)])

    def update(self, x: Any, u: Any, x_next: Any) -> Array:
        """Record the transition from x under u to x_next, make one step, and return the gain."""
        self.observe(x, u, x_next)
        return self.step()

    def step(self) -> Array:
        """Make one step on the data so far and return the gain.

        A gain that is unstable on the data is replaced by one that is not. If no step can be
        made the gain stays, and `problem` says why.
        """
        if self._learner.fit().full_rank:
            self._learner.step()
        else:
            self._learner.problem = TOO_LITTLE_EXCITATION
        return self.gain

    def solve(self) -> Array:
        """Step to convergence on the data so far and return the gain.

        Raises ExcitationError or StabilizationError if the data determines none.
        """
        self._require_excitation()
        self._learner.solve()
        return self.gain

    @property
    def gain(self) -> Array:
        """K, m x n."""
        return self._learner.gain.copy()

    @property
    def problem(self) -> str:
        """Why the last step could not be made; empty if it was."""
        return self._learner.problem

    @property
    def cost(self) -> float:
        """J(V), the gain's cost on the data; inf if it is unstable there or the data is poor."""
        learner = self._learner
        return learner.cost(learner.gain) if learner.fit().full_rank else np.inf

    @property
    def Phi(self) -> Array:
        """The sample covariance of [u; x]. With forgetting, a weighted mean."""
        data, n = self._learner.data, len(self._learner.Q)
        regressors = slice(int(data.centred), -n)
        root = np.roll(data.factor[regressors, regressors], -n, axis=1)
        return root.T @ root / (data.weight or 1.0)

    @property
    def V(self) -> Array:
        """The policy in the covariance parameterisation [K; I] = Phi V."""
        self._require_excitation()
        return np.linalg.solve(self.Phi, np.vstack([self.gain, np.eye(len(self._learner.Q))]))

    def gradient(self) -> Array:
        """Return the gradient of J with respect to V (Lemma 2), before projection."""
        learner, V = self._learner, self.V
        A, B = learner.system()
        K, Q, R = learner.gain, learner.Q, learner.R
        U0, X1 = self.Phi[: len(R)], np.hstack([B, A]) @ self.Phi
        powers = stable_powers(X1 @ V)
        if powers is None:
            raise StabilizationError("the gain is unstable on the data, so J has no gradient")
        P = cost_to_go(powers, Q + K.T @ R @ K)
        Sigma = state_covariance(powers, np.eye(len(Q)))
        return 2 * (U0.T @ R @ U0 + X1.T @ P @ X1) @ V @ Sigma

    def _require_excitation(self) -> None:
        if not self._learner.fit().full_rank:
            raise ExcitationError(TOO_LITTLE_EXCITATION)

    def _rows(self, x: Any, u: Any, x_next: Any) -> Array:
        m, n = self._learner.gain.shape
        parts = read_samples("x", x, n), read_samples("u", u, m), read_samples("x_next", x_next, n)
        counts = [len(part) for part in parts]
        if len(set(counts)) > 1:
            raise SampleError(f"x, u and x_next must have as many rows each, got {counts}")
        return self._learner.data.padded(np.concatenate(parts, axis=1))


def _sizes(Q: Any, R: Any, gain: Any) -> tuple[int, int]:
    """Return m and n: from a weight that has rows, else from the gain, else from a diagonal."""
    with values.named("gain"):
        shape = () if gain is None else values.numbers(gain).shape
    sizes = []
    for axis, (name, weight) in enumerate((("R", R), ("Q", Q))):
        with values.named(name):
            entries = values.numbers(weight)
        from_gain = len(shape) == 2 and entries.ndim < 2
        sizes.append(shape[axis] if from_gain else len(np.atleast_1d(entries)))
    return sizes[0], sizes[1]
