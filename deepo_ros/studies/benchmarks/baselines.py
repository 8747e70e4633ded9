"""The unguarded learners that `Controller` is compared with, each closed around a plant."""

from contextlib import suppress
from typing import Protocol

import numpy as np

from deepo_ros.core.algorithm.lqr import spectral_radius
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array
from deepo_ros.studies.indirect import IndirectLQR
from deepo_ros.studies.plain import PlainDeePO


class Adaptive(Protocol):
    """A learner with the methods of DeePO."""

    gain: Array

    def observe(self, x: Array, u: Array, x_next: Array) -> None: ...

    def update(self, x: Array, u: Array, x_next: Array) -> Array: ...


class RejectingDeePO(PlainDeePO):
    """The paper's fixed step, not taken if it leads to a gain that is unstable on the data."""

    def step(self) -> Array:
        last = self.gain
        with suppress(StabilizationError, np.linalg.LinAlgError):
            if spectral_radius(self.closed_loop(super().step())) < 1:
                return self.gain
        self.gain = last
        return last


class PeriodicRiccati(IndirectLQR):
    """Certainty equivalence as it is usually run: wait for data, then solve now and then."""

    WAIT, INTERVAL = 150, 50
    _samples = 0

    def observe(self, x: Array, u: Array, x_next: Array) -> None:
        super().observe(x, u, x_next)
        self._samples += 1

    def solve(self) -> Array:
        since = self._samples - self.WAIT
        return super().solve() if since >= 0 and since % self.INTERVAL == 0 else self.gain


class Unguarded:
    """Uses a learner's gain as it comes, with unit probing and the `step` of a Controller."""

    def __init__(self, learner: Adaptive, seed: int) -> None:
        self._learner = learner
        self._random = np.random.default_rng(seed)
        self._warmup = 2 * sum(learner.gain.shape)
        self._last: tuple[Array, Array] | None = None

    @property
    def gain(self) -> Array:
        return self._learner.gain

    def step(self, x: Array) -> Array:
        u = self.gain @ x + self._random.standard_normal(len(self.gain))
        if self._last is not None:
            self._warmup -= 1
            learn = self._learner.observe if self._warmup > 0 else self._learner.update
            learn(*self._last, x)
        self._last = x, u
        return u
