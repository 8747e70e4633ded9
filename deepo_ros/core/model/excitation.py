"""How the plant's own noise and the probing move a loop, by its model."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.uncertainty import has_slow_disturbance, slowest_growth
from deepo_ros.core.settings.values import Array

# Under a slow disturbance, the response to probing is discounted by this fraction at each sample.
_PAST_DISTURBANCE = 0.02


class Excitation(NamedTuple):
    """A loop, as the probing and the envelope see it.

    Attributes:
        angles: frequencies in radians a sample.
        power: the variance of [error, command] that each input's white probing gives near each.
        own: the variance of each error under the plant's own noise.
        noise_cost: the cost of that noise.
    """

    angles: Array
    power: Array
    own: Array
    noise_cost: float

    def variances(self, spectrum: Callable[[Array], Array]) -> Array:
        """Return the variance of [error, command] that each input's probing gives, at level 1."""
        return np.tensordot(spectrum(self.angles), self.power, 1)


def assess_excitation(loop: ClosedLoop, is_final: bool = True) -> Excitation:
    """Return the excitation of a loop that is known to be stable, if not on its model.

    Responses are discounted over a part of the data's length. Otherwise a pole that the model
    happens to put by the unit circle would be all of them.

    A zero should cancel a slow disturbance's pole. Until the gain `is_final`, the two may be far
    enough apart to predict much motion, which would keep the probing too weak ever to place them.
    """
    fit, n = loop.model.fit, loop.layout.n
    points = loop.contour() * (max(np.abs(loop.poles).max(), 1.0) + slowest_growth(loop.model))
    angles = np.abs(np.angle(points))
    widths = np.gradient(angles)[:, None, None] / math.pi
    noise = loop.noise_response(points) @ fit.noise_root().T
    if not is_final and has_slow_disturbance(loop.model):
        points = points * max((1 + _PAST_DISTURBANCE) / abs(points[0]), 1.0)
    power, own = (widths * np.abs(each) ** 2 for each in (loop.probing_response(points), noise))
    own, (Q, R, _) = own.sum(axis=(0, 2)), loop.weights
    return Excitation(angles, power, own[:n], float(np.r_[Q.diagonal(), R.diagonal()].dot(own)))
