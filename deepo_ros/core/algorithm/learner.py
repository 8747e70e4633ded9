"""Algorithm 1 of the paper: one projected gradient step on the data for each sample.

The paper steps V in [K; I] = Phi V. Its projector onto the null space of X0 is N (N'N)^-1 N',
with N the commands' columns of Phi^-1, and U0 N = I. So its step, seen in K = U0 V, is

    K' = K - eta M 2 E Sigma,    M = (N'N)^-1,    E = RK + B'PF,

where F = X1 V is the closed loop on the data and B = X1 N.
"""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.algorithm.descent import halved, identity, is_surely_lower
from deepo_ros.core.algorithm.lqr import lqr_cost, lqr_gain
from deepo_ros.core.algorithm.lyapunov import cost_to_go, stable_powers, state_covariance
from deepo_ros.core.errors import ExcitationError, StabilizationError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.regression import Regression
from deepo_ros.core.settings.values import Array

TOO_LITTLE_EXCITATION = (
    "too little excitation: the data cannot tell the effect of the commands from that of the "
    "states; it needs more samples, with probing noise on every command"
)
NO_STABILISING_GAIN = (
    "no gain stabilises the plant that the data describes: it has an unstable mode that the "
    "commands do not seem to move"
)

# Exact line searches zigzag down a narrow valley. Stopping a little short breaks the pattern.
_RELAXATION = 0.9
# M and Sigma only shape an `auto` step, and barely move from one sample to the next. They are
# reused for this many steps, as long as each step can be proved to lower the cost with them.
_MOST_REUSES = 16
_MOST_NEWTON_STEPS = 100
_SAMPLES_BETWEEN_FAILED_SOLVES = 20


