"""Whether a log's commands vary enough, and freely enough, to show what they do."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.algorithm.covariance import triangle
from deepo_ros.core.algorithm.regression import f_test
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import rows
from deepo_ros.logs.fit.model import LogModel
from deepo_ros.logs.log import Indices
from deepo_ros.logs.readers.sampling import Samples

_ROWS = 10_000
_JUMPS = 200
_CONTROLLER_LAGS = 4
_EXACT = 1e-5
_COLLINEAR = 1e-7
_COARSEST = 0.25
_LEVELS = 8
_STRETCH = 40
_DWELL = 5


@dataclass(frozen=True)
class CommandResiduals:
    """What is left of one command after regressions on other signals, as parts of its deviation.

    Attributes:
        after_state, after_commands, after_past: the regressors are the present state, the earlier
            commands, and all earlier samples.
        after_all: they are the past and the present state, all that a controller could know.
        rounding: what the rounding of the logged numbers would leave.
        is_random: the command is white noise or large steps, which no controller puts out.
        is_designed: `after_all` comes from rare steps or a sweep, and is not like noise.
        steps: how many steps it makes, if it holds its level between them; otherwise 0.
    """

    after_state: float
    after_commands: float
    after_past: float
    after_all: float
    rounding: float
    is_random: bool
    is_designed: bool
    steps: int

    @property
    def is_feedback(self) -> bool:
        """Whether the states determine the command, as far as the log's precision can tell."""
        # Within the rounding the states may seem to help, as by telling a ramp up from one down.
        helps = self.after_commands > max(2 * self.after_all, 1.5 * self.rounding)
        needs_states = self.after_state < self.rounding or helps
        return self.after_all < self.rounding and needs_states and not self.steps

    @property
    def is_mostly_feedback(self) -> bool:
        """Whether feedback leaves little of the command, and nothing that is plainly probing."""
        mostly = self.after_all < 0.3 and self.after_all < 0.9 * self.after_commands
        return mostly and not self.is_designed

    @property
    def may_hide_feedback(self) -> bool:
        """Whether what looks like probing could be feedback from a signal that the log lacks.

        The past stands in for such a signal, so the controller seems to have memory.
        """
        is_plain = self.is_designed or self.is_random
        return self.is_mostly_feedback or (self.needs_past_and_present and not is_plain)

    @property
    def needs_past_and_present(self) -> bool:
        """Whether the past and the present state together explain more than either does alone."""
        return self.after_all < 0.95 * min(self.after_state, self.after_past)

    @property
    def may_have_acted(self) -> bool:
        """Whether the command shows in the change of the state that is logged beside it.

        That is so if the state was logged after the command had acted, and also under a
        controller with memory.
        """
        needs_past = self.after_state > 1.3 * max(self.after_all, self.rounding)
        return needs_past and self.after_all < 0.7 * self.after_past

    @property
    def is_too_smooth(self) -> bool:
        """Whether the command's past predicts it and the state follows, as with a sine or ramp."""
        return self.after_commands < self.rounding and self.after_state < 0.3 and not self.steps


