"""From samples to a gain and a verdict on it."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import excitation, regression, structure, verdict
from deepo_ros.logs.fit.excitation import Freedom
from deepo_ros.logs.fit.linearity import largest_departure
from deepo_ros.logs.fit.model import Model
from deepo_ros.logs.fit.regression import Lags
from deepo_ros.logs.fit.verdict import Kind, Verdict
from deepo_ros.logs.log import LogError
from deepo_ros.logs.readers.sampling import Samples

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

    model, referee = structure.choose(samples, history, delay, Q, R)
    # A large outlier hides smaller ones, so look again once it is gone.
    for _ in range(_ROUNDS):
        rest = _without_outliers(model)
        if rest is None:
            break
        model, referee = structure.choose(rest, history, delay, Q, R)
    if model.samples is not samples:
        count = len(samples.times) - len(model.samples.times)
        notes.append(f"Left out {count:,} sample(s) that were far from their prediction.")
    samples = model.samples
    gain = model.gain(Q, R)
    departure = largest_departure(referee)
    result = verdict.on_fit(model, referee, gain, departure, freedoms)
    rows = regression.spread(samples.transitions(model.lags.reach), structure.SEARCH_ROWS)
    white = structure.is_white(model, rows)
    if not white:
        notes.append("The residuals are not white: the model leaves something predictable out.")
    if result.kind is not Kind.NONLINEAR and departure and departure.size > _WORTH_A_NOTE:
        notes.append(verdict.describe(departure, samples))
    for name, freedom in zip(samples.names[samples.n :], freedoms, strict=True):
        if result.kind is Kind.GOOD and freedom.is_mostly_feedback:
            notes.append(
                f"Feedback explains all but {freedom.after_all:.0%} of {name}, and the fit takes "
                "that rest for probing. If you added no probing or set-point changes, the "
                "controller used a signal that this log lacks, and the fit is wrong."
            )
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


def _without_outliers(model: Model) -> Samples | None:
    """Return the samples less those that the model misses by far; None if none can be spared."""
    samples, lags = model.samples, model.lags
    rows = samples.transitions(lags.reach)
    errors = np.abs(model.residuals(rows))
    usual = np.maximum(np.quantile(errors, 0.99, axis=0), structure.negligible(samples, rows))
    outliers = np.zeros(len(samples.times), dtype=bool)
    outliers[rows + 1] = (errors > _OUTLIER * usual).any(axis=1)
    if not outliers.any():
        return None
    rest = samples.without(outliers)
    enough = len(rest.transitions(lags.reach)) >= _rows_needed(rest, lags)
    return rest if enough and verdict.on_signals(rest) is None else None


def _probing(samples: Samples, freedoms: list[Freedom]) -> Array:
    """Suggest the probing that the log had, within a range of each command's own variation."""
    shares = np.clip([freedom.after_all for freedom in freedoms], *_PROBING_RANGE)
    return np.array([float(f"{std:.2g}") for std in shares * samples.scale[samples.n :]])
