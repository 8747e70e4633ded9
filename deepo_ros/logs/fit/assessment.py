"""The verdict: whether to try a fitted gain, and if not, what to do about it."""

import math
from dataclasses import dataclass
from enum import Enum

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.logs.fit import excitation, rows
from deepo_ros.logs.fit.design import MARGIN, Design
from deepo_ros.logs.fit.excitation import CommandResiduals
from deepo_ros.logs.fit.identification import SPARE_LAGS, Identification, is_moved, rows_needed
from deepo_ros.logs.fit.linearity import Departure
from deepo_ros.logs.readers.sampling import Samples

LINEAR_ENOUGH = 0.3
"""The largest departure from linear that is accepted, as `Departure.size` measures it."""

LARGEST_EFFECT_ERROR = 0.2
"""The largest standard error of a command's effect that is accepted, as a part of that effect."""

_FEW_STEPS = 50
_PROBE = "Record again with random noise or steps added to each command."
_MORE_STEPS = (
    "Record a second or two at rest before the first step, and make more steps, up and down."
)
_REST = "A step counts only if a second or two of the same unbroken run come before it."
_UNSHIFT = "Give --state-after-command to undo that, or move the commands up by one row."


class Outcome(Enum):
    """The verdicts, in the words that the report uses."""

    GOOD = "good to try"
    FEEDBACK = "pure feedback"
    UNEXCITED = "too little excitation"
    NONLINEAR = "not linear enough"
    SHIFTED = "rows shifted"
    SHORT_HISTORY = "history too short"
    SHORT_LOG = "log too short"
    INCONSISTENT = "halves disagree"
    SENSITIVE = "too sensitive"


@dataclass(frozen=True)
class Assessment:
    """A verdict and its reason, with the next thing to do."""

    outcome: Outcome
    reason: str


def on_length(samples: Samples, layout: AugmentedState) -> Assessment | None:
    """Object to a log that is too short to check a model against a longer one."""
    longer = layout.with_history(layout.history + SPARE_LAGS)
    have, needed = len(rows.transitions(samples, longer)), rows_needed(longer)
    if have >= needed:
        return None
    return Assessment(
        Outcome.SHORT_LOG,
        f"The log is too short to check its own model, of history {layout.history} and delay "
        f"{layout.delay}, against a longer one. That takes {needed} usable samples, and it has "
        f"{have}. Record for longer, and without gaps.",
    )


def on_signals(samples: Samples) -> Assessment | None:
    """Object to signals that never change, or that repeat each other."""
    for i, name in enumerate(samples.names):
        if samples.scale[i] <= 1e-12 * abs(samples.mean[i]):
            advice = "Check that sensor, or leave the signal out."
            if i >= samples.n:
                advice = f"{_PROBE} A step test must start before its step."
            return Assessment(Outcome.UNEXCITED, f"{name} never changes. {advice}")
    redundant = excitation.redundant_signals(samples)
    if redundant:
        return Assessment(
            Outcome.UNEXCITED,
            f"{' and '.join(redundant)} always move together, so their parts cannot be told "
            "apart. Leave one out, or record again with independent noise on each command.",
        )
    return None


def on_commands(samples: Samples, commands: list[CommandResiduals]) -> Assessment | None:
    """Object to a command that can show nothing about the plant."""
    for name, command in zip(samples.names[samples.n :], commands, strict=True):
        if command.may_have_acted and command.is_random:
            return Assessment(
                Outcome.SHIFTED,
                f"Each row's state already shows the effect of that row's {name}: it was logged "
                f"after the command had acted, a shift of one row. {_UNSHIFT}",
            )
        if command.is_feedback:
            return Assessment(
                Outcome.FEEDBACK,
                f"The states determine {name}, but for rounding and limits: the log has no "
                "probing, and so too little excitation. It shows the closed loop under one "
                f"controller, and cannot tell what another would do. {_PROBE}"
                + _shift_hint(command.may_have_acted),
            )
        if command.is_too_smooth:
            return Assessment(
                Outcome.UNEXCITED,
                f"{name} follows from its own past, as a single sine wave, a ramp or a constant "
                "does, so the log shows the plant at one frequency only, or in its steady state. "
                f"{_PROBE} {_REST}",
            )
    return None


def on_rank(found: Identification, commands: list[CommandResiduals]) -> Assessment | None:
    """Object to commands that follow exactly from the model's other regressors."""
    excited = found.model.arx.fit.excited and found.best.arx.fit.excited
    if excited and is_moved(found.best.samples, found.best.layout):
        return None
    if test := _step_test(commands):
        return Assessment(
            Outcome.UNEXCITED,
            f"{test}, and determines no model: the steps are too near the ends of the log, or too "
            f"much alike, to tell their effect from an offset. {_MORE_STEPS}",
        )
    return Assessment(
        Outcome.UNEXCITED,
        "A command follows exactly from earlier samples, as a sum of a few sines does, so its "
        f"effect cannot be told from theirs. {_PROBE} {_REST}",
    )


