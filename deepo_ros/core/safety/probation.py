"""A check that needs no statistics: does the measured cost run away under a learnt gain?"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import Weights
from deepo_ros.core.settings.values import Array

# The cost is judged in blocks of this many samples, and a term is this many blocks.
_BLOCK = 8
_TERM = 25
# A block is bad if its cost and its motion are these multiples of their usual levels, and the cost
# to go has risen. After a push or a new set point that falls, and a steady offset has no motion.
_COST, _MOTION = 10.0, 3.0
# A gain fails at this count of bad blocks. A block at the usual cost takes one away, and any other
# takes this part of one.
_STRIKES, _PARDON = 5, 0.2
# If the initial gain was never seen at work, it is taken to cost this multiple of the trusted one.
_UNSEEN = 10.0


class _Levels(NamedTuple):
    """A term's mean sample, its mean cost about that, and its mean cost about each block's mean."""

    mean: Array
    cost: float
    motion: float


class Probation:
    """Holds a new gain to what the `trusted` one achieved, and that one to the `initial` gain.

    A gain becomes trusted when the cost has stayed near its usual level for a whole term since it
    came into use. `initial` is None if the user gave none, or if it has proved unstable.
    """

    def __init__(
        self, layout: AugmentedState, weights: Weights, gain: Array, initial: Array | None
    ) -> None:
        self._layout, self.initial = layout, initial
        self._weight = block_diag(weights.R, weights.Q)
        self._samples = np.zeros((_TERM * _BLOCK, layout.m + layout.n))
        self._count, self._strikes, self._clean = 0, 0.0, True
        self._P: Array | None = None
        self._start: Array | None = None
        self.forget_levels()
        self.trust(gain)

    def trust(self, gain: Array) -> None:
        """Trust the gain in use, and start a new term."""
        self.trusted = self._nominee = self._in_use = gain
        self._start_term()

    def forget_levels(self) -> None:
        """The usual costs no longer apply. The coming term will give them afresh."""
        self._usual: _Levels | None = None
        self._initially: _Levels | None = None
        self._start_term()

    def admit(self, gain: Array, P: Array | None) -> None:
        """Put a gain on probation, unless it is trusted. Its cost to go on the model is z'Pz."""
        if self._usual is None and self._count >= _BLOCK and gain is not self._in_use:
            self._set_usual(self._levels(self._samples[: self._count - self._count % _BLOCK]))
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
        """Take a sample and the z that it ends. Tell whether `trusted` must replace the gain."""
        self._samples[self._count] = sample
        self._count += 1
        if self._count % _BLOCK:
            return False
        start, self._start = self._start, z[: self._layout.signals].copy()
        strike = -1.0 if start is None else self._strike(start, self._start)
        self._strikes = max(self._strikes + strike, 0.0)
        self._clean &= strike < 0
        if self._strikes >= _STRIKES:
            if self._in_use is self.trusted and self.initial is not None:
                self.trusted = self.initial
            self.trust(self.trusted)
            return True
        if self._count == len(self._samples):
            self._end_term()
        return False

    def _start_term(self) -> None:
        self._strikes, self._clean = 0.0, True
        # The newest samples move to the end, where `recent_cost` finds them.
        if self._count:
            self._samples, self._count = np.roll(self._samples, -self._count, axis=0), 0

    def _end_term(self) -> None:
        levels, usual = self._levels(self._samples), self._usual
        as_usual = usual is None or levels.cost < _MOTION * usual.cost
        if self._clean and (as_usual or self._in_use is self.trusted):
            self._set_usual(levels)
            self.trusted = self._nominee
        self._count, self._nominee, self._clean = 0, self._in_use, True

    def _set_usual(self, levels: _Levels) -> None:
        self._usual = levels
        if self._in_use is self.initial:
            self._initially = levels

    def _strike(self, start: Array, end: Array) -> float:
        """Return what the newest block, from one z to another, adds to the count of bad ones."""
        if self._usual is None or self._P is None or self._in_use is self.initial:
            return -1.0
        mean, cost, motion = self._usual
        if self._in_use is self.trusted:
            if self.initial is None:
                return -1.0
            _, cost, motion = self._initially or (mean, _UNSEEN * cost, _UNSEEN * motion)
        block, m = self._samples[self._count - _BLOCK : self._count], self._layout.m
        if self._mean_cost(block - mean) <= _COST * cost:
            return -1.0
        centre = self._layout.spread(mean[m:], mean[:m])
        before, after = (start - centre)[self._columns], (end - centre)[self._columns]
        rose = after.dot(self._P).dot(after) > before.dot(self._P).dot(before)
        return 1.0 if rose and self._motion(block) > _MOTION * motion else -_PARDON

    def _levels(self, samples: Array) -> _Levels:
        mean = samples.mean(axis=0)
        return _Levels(mean, self._mean_cost(samples - mean), self._motion(samples))

    def _motion(self, samples: Array) -> float:
        blocks = samples.reshape(-1, _BLOCK, samples.shape[1])
        return self._mean_cost((blocks - blocks.mean(axis=1, keepdims=True)).reshape(samples.shape))

    def _mean_cost(self, samples: Array) -> float:
        return float(np.vdot(samples.dot(self._weight), samples)) / len(samples)
