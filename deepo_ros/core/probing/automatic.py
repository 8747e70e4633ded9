"""`probing_std: auto`: a level that sets itself, and falls to 0 when learning is done."""

import math
from typing import Any

import numpy as np

from deepo_ros.core.model.excitation import Excitation
from deepo_ros.core.probing.levels import Probing
from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.regulation.regulator import Regulator
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# The first and the highest level, as shares of half the command's range.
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
# The data is informative when probing causes this many times the cost that noise does. While a
# gain is held back, that ratio doubles in this many samples.
_INFORMATIVE, _DOUBLING = 10.0, 400
# A robot is at work if its reference moved in this share of the samples.
_MOVING = 0.05
# Probing hides dry friction from the model, and a robot at work gets past friction by itself. So
# its level tapers off once the model's error could add less than this share to the cost.
_TAPER = 0.3
# Learning is done when the model's error could add only this share to the cost, at this many
# reviews in a row. The level then falls to 0 over this many samples.
_DONE, _CONFIRMATIONS, _FADE = 0.1, 2, 300
# Standard errors say nothing of poses and speeds that the robot has not had yet. So learning takes
# this many samples at least, and this many more for each signal.
_LEAST, _LEAST_PER_SIGNAL = 1000, 200
# Learning is stuck after this many samples with no progress, and as many as it took to get there.
_PATIENCE = 3000


