"""The prediction error of a row, and the weight that it leaves that row."""

import math
from typing import NamedTuple

import numpy as np

from deepo_ros.core.algorithm.covariance import Covariances
from deepo_ros.core.algorithm.regression import Regression
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.settings.values import Array

# An outlier has an F statistic above the first of these, and a chance below the second.
_OUTLYING, _IMPLAUSIBLE = 16.0, 1e-4
# A row far from the data is excused a larger error, up to this factor on its variance. Beyond that
# it cannot be checked, and would outweigh all the others.
MOST_LEVERAGE = 30.0


class Innovation(NamedTuple):
    """A row's squared prediction error as an F statistic, near 1 as a rule; and its weight."""

    size: float
    weight: float = 1.0

    @property
    def is_outlier(self) -> bool:
        return self.weight < 1


def innovation(
    fit: Regression, row: Array, outputs: int, most_leverage: float, usual: float = 1.0
) -> Innovation:
    """Judge a row that `fit` has not seen. Its size is measured in units of `usual`.

    An outlier gets the square of Huber's weight, so that a gross one leaves no trace.
    """
    size = fit.prediction_error(row, outputs, most_leverage) / usual
    is_plausible = size <= _OUTLYING or fit.chance(size, outputs) > _IMPLAUSIBLE
    # The first step of a coarse sensor that began at rest is no outlier.
    if is_plausible or fit.has_constant_output(outputs):
        return Innovation(size)
    return Innovation(size, (_OUTLYING / size) ** 2)


def has_outlier(estimator: Estimator, first: list[Array], second: list[Array]) -> bool:
    """Judge the `first` rows of some data, which came before any model, by one of the `second`."""
    layout, centred = estimator.layout, estimator.nested.centred
    own = layout.row_within(estimator.nested.layout, centred)
    data = Covariances(len(own) - centred, centred)
    data.add(np.array(second)[:, own])
    fit = Regression(data, layout.m, layout.n)

    def judged(usual: float) -> list[Innovation]:
        return [innovation(fit, row[own], layout.n, MOST_LEVERAGE, usual) for row in first]

    # A slow disturbance makes all of them large, and an outlier must stand out from that.
    usual = max(float(np.median([each.size for each in judged(1.0)])), 1.0)
    return usual < math.inf and any(each.is_outlier for each in judged(usual))
