"""Reading the chosen columns of a CSV file, however it was saved."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, Log, LogError, Signal, progress, refuse_oversize
from deepo_ros.logs.readers import clock, columns, formats, keyed, timeline
from deepo_ros.logs.readers.dialect import HEAD_BYTES, HEAD_LINES, Dialect, detect, encodings
from deepo_ros.logs.readers.records import MAX_LINE_BYTES, Parser, Row, read_rows

MAX_BYTES = 4_000_000_000
NO_CLOCK = "none"

_CHUNK = 2000


def read_csv(
    path: Path,
    states: Sequence[str],
    commands: Sequence[str],
    time: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Log:
    """Read the columns, given by name or by number from 1, or the keys of a table of keys.

    Without `time`, the clock is a column that rises like one, or is named like a time or a period.
    """
    return read_table(path, states, commands, time, time_unit, decimal)[0]


def read_table(
    path: Path,
    states: Sequence[str],
    commands: Sequence[str],
    time: str | None,
    time_unit: str | None,
    decimal: str | None,
    doubtful_unit: str | None = None,
) -> tuple[Log, float]:
    """Do as `read_csv`, and return too the clock's reading at time 0, in seconds.

    `doubtful_unit` is taken for a clock whose unit the file leaves open.
    """
    names, notes = [*states, *commands], list[str]()
    unclocked = time is not None and time.strip().lower() == NO_CLOCK
    given = [time] if time and not unclocked else []
    head = _head(path)
    lines = _count_lines(path, len(names))
    dialect, layout = _survey(path, head, names, given)
    if dialect.line and not dialect.headed:
        notes.append(f"The file has no header, and its rows start on line {dialect.line + 1}.")
    if layout:
        chosen, timing = list(layout[:2]), _find(given, dialect.header, notes) or [layout[2]]
        if unclocked:
            raise LogError("its rows hold one key each, which only their times can pair")
    else:
        chosen = _find(names + given, dialect.header, notes)
        chosen, timing = chosen[: len(names)], chosen[len(names) :]
        if time is None and (found := clock.find(dialect, chosen)) is not None:
            timing = [found]
    timing += clock.neighbours(dialect, timing[0], chosen) if timing else []

    rows = read_rows(path, dialect, chosen + timing)
    labels = [dialect.header[i] or f"column {i + 1}" for i in chosen + timing]
    if layout:
        keys = keyed.find_keys(read_rows(path, dialect, chosen), names, dialect.header)
        _refuse_repeats(keys, keys)
        rows, labels = keyed.widened(rows, keys), keys + labels[2:]
    parser = Parser(labels, len(names), dialect.separator, decimal)
    table = _numbers(rows, parser, lines, dialect)
    for k, label in enumerate(labels[: len(names) + 1]):
        if np.isnan(table[k]).all():
            advice = "; give --time none to count rows" if k == len(names) else ""
            raise LogError(f"the column {label!r} has no numbers{advice}")

    timed, values = None, table[: len(names)]
    if timing:
        first, *beside = (
            clock.Column(labels[k], table[k], parser.units[k] or dialect.unit(i))
            for k, i in enumerate(timing, len(names))
        )
        if parser.has_dates:
            first, beside, time_unit = replace(first, label="s"), [], "s"
        elif doubtful_unit and not (time_unit or first.unit):
            time_unit = doubtful_unit
            notes.append(f"Took {first.name!r} to be in {time_unit}; if not, give --time-unit.")
        timed = clock.read(first, beside, time_unit, bool(given or layout), notes)
    if not timed and time is None and (period := clock.stated_period(dialect, notes)):
        timed = np.arange(table.shape[1], dtype=np.float64) * period, "s"
    if timed:
        order, times, start = timeline.in_order(labels[: len(names) + 1][-1], timed[0], values)
        seconds = timeline.TIME_UNITS[timed[1]]
        order, times = _without_copies(values, order, times * seconds)
        start *= seconds
    else:
        order, start = np.arange(table.shape[1]), 0.0
        times = order.astype(float)
        if not unclocked:
            notes.append("Found no clock, so each row is one step; see --time.")
    signals = [_signal(labels[k], times, column[order]) for k, column in enumerate(values)]
    on_change = bool(layout) and _are_changes(signals)
    if not on_change:
        signals = [replace(s, times=timeline.refined(s.times, notes)) for s in signals]
    n = len(states)
    return Log(signals[:n], signals[n:], bool(timed), notes=notes, on_change=on_change), start


def header_of(path: Path, names: Sequence[str]) -> list[str]:
    """Return a file's headings, which need not include `names`, without reading all of it."""
    return _survey(path, _head(path), names, [])[0].header


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    # Zero bytes at the end are padding, which must not pass for UTF-16 or for binary data.
    head = head[: len(head.rstrip(b"\0")) + 3]
    formats.refuse_known_format(head)
    formats.refuse_json(head.decode(encodings(head)[0], "ignore"))
    return head