class AutoProbing(Probing):
    """Each level grows from very low to a ceiling that the model sets, until learning is done."""

    # Good reviews in a row, and samples left of the fade.
    _good: int
    _left: int
    # The samples in the data; and that count at the last progress, and with no gain held back.
    _samples: int
    _progressed: int
    _unheld: int

    def __init__(self, settings: Settings, noise: Noise) -> None:
        self._working = self._usual = _BETWEEN_REVIEWS * _LOWEST * settings.command_span
        self._reference = settings.reference
        super().__init__(settings, noise)

    def restart(self) -> None:
        # Friction and encoder steps make a plant seem to change when the level rises. That level
        # stays, or it would never get past them. After any other change it may be too high.
        if not (self._working > 1.5 * self._usual).any():
            self._working = self._working / _BETWEEN_REVIEWS
        self._ceiling = self._highest()
        self._bound = np.zeros(len(self._working), dtype=bool)
        self._limited, self._samples, self._moves = np.zeros(len(self._working)), 0, 0
        self._reopen()

    def configure(self, settings: Settings) -> None:
        old, self._settings = self._settings, settings
        if not settings.has_objective_of(old):
            self._reopen()
        self._set(self._working)

    def advance(self, regulator: Regulator, warm: bool) -> None:
        if self.converged:
            return
        if self._is_done:
            self._left -= 1
            self.converged = self._left == 0
            self.progress = 1.0 if self.converged else self.progress
            self._set(self._working)
            return
        limit, error, cut = self._settings.state_max, regulator.error, regulator.cut
        near = (cut != 0) | (limit is not None and (np.abs(error) > _NEAR * limit).any())
        self._samples += 1
        self._moves += bool((regulator.reference != self._reference).any())
        self._reference = regulator.reference
        self._limited += (near - self._limited) / _PATIENCE
        self._usual = self._usual + (self._working - self._usual) / self._samples
        lowered = _BACKING_OFF * self._working
        grown = np.minimum(_GROWTH * self._working, np.maximum(self._ceiling, lowered))
        self._set(np.where(near, lowered, grown))

    def consider(self, finding: Finding, samples: float) -> None:
        super().consider(finding, samples)
        if self._is_done:
            return
        is_good = finding.arrived and finding.hold is Hold.NONE
        if is_good:
            self._unheld = self._samples
        if finding.excitation is None:
            self._ceiling, self._bound[:], self._good = self._highest(), False, 0
            return
        ceiling = self._allowed(finding.excitation)
        self._bound = ceiling < 0.99 * _HIGHEST * self._settings.command_span
        self._ceiling = np.minimum(ceiling, self._highest())
        share = min(_DONE / max(finding.excitation.overfit, 1e-9), 1.0) * (1.0 if is_good else 0.5)
        self._good = self._good + 1 if share == 1 else 0
        progress = min(0.99 if self._is_done else 0.9 * share, self._samples / self._least)
        if progress > self.progress:
            self.progress, self._progressed = progress, self._samples

    def obstacle(self) -> tuple[int, str] | None:
        if self._good or self._samples < 2 * self._progressed + _PATIENCE:
            return None
        weakest = int(np.argmin(self._working / (self._settings.command_span + 1e-300)))
        if self._limited[weakest] > 0.05:
            return weakest, "it is often at a limit, or an error is near state_max: widen them"
        if self._bound[weakest]:
            return weakest, "more would move the plant further than Q and state_max allow"
        return weakest, "it has too little effect even at its highest level: check the drive"

    def state(self) -> dict[str, Any]:
        objective = self._settings.objective.tolist() if self._is_done else None
        probing = {"level": self._working, "converged_for": objective}
        return {"probing_faded": 1.0, "probing": probing, "samples": self._samples}

    def restore(self, state: dict[str, Any]) -> None:
        self._samples = state["samples"]
        self._reopen()
        if saved := state["probing"]:
            if np.array_equal(saved["converged_for"], self._settings.objective):
                self._good, self._left, self.converged, self.progress = _CONFIRMATIONS, 0, True, 1.0
                self._samples = max(self._samples, self._least)
            self._ceiling = self._usual = saved["level"]
            self._set(saved["level"])

    @property
    def _least(self) -> int:
        return _LEAST + _LEAST_PER_SIGNAL * (self._settings.state_dim + self._settings.input_dim)

    @property
    def _is_done(self) -> bool:
        return self._good >= _CONFIRMATIONS and self._samples >= self._least

    def _highest(self) -> Array:
        return np.minimum(_HIGHEST * self._settings.command_span, _BETWEEN_REVIEWS * self._working)

    def _allowed(self, excitation: Excitation) -> Array:
        """Return the levels that are informative, or else whose motion is just acceptable."""
        s = self._settings
        weights = excitation.widths * self._noise.spectrum(excitation.angles)
        variances = np.tensordot(weights, excitation.power, 1)
        allowed = s.Q.diagonal() / _OF_ACCEPTABLE**2
        if s.state_max is not None:
            allowed = np.maximum(allowed, (_OF_STATE_MAX * s.state_max) ** -2.0)
        # The share of each error's allowance that each input takes, at a level of 1.
        taken = allowed[:, None] * variances[: s.state_dim] + 1e-300
        costs = np.r_[s.Q.diagonal(), s.R.diagonal()].dot(variances) + 1e-300
        ratio = _INFORMATIVE * 2 ** min((self._samples - self._unheld) / _DOUBLING, 100)
        if self._samples == self._unheld and self._moves > _MOVING * self._samples:
            ratio *= min(excitation.overfit / _TAPER, 1.0) ** 2
        informative = np.sqrt(ratio * excitation.noise_cost / len(costs) / costs)
        levels = np.minimum(taken.max(axis=0) ** -0.5, _HIGHEST * s.command_span)
        levels = np.minimum(levels, informative)
        return levels / max(math.sqrt(taken.dot(levels**2).max()), 1.0)

    def _reopen(self) -> None:
        self.converged, self.progress, self._good, self._left = False, 0.0, 0, _FADE
        self._progressed = self._unheld = self._samples
        self._set(self._working)

    def _set(self, working: Array) -> None:
        span = self._settings.command_span
        self._working = np.minimum(np.maximum(working, _LOWEST / 10 * span), _HIGHEST * span)
        self.level = self._working * (self._left / _FADE)


def make_probing(settings: Settings, noise: Noise) -> Probing:
    """Return the kind that these settings ask for."""
    return (AutoProbing if settings.is_probing_auto else Probing)(settings, noise)
