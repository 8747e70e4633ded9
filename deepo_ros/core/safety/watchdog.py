"""Tells from the measurements when a learnt law is doing harm, whatever its model promised."""

import math

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop, Weights
from deepo_ros.core.model.lags import LagBuffer
from deepo_ros.core.settings.values import Array

# Motion is the mean square, in blocks of this many samples, about a mean over this many.
_BLOCK, _SLOW = 4, 200
_MEAN = np.full(_BLOCK, 1 / _BLOCK)
# Levels are taken every few blocks, from up to this many.
_EVERY, _BLOCKS = 8, 96
# A signal's level is the upper quartile of its motion, so that a push does not count, plus a share
# of all the signals' cost: an error may grow by a little, and a stiffer gain may command much more.
_ERRORS_SHARE, _COMMANDS_SHARE = 0.1, 1.0
# An excursion is motion this many times its level. A law can fail only at twice that.
_EXCURSION = 4.0
# A law fails at this many strikes. In an excursion, it gets one each time that its cost to go sets
# a record, and two if that doubles. A push sets records only while it lasts.
_STRIKES = 20.0
# The strikes for a sample within this share of the record, as in a limit cycle; and for passing
# state_max.
_NEAR_RECORD, _LASTING, _ESCAPE = 0.25, 0.25, 10.0
# A record that is set at a command limit gets these too: the loop is then open.
_SATURATED = 2.0
# The strikes for a sample outside an excursion: while the motion grows beyond its level, as an
# unstable mode does before it shows, and otherwise.
_GROWING, _PARDON = 0.5, -0.75
# The law is not to blame unless this share of the cost is motion that its model did not predict.
_UNPREDICTED = 0.05
# The plant is running away while its cost is this many times what it was a short while ago.
_RUNAWAY = 1e4