def _survey(
    path: Path, head: bytes, signals: Sequence[str], time: Sequence[str]
) -> tuple[Dialect, tuple[int, int, int] | None]:
    """Return how the file was saved, and its `keyed.layout` if it has one."""
    dialect = detect(head, [*signals, *time])
    named = [name for name in (*signals, *time) if not columns.is_position(name)]
    if dialect and all(columns.matches(name, dialect.header) for name in named):
        return dialect, None
    formats.refuse_binary(path, head, encodings(head)[0])
    if not any(map(columns.is_position, signals)):
        for reading in filter(None, (detect(head, []), dialect)):
            if layout := keyed.layout(reading, signals):
                return reading, layout
    if dialect is None and named:
        raise LogError(
            f"found no row of column names above rows of numbers in its first {HEAD_LINES} "
            "lines; it needs a header such as time,angle,torque, or give the columns by number, "
            "as in --time 1 --state 2 --command 3"
        )
    if dialect is None:
        raise LogError(f"found no rows of numbers in its first {HEAD_LINES} lines")
    return dialect, None


def _find(names: Sequence[str], header: Sequence[str], notes: list[str]) -> list[int]:
    chosen = [columns.find(name, header) for name in names]
    for name, i in zip(names, chosen, strict=True):
        if columns.is_position(name) and int(name) != i + 1:
            notes.append(f"Took {name} for the heading of column {i + 1}, not for a position.")
    _refuse_repeats(chosen, [header[i] for i in chosen])
    return chosen


def _refuse_repeats(chosen: Sequence[int | str], names: Sequence[str]) -> None:
    for each, name in zip(chosen, names, strict=True):
        if chosen.count(each) > 1:
            raise LogError(f"the column {name!r} is given twice")


def _numbers(rows: Iterator[Row], parser: Parser, lines: int, dialect: Dialect) -> Array:
    chunks = iter(lambda: list(islice(rows, _CHUNK)), [])
    parts = [parser.read(chunk) for chunk in progress(chunks, "reading", lines // _CHUNK + 1)]
    if not parts:
        raise LogError(f"it has no rows below the header on line {dialect.line}")
    return np.hstack(parts)


def _count_lines(path: Path, signals: int) -> int:
    if path.stat().st_size > MAX_BYTES:
        raise LogError(f"it is larger than the limit of {MAX_BYTES / 1e9:g} GB")
    lines = unfinished = 0
    with path.open("rb") as file:
        while block := file.read(MAX_LINE_BYTES):
            end = b"\n" if b"\n" in block else b"\r"
            # Zero bytes are padding, which is dropped as the lines are read.
            if unfinished + len(block.partition(end)[0].rstrip(b"\0")) > MAX_LINE_BYTES:
                raise LogError(
                    f"line {lines + 1} is longer than the limit of {MAX_LINE_BYTES / 1e6:g} MB; "
                    "a CSV file has one sample on each line"
                )
            unfinished = unfinished * (end not in block) + len(
                block.rpartition(end)[2].rstrip(b"\0")
            )
            lines += block.count(end)
            refuse_oversize(lines - 1, signals)
    return lines


def _without_copies(table: Array, order: Indices, times: Array) -> tuple[Indices, Array]:
    """Leave out the odd row that was written twice."""
    again = np.flatnonzero(np.diff(times) == 0) + 1
    now, before = table[:, order[again]], table[:, order[again - 1]]
    same = ((now == before) | np.isnan(now) & np.isnan(before)).all(axis=0)
    # Where most repeated times bring new values, the clock is coarse and the plant was at rest.
    copies = again[same] if same.sum() > 0.9 * len(same) else again[:0]
    return np.delete(order, copies), np.delete(times, copies)


def _signal(name: str, times: Array, values: Array) -> Signal:
    present = ~np.isnan(values)
    if not present.any():
        raise LogError(f"the column {name!r} has no number in a row that has a time")
    if not present.all():
        times, values = times[present], values[present]
    return Signal(name, times, values)


def _are_changes(signals: Sequence[Signal]) -> bool:
    """Say whether values were logged only as they changed: none repeats, and some are fewer."""
    counts = [len(signal.values) for signal in signals]
    return min(counts) < 0.95 * max(counts) and all(np.diff(s.values).all() for s in signals)
