"""Whether to try a fitted gain, and if not, what to do about it."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import excitation
from deepo_ros.logs.fit.excitation import Freedom
from deepo_ros.logs.fit.linearity import Departure
from deepo_ros.logs.fit.model import Model
from deepo_ros.logs.log import progress
from deepo_ros.logs.readers.sampling import Samples

LINEAR_ENOUGH = 0.3
"""The largest departure from linear that is accepted, as `Departure.size` measures it."""

LARGEST_EFFECT_ERROR = 0.2
"""The largest standard error of a command's effect that is accepted, as a part of that effect."""

LEAST_STABLE_SHARE = 0.85
"""The gain must stabilise this share of the models that the data supports."""

_ALTERNATIVES = 60
_PROBE = "Record again with random noise or steps added to each command."
_UNSHIFT = "Give --state-after-command to undo that, or move the commands up by one row."


class Kind(Enum):
    """The verdicts, in the words that the report uses."""

    GOOD = "good to try"
    FEEDBACK = "pure feedback"
    UNEXCITED = "too little excitation"
    NONLINEAR = "not linear enough"
    SHIFTED = "rows shifted"
    SHORT = "history too short"


@dataclass(frozen=True)
class Verdict:
    """A verdict and its reason, with the next thing to do."""

    kind: Kind
    reason: str


def on_signals(samples: Samples) -> Verdict | None:
    """Object to signals that never change, or that repeat each other."""
    for i, name in enumerate(samples.names):
        if samples.scale[i] <= 1e-12 * abs(samples.mean[i]):
            advice = _PROBE if i >= samples.n else "Check that sensor, or leave the signal out."
            return Verdict(Kind.UNEXCITED, f"{name} never changes. {advice}")
    redundant = excitation.redundant_signals(samples)
    if redundant:
        return Verdict(
            Kind.UNEXCITED,
            f"{' and '.join(redundant)} always move together, so their parts cannot be told "
            "apart. Leave one out, or record again with independent noise on each command.",
        )
    return None


def on_commands(samples: Samples, freedoms: list[Freedom]) -> Verdict | None:
    """Object to a command that can show nothing about the plant."""
    for name, freedom in zip(samples.names[samples.n :], freedoms, strict=True):
        if freedom.may_have_acted and freedom.is_random:
            return Verdict(
                Kind.SHIFTED,
                f"Each row's state already shows the effect of that row's {name}: it was logged "
                f"after the command had acted, a shift of one row. {_UNSHIFT}",
            )
        if freedom.is_feedback:
            return Verdict(
                Kind.FEEDBACK,
                f"The states determine {name}, but for rounding and limits: the log has no "
                "probing, and so too little excitation. It shows the closed loop under one "
                f"controller, and cannot tell what another would do. {_PROBE}"
                + _shift_hint(freedom),
            )
        if freedom.is_too_smooth:
            return Verdict(
                Kind.UNEXCITED,
                f"{name} is as smooth as a single sine wave, and the states just follow it, so "
                f"the log shows the plant at one frequency only. {_PROBE}",
            )
    return None


def on_fit(
    model: Model,
    referee: Model,
    gain: Array | None,
    departure: Departure | None,
    freedoms: list[Freedom],
) -> Verdict:
    """Judge a model and its gain. `referee` is the model that predicts best."""
    samples = model.samples
    errors = [
        min(excitation.effect_error(model, j), excitation.effect_error(referee, j))
        for j in range(samples.m)
    ]
    weakest = int(np.argmax(errors))
    if errors[weakest] > LARGEST_EFFECT_ERROR:
        return Verdict(
            Kind.UNEXCITED,
            f"The effect of {samples.names[samples.n + weakest]} does not stand out from the "
            f"noise; {min(freedoms[weakest].after_all, 1):.1%} of its variation is new, and the "
            "rest follows from feedback or from its own past. Check that it is the command that "
            "acts, and record for longer or with more probing." + _shift_hint(freedoms[weakest]),
        )
    if gain is not None and referee.radius(gain, model.lags) >= 1:
        return Verdict(
            Kind.SHORT,
            f"The gain destabilises a model that predicts the log better, with history "
            f"{referee.lags.history} and delay {referee.lags.delay}. Leave --history and "
            "--delay to be chosen from the data.",
        )
    if departure is not None and departure.size > LINEAR_ENOUGH:
        return Verdict(
            Kind.NONLINEAR,
            f"{describe(departure, samples)} Fit a stretch that stays near one operating point "
            "(--from and --to), or record smaller motions around it.",
        )
    if gain is None:
        return Verdict(
            Kind.UNEXCITED,
            "No gain stabilises the fitted model: it has a growing motion that the commands do "
            "not seem to move. Check that no command is left out, and record with more probing.",
        )
    stable = _stable_share(model, gain)
    if stable < LEAST_STABLE_SHARE:
        return Verdict(
            Kind.UNEXCITED,
            f"The gain stabilises only {stable:.0%} of the models that fit the log about equally "
            "well. Record for longer, or with more probing, slow steps included.",
        )
    return Verdict(
        Kind.GOOD,
        f"The effect of each command is known to {max(errors[weakest], 0.001):.1%}, and the gain "
        f"stabilises {stable:.0%} of the models that fit the log about equally well.",
    )


def _shift_hint(freedom: Freedom) -> str:
    hint = " A shift of one row looks the same: a state logged after its row's command had acted. "
    return hint + _UNSHIFT if freedom.may_have_acted else ""


def _stable_share(model: Model, gain: Array) -> float:
    """Return the share that the gain stabilises of the models that fit about as well.

    A history lets a model resonate near half the sampling rate, where logs say little and
    plants that are sampled fast enough do nothing. Such poles are not held against the gain.
    """
    stable = 0
    for other in progress(model.alternatives(_ALTERNATIVES), "checking", _ALTERNATIVES):
        poles = other.poles(gain, model.lags)
        counted = poles[poles.real > 0] if model.lags.history else poles
        stable += bool((np.abs(counted) < 1).all())
    return stable / _ALTERNATIVES


def describe(departure: Departure, samples: Samples) -> str:
    """Say how far from linear the log is, and where."""
    d = departure
    when = f"{d.time:.1f} s" if samples.period else f"row {d.time:.0f}"
    return (
        f"The plant departs from a linear model by {d.size:.0%}, most where {d.signal} is "
        f"between {d.low:.4g} and {d.high:.4g}, as at {when}."
    )
