"""What a controller reports of itself."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from deepo_ros.core.algorithm.learner import NO_STABILISING_GAIN
from deepo_ros.core.error_meter import ErrorMeter
from deepo_ros.core.gain import Gain
from deepo_ros.core.probing.levels import Probing
from deepo_ros.core.safety.holds import Hold
from deepo_ros.core.safety.modes import Mode
from deepo_ros.core.safety.supervisor import Supervisor

_BEYOND = "an error is beyond state_max, so {} and nothing is learnt"
_TRIPPED = "the plant moved far more than usual under the learnt law, so the initial gain is back"
_FALLBACK = f"{_TRIPPED} until it is calm and as it was: it may have been pushed, held or changed"
_FAILED = f"{_TRIPPED} for good: set learning to true to learn the plant as it is now"
_SPENT = "the probing has used up probing_budget, which can be raised"
_SLOW_GRADIENT = "the gradient is slow on this plant: set direction to gauss_newton"
_PHASES = {Hold.NONE: "learning", Hold.UNSTABLE: "recovering"}


@dataclass(frozen=True)
class Status:
    """A controller's state at one moment. A figure that is not known yet is nan.

    Attributes:
        phase: warmup, learning, holding (the guard keeps the gain back), recovering (the gain
            in use is unstable), fallback (the user's law has taken over) or frozen (learning is
            off).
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
        outliers: false readings that were set aside.
        plant_changes: times that the data was dropped because the plant had changed.
        gain_changes: times that learning changed the gain in use.
        history: the history of the gain in use.
        initial_cost: the cost of the initial gain, on the same model as `cost`.
        peak_sensitivity: of the learnt loop at the plant's input, at the guard's last review.
        converged: under `probing_std: auto`, learning is done and the probing has ended.
        progress: how far along that is, from 0 to 1; nan for a level that was given.
        error_rms: each state's root mean square error, as measured lately.
        initial_error_rms: the same as measured under the user's own law; with no probing, if that
            law has run without it.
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
    error_rms: tuple[float, ...] = ()
    initial_error_rms: tuple[float, ...] = ()


@dataclass
class Counts:
    """The counters of `Status`."""

    learnt: int = 0
    skipped: int = 0
    outliers: int = 0
    gain_changes: int = 0


class Situation(NamedTuple):
    """The gain in use; whether an error is beyond state_max, the probing on and the warm-up over;
    the samples since the data began; and any failure of the background work.
    """

    gain: Gain
    beyond: bool
    is_probing: bool
    warm: bool
    clock: int
    failure: str


def report(
    supervisor: Supervisor,
    probing: Probing,
    meter: ErrorMeter,
    counts: Counts,
    now: Situation,
    signals: Sequence[str] | None,
) -> Status:
    """Return the status of a controller with these parts."""
    estimator = supervisor.data.estimator
    s, fit = estimator.settings, estimator.fit()
    phase, advice = _phase(supervisor, probing, now, signals)
    converged = supervisor.has_converged and not probing.level.any()
    with np.errstate(all="ignore"):
        cost, learner_cost, initial_cost = _costs(supervisor, now.gain)
        noise = math.sqrt(fit.noise_variance(s.state_dim).mean()) if fit.dof >= 1 else math.nan
        return Status(
            phase=phase,
            advice="; ".join(filter(None, [now.failure, *advice])),
            cost=cost,
            learner_cost=learner_cost,
            excitation=fit.excitation(),
            noise_level=noise,
            probing_std=float(probing.level.max()) if now.is_probing else 0.0,
            white_residuals=estimator.identified.white,
            samples_learnt=counts.learnt,
            samples_skipped=counts.skipped,
            outliers=counts.outliers,
            plant_changes=supervisor.plant_changes,
            gain_changes=counts.gain_changes,
            history=now.gain.layout.history,
            initial_cost=initial_cost,
            peak_sensitivity=supervisor.data.finding.peak_sensitivity,
            converged=converged,
            progress=1.0 if converged else probing.progress,
            error_rms=tuple(meter.error_rms.tolist()),
            initial_error_rms=tuple(meter.initial_error_rms.tolist()),
        )


