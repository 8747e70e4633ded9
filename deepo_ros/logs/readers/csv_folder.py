"""Reading signals from a folder with one table for each topic, as PX4's ulog2csv writes it."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from deepo_ros.logs.log import Log, LogError, Signal, refuse_oversize
from deepo_ros.logs.readers import columns
from deepo_ros.logs.readers.csv_file import header_of, read_table

_SUFFIXES = (".csv", ".tsv", ".txt", ".dat", ".lvm")
_ULOG_NAME = re.compile(r".+_\w+_\d+\.csv")


def tables_in(folder: Path) -> list[Path]:
    """Return the files of a folder that are named like tables."""
    files = (file for file in folder.iterdir() if file.suffix.lower() in _SUFFIXES)
    return sorted(file for file in files if file.is_file() and not file.name.startswith("."))


def read_folder(
    folder: Path,
    states: Sequence[str],
    commands: Sequence[str],
    time: str | None = None,
    time_unit: str | None = None,
    decimal: str | None = None,
) -> Log:
    """Read columns, named as COLUMN or FILE:COLUMN, from tables that share a clock."""
    names, notes = [*states, *commands], list[str]()
    headers = {}
    for file in tables_in(folder):
        with suppress(LogError):
            headers[file] = header_of(file, [name.rpartition(":")[2] for name in names])
    located = [_locate(name, headers) for name in names]
    files = list(dict.fromkeys(file for file, _ in located))
    from_ulog = all(_ULOG_NAME.fullmatch(f.name) and headers[f][0] == "timestamp" for f in files)
    doubtful_unit = "us" if from_ulog else None

    signals: dict[tuple[Path, str], Signal] = {}
    starts = {}
    for file in files:
        wanted = [column for source, column in located if source == file]
        try:
            log, starts[file] = read_table(
                file, wanted, [], time, time_unit, decimal, doubtful_unit
            )
            refuse_oversize(len(log.states[0].times), len(names))
            if not log.timed:
                raise LogError(
                    " ".join(["it has no clock to match the other files by.", *log.notes])
                )
        except LogError as error:
            raise LogError(f"{file.name}: {str(error).rstrip('.')}") from None
        notes += [note for note in log.notes if note not in notes]
        signals |= {(file, name): each for name, each in zip(wanted, log.states, strict=True)}

    first = min(starts.values())
    ordered = [
        replace(each, name=f"{file.stem}:{each.name}", times=each.times + (starts[file] - first))
        for file, column in located
        for each in [signals[file, column]]
    ]
    late, early = max(ordered, key=lambda s: s.times[0]), min(ordered, key=lambda s: s.times[-1])
    if late.times[0] > early.times[-1]:
        raise LogError(f"{early.name} ends before {late.name} starts; the files need one clock")
    return Log(ordered[: len(states)], ordered[len(states) :], notes=notes)


def _locate(name: str, headers: dict[Path, list[str]]) -> tuple[Path, str]:
    """Return the one file that has a column. FILE is any run of whole words from its name."""
    found = [(file, name) for file in headers if columns.matches(name, headers[file])]
    part, colon, column = name.rpartition(":")
    files = list(headers)
    if colon and not found:
        words = re.compile(rf"(?<![^\W_]){re.escape(part)}(?![^\W_])", re.IGNORECASE)
        files = [file for file in headers if words.search(file.name)]
        numbered = columns.is_position(column)
        found = [(f, column) for f in files if numbered or columns.matches(column, headers[f])]
        # vehicle_attitude is also a part of vehicle_attitude_setpoint.
        ending = re.compile(rf"{words.pattern}(_0)?(\.\w+)?$", re.IGNORECASE)
        found = [pair for pair in found if ending.search(pair[0].name)] or found
    if len(found) == 1:
        return found[0]
    if found:
        choices = " or ".join(f"{file.stem}:{column}" for file, column in found)
        raise LogError(f"{name!r} could mean {choices}; give one of these")
    if len(files) == 1:
        return files[0], column
    listed = columns.listing([f"{f.stem}:{c}" for f in files or headers for c in headers[f] if c])
    raise LogError(f"no table in it has {name!r}; the columns are {listed or 'none'}")
