"""The envelope: how far the errors may move under a learnt law, and still be caught.

It needs no correct model and no learning, so it watches a frozen law too. It does not try to tell
a push from an instability.
"""

import numpy as np

from deepo_ros.core.error_meter import Window
from deepo_ros.core.gain import Gain
from deepo_ros.core.regulation.transit import OVERSHOOT
from deepo_ros.core.sample import Sample
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# An error may be this many times its spread, or as large as Q accepts.
_SPREADS = 5.0
# At a sample that surprises the model, only these multiples of the two are allowed.
_NARROW_SPREADS, _NARROW_ACCEPTED = 4.0, 0.3
# The usual spread is taken from this many samples under the baseline law, once in this many. Motion
# is measured about a mean over as many, since a steady load is no fault of the law.
_USUAL_SAMPLES, _EVERY = 400, 8
# It is that of a normal error with the same 90th percentile. Where pushes are part of the work, it
# is enough to keep the 99th well inside the envelope.
_QUANTILES, _DEVIATIONS = np.array([0.9, 0.99]), np.array([[1.645], [3.3]])
# The baseline law can only catch what its limits allow. So its answer to the errors may take this
# fraction of half a command's range, or be this many times its usual spread.
_RESERVE, _RESERVE_SPREADS = 0.4, 3.5
# The room for an inherited error shrinks by this factor at each sample.
_SHRINKING = 0.99
# "Lately" is about this many samples, and this many commands at a limit in that time are too many.
_LATELY, _AT_LIMIT = 30, 2.5
# A runaway is this many times outside the envelope, and this many times what it lately was.
_RUNAWAY, _GROWING = 4.0, 1.5
# The baseline law's errors take about this fraction of the envelope.
_QUIET = 1 / _SPREADS


class Envelope:
    """Watches errors and commands.

    Attributes:
        usual: each error's spread under the baseline law.
        is_outside: the newest error, or the baseline law's answer to it, is beyond its bound.
        is_tripped: the baseline law must take over. One sample outside may be a false reading.
    """

    is_outside = is_tripped = False

    def __init__(self, settings: Settings) -> None:
        self._baseline = Window(settings.state_dim, _USUAL_SAMPLES)
        self.usual = self._predicted = self._mean = np.zeros(settings.state_dim)
        # The largest error as a multiple of its bound, now and lately.
        self._excess = self._lately = 0.0
        self._inherited = self._inherited_answer = self._at_limit = 0.0
        # The user's gain on an error that has lasted through its history.
        layout = (initial := Gain.initial(settings)).layout
        self._gain = initial.K[:, : layout.errors].reshape(layout.m, -1, layout.n).sum(axis=1)
        self.configure(settings)

    @property
    def is_running_away(self) -> bool:
        return self._excess > _RUNAWAY and self._excess > _GROWING * self._lately

    @property
    def is_quiet(self) -> bool:
        """Whether the errors have lately been smaller than is usual under the baseline law."""
        return self._lately < _QUIET

    def configure(self, settings: Settings) -> None:
        """Take new live settings."""
        self._accepted = (settings.Q.diagonal() + 1e-300) ** -0.5
        self._span = settings.command_span + 1e-30
        self._limit = np.inf if settings.state_max is None else settings.state_max
        self._is_limited = bool(np.isfinite(self._span).any())
        self.expect(self._predicted)

    def expect(self, spread: Array) -> None:
        """Take each error's spread as the model predicts it, probing included."""
        self._predicted, spread = spread, np.maximum(self.usual, spread)
        self._wide = np.maximum(_SPREADS * spread, self._accepted)
        self._narrow = np.maximum(_NARROW_SPREADS * spread, _NARROW_ACCEPTED * self._accepted)
        answer = np.linalg.norm(self._gain * spread, axis=1)
        self._reserve = np.maximum(_RESERVE_SPREADS * answer, _RESERVE * self._span)

    def measure(self, error: Array) -> None:
        """Take an error that shows the baseline law at its usual work."""
        window = self._baseline
        window.add(error)
        if window.count % _EVERY == 0:
            sizes = np.abs(window.samples)
            ranks = (_QUANTILES * (len(sizes) - 1)).astype(int)
            self.usual = (np.partition(sizes, ranks, axis=0)[ranks] / _DEVIATIONS).max(axis=0)
            self.expect(self._predicted)

    def inherit(self, error: Array) -> None:
        """Make room for an error that another law, or a pause, has left."""
        motion = error - self._mean
        self._inherited = max((np.abs(motion) / self._accepted).tolist())
        self._inherited_answer = OVERSHOOT * self._answer(motion, None)

    def watch(self, sample: Sample, surprised: bool) -> None:
        """Take a sample, which has `surprised` the model or not.

        A surprise narrows the envelope, and makes a command at its limit suspect. But a large step
        of the reference takes the plant where no model has been.
        """
        transit, motion = sample.transit, sample.deviation - self._mean
        # A law that is optimal for Q turns one error into others that are about as dear.
        room = transit.widening(self._accepted) - 1
        surprised = surprised and (transit.pending is None or room < 1)
        bound = self._narrow if surprised else self._wide
        excused = sample.led
        if room:
            excused = room * self._accepted + (0.0 if excused is None else excused)
        if excused is not None:
            bound = bound + excused
        self._inherited *= _SHRINKING if self._inherited > 1e-9 else 0.0
        self._inherited_answer *= _SHRINKING
        if self._inherited:
            bound = bound + self._inherited * self._accepted
        self._excess = excess = max(map(abs, (motion / bound).tolist()))
        is_outside = excess > 1 or (sample.is_beyond and self._is_to_blame(sample.led))
        if self._is_limited:
            is_outside |= self._answer(motion, excused) > max(self._inherited_answer, 1.0)
        if room or excess > 1:
            # The mean follows no faster than ordinary motion could take it.
            motion = np.clip(motion, -self._wide, self._wide)
        self._mean = self._mean + motion / _USUAL_SAMPLES
        self._lately += (excess - self._lately) / _LATELY
        self._at_limit += (surprised and bool(sample.cut.any())) - self._at_limit / _LATELY
        self.is_tripped = (is_outside and self.is_outside) or self._at_limit > _AT_LIMIT
        self.is_outside = is_outside

    def _is_to_blame(self, led: Array | None) -> bool:
        """Tell whether an error beyond state_max is mostly the learnt law's own."""
        return led is None or bool((2 * led < self._limit).all())

    def _answer(self, motion: Array, excused: Array | None) -> float:
        """Return the largest fraction of its reserve that the baseline law needs for a motion."""
        reserve = self._reserve if excused is None else self._reserve + abs(self._gain).dot(excused)
        return max(map(abs, (self._gain.dot(motion) / reserve).tolist()))
