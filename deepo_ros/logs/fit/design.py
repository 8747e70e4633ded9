"""The gain for a log's model, and the guard's tests of it."""

import math
from dataclasses import dataclass

import numpy as np

from deepo_ros.core.algorithm.lqr import spectral_radius
from deepo_ros.core.gain import Gain, Source
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.proposal import Limit, Proposal
from deepo_ros.core.model.uncertainty import is_robustly_stable, small_gain_bound, sure_growth
from deepo_ros.core.safety.review import MARGIN, PROXIMAL_WEIGHTS, Request, review
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit.identification import Identification

_CAUTIONS = PROXIMAL_WEIGHTS[:4]
# Longer models have needless coefficients, which widen their errors already.
_LONGER_MARGIN, _MUCH_LONGER_MARGIN = 3.0, 2.0


@dataclass(frozen=True, eq=False)
class Design:
    """A gain, and how it fares on the models of its log.

    Attributes:
        loop: the gain around the model that predicts best.
        caution: the weight that held it to the log's own controller; 0 for the LQR gain.
        excess: the share by which that raised its cost.
        bound: the small-gain bound of that loop, at the guard's least margin.
        passes_guard: the node's guard would put it in use.
        passes_longer: it does, and the gain passes the small-gain test on the longer models too.
        unstable_half: 0 or 1 if it destabilises the model of that half of the log.
    """

    loop: ClosedLoop
    caution: float
    excess: float
    bound: float
    passes_guard: bool
    passes_longer: bool
    unstable_half: int | None

    @property
    def is_supported(self) -> bool:
        """Whether it passes every test."""
        return self.passes_longer and self.unstable_half is None


def design(
    found: Identification, Q: Array, R: Array, cautious: bool, max_sensitivity: float | None = None
) -> Design | None:
    """Return the model's best gain within `max_sensitivity`; None if no gain stabilises it.

    If the log does not support that gain and `cautious` is set, return the nearest one that it
    does support, on the way to the controller that ran while it was recorded.
    """
    weights, optimal = Weights(Q, R, np.zeros(len(Q))), None
    proposal = Proposal(found.model.arx, found.model.logged_gain())
    limit = Limit(max_sensitivity, found.best.arx) if max_sensitivity else None
    for caution in (0.0, *_CAUTIONS) if cautious else (0.0,):
        gain = proposal.cautious(weights, proposal.gain, caution, limit if caution else None)
        if limit and not caution and (anchor := proposal.constrained(weights, limit)):
            gain = proposal.on_history(anchor.gain)
        if gain is None:
            break
        result = _judge(found, gain.K, weights, caution, optimal)
        if result.is_supported:
            return result
        optimal = optimal or result
        if not 0 < optimal.loop.cost < math.inf:
            break
    return optimal


def _judge(
    found: Identification, K: Array, weights: Weights, caution: float, optimal: Design | None
) -> Design:
    loop = ClosedLoop(found.best.arx, K, weights)
    excess = loop.cost / optimal.loop.cost - 1 if optimal else 0.0
    bound = small_gain_bound(loop, loop.contour(), MARGIN) if loop.cost < math.inf else math.inf
    longer = [(found.longer, _LONGER_MARGIN), (found.much_longer, _MUCH_LONGER_MARGIN)]
    passes_guard = bound < 1 and _guard_accepts(found, K, weights)
    passes_longer = passes_guard and all(
        model.fit.excited and is_robustly_stable(ClosedLoop(model, K, weights), margin)
        for model, margin in longer
        if model
    )
    halves = (ClosedLoop(half, K, weights) for half in found.halves)
    unstable = next((i for i, half in enumerate(halves) if _is_destabilised(half)), None)
    return Design(loop, caution, excess, bound, passes_guard, passes_longer, unstable)


def _guard_accepts(found: Identification, K: Array, weights: Weights) -> bool:
    """Say whether the node's own review would put this gain in use.

    A review compares it with the gain in use, so both no control and the log's own are tried.
    """
    proposal = Proposal(found.model.arx, K)
    for before in (np.zeros_like(K), found.model.logged_gain()):
        gain = Gain(before, found.model.layout, Source.USER)
        request = Request(found.best.arx, True, proposal, weights, gain, first_gain=gain)
        if review(request).law.gain == proposal.gain:
            return True
    return False


def _is_destabilised(loop: ClosedLoop) -> bool:
    """Say whether a loop is unstable beyond doubt, or more so than its plant.

    A short stretch of a slow plant often seems to drift, which is not the gain's doing.
    """
    if not loop.model.fit.excited or loop.cost < math.inf:
        return False
    worse = np.abs(loop.poles).max() > spectral_radius(loop.model.system()[0])
    return bool(worse or sure_growth(loop, MARGIN) > 1)
