"""The level of the probing: one that the user gives, or one that sets itself and ends."""

import math
from typing import Any

import numpy as np

from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# The lowest and the highest automatic level, as shares of half the command's range.
_LOWEST, _HIGHEST = 0.002, 0.15
# The factors on it at each sample: while it may grow, and near a limit.
_GROWTH, _BACKING_OFF = 1.012, 0.9
# It may grow by this factor before a review has seen what that does.
_BETWEEN_REVIEWS = 3.0
# An error is near a limit at this share of state_max.
_NEAR = 0.7
# The motion that probing causes may have these standard deviations: as a share of the error that Q
# calls acceptable, and of state_max.
_OF_ACCEPTABLE, _OF_STATE_MAX = 0.7, 0.12
# The data is informative when probing causes this many times the cost that noise does.
_INFORMATIVE = 10.0
# Learning is done when the model's error could add only this share to the cost, at this many
# reviews in a row. The level then falls to 0 over this many samples.
_DONE, _CONFIRMATIONS, _FADE = 0.1, 2, 100
# Learning is stuck after this many samples with no progress, and as many as it took to get there.
_PATIENCE = 3000


class Probing:
    """A level that the user gives, which may decay to a floor.

    Attributes:
        level: the standard deviation on each input now.
        progress: from 0 to 1, for a level that will end.
    """

    converged, progress = False, math.nan

    def __init__(self, settings: Settings, noise: Noise) -> None:
        self._settings, self._noise = settings, noise
        self.restart()

    def draw(self) -> Array:
        """Return the probing for one command."""
        return self.level * self._noise.draw()

    def restart(self) -> None:
        """There is a new plant to learn."""
        self._fade_to(1.0)

    def configure(self, settings: Settings) -> "Probing":
        """Return the probing for new live settings. A new probing_std starts it again."""
        if not np.array_equal(settings.probing_std, self._settings.probing_std):
            return make_probing(settings, self._noise)
        self._settings = settings
        self._fade_to(self._faded)
        return self

    def advance(self, error: Array, cut: Array, warm: bool) -> None:
        """Count a sample that had this error, and this `cut` of its command by the limits."""
        if warm and self._settings.probing_decay is not None:
            self._fade_to(self._faded * self._settings.probing_decay)

    def consider(self, finding: Finding, samples: float) -> None:
        """Take a review, which was made on this many samples."""
        frequency = finding.doubtful_frequency
        self._noise.aim(0 if frequency is None else samples, frequency or 0.0)

    def obstacle(self) -> tuple[int, str] | None:
        """Return an input that keeps the probing from ending, and why."""
        return None

    def state(self) -> dict[str, Any]:
        """Return what `restore` needs."""
        return {"probing_faded": self._faded, "probing": None}

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state`, which may be of the other kind."""
        self._fade_to(state["probing_faded"])

    def _fade_to(self, faded: float) -> None:
        s, given = self._settings, self._settings.given_probing
        self._faded = faded if (s.probing_decay or 1) < 1 else 1.0
        self.level = self._faded * given
        if s.probing_floor is not None:
            self.level = np.maximum(self.level, np.minimum(s.probing_floor, given))


class AutoProbing(Probing):
    """Each level grows from very low to a ceiling that the model sets, until learning is done."""

    # Good reviews in a row; samples left of the fade; samples so far, and at the last progress.
    _good: int
    _left: int
    _samples: int
    _progressed: int

    def restart(self) -> None:
        span = self._settings.command_span
        self._working, self._ceiling = _LOWEST * span, _HIGHEST * span
        self._bound = np.zeros(len(span), dtype=bool)
        self._limited = np.zeros(len(span))
        self._reopen()

    def configure(self, settings: Settings) -> Probing:
        old, self._settings = self._settings, settings
        if not settings.is_probing_auto:
            return make_probing(settings, self._noise)
        if not settings.has_objective_of(old):
            self._reopen()
        self._set(self._working)
        return self

    def advance(self, error: Array, cut: Array, warm: bool) -> None:
        if self.converged:
            return
        if self._good >= _CONFIRMATIONS:
            self._left -= 1
            self.converged = self._left == 0
            self.progress = 1.0 if self.converged else self.progress
            self._set(self._working)
            return
        limit = self._settings.state_max
        near = (cut != 0) | (limit is not None and (np.abs(error) > _NEAR * limit).any())
        self._limited += (near - self._limited) / _PATIENCE
        self._samples += 1
        grown = np.minimum(
            _GROWTH * self._working, np.maximum(self._ceiling, _BACKING_OFF * self._working)
        )
        self._set(np.where(near, _BACKING_OFF * self._working, grown))

    def consider(self, finding: Finding, samples: float) -> None:
        super().consider(finding, samples)
        excitation, s = finding.excitation, self._settings
        if self._good >= _CONFIRMATIONS:
            return
        highest = np.minimum(_HIGHEST * s.command_span, _BETWEEN_REVIEWS * self._working)
        # Until the commands show an effect, the model's response to them is only its error.
        if excitation is None or finding.hold in (Hold.FEW_SAMPLES, Hold.NO_EFFECT):
            self._ceiling, self._bound[:], self._good = highest, False, 0
            return
        n, weights = s.state_dim, excitation.widths * self._noise.spectrum(excitation.angles)
        variances = np.tensordot(weights, excitation.power, 1)
        allowed = s.Q.diagonal() / _OF_ACCEPTABLE**2
        if s.state_max is not None:
            allowed = np.maximum(allowed, (_OF_STATE_MAX * s.state_max) ** -2.0)
        # The share of each error's allowance that each input takes, at a level of 1.
        taken = allowed[:, None] * variances[:n] + 1e-300
        ceiling = np.minimum(taken.max(axis=0) ** -0.5, _HIGHEST * s.command_span)
        is_good = finding.arrived and finding.hold is Hold.NONE
        if is_good:
            costs = np.r_[s.Q.diagonal(), s.R.diagonal()].dot(variances) + 1e-300
            ceiling = np.minimum(
                ceiling, np.sqrt(_INFORMATIVE * excitation.noise_cost / len(costs) / costs)
            )
        self._ceiling = ceiling / max(math.sqrt(taken.dot(ceiling**2).max()), 1.0)
        self._bound = self._ceiling < 0.99 * _HIGHEST * s.command_span
        self._ceiling = np.minimum(self._ceiling, highest)
        share = min(_DONE / max(excitation.overfit, 1e-9), 1.0) * (1.0 if is_good else 0.5)
        self._good = self._good + 1 if share == 1 else 0
        if (progress := 0.9 * share + 0.09 * self._good / _CONFIRMATIONS) > self.progress:
            self.progress, self._progressed = progress, self._samples
        self.debug = (
            round(excitation.overfit, 3),
            finding.arrived,
            finding.hold.name,
            (self.level / s.command_span).round(3),
        )

    def obstacle(self) -> tuple[int, str] | None:
        if self._good or self._samples < 2 * self._progressed + _PATIENCE:
            return None
        weakest = int(np.argmin(self._working / (self._settings.command_span + 1e-300)))
        if self._limited[weakest] > 0.05:
            return weakest, "it is often at a limit, or an error is near state_max: widen them"
        if self._bound[weakest]:
            return weakest, "more would move the plant further than Q and state_max allow"
        return (
            weakest,
            "it is at its highest level, and still has too little effect: check the drive",
        )

    def state(self) -> dict[str, Any]:
        objective = self._settings.objective.tolist() if self._good >= _CONFIRMATIONS else None
        return {
            "probing_faded": 1.0,
            "probing": {"level": self._working, "converged_for": objective},
        }

    def restore(self, state: dict[str, Any]) -> None:
        if saved := state["probing"]:
            self._reopen()
            if np.array_equal(saved["converged_for"], self._settings.objective):
                self._good, self._left, self.converged, self.progress = _CONFIRMATIONS, 0, True, 1.0
            self._ceiling = saved["level"]
            self._set(saved["level"])

    def _reopen(self) -> None:
        self.converged, self.progress = False, 0.0
        self._good, self._left, self._samples, self._progressed = 0, _FADE, 0, 0
        self._set(self._working)

    def _set(self, working: Array) -> None:
        span = self._settings.command_span
        self._working = np.minimum(np.maximum(working, _LOWEST / 10 * span), _HIGHEST * span)
        self.level = self._working * (self._left / _FADE)


def make_probing(settings: Settings, noise: Noise) -> Probing:
    """Return the kind that these settings ask for."""
    return (AutoProbing if settings.is_probing_auto else Probing)(settings, noise)
