"""From samples to a gain and a verdict on it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from deepo_ros.core.model.arx import Complex
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import assessment, excitation, rows
from deepo_ros.logs.fit.assessment import Assessment, Outcome
from deepo_ros.logs.fit.design import Design, design
from deepo_ros.logs.fit.excitation import CommandResiduals
from deepo_ros.logs.fit.identification import NEGLIGIBLE, Identification, identify
from deepo_ros.logs.fit.linearity import largest_departure
from deepo_ros.logs.fit.model import LogModel
from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.sampling import Samples

_OUTLIER = 4.0
"""A residual this many times the 99th percentile is an outlier: ten deviations, if Gaussian."""

_ROUNDS = 3
_PROBING_RANGE = (0.05, 0.25)
_NOTABLE_DEPARTURE = 0.1
_NOTABLE_SENSITIVITY = 4.0


@dataclass(frozen=True, eq=False)
class Fit:
    """What a log gave. One that is refused before it is fitted has no model, and so no gain."""

    samples: Samples
    assessment: Assessment
    model: LogModel | None = None
    design: Design | None = None
    white: bool | None = None
    probing_std: Array | None = None

    @property
    def gain(self) -> Array | None:
        """K, with the columns of the model's history and delay."""
        return self.design.loop.gain if self.design else None

    @cached_property
    def poles(self) -> Complex | None:
        """The poles of the gain's loop around `model`."""
        if not (self.model and self.design):
            return None
        return ClosedLoop(self.model.arx, self.design.loop.gain, self.design.loop.weights).poles

    @property
    def is_good(self) -> bool:
        """Whether the gain is good to try."""
        return self.assessment.outcome is Outcome.GOOD


def fit(
    samples: Samples,
    Q: Array,
    R: Array,
    history: int | None,
    delay: int | None,
    notes: list[str],
    max_sensitivity: float | None = None,
) -> Fit:
    """Fit a model and its gain, choosing `history` and `delay` where they are None."""
    least = AugmentedState(samples.n, samples.m, history or 0, delay or 0)
    _require_rows(samples, least)
    objection = assessment.on_length(samples, least) or assessment.on_signals(samples)
    if objection is not None:
        return Fit(samples, objection)
    commands = [excitation.command_residuals(samples, j) for j in range(samples.m)]
    objection = assessment.on_commands(samples, commands)
    if objection is not None:
        return Fit(samples, objection)

    found = _identify_without_outliers(samples, history, delay, notes)
    samples = found.model.samples
    objection = assessment.on_length(samples, found.best.layout) or assessment.on_rank(
        found, commands
    )
    if objection is not None:
        return Fit(samples, objection)
    # The log's controller is no safe ground if it may have used signals that the log lacks.
    cautious = not any(c.is_mostly_feedback for c in commands)
    chosen = design(found, Q, R, cautious, max_sensitivity)
    # A long history imitates part of a curve, and so hides it.
    by_history = {model.layout.history: model for model in (found.shorter, found.best)}
    departures = filter(None, map(largest_departure, by_history.values()))
    departure = max(departures, key=lambda each: each.size, default=None)
    result = assessment.on_design(found, chosen, departure, commands)
    if chosen and result.outcome is Outcome.GOOD:
        result = assessment.on_sensitivity(chosen, max_sensitivity) or result
    if found.white is False:
        notes.append("The residuals are not white: the model leaves something predictable out.")
    if (
        result.outcome is not Outcome.NONLINEAR
        and departure
        and departure.size > _NOTABLE_DEPARTURE
    ):
        notes.append(assessment.describe(departure, samples))
    if chosen and result.outcome is Outcome.GOOD:
        notes += _notes_on_gain(chosen)
    if result.outcome is not Outcome.NONLINEAR:
        notes += _notes_on_feedback(samples, commands)
    return Fit(samples, result, found.model, chosen, found.white, _probing(samples, commands))


def _require_rows(samples: Samples, layout: AugmentedState) -> None:
    have = len(rows.transitions(samples, layout))
    needed = 2 * (1 + layout.columns + layout.m) + samples.n + 2
    if have < needed:
        raise LogError(
            f"too few samples: with history {layout.history} and delay {layout.delay}, a fit needs "
            f"at least {needed} steps from one sample to the next, and the log is too short: it "
            f"has {have} in {len(samples.runs())} unbroken run(s)"
        )


def _identify_without_outliers(
    samples: Samples, history: int | None, delay: int | None, notes: list[str]
) -> Identification:
    found = identify(samples, history, delay)
    # A large outlier hides smaller ones, so look again once it is gone.
    for _ in range(_ROUNDS):
        rest = _without_outliers(found.best)
        if rest is None:
            break
        found = identify(rest, history, delay)
    if count := len(samples.times) - len(found.model.samples.times):
        notes.append(f"Left out {count:,} sample(s) that were far from their prediction.")
    return found


def _without_outliers(model: LogModel) -> Samples | None:
    """Return the samples less those that the model misses by far; None if none can be spared."""
    if not model.arx.fit.excited:
        return None
    samples, at = model.samples, rows.transitions(model.samples, model.layout)
    errors = np.abs(model.residuals(at))
    # Without noise, the errors are rounding and say nothing of a sample.
    change = np.diff(samples.values[:, : samples.n], axis=0)[at].std(axis=0)
    negligible = NEGLIGIBLE * change + 1e-7 * samples.scale[: samples.n]
    usual = np.maximum(np.quantile(errors, 0.99, axis=0), negligible)
    outliers = np.zeros(len(samples.times), dtype=bool)
    outliers[at + 1] = (errors > _OUTLIER * usual).any(axis=1)
    if not outliers.any():
        return None
    rest = samples.without(outliers)
    return None if assessment.on_length(rest, model.layout) or assessment.on_signals(rest) else rest


def _notes_on_gain(chosen: Design) -> list[str]:
    """Return what to know before trying a gain that is good to try."""
    notes = []
    if chosen.caution:
        notes.append(
            "The log does not support the LQR gain itself. This gain stays nearer to the "
            f"commands that were logged, and costs {chosen.excess:.0%} more on the fitted model."
        )
    if chosen.loop.peak_sensitivity > _NOTABLE_SENSITIVITY:
        notes.append(
            f"The loop's peak sensitivity is {chosen.loop.peak_sensitivity:.1f}, so a small change "
            "in the plant can destabilise it. --max-sensitivity 2 lowers that."
        )
    return notes


def _notes_on_feedback(samples: Samples, commands: list[CommandResiduals]) -> list[str]:
    return [
        f"Feedback explains all but {command.after_all:.0%} of {name}, and the fit takes that rest "
        "for probing. If you added no probing or set-point changes, the controller used a signal "
        "that this log lacks, and the fit is wrong."
        for name, command in zip(samples.names[samples.n :], commands, strict=True)
        if command.may_hide_feedback
    ]


def _probing(samples: Samples, commands: list[CommandResiduals]) -> Array:
    """Suggest the probing that the log had, within a range of each command's own variation."""
    shares = np.clip([command.after_all for command in commands], *_PROBING_RANGE)
    return np.array([float(f"{std:.2g}") for std in shares * samples.scale[samples.n :]])