def redundant_signals(samples: Samples) -> list[str]:
    """Return states, or commands, that are exact combinations of each other; [] if none are."""
    values = samples.values[:: 1 + len(samples.times) // (10 * _ROWS)]
    scaled = (values - values.mean(axis=0)) / samples.scale
    for part in (slice(samples.n), slice(samples.n, None)):
        _, singular, directions = np.linalg.svd(scaled[:, part], full_matrices=False)
        if len(singular) > 1 and singular[-1] < _EXACT * singular[0]:
            involved = np.abs(directions[-1]) > 0.01
            return [name for name, yes in zip(samples.names[part], involved, strict=True) if yes]
    return []


def command_residuals(samples: Samples, j: int) -> CommandResiduals:
    """Try to explain command j as that of a linear controller with limits and a little memory."""
    layouts = [AugmentedState(samples.n, samples.m, lags) for lags in (0, 1, _CONTROLLER_LAGS)]
    steps = _held_steps(samples.values[:, samples.n + j])
    layouts = [
        layout
        for layout in layouts
        if not layout.history or _are_enough(rows.transitions(samples, layout), layout)
    ]
    for layout in layouts:
        result = _command_residuals(samples, j, layout, steps, has_limits=not steps)
        if result.is_feedback:
            return result
    if result.is_too_smooth:
        # No controller made this command, so what looked like its limits may be its steps.
        return _command_residuals(samples, j, layouts[-1], steps, has_limits=False)
    return result


def effect_error(model: LogModel, j: int) -> float:
    """Return the standard error of command j's effect, as a part of that effect."""
    n, factor, dof = model.layout.n, model.data.factor, model.arx.fit.dof
    own = 1 + np.flatnonzero(model.layout.regressors[0] == n + j)
    others = np.setdiff1d(np.arange(len(factor) - n), own)
    # With the command last, its rows hold what it explains beyond all other signals.
    T = triangle(factor[:, [*others, *own, *range(-n, 0)]])
    explained = f_test(T[len(others) : -n, -n:], T[-n:, -n:], dof)[1]
    return float(1 / np.sqrt(max(explained * dof, 1e-6)))


def _held_steps(command: Array) -> int:
    """Count the steps of a step test. A controller's rounded output flickers between its levels."""
    direction = np.sign(np.diff(command))
    # A step that a rate limit spreads over a few samples counts once.
    starts = np.flatnonzero((direction != 0) & (np.diff(direction, prepend=0) != 0))
    holds = len(starts) < 2 or np.quantile(np.diff(starts), 0.1) >= _DWELL
    return len(starts) if holds and np.count_nonzero(direction) <= len(command) / _DWELL else 0


def _command_residuals(
    samples: Samples, j: int, layout: AugmentedState, steps: int, has_limits: bool
) -> CommandResiduals:
    n, own = samples.n, samples.n + j
    series = samples.values[:, own] / samples.scale[own]
    at = (
        _within_limits(samples, series, layout) if has_limits else rows.transitions(samples, layout)
    )
    # Of a long log, take care to keep the few rows at which a command or a set point steps.
    jumps = np.abs(series[at] - series[at - 1])
    largest = at[jumps > np.quantile(jumps, max(1 - _JUMPS / len(at), 0))]
    at = np.union1d(rows.spread(at, _ROWS, stretches=_ROWS), largest)
    matrix = rows.scaled_rows_at(samples, layout, at)
    command, known = matrix[:, 1 + layout.signals + j], matrix[:, 1 : 1 + layout.signals]

    weights, left, after_all = _regress(command, known)
    grains = np.array([_decimal_step(column) for column in samples.values[at].T])
    grains[own] = 0.0 if steps else max(grains[own], _level_step(samples.values[at, own]))
    errors = grains / samples.scale / np.sqrt(12)
    carried = weights * errors[layout.regressors[0][: layout.signals]]
    rounding = np.hypot(errors[own], np.linalg.norm(carried))

    after_past = _regress(command, known[:, n:])[2]
    white = after_past**2 > (0.98 - 4 * np.sqrt(2 * layout.signals) / len(at)) * command.var()
    moves = jumps[jumps > 0]
    stepped = 3 <= len(moves) <= 0.55 * len(jumps) and np.median(moves) > 0.7
    rare = np.median(np.abs(left - np.median(left))) < 0.15 * after_all
    return CommandResiduals(
        after_state=_regress(command, known[:, :n])[2],
        after_commands=_regress(command, known[:, layout.errors :])[2],
        after_past=after_past,
        after_all=after_all,
        rounding=float(np.clip(1.25 * rounding, _EXACT, _COARSEST)),
        is_random=bool(layout.history and (white or stepped)),
        is_designed=bool(steps or rare or _after_local_fits(series) < 0.3 * after_all),
        steps=steps,
    )


def _after_local_fits(series: Array) -> float:
    """Return what its own past leaves of a signal in a short stretch. Of a sweep, little."""
    if len(series) < _STRETCH:
        return np.inf
    starts = np.linspace(0, len(series) - _STRETCH, 15).astype(int)
    windows = [
        np.lib.stride_tricks.sliding_window_view(series[start:][:_STRETCH], 1 + _CONTROLLER_LAGS)
        for start in starts
    ]
    return float(np.median([_regress(window[:, -1], window[:, :-1])[2] for window in windows]))


def _are_enough(at: Indices, layout: AugmentedState) -> bool:
    return len(at) > 5 * (1 + layout.signals + layout.m)


def _within_limits(samples: Samples, command: Array, layout: AugmentedState) -> Indices:
    """Return the samples at which the command is not, and has not just been, at a limit."""
    at = rows.transitions(samples, layout)
    # An extreme that is reached only once is no limit, and may be the log's one step.
    limits = [end for end in (command.min(), command.max()) if np.count_nonzero(command == end) > 1]
    if not limits:
        return at
    limited = np.isin(command, limits)
    free = at[~limited[at[:, None] - np.arange(layout.history + 1)].any(axis=1)]
    return free if _are_enough(free, layout) and len(np.unique(command[free])) >= _LEVELS else at


def _regress(command: Array, signals: Array) -> tuple[Array, Array, float]:
    """Regress on a constant and the signals. Return their weights, the residuals and their size."""
    regressors = np.column_stack([np.ones(len(command)), signals])
    weights = np.linalg.lstsq(regressors, command, rcond=_COLLINEAR)[0].astype(float)
    left = command - regressors @ weights
    return weights[1:], left, float(np.sqrt(left @ left / max(len(left) - len(weights), 1)))


def _level_step(values: Array) -> float:
    """Return the step of a converter; 0 for a signal that only switches between a few levels."""
    steps = np.diff(np.unique(values))
    return float(np.quantile(steps, 0.1)) if len(steps) >= _LEVELS else 0.0


def _decimal_step(values: Array) -> float:
    """Return the last decimal place to which the larger values were written; 0 if very fine."""
    # A round level that is held for long says nothing of the last place.
    values = np.unique(values)
    if len(values) < _LEVELS:
        return 0.0
    large = values[np.abs(values) >= np.quantile(np.abs(values), 0.7)]
    for step in 10.0 ** (np.floor(np.log10(np.std(values))) - np.arange(6)):
        if np.abs(large / step - np.round(large / step)).max() < 1e-3:
            return float(step)
    return 0.0
