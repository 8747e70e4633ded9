"""One gain, judged on the model."""

import math
from dataclasses import dataclass, replace

import numpy as np

from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.settings.values import Array
from deepo_ros.inspection.margins import Margins, margins
from deepo_ros.inspection.prediction import drawn_costs, standard_deviations


@dataclass(frozen=True, eq=False)
class Assessment:
    """The figures of one gain.

    Attributes:
        gain: with all its columns, as the node has it.
        loop: the loop without the integrators that have no gain. They act on nothing, so the
            rest may be stable, but their sums drift and make `cost` infinite.
        drawn_costs: the cost of `loop` on models drawn from the standard errors.
        deviations: the standard deviations of the errors and then the commands.
        margins: one for each command; None if `loop` is unstable.
    """

    gain: Array
    loop: ClosedLoop
    cost: float
    drawn_costs: Array
    deviations: Array
    margins: list[Margins] | None

    @property
    def stable(self) -> bool:
        """Whether `loop` is stable."""
        return self.margins is not None

    @property
    def unstable_share(self) -> float:
        """The share of the drawn models on which `loop` is unstable."""
        return float(np.isinf(self.drawn_costs).mean())


def assess(model: ArxModel, gain: Array, weights: Weights) -> Assessment:
    """Judge a gain of any history."""
    integrators = model.layout.integrators
    first = gain.shape[1] - len(integrators)
    used = np.flatnonzero(gain[:, first:].any(axis=0))
    layout = replace(model.layout, integrators=tuple(integrators[k] for k in used))
    loop = ClosedLoop(ArxModel(layout, model.fit), gain[:, np.r_[:first, first + used]], weights)
    return Assessment(
        gain=gain,
        loop=loop,
        cost=loop.cost if len(used) == len(integrators) else math.inf,
        drawn_costs=drawn_costs(loop),
        deviations=standard_deviations(loop),
        margins=None if loop.P is None else margins(loop),
    )
