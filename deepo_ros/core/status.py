"""What a controller reports of itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from deepo_ros.core.adaptation import Adaptation
from deepo_ros.core.algorithm.learner import NO_STABILISING_GAIN
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array

_BEYOND = "an error is beyond state_max, so {} and nothing is learnt"
_SLOW_GRADIENT = "the gradient is slow on this plant: set direction to gauss_newton"
_PHASES = {Hold.NONE: "learning", Hold.UNSTABLE: "recovering"}


@dataclass(frozen=True)
class Status:
    """A controller's state at one moment. A figure that is not known yet is nan.

    Attributes:
        phase: warmup, learning, holding (the guard keeps the gain back), recovering (the gain
            in use is unstable), fallback (beyond state_max) or frozen (learning is off).
        advice: why learning is held back and what would help; empty if it is not.
        cost: the cost on the data of the gain in use; inf if it is unstable there. With
            `history: auto` it is the mean cost of a sample with no probing, at the last review.
        learner_cost: the same for the learner's gain.
        excitation: the commands' standard deviation that feedback does not explain, in their
            weakest direction.
        noise_level: the root mean square error of a one-step prediction.
        probing_std: the largest probing level now.
        white_residuals: false when older samples predict those errors.
        samples_learnt: transitions recorded.
        samples_skipped: transitions not recorded, for any reason.
        outliers: bad samples that were set aside.
        plant_changes: times that the data was dropped because the plant had changed.
        gain_changes: times that learning changed the gain in use.
        history: the history of the gain in use.
        initial_cost: the cost of the initial gain, on the same model as `cost`.
        peak_sensitivity: of the learnt loop at the plant's input, at the guard's last review.
    """

    phase: str
    advice: str
    cost: float
    learner_cost: float
    excitation: float
    noise_level: float
    probing_std: float
    white_residuals: bool
    samples_learnt: int
    samples_skipped: int
    outliers: int
    plant_changes: int
    gain_changes: int
    history: int
    initial_cost: float
    peak_sensitivity: float
    converged: bool = False
    progress: float = math.nan


def report(
    adaptation: Adaptation,
    settings: Settings,
    gain: Array,
    signals: Sequence[str] | None,
    beyond: bool,
    probing_std: float,
    samples_skipped: int,
    gain_changes: int,
) -> Status:
    """Return the status of a controller that has `gain` in use, and may be `beyond` state_max."""
    experience, guard = adaptation.experience, adaptation.guard
    fit, n = experience.learner.fit(), settings.state_dim
    if beyond:
        action = "probing stops" if settings.initial_gain is None else "the initial gain is in use"
        phase, advice = "fallback", _BEYOND.format(action)
    elif not settings.learning:
        phase, advice = "frozen", ""
    elif not adaptation.warm:
        phase, advice = "warmup", ""
    else:
        phase = "warmup" if guard.first_gain is None else _PHASES.get(adaptation.hold, "holding")
        advice = _advice(adaptation, signals)
    with np.errstate(all="ignore"):
        cost, learner_cost, initial_cost = _costs(adaptation, gain)
        noise = math.sqrt(fit.noise_variance(n).mean()) if fit.dof >= 1 else math.nan
        return Status(
            phase=phase,
            advice=advice,
            cost=cost,
            learner_cost=learner_cost,
            excitation=fit.excitation(),
            noise_level=noise,
            probing_std=probing_std,
            white_residuals=experience.identified.white,
            samples_learnt=adaptation.samples,
            samples_skipped=samples_skipped,
            outliers=adaptation.detector.outliers,
            plant_changes=adaptation.plant_changes,
            gain_changes=gain_changes,
            history=experience.layout.with_columns(gain.shape[1]).history,
            initial_cost=initial_cost,
            peak_sensitivity=guard.finding.peak_sensitivity,
        )


def _costs(adaptation: Adaptation, gain: Array) -> tuple[float, float, float]:
    """Return the costs of the gain in use, the learner's and the first."""
    guard, learner = adaptation.guard, adaptation.experience.learner
    in_use, target, first = guard.finding.costs
    if adaptation.experience.auto or not math.isnan(in_use):
        return in_use if gain is guard.gain else first, target, first
    first = math.nan if guard.first_gain is None else learner.cost(guard.first_gain)
    in_use = first if gain is guard.first_gain else learner.cost(gain)
    return in_use, learner.cost(learner.gain), first


def _advice(adaptation: Adaptation, signals: Sequence[str] | None) -> str:
    """Say why learning is held back and what would help, if it is."""
    experience, hold = adaptation.experience, adaptation.hold
    if hold is Hold.UNCONTROLLABLE:
        index = adaptation.guard.finding.stuck_state
        name = f" ({signals[index]})" if signals and index < len(signals) else ""
        return hold.value.format(state=f"state {index}{name}")
    coloured = not experience.identified.white
    reasons = [] if hold is Hold.NONE or (coloured and hold is Hold.UNCERTAIN) else [hold.value]
    if coloured and hold is not Hold.COLOURED:
        reasons.append(Hold.COLOURED.value)
    if experience.learner.problem == NO_STABILISING_GAIN:
        reasons.append(NO_STABILISING_GAIN)
    elif adaptation.is_slow and experience.learner.direction == "gradient":
        reasons.append(_SLOW_GRADIENT)
    return "; ".join(reasons)
