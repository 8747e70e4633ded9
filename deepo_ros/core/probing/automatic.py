"""`probing_std: auto`: a level that sets itself, and falls to 0 when learning ends."""

import math
from typing import Any

import numpy as np

from deepo_ros.core.model.excitation import Excitation
from deepo_ros.core.probing.levels import Probing
from deepo_ros.core.probing.noise import Noise
from deepo_ros.core.safety.review import Finding
from deepo_ros.core.sample import Sample
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

# The first and the highest level, as shares of half the command's range.
_LOWEST, _HIGHEST = 0.002, 0.15
# The factors on it at each sample: while it may grow, and near a limit.
_GROWTH, _BACKING_OFF = 1.012, 0.9
# Outside the envelope it halves at each sample, down to this share of its target. A plant that has
# changed must still show how.
_LEFT_OUTSIDE = 0.1
# An error is near a limit at this share of state_max.
_NEAR = 0.7
# The motion that probing causes may have these standard deviations: as a share of the error that Q
# accepts or that the user's law leaves, and of state_max.
_OF_ACCEPTED, _OF_STATE_MAX = 0.7, 0.12
# The data is informative when probing causes this many times the cost that noise does. That ratio
# grows by this factor at each review that holds a gain back.
_INFORMATIVE, _BOLDER = 10.0, 1.5
# A robot is at work if its reference moved in this share of about this many samples.
_MOVING, _LATELY = 0.05, 400
# Probing hides dry friction from the model, and a robot at work gets past friction by itself. So
# its level tapers off once the model's error could add less than this share to the cost.
_TAPER = 0.3
# The data is enough when the model's error could add only this share to the cost. The level then
# falls to 0 over this many samples.
_DONE, _FADE = 0.1, 300
# Standard errors say nothing of poses and speeds that the robot has not had yet. So learning takes
# this many samples at least, and this many more for each signal.
_LEAST, _LEAST_PER_SIGNAL = 1000, 200


