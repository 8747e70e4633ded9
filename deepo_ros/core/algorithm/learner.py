"""Algorithm 1 of the paper: `Learner.record` a sample, then make one `Learner.step`."""

import math
from collections.abc import Callable

import numpy as np

from deepo_ros.core.algorithm.constrained import Anchor
from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.algorithm.descent import GaussNewton, ProjectedGradient, evaluate
from deepo_ros.core.algorithm.lqr import lqr_cost, lqr_gain
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.errors import ExcitationError, StabilizationError
from deepo_ros.core.settings.values import Array

TOO_LITTLE_EXCITATION = (
    "too little excitation: the data cannot tell the effect of the commands from that of the "
    "states; it needs more samples, with probing noise on every command"
)
NO_STABILISING_GAIN = (
    "no gain stabilises the plant that the data describes: it has an unstable mode that the "
    "commands do not seem to move"
)

# Away from J's own minimum, the Gauss-Newton step understates its curvature and can overshoot.
_ANCHORED_STEP = 0.25
_MOST_NEWTON_STEPS = 100
_SAMPLES_BETWEEN_FAILED_SOLVES = 20


class Learner:
    """A gain, the data so far, and the step that improves one on the other.

    Arrays are trusted: `DeePO` and `Controller` validate them. A row of `data` ends with the
    next values of `outputs` states. Where the state has more, such as past samples, `embed` takes
    those rows of A and B to the whole of them.

    Attributes:
        gain: replaced, never written to.
        anchor: set under a constraint. Each step is then Gauss-Newton's on the penalised cost.
        problem: why the last step could not be made; empty if it was.
    """

    def __init__(
        self,
        data: Covariances,
        outputs: int,
        Q: Array,
        R: Array,
        gain: Array,
        embed: Callable[[Array, Array], tuple[Array, Array]] | None = None,
    ) -> None:
        self.data, self.gain = data, gain
        self.weigh(Q, R)
        self._inputs, self._outputs, self._embed = len(gain), outputs, embed
        self.anchor: Anchor | None = None
        self.step_size: float | str = "auto"
        self.direction = "gradient"
        self.problem = ""
        self._gradient, self._newton = ProjectedGradient(), GaussNewton()
        self._fit: Regression | None = None
        self._fitted: Array | None = None
        self._wait = 0

    def weigh(self, Q: Array, R: Array) -> None:
        """Take the weights of the cost."""
        self.Q, self.R = np.asfortranarray(Q), np.asfortranarray(R)

    def record(self, rows: Array) -> None:
        """Update the sample covariances with padded transitions, oldest first."""
        if len(rows):
            self.data.add(rows)

    def step(self) -> None:
        """Make one step, or find a stabilising gain if the data says that this one is not."""
        fit = self.fit()
        if not fit.excited:
            self.problem = TOO_LITTLE_EXCITATION
            return
        A, B = self.system(fit)
        descent = self._newton if self.direction == "gauss_newton" else self._gradient
        K = np.asfortranarray(self.gain)
        policy = evaluate(A, B, self.Q, self.R, K)
        if policy is None:
            self._try_to_stabilise()
            return
        if self.anchor:
            with np.errstate(all="ignore"):
                newton = K - self._newton.direction(policy, fit, "auto")
                D, alpha = K - self.anchor.project(newton), _ANCHORED_STEP
            alpha = alpha if isinstance(self.step_size, str) else min(2 * self.step_size, alpha)
        else:
            D = descent.direction(policy, fit, self.step_size)
            alpha = descent.length(policy, D, self.step_size)
        if alpha:
            self.gain = K - alpha * D
        self.problem, self._wait = "", 0

    def solve(self) -> None:
        """Step to convergence on the data so far, or raise why that cannot be done.

        Both directions have the same fixed point, and Gauss-Newton reaches it quadratically.
        """
        if not self.fit().excited:
            raise ExcitationError(TOO_LITTLE_EXCITATION)
        with np.errstate(all="ignore"):
            if self.cost(self.gain) == math.inf:
                self._stabilise()
            cost = self.cost(self.gain)
            for _ in range(_MOST_NEWTON_STEPS):
                K = self._after_newton_step()
                if not (lower := self.cost(K)) <= cost * (1 + 1e-9):
                    break
                self.gain = K
                if lower >= cost * (1 - 1e-13):
                    break
                cost = lower
        self.problem = ""

    def fit(self) -> Regression:
        """Return the regression on the data as it stands."""
        if self._fit is None or self._fitted is not self.data.factor:
            self._fitted = self.data.factor
            self._fit = Regression(self.data, self._inputs, self._outputs)
        return self._fit

    def system(self, fit: Regression | None = None) -> tuple[Array, Array]:
        """Return A and B such that, under [K; I] = Phi V, the closed loop X1 V is A + BK."""
        theta, m = (fit or self.fit()).theta, self._inputs
        A, B = theta[:-m].T, np.asfortranarray(theta[-m:].T)
        return self._embed(A, B) if self._embed else (A, B)

    def cost(self, K: Array) -> float:
        """Return J, the cost of K on the data: inf if unstable, nan without excitation."""
        if not self.fit().excited:
            return math.nan
        return lqr_cost(*self.system(), self.Q, self.R, K)

    def shortfall(self) -> float:
        """Return the share of the cost on the data that a Gauss-Newton step would save now."""
        cost = self.cost(self.gain)
        return 1 - self.cost(self._after_newton_step()) / cost if 0 < cost < math.inf else 0.0

    def _after_newton_step(self) -> Array:
        policy = evaluate(*self.system(), self.Q, self.R, self.gain)
        if policy is None:
            return self.gain
        return self.gain - self._newton.direction(policy, self.fit(), "auto")

    def _try_to_stabilise(self) -> None:
        self._wait -= 1
        if self._wait <= 0:
            try:
                with np.errstate(all="ignore"):
                    self._stabilise()
            except StabilizationError:
                self.problem, self._wait = NO_STABILISING_GAIN, _SAMPLES_BETWEEN_FAILED_SOLVES

    def _stabilise(self) -> None:
        try:
            self.gain, self.problem = lqr_gain(*self.system(), self.Q, self.R), ""
        except StabilizationError:
            raise StabilizationError(NO_STABILISING_GAIN) from None