class Watchdog:
    """Holds a learnt law to the `levels` of motion that were measured under the user's own.

    The weights only compare one signal with another, so it keeps the first ones.
    """

    # Of the present excursion: the highest cost to go, and the unpredicted motion and its cost.
    _record: float
    _motion: Array | None
    _surprise: float

    def __init__(self, layout: AugmentedState, weights: Weights, buffer: LagBuffer) -> None:
        self._layout, self._buffer = layout, buffer
        self._weights = np.r_[weights.R.diagonal(), weights.Q.diagonal()]
        shares = np.repeat([_COMMANDS_SHARE, _ERRORS_SHARE], [layout.m, layout.n])
        self._shares = shares / np.maximum(self._weights, 1e-100)
        self._samples, self._blocks = (
            np.zeros((_BLOCK, len(shares))),
            np.zeros((_BLOCKS, len(shares))),
        )
        self._mean, self.levels = np.zeros(len(shares)), np.full(len(shares), math.inf)
        self._count, self._cost, self._excess, self._usual = 0, 0.0, 0.0, math.inf
        self._loop: ClosedLoop | None = None
        self.forgive()

    @property
    def is_calm(self) -> bool:
        return self._excess <= _EXCURSION

    @property
    def is_running_away(self) -> bool:
        return self._cost > _RUNAWAY * self._usual

    def forgive(self) -> None:
        """Start afresh with another law."""
        self._strikes, self._home_blocks = 0.0, 0
        self._end_excursion()

    def measure(self, sample: Array, at_home: bool) -> None:
        """Take [the last command, the error], both from the nominal path."""
        self._samples[self._count % _BLOCK] = sample
        self._count += 1
        if self._count % _BLOCK:
            return
        blocks, motion = self._count // _BLOCK, self._samples - self._mean
        self._mean = self._mean + _MEAN.dot(motion) * (_BLOCK / min(self._count, _SLOW))
        self._blocks[blocks % _BLOCKS] = squares = _MEAN.dot(motion * motion)
        before, self._excess = self._excess, max((squares / self.levels).tolist())
        self._cost = squares.dot(self._weights)
        if self.is_calm:
            is_growing = self._excess > max(before, 1.0)
            self._strikes = max(self._strikes + _BLOCK * (_GROWING if is_growing else _PARDON), 0.0)
            self._end_excursion()
        self._home_blocks = self._home_blocks + 1 if at_home else 0
        if blocks % _EVERY == 0:
            self._take_levels(blocks)

    def is_wound_up(self, cut: Array) -> bool:
        """Tell whether the motion has grown, however slowly, until a command met its limit.

        A gain that feeds back its own commands does that when they go unheard.
        """
        return self._strikes > _STRIKES and bool(cut.any())

    def escape(self) -> bool:
        """An error has just passed state_max. Tell whether the law has failed."""
        self._strikes += _ESCAPE
        return self._strikes > _STRIKES

    def has_failed(self, loop: ClosedLoop | None, z: Array, cut: Array) -> bool:
        """Judge the law in an excursion. z is its history, and `cut` what the limits added."""
        to_go, unpredicted = self._on_model(loop, z, cut)
        self._surprise += (unpredicted - self._surprise) / _BLOCK
        if self._record and self._surprise > _UNPREDICTED * self._cost:
            if to_go > self._record:
                self._strikes += 1 + (to_go > 2 * self._record) + _SATURATED * bool(cut.any())
            elif to_go > _NEAR_RECORD * self._record:
                self._strikes += _LASTING
        self._record = max(to_go, self._record * (1 - 1 / _SLOW))
        return self._strikes > _STRIKES and self._excess > 2 * _EXCURSION

    def _on_model(self, loop: ClosedLoop | None, z: Array, cut: Array) -> tuple[float, float]:
        """Return the cost to go, and the cost of the motion that the model did not predict.

        That motion is the loop's response to the prediction errors and the limits since the
        excursion began, so it owes nothing to the reference or the probing.
        """
        buffer, n, m = self._buffer, self._layout.n, self._layout.m
        if loop is None or loop.P is None or loop.model.layout.history > buffer.layout.history:
            cost = ((self._samples[(self._count - 1) % _BLOCK] - self._mean) ** 2).dot(
                self._weights
            )
            return cost, cost
        if loop is not self._loop:
            self._loop, self._residual = (
                loop,
                loop.model.residual_map(buffer.layout, buffer.centred),
            )
            self._columns = loop.layout.within(self._layout)[: loop.layout.signals]
            self._end_excursion()
        z = (z - self._layout.spread(self._mean[m:], self._mean[:m]))[self._columns]
        w = np.zeros(len(loop.F)) if self._motion is None else loop.F.dot(self._motion)
        w[:n] += self._residual.dot(buffer.row) * (buffer.unbroken > 0)
        self._motion = w + loop.B.dot(cut)
        unpredicted = (np.concatenate((loop.K.dot(w), w[:n])) ** 2).dot(self._weights)
        return float(z.dot(loop.P[: len(z), : len(z)]).dot(z)), float(unpredicted)

    def _end_excursion(self) -> None:
        self._record, self._motion, self._surprise = 0.0, None, 0.0

    def _take_levels(self, blocks: int) -> None:
        costs = np.sort(self._blocks[int(blocks < _BLOCKS) : blocks + 1].dot(self._weights))
        self._usual = costs[len(costs) // 2]
        # A resumed controller has not seen the user's law at work, and allows for a worse one.
        unseen = self.levels[0] == math.inf and blocks >= 3 * _EVERY
        if self._home_blocks >= _EVERY or unseen:
            # The first half may be the recovery from what came before.
            count = min(max(self._home_blocks, 2 * _EVERY * unseen) // 2, _BLOCKS)
            recent = np.sort(self._blocks[(blocks - np.arange(count)) % _BLOCKS], axis=0)
            quartile = recent[3 * count // 4] * (_EXCURSION if unseen else 1.0)
            self.levels = quartile + self._shares * quartile.dot(self._weights) + 1e-200