def on_sensitivity(design: Design, limit: float | None) -> Assessment | None:
    """Object to a gain whose peak sensitivity could not be brought within the limit."""
    if limit is None or design.loop.peak_sensitivity <= limit:
        return None
    return Assessment(
        Outcome.SENSITIVE,
        f"No gain was found within --max-sensitivity {limit:g}. The least peak found is "
        f"{design.loop.peak_sensitivity:.3g}. Raise the limit, give a longer --history, or "
        "shorten the plant's delay.",
    )


def on_design(
    found: Identification,
    design: Design | None,
    departure: Departure | None,
    commands: list[CommandResiduals],
) -> Assessment:
    """Judge a log's models and the gain for them."""
    samples, best = found.model.samples, found.best.layout
    errors = [excitation.effect_error(found.best, j) for j in range(samples.m)]
    weakest = int(np.argmax(errors))
    test = _step_test(commands)
    if test and errors[weakest] > LARGEST_EFFECT_ERROR:
        return Assessment(
            Outcome.UNEXCITED,
            f"{test}, in which the response to {samples.names[samples.n + weakest]} does not stand "
            f"out from the noise. Check that it is the command that acts. {_MORE_STEPS}",
        )
    if errors[weakest] > LARGEST_EFFECT_ERROR:
        return Assessment(
            Outcome.UNEXCITED,
            f"The effect of {samples.names[samples.n + weakest]} does not stand out from the "
            f"noise; {min(commands[weakest].after_all, 1):.1%} of its variation is new, and the "
            "rest follows from feedback or from its own past. Check that it is the command that "
            "acts, and record for longer or with more probing."
            + _shift_hint(commands[weakest].needs_past_and_present),
        )
    if design and design.loop.cost == math.inf and found.model.layout != best and not found.white:
        return Assessment(
            Outcome.SHORT_HISTORY,
            f"The gain destabilises a model that predicts the log better, with history "
            f"{best.history} and delay {best.delay}. Leave --history and --delay to be chosen "
            "from the data.",
        )
    if departure is not None and departure.size > LINEAR_ENOUGH:
        return Assessment(
            Outcome.NONLINEAR,
            f"{describe(departure, samples)} Fit a stretch that stays near one operating point "
            "(--from and --to), or record smaller motions around it.",
        )
    if design is None:
        return Assessment(
            Outcome.UNEXCITED,
            "No gain stabilises the fitted model: it has a growing motion that the commands do "
            "not seem to move. Check that no command is left out, and record with more probing.",
        )
    return _on_robustness(design, test)


def _step_test(commands: list[CommandResiduals]) -> str:
    """Begin a sentence about a log whose commands are all a few steps; empty for any other."""
    counts = [command.steps for command in commands]
    is_test = min(counts) > 0 and max(counts) <= _FEW_STEPS
    return f"The log is a step test with {sum(counts)} step(s)" if is_test else ""


def _on_robustness(design: Design, test: str) -> Assessment:
    if design.unstable_half is not None and design.bound < 1:
        half = ("first", "second")[design.unstable_half]
        return Assessment(
            Outcome.INCONSISTENT,
            f"The gain does not stabilise a model of the log's {half} half alone. The plant or "
            "its operating point changed, or that half has too little "
            "excitation. Fit a stretch with one behaviour (--from and --to), or record for longer.",
        )
    if not design.passes_longer:
        subject = f"{test}, and" if test else "The log"
        advice = "Record for longer, or with more probing, both noise and slow steps."
        return Assessment(
            Outcome.UNEXCITED,
            f"{subject} leaves the plant too uncertain for this gain. {_why_uncertain(design)} "
            + (_MORE_STEPS if test else advice),
        )
    return Assessment(
        Outcome.GOOD,
        f"The node's guard accepts the gain. {_state_bound(design)} It also passes the checks on "
        "a longer model and on each half of the log.",
    )


def _why_uncertain(design: Design) -> str:
    if design.passes_guard:
        return "It passes the small-gain test on the fitted model, but not on a longer one."
    if design.bound == math.inf:
        return "It does not stabilise the model that predicts best."
    if design.bound >= 1:
        return _state_bound(design)
    return "The node's guard declines it: the commands' effect is too faint, or it saves no cost."


def _state_bound(design: Design) -> str:
    # Rounded down, so that a bound that passes never reads as 1.
    bound = math.floor(100 * design.bound) / 100
    return (
        f"Its small-gain bound at {MARGIN:g} standard errors is {bound:.2f}, where 1 is the limit."
    )


def _shift_hint(is_possible: bool) -> str:
    hint = " A shift of one row looks the same: a state logged after its row's command had acted. "
    return hint + _UNSHIFT if is_possible else ""


def describe(departure: Departure, samples: Samples) -> str:
    """Say how far from linear the log is, and where."""
    d = departure
    when = f"{d.time:.1f} s" if samples.period else f"row {d.time:.0f}"
    return (
        f"The plant departs from a linear model by {d.size:.0%}, most where {d.signal} is "
        f"between {d.low:.4g} and {d.high:.4g}, as at {when}."
    )
