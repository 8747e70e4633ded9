"""A check that needs no statistics: does the measured cost run away under a new gain?"""

import numpy as np
from scipy.linalg import block_diag

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.settings.values import Array

# The cost is judged in blocks of this many samples, and a term is this many blocks.
_BLOCK = 8
_TERM = 25
# A block is bad if its cost and its motion are these multiples of the last term's, and the cost
# to go has risen. After a push or a new set point it falls, and a steady offset has no motion.
_COST, _MOTION = 10.0, 3.0
# A gain fails at this count of bad blocks. Each other block takes half of one away.
_STRIKES = 5


class Probation:
    """Watches the gains that came after the `trusted` one.

    A gain becomes trusted when the cost has stayed near its usual level for a whole term since it
    came into use. Cost is measured about the last such term's mean, so a steady load adds none.
    """

    def __init__(self, layout: AugmentedState, weights: Weights, gain: Array) -> None:
        self._layout = layout
        self._weight = block_diag(weights.R, weights.Q)
        self._samples = np.zeros((_TERM * _BLOCK, layout.m + layout.n))
        self._usual: tuple[Array, float, float] | None = None
        self._P: Array | None = None
        self._start: Array | None = None
        self._count = 0
        self.trust(gain)

    def trust(self, gain: Array) -> None:
        """Trust the gain in use, and start a new term."""
        self.trusted = self._nominee = self._in_use = gain
        self._strikes = 0.0
        self._start_term()

    def forget_level(self) -> None:
        """The usual cost no longer applies. The present term will give it afresh."""
        self._usual, self._strikes = None, 0.0
        self._start_term()

    def admit(self, gain: Array, P: Array | None) -> None:
        """Put a gain on probation. Its cost to go on the model is z'Pz."""
        if self._usual is None and self._count >= _BLOCK:
            self._usual = self._levels(self._samples[: self._count - self._count % _BLOCK])
        self._in_use = gain
        if P is not None:
            own = self._layout.with_columns(len(P))
            self._P = P[: own.signals, : own.signals]
            self._columns = own.within(self._layout)[: own.signals]

    def move_origin(self, move: Array) -> None:
        """The reference or the trim has moved, which takes `move` from the signals of z."""
        if self._start is not None:
            self._start = self._start - move

    def cost(self, sample: Array) -> float:
        """Return the cost of a sample, [command less trim, error]."""
        return float(sample.dot(self._weight).dot(sample))

    def recent_cost(self) -> float:
        """Return the highest cost among the last few samples."""
        return max(map(self.cost, self._samples[np.arange(self._count - _BLOCK, self._count)]))

    def has_failed(self, sample: Array, z: Array) -> bool:
        """Take a sample and the z that it ends. Tell whether the trusted gain must return."""
        self._samples[self._count] = sample
        self._count += 1
        if self._count % _BLOCK:
            return False
        start, self._start = self._start, z[: self._layout.signals].copy()
        on_probation = self._in_use is not self.trusted
        bad = on_probation and start is not None and self._is_bad(start, self._start)
        self._strikes = self._strikes + 1 if bad else max(self._strikes - 0.5, 0.0)
        if self._strikes >= _STRIKES:
            self.trust(self.trusted)
            return True
        if self._count == len(self._samples):
            levels = self._levels(self._samples)
            if not on_probation or self._usual is None or levels[1] < _MOTION * self._usual[1]:
                self._usual, self.trusted = levels, self._nominee
            self._count, self._nominee = 0, self._in_use
        return False

    def _start_term(self) -> None:
        # The newest samples move to the end, where `recent_cost` finds them.
        if self._count:
            self._samples, self._count = np.roll(self._samples, -self._count, axis=0), 0

    def _is_bad(self, start: Array, end: Array) -> bool:
        if self._usual is None or self._P is None:
            return False
        mean, cost, motion = self._usual
        block, m = self._samples[self._count - _BLOCK : self._count], self._layout.m
        if self._mean_cost(block - mean) <= _COST * cost or self._motion(block) <= _MOTION * motion:
            return False
        before, after = (np.array([start, end]) - self._layout.spread(mean[m:], mean[:m]))[
            :, self._columns
        ]
        return bool(after.dot(self._P).dot(after) > before.dot(self._P).dot(before))

    def _levels(self, samples: Array) -> tuple[Array, float, float]:
        mean = samples.mean(axis=0)
        return mean, self._mean_cost(samples - mean), self._motion(samples)

    def _motion(self, samples: Array) -> float:
        """Return the mean cost of the samples about the mean of each block."""
        blocks = samples.reshape(-1, _BLOCK, samples.shape[1])
        return self._mean_cost((blocks - blocks.mean(axis=1, keepdims=True)).reshape(samples.shape))

    def _mean_cost(self, samples: Array) -> float:
        return float(np.vdot(samples.dot(self._weight), samples)) / len(samples)
