"""Putting signals that were logged at different times into rows: a state and its command."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, Log, LogError, Signal, refuse_oversize

_EARLY = 0.1
"""A value logged less than this part of a period before or after a state goes with it."""

_NEIGHBOURS = 31
_LEAST_STEPS = 5


def align(log: Log, notes: list[str]) -> tuple[Array, Array, Array]:
    """Return when each row was logged, when it was measured, and its states and commands.

    The first state signal clocks the rows, as it clocks the node. A value that the log does
    not determine is NaN.
    """
    clock, held = log.states[0], log.on_change
    if not np.diff(clock.times).any():
        raise LogError(f"{clock.name!r} has no two samples at different times")
    if held:
        clock = _with_unchanged(log)
        notes.append(
            "The log has a value only where it changes. Each was held until the next, and the "
            f"period is the shortest usual interval of {clock.name}."
        )
    logged = clock.times
    measured = logged if clock.stamps is None else clock.stamps
    period = float(np.median(np.diff(np.unique(logged))))
    rows = np.arange(len(logged)) if held else _answered_rows(logged, log.commands[0])
    if len(rows) < len(logged):
        notes.append(
            f"The commands are slower than {clock.name}; the fit is at the rate of the commands."
        )
    table = [clock.values[rows]]
    table += [_newest(signal, logged[rows], period, held, notes) for signal in log.states[1:]]
    table += [_answers(signal, logged[rows], held) for signal in log.commands]
    return logged[rows], measured[rows], np.column_stack(table)


def _with_unchanged(log: Log) -> Signal:
    """Return the first state with the samples put back in which it had not changed."""
    state, others = log.states[0], log.states[1:] + log.commands
    # Only a coarse reading stays the same, and then it often moves by its least step too.
    # The gaps in a fine one are lost samples.
    changes, intervals = np.abs(np.diff(state.values)), np.diff(state.times)
    least = int(np.count_nonzero(changes < 1.5 * changes.min()))
    gaps = int(np.count_nonzero(intervals > 1.5 * _shortest(intervals)))
    if 2 * least < gaps or least < _LEAST_STEPS:
        return state
    in_step = [each.times for each in others if np.isin(each.times, state.times).mean() > 0.1]
    ticks = np.unique(np.concatenate([state.times, *in_step]))
    ticks = ticks[ticks >= state.times[0]]
    counts = np.maximum(np.round(np.diff(ticks) / _shortest(np.diff(ticks))), 1)
    refuse_oversize(int(counts.sum()), 1 + len(others))
    times = np.interp(np.arange(counts.sum() + 1), np.append(0, counts.cumsum()), ticks)
    return Signal(state.name, times, state.values[np.searchsorted(state.times, times, "right") - 1])


def _shortest(intervals: Array) -> float:
    """Return the shortest interval that is common, as a mean over its jitter."""
    forward = intervals[intervals > 0]
    return float(forward[forward < 1.5 * np.quantile(forward, 0.1)].mean())


def _slots(times: Array, command: Signal) -> Indices:
    """Return the row that each command answers, or -1 for one before the first row."""
    # At a steady rate, a command logged just before a state answers it: the recorder only got it
    # first. In lockstep, where the rate is not steady, that command caused the state.
    period = np.median(np.diff(times))
    steady = np.median(np.abs(np.diff(times) - period)) < _EARLY * period / 2
    return np.searchsorted(times, command.times + steady * _EARLY * period, side="right") - 1


def _answered_rows(times: Array, command: Signal) -> Indices:
    """Return all rows, unless a steady loop answered only every so many of them."""
    slots = np.unique(_slots(times, command))
    slots = slots[slots >= 0]
    steps = np.diff(slots)
    if len(steps) >= 50:
        usual = np.median(steps)
        if usual > 1 and np.mean(np.abs(steps - usual) <= max(1, 0.2 * usual)) > 0.9:
            return slots
    return np.arange(len(times))


def _newest(signal: Signal, times: Array, period: float, held: bool, notes: list[str]) -> Array:
    """Return a further state signal's newest value at each time, unless that is stale."""
    if np.array_equal(signal.times, times):
        return signal.values
    index = np.searchsorted(signal.times, times, side="right") - 1
    in_step = signal.times[index] == times
    if in_step.mean() > 0.5 and not held:
        return np.where(in_step, signal.values[index], np.nan)
    own_period = np.median(np.diff(signal.times)) if len(signal.times) > 1 else period
    index = np.searchsorted(signal.times, times + _EARLY * period, side="right") - 1
    age = times - signal.times[index]
    if np.mean(age < 0) > 0.5:
        notes.append(
            f"{signal.name} arrives just after the first state signal, so the node would use its "
            "previous value. Name the signal that arrives last first."
        )
    return np.where((index >= 0) & (held | (age < 1.5 * own_period)), signal.values[index], np.nan)


def _answers(command: Signal, times: Array, on_change: bool) -> Array:
    """Return the command that acted from each row to the next."""
    if np.array_equal(command.times, times):
        return command.values
    slots = _slots(times, command)
    inside = slots >= 0
    # A lost message changes the offset between the two counts permanently. If it changes only
    # briefly, the recorder fell behind on one topic, and the pairs in between are wrong.
    offset = slots - np.arange(len(slots))
    lasting = median_filter(offset, _NEIGHBOURS, mode="nearest")
    if not on_change and len(slots) > 1 and np.mean(np.diff(lasting) == 0) > 0.6:
        return _single_answers(command, times, slots, offset == lasting)
    # Commands that are faster, or are sent on change: each holds until the next.
    newest = np.searchsorted(slots, np.arange(len(times)), side="right") - 1
    held = np.where(newest >= 0, command.values[newest], np.nan)
    counts = np.bincount(slots[inside], minlength=len(times))
    sums = np.bincount(slots[inside], command.values[inside], minlength=len(times))
    return np.where(counts > 1, sums / np.maximum(counts, 1), held)


def _single_answers(
    command: Signal, times: Array, slots: Indices, settled: NDArray[np.bool_]
) -> Array:
    """Pair commands and states one to one, leaving NaN wherever the log lost track."""
    alone = np.bincount(slots + 1)[slots + 1] == 1
    sure = (slots >= 0) & ((alone & settled) | (command.times == times[slots]))
    answers = np.full(len(times), np.nan)
    answers[slots[sure]] = command.values[sure]
    return answers
