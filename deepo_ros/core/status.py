"""What a controller reports of itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deepo_ros.core.algorithm.learner import NO_STABILISING_GAIN
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.experience import Experience
from deepo_ros.core.probing.levels import Probing
from deepo_ros.core.safety.guard import Guard
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.review import Finding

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
        converged: under `probing_std: auto`, learning is done and the probing has ended.
        progress: how far along that is, from 0 to 1; nan for a level that was given.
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


@dataclass
class Counts:
    """The counters of `Status`."""

    learnt: int = 0
    skipped: int = 0
    outliers: int = 0
    plant_changes: int = 0
    gain_changes: int = 0


class Situation(NamedTuple):
    """The gain in use; whether an error is beyond state_max, and the warm-up over; the samples
    since the data began; and any failure of the background work.
    """

    gain: Gain
    beyond: bool
    warm: bool
    clock: int
    failure: str


def report(
    experience: Experience,
    guard: Guard,
    probing: Probing,
    counts: Counts,
    now: Situation,
    signals: Sequence[str] | None,
) -> Status:
    """Return the status of a controller with these parts."""
    s, fit = experience.settings, experience.fit()
    if now.beyond:
        action = "probing stops" if s.initial_gain is None else "the initial gain is in use"
        phase, advice = "fallback", [_BEYOND.format(action)]
    elif not s.learning:
        phase, advice = "frozen", [Hold.FAILED.value] * guard.failed
    elif not now.warm:
        phase, advice = "warmup", []
    else:
        hold = _hold(experience, guard, now.clock)
        phase = "warmup" if guard.first_gain is None else _PHASES.get(hold, "holding")
        advice = _advice(experience, guard.finding, hold, signals)
        if obstacle := probing.obstacle():
            name = _name("input", obstacle[0], signals and signals[s.state_dim :])
            advice = [f"the probing cannot finish on {name}: {obstacle[1]}"]
    with np.errstate(all="ignore"):
        cost, learner_cost, initial_cost = _costs(experience, guard, now.gain)
        noise = math.sqrt(fit.noise_variance(s.state_dim).mean()) if fit.dof >= 1 else math.nan
        return Status(
            phase=phase,
            advice="; ".join(filter(None, [now.failure, *advice])),
            cost=cost,
            learner_cost=learner_cost,
            excitation=fit.excitation(),
            noise_level=noise,
            probing_std=0.0
            if now.beyond or (s.is_probing_auto and not s.learning)
            else float(probing.level.max()),
            white_residuals=experience.identified.white,
            samples_learnt=counts.learnt,
            samples_skipped=counts.skipped,
            outliers=counts.outliers,
            plant_changes=counts.plant_changes,
            gain_changes=counts.gain_changes,
            history=now.gain.layout.history,
            initial_cost=initial_cost,
            peak_sensitivity=guard.finding.peak_sensitivity,
            converged=probing.converged,
            progress=probing.progress,
        )


def _hold(experience: Experience, guard: Guard, clock: int) -> Hold:
    """Return why the gain in use is not the learner's."""
    fit, hold = experience.fit(), guard.finding.hold
    if not fit.excited or fit.dof < 1:
        hold = Hold.FEW_SAMPLES if fit.dof < 1 else Hold.NO_EXCITATION
    if hold is Hold.FEW_SAMPLES and clock > 3 * experience.memory + 50:
        return Hold.SHORT_MEMORY
    return Hold.FAILED if guard.failed and hold in (Hold.NONE, Hold.FEW_SAMPLES) else hold


def _costs(experience: Experience, guard: Guard, gain: Gain) -> tuple[float, float, float]:
    """Return the costs of the gain in use, the learner's and the first."""
    if experience.cost_measure():
        in_use, target, first = guard.finding.costs
        return in_use if gain == guard.law.gain else first, target, first
    learner, first_gain = experience.learner, guard.first_gain
    first = learner.cost(first_gain.K) if first_gain else math.nan
    return first if gain == first_gain else learner.cost(gain.K), learner.cost(learner.gain), first


def _advice(
    experience: Experience, finding: Finding, hold: Hold, signals: Sequence[str] | None
) -> list[str]:
    """Say why learning is held back and what would help, if it is."""
    reason = hold.value.format(
        state=_name("state", finding.stuck_state, signals), peak=finding.least_peak
    )
    if hold is Hold.UNCONTROLLABLE:
        return [reason]
    coloured = not experience.identified.white
    reasons = [] if coloured and hold is Hold.UNCERTAIN else [reason]
    if coloured and hold is not Hold.COLOURED:
        reasons.append(Hold.COLOURED.value)
    if experience.learner.problem == NO_STABILISING_GAIN:
        reasons.append(NO_STABILISING_GAIN)
    elif experience.is_slow and experience.learner.direction == "gradient":
        reasons.append(_SLOW_GRADIENT)
    return reasons


def _name(kind: str, index: int, signals: Sequence[str] | None) -> str:
    return f"{kind} {index}" + (f" ({signals[index]})" if signals and index < len(signals) else "")