class Learner:
    """A gain, the data so far, and the step that improves one on the other.

    Arrays are trusted: `DeePO` and `Controller` are the doors. Q weighs the whole augmented
    state of `layout`. `gain` is replaced, never written to. `problem` says why the last step
    could not be made, and is empty if it was.
    """

    def __init__(
        self, layout: AugmentedState, data: Covariances, Q: Array, R: Array, gain: Array
    ) -> None:
        self.layout, self.data, self.Q, self.R, self.gain = layout, data, Q, R, gain
        self.step_size: float | str = "auto"
        self.direction = "gradient"
        self.problem = ""
        self._reuses = 0
        self._fit: Regression | None = None
        self._fitted: Array | None = None
        self._last_command: list[float] = []
        self._repeats = 0
        self._wait = 0

    def record(self, rows: Array) -> None:
        """Add padded transitions to the data, oldest first."""
        memory = self.data.memory
        if memory < math.inf:
            # At rest or in saturation the command stands still. Such rows would push what is
            # known of the plant out of a finite memory, and bring nothing in its place.
            n, m = self.layout.n, self.layout.m
            fresh = []
            for command in rows[:, -n - m : -n].tolist():
                self._repeats = self._repeats + 1 if command == self._last_command else 0
                self._last_command = command
                fresh.append(self._repeats <= memory / 2)
            if not all(fresh):
                rows = rows[fresh]
        if len(rows):
            self.data.add(rows)

    def fit(self) -> Regression:
        """Return the regression on the data as it stands."""
        if self._fit is None or self._fitted is not self.data.factor:
            self._fitted = self.data.factor
            self._fit = Regression(self.data, self.layout.m, self.layout.n)
        return self._fit

    def model(self, fit: Regression) -> tuple[Array, Array]:
        """Return A and B such that the closed loop on the data is F = A + BK."""
        m, theta = self.layout.m, fit.theta
        return self.layout.embed(theta[:-m].T.copy(), theta[-m:].T.copy())

    def cost(self, K: Array) -> float:
        """Return J, the cost of K on the data: inf if unstable, nan without excitation."""
        fit = self.fit()
        return lqr_cost(*self.model(fit), self.Q, self.R, K) if fit.excited else math.nan

    def shortfall(self) -> float:
        """Return the share of the cost on the data that a Gauss-Newton step would save now."""
        fit, cost = self.fit(), self.cost(self.gain)
        if not 0 < cost < math.inf:
            return 0.0
        K = self._improve(*self.model(fit), fit, newton=True, step_size="auto")
        return 0.0 if K is None else 1 - self.cost(K) / cost

    def step(self) -> None:
        """Make one step, or find a stabilising gain if the data says that this one is not."""
        fit = self.fit()
        if not fit.excited:
            self.problem = TOO_LITTLE_EXCITATION
            return
        A, B = self.model(fit)
        with np.errstate(all="ignore"):
            K = self._improve(A, B, fit, self.direction == "gauss_newton", self.step_size)
        if K is not None:
            self.gain, self.problem, self._wait = K, "", 0
            return
        self._wait -= 1
        if self._wait <= 0:
            try:
                self._stabilise(A, B)
            except StabilizationError:
                self.problem, self._wait = NO_STABILISING_GAIN, _SAMPLES_BETWEEN_FAILED_SOLVES

    def solve(self) -> None:
        """Step to convergence on the data so far, or raise why that cannot be done.

        Both directions have the same fixed point, and Gauss-Newton reaches it quadratically.
        """
        fit = self.fit()
        if not fit.excited:
            raise ExcitationError(TOO_LITTLE_EXCITATION)
        A, B = self.model(fit)
        with np.errstate(all="ignore"):
            if self.cost(self.gain) == math.inf:
                self._stabilise(A, B)
            cost = self.cost(self.gain)
            for _ in range(_MOST_NEWTON_STEPS):
                K = self._improve(A, B, fit, newton=True, step_size="auto")
                if K is None or not (lower := self.cost(K)) <= cost * (1 + 1e-9):
                    break
                self.gain = K
                if lower >= cost * (1 - 1e-13):
                    break
                cost = lower
        self.problem = ""

    def _improve(
        self, A: Array, B: Array, fit: Regression, newton: bool, step_size: float | str
    ) -> Array | None:
        """Return the gain after one step, or None if it is unstable and so has no gradient."""
        K, R = self.gain, self.R
        F = A + B.dot(K)
        powers = stable_powers(F)
        if powers is None:
            return None
        RK = R.dot(K)
        P = cost_to_go(powers, self.Q + K.T.dot(RK))
        BP = B.T.dot(P)
        E = RK + BP.dot(F)
        H = R + BP.dot(B)

        auto = isinstance(step_size, str)
        if newton:
            D = _solve(H, E)
            # The whole step is policy iteration, which keeps stability and lowers the cost.
            return K - D if auto else K - halved(F, B, E, D, E, 2 * float(step_size), 1.0) * D

        if not auto or self._reuses == 0:
            N = fit.null_basis()
            self._M = _solve(N.T.dot(N), identity(len(K)))
            self._Sigma = state_covariance(powers, identity(len(F)))
            self._reuses = _MOST_REUSES
        self._reuses -= 1
        half_gradient = E.dot(self._Sigma)
        D = self._M.dot(half_gradient)
        HD, D_Sigma = H.dot(D), D.dot(self._Sigma)
        best = float(np.vdot(D, half_gradient) / np.vdot(HD, D_Sigma))
        if not 0 < best < math.inf:
            self._reuses = 0
            return K
        alpha = _RELAXATION * best if auto else 2 * float(step_size)
        K_new = K - alpha * D
        if is_surely_lower(A + B.dot(K_new), E - (alpha / 2) * HD, D, D_Sigma, self._Sigma):
            return K_new
        self._reuses = 0
        return K - halved(F, B, E, D, HD, alpha, best) * D

    def _stabilise(self, A: Array, B: Array) -> None:
        try:
            self.gain, self.problem = lqr_gain(A, B, self.Q, self.R), ""
        except StabilizationError:
            raise StabilizationError(NO_STABILISING_GAIN) from None


def _solve(H: Array, E: Array) -> Array:
    """Return H^-1 E for a positive definite H, or no direction if rounding has spoilt H."""
    _, D, failed = dposv(H, E)
    return np.zeros_like(E) if failed else np.ascontiguousarray(D)