class AutoProbing(Probing):
    """Each level moves towards a target that the reviews set, and fades out when not wanted."""

    def __init__(self, settings: Settings, noise: Noise) -> None:
        self._settings, self._noise = settings, noise
        self._working, self._target = _LOWEST * settings.command_span, self._highest()
        self._moving = self._backed_off = self.progress = 0.0
        self._ratio, self._left, self._spent, self._is_cramped = _INFORMATIVE, _FADE, 0, False
        # Half of what the last model allowed, and the most that any has.
        self._floor = self._most = np.zeros(settings.input_dim)
        self._set(self._working)

    @property
    def is_spent(self) -> bool:  # type: ignore[override]
        budget = self._settings.probing_budget
        return self._spent + min(_FADE, budget / 2) >= budget

    def restart(self) -> None:
        self._target, self._ratio, self.progress = self._working, _INFORMATIVE, 0.0

    def configure(self, settings: Settings) -> None:
        old, self._settings = self._settings, settings
        if not settings.has_objective_of(old):
            self._spent, self.progress = 0, 0.0
        self._set(self._working)

    def advance(self, sample: Sample, warm: bool, wanted: bool) -> None:
        s = self._settings
        if wanted or self._left:
            # Learning that ends within the budget renews it.
            self._spent = self._spent + 1 if wanted or self.is_spent else 0
            self._left = _FADE if wanted else self._left - 1
            self._left = int(min(self._left, max(s.probing_budget - self._spent, 0)))
            self._moving += (sample.transit.has_moved - self._moving) / _LATELY
            is_near = s.state_max is not None and (abs(sample.error) > _NEAR * s.state_max).any()
            near = (sample.cut != 0) | is_near
            self._backed_off += (near.any() - self._backed_off) / _LATELY
            lowered = _BACKING_OFF * self._working
            grown = np.minimum(_GROWTH * self._working, np.maximum(self._target, lowered))
            # A disturbance may keep the plant near a limit, so half of what the model allows stays.
            kept = np.maximum(lowered, np.minimum(self._working, self._floor))
            self._set(np.where(near, kept, grown))

    def back_off(self) -> None:
        self._set(np.clip(_LEFT_OUTSIDE * self._target, self._working / 2, self._working))

    def consider(self, finding: Finding, rows: int, usual: Array, may_search: bool) -> bool:
        super().consider(finding, rows, usual, may_search)
        self._is_cramped, self._floor, s = False, 0 * self._floor, self._settings
        least = _LEAST + _LEAST_PER_SIGNAL * (s.state_dim + s.input_dim)
        if finding.excitation:
            if finding.arrived:
                self._ratio = _INFORMATIVE
            elif finding.lacks_data:
                self._ratio = min(_BOLDER * self._ratio, 1e30)
            tapers = finding.arrived and self._moving > _MOVING
            ratio = self._ratio * (min(finding.overfit / _TAPER, 1.0) ** 2 if tapers else 1.0)
            levels = self._allowed(finding.excitation, ratio, usual)
            if finding.arrived and finding.overfit * min(rows / least, 1.0) < _DONE:
                # At this level the data will be enough in time. More would only chase the noise
                # that the probing itself causes, as when some commands are late.
                levels = np.minimum(levels, self._working)
            self._target, self._floor = np.maximum(levels, self._working / 2), levels / 2
            self._most = np.maximum(self._most, levels)
        elif finding.responds:
            self._target = self._working
        else:
            # A plant that once responded may only be held, so it gets no more than it has borne.
            self._target = self._highest() if may_search else np.maximum(self._most, self._working)
        is_final = finding.arrived or finding.hold.is_limit
        share = min(_DONE / max(finding.overfit, 1e-9), 1.0 if is_final else 0.5, rows / least)
        self.progress = max(self.progress, 0.99 * share)
        return share == 1

    def way_to_more(self, inputs: list[str]) -> str:
        span, accepted = self._settings.command_span, self._settings.R.diagonal() ** -0.5
        weakest = int(np.argmin(self._working / (span + 1e-300)))
        if self._backed_off > _MOVING:
            way = "widen the command limits or state_max, near which the probing backs off"
        elif self._is_cramped:
            way = "lower Q or widen state_max, which cap the motion that probing may cause"
        elif self._working[weakest] < 0.99 * self._highest()[weakest]:
            return ""
        elif accepted[weakest] < _HIGHEST * span[weakest]:
            way = "lower R, which caps the probing"
        else:
            way = "widen the command limits, which cap the probing"
        return f"{way} on {inputs[weakest]}"

    def state(self) -> dict[str, Any]:
        return {"probing_faded": 1.0, "probing": {"level": self._working}}

    def restore(self, state: dict[str, Any], has_converged: bool) -> None:
        if saved := state["probing"]:
            self._target, self._left = saved["level"], 0 if has_converged else _FADE
            self._set(saved["level"])

    def _coming_level(self) -> Array:
        return np.maximum(self._working, self._target)

    def _highest(self) -> Array:
        s = self._settings
        return np.minimum(_HIGHEST * s.command_span, s.R.diagonal() ** -0.5)

    def _allowed(self, excitation: Excitation, ratio: float, usual: Array) -> Array:
        """Return the levels that cause `ratio` times the noise's cost, or just bearable motion."""
        s, variances = self._settings, excitation.variances(self._noise.spectrum)
        room = _OF_ACCEPTED * np.maximum((s.Q.diagonal() + 1e-300) ** -0.5, usual)
        if s.state_max is not None:
            room = np.minimum(room, _OF_STATE_MAX * s.state_max)
        # The share of each error's room that each input takes, at a level of 1.
        taken = variances[: s.state_dim] / room[:, None] ** 2 + 1e-300
        costs = np.r_[s.Q.diagonal(), s.R.diagonal()].dot(variances) + 1e-300
        wanted = np.sqrt(ratio * excitation.noise_cost / len(costs) / costs)
        wanted = np.minimum(wanted, self._highest())
        levels = np.minimum(wanted, taken.max(axis=0) ** -0.5)
        levels = levels / max(math.sqrt(taken.dot(levels**2).max()), 1.0)
        self._is_cramped = bool((levels < wanted).any())
        return levels

    def _set(self, working: Array) -> None:
        lowest = _LOWEST / 10 * self._settings.command_span
        self._working = np.minimum(np.maximum(working, lowest), self._highest())
        self.level = self._working * (self._left / _FADE)


def make_probing(settings: Settings, noise: Noise) -> Probing:
    """Return the kind that these settings ask for."""
    return (AutoProbing if settings.is_probing_auto else Probing)(settings, noise)
