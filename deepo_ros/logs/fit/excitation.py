"""Whether a log's commands vary enough, and freely enough, to show what they do."""

from dataclasses import dataclass

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.fit import regression
from deepo_ros.logs.fit.model import Model
from deepo_ros.logs.fit.regression import Lags
from deepo_ros.logs.log import Indices
from deepo_ros.logs.readers.sampling import Samples

_ROWS = 10_000
_JUMPS = 200
_CONTROLLER_LAGS = 4
_EXACT = 1e-5
_COARSEST = 0.25
_LEVELS = 8


@dataclass(frozen=True)
class Freedom:
    """What is left of one command once it is explained, as parts of its standard deviation.

    It is explained by the present state alone, by earlier commands alone, by all of the past, and
    by the past and the present. The rounding of the logged numbers would leave `rounding`.
    """

    after_state: float
    after_commands: float
    after_past: float
    after_all: float
    rounding: float
    is_random: bool

    @property
    def is_feedback(self) -> bool:
        """Whether the states determine the command, as far as the log's precision can tell."""
        needs_states = self.after_state < self.rounding or self.after_all < self.after_commands / 2
        return self.after_all < self.rounding and needs_states

    @property
    def is_mostly_feedback(self) -> bool:
        """Whether the states leave so little of the command that it might not be probing."""
        return self.after_all < 0.3 and self.after_all < 0.9 * self.after_commands

    @property
    def may_have_acted(self) -> bool:
        """Whether the command is seen in the change of the state that is logged beside it.

        That is so if the state was logged after the command had acted, and also under a
        controller with memory.
        """
        return self.after_all < 0.7 * self.after_past and self.after_state > 1.3 * max(
            self.after_all, self.rounding
        )

    @property
    def is_too_smooth(self) -> bool:
        """Whether the command holds no surprise and the state just follows, as with one sine."""
        return self.after_commands < self.rounding and self.after_state < 0.3


def redundant_signals(samples: Samples) -> list[str]:
    """Return states, or commands, that are exact combinations of each other; [] if none are."""
    rows = regression.spread(np.arange(len(samples.times)), 10 * _ROWS, stretches=10 * _ROWS)
    scaled = (samples.values[rows] - samples.values[rows].mean(axis=0)) / samples.scale
    for part in (slice(samples.n), slice(samples.n, None)):
        _, singular, directions = np.linalg.svd(scaled[:, part], full_matrices=False)
        if len(singular) > 1 and singular[-1] < _EXACT * singular[0]:
            involved = np.abs(directions[-1]) > 0.01
            return [name for name, yes in zip(samples.names[part], involved, strict=True) if yes]
    return []


def freedom(samples: Samples, j: int) -> Freedom:
    """Try to explain command j as that of a linear controller with limits and a little memory."""
    tried = [
        _freedom(samples, j, lags)
        for lags in (Lags(0, 0), Lags(1, 0), Lags(_CONTROLLER_LAGS, 0))
        if not lags.reach or len(samples.transitions(lags.reach)) > 5 * lags.size(samples)
    ]
    return next((result for result in tried if result.is_feedback), tried[-1])


def _freedom(samples: Samples, j: int, lags: Lags) -> Freedom:
    n, signal = samples.n, samples.n + j
    rows = _within_limits(samples, signal, lags)
    # Of a long log, take care to keep the few rows at which a command or a set point steps.
    jumps = np.abs(samples.values[rows, signal] - samples.values[rows - 1, signal])
    largest = rows[jumps > np.quantile(jumps, max(1 - _JUMPS / len(rows), 0))]
    rows = np.union1d(regression.spread(rows, _ROWS, stretches=_ROWS), largest)
    matrix = regression.design(samples, lags, rows)
    signals = np.array(lags.terms(n, samples.m))[:, 0]
    command, known = matrix[:, 1 + j], np.arange(samples.m, len(signals))

    weights, after_all = _explain(command, matrix, known)
    steps = np.array([_decimal_step(column) for column in samples.values[rows].T])
    steps[signal] = max(steps[signal], _level_step(samples.values[rows, signal]))
    errors = steps / samples.scale / np.sqrt(12)
    rounding = np.hypot(errors[signal], np.linalg.norm(weights * errors[signals[known]]))
    after_past = _explain(command, matrix, known[n:])[1]
    # No controller with memory puts out white noise, or large steps between constant stretches.
    white = after_past**2 > (0.98 - 4 * np.sqrt(2 * len(known)) / len(rows)) * command.var()
    moves = jumps[jumps > 0] / samples.scale[signal]
    stepped = 3 <= len(moves) <= 0.55 * len(jumps) and np.median(moves) > 0.7
    return Freedom(
        after_state=_explain(command, matrix, known[:n])[1],
        after_commands=_explain(command, matrix, known[signals[known] >= n])[1],
        after_past=after_past,
        after_all=after_all,
        rounding=float(np.clip(1.25 * rounding, _EXACT, _COARSEST)),
        is_random=bool(lags.reach and (white or stepped)),
    )


def effect_error(model: Model, j: int) -> float:
    """Return the standard error of command j's effect, as a part of that effect."""
    n = model.samples.n
    own = 1 + np.flatnonzero(model.signals == n + j)
    others = np.setdiff1d(np.arange(len(model.theta)), own)
    R = regression.triangle(model.triangle[:, [*others, *own, *range(-n, 0)]])
    # What the command explains once everything else has had its turn, in units of the noise.
    explained = np.linalg.solve(model.noise_root.T, R[len(others) : -n, -n:].T)
    return float(1 / np.sqrt(max((explained**2).sum() - explained.size, 1e-6)))


def _within_limits(samples: Samples, signal: int, lags: Lags) -> Indices:
    """Return the rows at which the command is not, and has not just been, at a limit."""
    rows, command = samples.transitions(lags.reach), samples.values[:, signal]
    # An extreme that is reached only once is no limit, and may be the log's one step.
    limits = [end for end in (command.min(), command.max()) if np.count_nonzero(command == end) > 1]
    limited = np.isin(command, limits)
    free = rows[~limited[rows[:, None] - np.arange(lags.reach + 1)].any(axis=1)]
    enough = len(free) > 5 * lags.size(samples) and len(np.unique(command[free])) >= _LEVELS
    return free if enough else rows


def _explain(command: Array, matrix: Array, terms: Indices) -> tuple[Array, float]:
    """Regress on a constant and the terms. Return their weights and the size of what is left."""
    regressors = matrix[:, [0, *(1 + terms)]]
    weights = np.linalg.lstsq(regressors, command, rcond=regression.FLOOR)[0]
    left = command - regressors @ weights
    return weights[1:].astype(float), float(np.sqrt(left @ left / max(len(left) - len(weights), 1)))


def _level_step(values: Array) -> float:
    """Return the step of a converter; 0 for a signal that only switches between a few levels."""
    steps = np.diff(np.unique(values))
    return float(np.quantile(steps, 0.1)) if len(steps) >= _LEVELS else 0.0


def _decimal_step(values: Array) -> float:
    """Return the last decimal place to which the larger values were written; 0 if very fine."""
    if len(np.unique(values)) < _LEVELS:
        return 0.0
    large = values[np.abs(values) >= np.quantile(np.abs(values), 0.7)]
    for step in 10.0 ** (np.floor(np.log10(np.std(values))) - np.arange(6)):
        if np.abs(large / step - np.round(large / step)).max() < 1e-3:
            return float(step)
    return 0.0
