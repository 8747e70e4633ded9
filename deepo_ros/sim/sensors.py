"""Sensors with noise and finite resolution, and rates that are filtered differences."""

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.plant import noise_stream
from deepo_ros.sim.state_space import StateSpace


def rate_filters(settings: PlantSettings) -> StateSpace:
    """Return the system from readings to measurements, which has one state for each rate.

    A rate is r = r₋₁ + a ((y - y₋₁) / period - r₋₁), where a = period / (period + rate_filter).
    """
    s = settings
    rates = np.flatnonzero(s.rate_of >= 0)
    a = s.period / (s.period + s.rate_filter[rates, None])
    difference = a / s.period * np.eye(s.state_dim)[s.rate_of[rates]]
    D = np.eye(s.state_dim)
    D[rates] = difference
    return StateSpace(np.diag(1 - a[:, 0]), -a * difference, np.eye(s.state_dim)[:, rates], D)


def reading_variance(settings: PlantSettings) -> Array:
    """Return the variance of each reading's error, with rounding taken as white noise."""
    s = settings
    return np.where(s.rate_of >= 0, 0.0, s.sensor_noise**2 + s.sensor_resolution**2 / 12)


class Sensors:
    """Turns the true signals into measurements. Call `measure` once for each sample."""

    def __init__(self, settings: PlantSettings) -> None:
        self._noise = settings.sensor_noise
        self._rounded = np.flatnonzero(settings.sensor_resolution)
        self._steps = settings.sensor_resolution[self._rounded]
        self._random = noise_stream(settings.seed, b"sens")
        self._filters = rate_filters(settings)
        self._memory: Array | None = None

    def measure(self, truth: Array) -> Array:
        """Return the measurements of the next sample. Every rate starts at 0."""
        readings = truth + self._noise * self._random.standard_normal(len(truth))
        readings[self._rounded] = np.round(readings[self._rounded] / self._steps) * self._steps
        filters = self._filters
        if self._memory is None:
            self._memory = -filters.C.T @ filters.D @ readings
        self._memory, measurements = filters.step(self._memory, readings)
        return measurements