def _phase(
    supervisor: Supervisor, probing: Probing, now: Situation, signals: Sequence[str] | None
) -> tuple[str, list[str]]:
    """Return the phase, and the advice that goes with it."""
    mode, s = supervisor.mode, supervisor.data.estimator.settings
    if now.beyond:
        action = "probing stops" if s.initial_gain is None else "the initial gain is in use"
        return "fallback", [_BEYOND.format(action)]
    if mode in (Mode.FROZEN, Mode.FAILED):
        return "frozen", [_FAILED] * (mode is Mode.FAILED)
    hold = _hold(supervisor, now.clock)
    if mode is Mode.FALLBACK and hold not in (Hold.UNSTABLE, Hold.UNCONTROLLABLE):
        return "fallback", [_FALLBACK]
    if mode is Mode.CONVERGED:
        return "learning", []
    advice = _advice(supervisor, probing, hold, signals) if now.warm else []
    if mode is Mode.GAVE_UP:
        return "holding", [_SPENT if probing.is_spent else "the probing has given up", *advice]
    is_warm = now.warm and supervisor.first_gain is not None
    return _PHASES.get(hold, "holding") if is_warm else "warmup", advice


def _hold(supervisor: Supervisor, clock: int) -> Hold:
    """Return why the gain in use is not the learner's."""
    estimator, hold = supervisor.data.estimator, supervisor.data.finding.hold
    fit = estimator.fit()
    if not fit.excited or fit.dof < 1:
        hold = Hold.FEW_SAMPLES if fit.dof < 1 else Hold.NO_EXCITATION
    if hold is Hold.FEW_SAMPLES and clock > 3 * estimator.settings.memory + 50:
        return Hold.SHORT_MEMORY
    return Hold.SURPRISED if supervisor.mode is Mode.SURPRISED and hold is Hold.NONE else hold


def _costs(supervisor: Supervisor, gain: Gain) -> tuple[float, float, float]:
    """Return the costs of the gain in use, the learner's and the first."""
    estimator, first_gain = supervisor.data.estimator, supervisor.first_gain
    if estimator.cost_measure():
        in_use, target, first = supervisor.data.finding.costs
        return first if gain == first_gain else in_use, target, first
    learner = estimator.learner
    first = learner.cost(first_gain.K) if first_gain else math.nan
    return first if gain == first_gain else learner.cost(gain.K), learner.cost(learner.gain), first


def _advice(
    supervisor: Supervisor, probing: Probing, hold: Hold, signals: Sequence[str] | None
) -> list[str]:
    """Say why learning is held back and what would help, if it is."""
    estimator, finding = supervisor.data.estimator, supervisor.data.finding
    n, m = estimator.layout.n, estimator.layout.m
    more = probing.way_to_more([_name("input", j, signals and signals[n:]) for j in range(m)])
    if not more and "{more}" in hold.value:
        hold = Hold.FEW_SAMPLES
    reason = hold.value.format(
        state=_name("state", finding.stuck_state, signals), peak=finding.least_peak, more=more
    )
    if hold is Hold.UNCONTROLLABLE:
        return [reason]
    coloured = not estimator.identified.white
    reasons = [] if coloured and hold is Hold.UNCERTAIN else [reason]
    if coloured and hold is not Hold.COLOURED:
        reasons.append(Hold.COLOURED.value)
    if estimator.learner.problem == NO_STABILISING_GAIN:
        reasons.append(NO_STABILISING_GAIN)
    elif estimator.is_slow and estimator.learner.direction == "gradient":
        reasons.append(_SLOW_GRADIENT)
    return reasons


def _name(kind: str, index: int, signals: Sequence[str] | None) -> str:
    return f"{kind} {index}" + (f" ({signals[index]})" if signals and index < len(signals) else "")
