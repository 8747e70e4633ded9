"""The LQ tracking law of an ARX model: the command that the model says a reference needs.

It controls a noise-free copy of the plant, so it needs no margin. Everything is measured from the
data's origin. docs/method.md derives it.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from deepo_ros.core.algorithm.descent import evaluate
from deepo_ros.core.algorithm.lqr import doubling_gain
from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.shaper import ROWS

# The steady command is weighed by this share of R, which only picks among those that would do.
_STEADY_WEIGHT = 0.002
# The samples of a step's response in which its peak is looked for.
_STEP_SAMPLES = 40


class Tracker(NamedTuple):
    """y+ = predictor [z, u] + constant, under u = Kz + preview plan + bias.

    Attributes:
        layout: that of z.
        preview: acts on a plan, one row after another.
        steady: takes [r, 1] to the command that holds the plant nearest to r.
        curving: the command that a unit second difference of each entry of r needs.
        peaks: the largest [error, command less the steady one] that a unit step in each entry
            causes, but for that entry's own error.
    """

    layout: AugmentedState
    predictor: Array
    constant: Array
    K: Array
    preview: Array
    bias: Array
    steady: Array
    curving: Array
    peaks: Array


def design_tracker(model: ArxModel, weights: Weights, users: Array) -> Tracker | None:
    """Return the law of least (y - r)'Q(y - r) + (u - steady)'R(u - steady), if there is one.

    `users` takes [r, 1] to the user's own steady command.
    """
    layout, (Q, R, _) = model.layout.without_integrators(), weights
    n, constant = layout.n, model.fit.intercept()
    A, B = ArxModel(layout, model.fit).system()
    weight = block_diag(Q, np.zeros((layout.signals - n,) * 2))
    K = doubling_gain(A, B, weight, R)
    if K is None or (policy := evaluate(A, B, weight, R, K)) is None:
        return None
    F, steady = policy.F, _steady_command(model, weights, users)
    # The cost to go is z'Pz + 2g'z, where g = F'g+ + forcing [r, 1].
    drift = policy.P[:, :n].dot(constant)
    forcing = -K.T.dot(R).dot(steady)
    forcing[:n, :n] -= Q
    forcing[:, n] += F.T.dot(drift)
    reach = -np.linalg.solve(policy.H, B.T)
    bias, terms = reach.dot(drift), [np.linalg.solve(policy.H, R.dot(steady))]
    for _ in range(ROWS - 2):
        terms.append(reach.dot(forcing))
        reach = reach.dot(F.T)
    # The plan's last row is held for ever.
    terms.append(np.linalg.solve(np.eye(len(F)) - F, reach.T).T.dot(forcing))
    gains, bias = np.array(terms)[:, :, :n], bias + np.sum(terms, axis=0)[:, n]
    curving = np.tensordot(np.arange(ROWS) ** 2 / 2, gains, 1)
    preview, peaks = np.hstack(list(gains)), _step_peaks(F, B, K, gains, steady[:, :n])
    return Tracker(layout, model.fit.theta.T, constant, K, preview, bias, steady, curving, peaks)


def _steady_command(model: ArxModel, weights: Weights, users: Array) -> Array:
    """Return the map from [r, 1] to the command of the equilibrium whose error costs least."""
    n, m = model.layout.n, model.layout.m
    balance = model.polynomial(np.ones(1, complex))[0].real - np.eye(n, n + m)
    cost = block_diag(weights.Q, _STEADY_WEIGHT * weights.R)
    system = np.block([[cost, balance.T], [balance, np.zeros((n, n))]])
    wanted = cost.dot(np.vstack([np.eye(n, n + 1), users]))
    load = np.c_[np.zeros((n, n)), -model.fit.intercept()]
    try:
        return np.linalg.solve(system, np.vstack([wanted, load]))[n : n + m]
    except np.linalg.LinAlgError:
        return users


def _step_peaks(F: Array, B: Array, K: Array, gains: Array, steady: Array) -> Array:
    """Simulate a step in every entry of the reference at once."""
    n, added = gains.shape[2], gains.sum(axis=0)
    z, peaks = np.zeros((len(F), n)), np.zeros((n + len(K), n))
    for _ in range(_STEP_SAMPLES):
        now = np.vstack([z[:n] * (1 - np.eye(n)), K.dot(z) + added - steady])
        z, peaks = F.dot(z) + B.dot(added), np.maximum(peaks, np.abs(now))
    return peaks
