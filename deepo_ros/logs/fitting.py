"""From samples to a gain and a verdict on it."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.values import Array
from deepo_ros.logs import excitation, regression, structure, verdict
from deepo_ros.logs.excitation import Freedom
from deepo_ros.logs.linearity import largest_departure
from deepo_ros.logs.log import Indices, LogError
from deepo_ros.logs.model import Model
from deepo_ros.logs.regression import Lags
from deepo_ros.logs.sampling import Samples
from deepo_ros.logs.verdict import Kind, Verdict

_OUTLIER = 4.0
"""A residual this many times the 99th percentile is an outlier: ten deviations, if Gaussian."""

_ROUNDS = 3
_PROBING_RANGE = (0.05, 0.25)
_WORTH_A_NOTE = 0.1


@dataclass(frozen=True, eq=False)
class Fit:
    """What a log gave. One that is explained but not fitted has no model, and so no gain."""

    samples: Samples
    verdict: Verdict
    model: Model | None = None
    gain: Array | None = None
    white: bool | None = None
    probing_std: Array | None = None


def fit(
    samples: Samples, Q: Array, R: Array, history: int | None, delay: int | None, notes: list[str]
) -> Fit:
    """Fit a model and its LQR gain, choosing `history` and `delay` where they are None."""
    least = Lags(history or 0, delay or 0)
    _require_rows(samples, least)
    objection = verdict.on_signals(samples)
    if objection is not None:
        return Fit(samples, objection)
    freedoms = [excitation.freedom(samples, j) for j in range(samples.m)]
    objection = verdict.on_commands(samples, freedoms)
    if objection is not None:
        return Fit(samples, objection)

    choice = _choose_without_outliers(samples, Q, R, history, delay, notes)
    samples, lags = choice.model.samples, choice.model.lags
    rows = samples.transitions(lags.reach)
    model = Model.fit(samples, lags, rows)
    referee = model if choice.referee is choice.model else choice.referee
    gain = model.gain(Q, R)
    departure = largest_departure(model, rows)
    result = verdict.on_fit(model, referee, gain, departure, freedoms)
    white = structure.is_white(model, regression.spread(rows, structure.SEARCH_ROWS))
    if not white:
        notes.append("The residuals are not white: the model leaves something predictable out.")
    if result.kind is not Kind.NONLINEAR and departure and departure.size > _WORTH_A_NOTE:
        notes.append(verdict.describe(departure, samples))
    return Fit(samples, result, model, gain, white, _probing(samples, freedoms))


def _rows_needed(samples: Samples, lags: Lags) -> int:
    return 2 * lags.size(samples) + samples.n + 2


def _require_rows(samples: Samples, lags: Lags) -> None:
    have, needed = len(samples.transitions(lags.reach)), _rows_needed(samples, lags)
    if have < needed:
        raise LogError(
            f"too few samples: with history {lags.history} and delay {lags.delay}, a fit needs "
            f"at least {needed} steps from one sample to the next, and the log has {have} in "
            f"{len(samples.runs())} unbroken run(s)"
        )


def _choose_without_outliers(
    samples: Samples, Q: Array, R: Array, history: int | None, delay: int | None, notes: list[str]
) -> structure.Choice:
    choice = structure.choose(samples, history, delay, Q, R)
    kept = samples
    # A large outlier hides smaller ones, so look again once it is gone.
    for _ in range(_ROUNDS):
        outliers = np.zeros(len(kept.times), dtype=bool)
        outliers[_outliers(choice.model)] = True
        rest = kept.without(outliers) if outliers.any() else kept
        lags = choice.model.lags
        too_few = len(rest.transitions(lags.reach)) < _rows_needed(rest, lags)
        if rest is kept or too_few or verdict.on_signals(rest):
            break
        kept = rest
        choice = structure.choose(kept, history, delay, Q, R)
    if kept is not samples:
        count = len(samples.times) - len(kept.times)
        notes.append(f"Left out {count:,} sample(s) that were far from their prediction.")
    return choice


def _outliers(model: Model) -> Indices:
    rows = model.samples.transitions(model.lags.reach)
    errors = np.abs(model.residuals(rows))
    usual = np.maximum(np.quantile(errors, 0.99, axis=0), structure.negligible(model.samples, rows))
    return rows[(errors > _OUTLIER * usual).any(axis=1)] + 1


def _probing(samples: Samples, freedoms: list[Freedom]) -> Array:
    """Suggest the probing that the log had, within a range of each command's own variation."""
    shares = np.clip([freedom.after_all for freedom in freedoms], *_PROBING_RANGE)
    return np.array([float(f"{std:.2g}") for std in shares * samples.scale[samples.n :]])
