"""What probing does to a loop, and what more of it could still gain."""

import math
from typing import NamedTuple

import numpy as np

from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.model.uncertainty import robust_cost
from deepo_ros.core.settings.values import Array


class Excitation(NamedTuple):
    """A stable loop, as the probing sees it.

    Attributes:
        angles, widths: frequencies in radians a sample, and the share of all that each stands for.
        power: the squared response of [error, command] to each input, at each of them.
        noise_cost: the cost that the plant's own noise causes.
        overfit: the share of that cost which the model's error may add; inf if it is not bounded.
    """

    angles: Array
    widths: Array
    power: Array
    noise_cost: float
    overfit: float


def assess_excitation(loop: ClosedLoop) -> Excitation:
    """Return the excitation of a stable loop."""
    points = loop.contour()
    angles = np.abs(np.angle(points))
    power = np.abs(loop.probing_response(points)) ** 2
    overfit = robust_cost(loop, 1.0) / loop.cost - 1 if loop.cost else 0.0
    return Excitation(angles, np.gradient(angles) / math.pi, power, loop.cost, overfit)
