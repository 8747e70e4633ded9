"""The policy gradient under a constraint, which no Riccati equation can replace.

The objective is log J(K) + mu p(K), where J is the cost under the plant's noise and p is a penalty
that is 0 within the constraint. The first term's gradient is DeePO's own, 2 E Sigma / J. `descend`
converges on one model, and is slow. Its `Anchor` lets the step of each sample go on from there.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Protocol

import numpy as np

from deepo_ros.core.algorithm.descent import evaluate
from deepo_ros.core.algorithm.lyapunov import state_covariance
from deepo_ros.core.settings.values import Array

# A round of L-BFGS ends after this many steps, or when two steps lower the objective this little.
_MOST_STEPS, _LEAST_FALL = 30, 5e-4
_MOST_HALVINGS = 30


class Penalty(Protocol):
    """A function of the gain that is 0 where the gain meets a constraint."""

    def __call__(self, K: Array) -> tuple[float, Array]:
        """Return the value and its gradient."""

    def curvature(self, K: Array, H: Array) -> Array:
        """Return Gamma, such that a change D adds about <D, H D Gamma> to second order."""


class Problem(NamedTuple):
    """The plant x+ = Ax + Bu + w, the weights of its cost, and the covariance W of w."""

    A: Array
    B: Array
    Q: Array
    R: Array
    W: Array


class Anchor(NamedTuple):
    """A constrained optimum, about which the penalty is taken to be quadratic.

    Attributes:
        unconstrained: the gain that a Gauss-Newton step on J alone would go to from `gain`.
        freedom: passes a change of gain in directions where the penalty is flat, and stops it
            where the penalty is steep.
    """

    gain: Array
    unconstrained: Array
    freedom: Array

    def project(self, K: Array) -> Array:
        """Take the end of a Gauss-Newton step on J to that of a step on the whole objective."""
        return self.gain + (K - self.unconstrained).dot(self.freedom)


class Point(NamedTuple):
    """The objective at a stabilising gain. J's own curvature is <D, H D Sigma>."""

    K: Array
    value: float
    gradient: Array
    E: Array
    H: Array
    Sigma: Array


def objective(
    problem: Problem, penalty: Penalty, mu: float, K: Array, most: float = math.inf
) -> Point | None:
    """Evaluate log J + mu p; None if K is unstable, or the value is above `most`."""
    A, B, Q, R, W = problem
    policy = evaluate(A, B, Q, R, K)
    if policy is None or not 0 < (J := float(np.vdot(policy.P, W))) < math.inf:
        return None
    if math.log(J) > most:
        return None
    excess, slope = penalty(K)
    if not (value := math.log(J) + mu * excess) <= most:
        return None
    Sigma = state_covariance(policy.powers, W) / J
    return Point(K, value, 2 * policy.E.dot(Sigma) + mu * slope, policy.E, policy.H, Sigma)


def descend(problem: Problem, penalty: Penalty, K: Array, rounds: Sequence[float]) -> Anchor | None:
    """Minimise the objective from K, for each mu of `rounds` in turn; None if K is unstable."""
    for mu in rounds:
        if (start := objective(problem, penalty, mu, K)) is None:
            return None
        point = _round(problem, penalty, mu, start)
        K = point.K
    freedom = point.Sigma.dot(_inverse_curvature(penalty, mu, point))
    return Anchor(K, K - np.linalg.solve(point.H, point.E), freedom)


def _round(problem: Problem, penalty: Penalty, mu: float, point: Point) -> Point:
    """Run L-BFGS, preconditioned so that with no penalty its first step is Gauss-Newton's."""
    left, right = np.linalg.inv(2 * point.H).astype(float), _inverse_curvature(penalty, mu, point)
    pairs: list[tuple[Array, Array]] = []
    values = [math.inf, point.value]
    for _ in range(_MOST_STEPS):
        D = _direction(point.gradient, pairs, left, right)
        slope = float(np.vdot(D, point.gradient))
        for alpha in 0.5 ** np.arange(_MOST_HALVINGS):
            most = point.value - 1e-4 * alpha * slope
            if new := objective(problem, penalty, mu, point.K - alpha * D, most):
                break
        else:
            break
        step, change = new.K - point.K, new.gradient - point.gradient
        if np.vdot(step, change) > 0:
            pairs.append((step, change))
        point = new
        values.append(point.value)
        if values[-3] - point.value < _LEAST_FALL:
            break
    return point


def _direction(
    gradient: Array, pairs: list[tuple[Array, Array]], left: Array, right: Array
) -> Array:
    """The two-loop recursion of L-BFGS."""
    D, shares = gradient, []
    for step, change in reversed(pairs):
        shares.append(np.vdot(step, D) / np.vdot(step, change))
        D = D - shares[-1] * change
    D = left.dot(D).dot(right)
    for (step, change), share in zip(pairs, reversed(shares), strict=True):
        D = D + (share - np.vdot(change, D) / np.vdot(step, change)) * step
    return D


def _inverse_curvature(penalty: Penalty, mu: float, point: Point) -> Array:
    curvature = point.Sigma + mu * penalty.curvature(point.K, point.H)
    # A state that nothing moves has no curvature, and its gain stays as it is.
    scale = np.sqrt(curvature.diagonal())
    scale = np.where(scale > 0, scale, math.inf)
    scales = np.outer(scale, scale)
    return np.linalg.inv(curvature / scales + 1e-9 * np.eye(len(scale))) / scales
