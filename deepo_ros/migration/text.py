"""A design as YAML that ROS reads, in which every name from the user's files stays text."""

import json
import math
import re
import textwrap
from collections.abc import Iterator
from typing import Any

from deepo_ros.migration.design import GUESSED, Design, Line

WIDTH = 100
_MARGIN = " " * 4
# ROS reads these words as booleans or numbers, and other readers some of them as null.
_RESERVED = re.compile(r"y|n|yes|no|on|off|true|false|null|nan|inf|infinity", re.IGNORECASE)


def parameter_file(design: Design, origin: str, node: str, checkpoint: str) -> str:
    """Return the file for a `node` in any namespace. `origin` says what it was made from."""
    lines = [
        *comment(f"Written by deepo init for {origin}."),
        *comment(
            f"Check each line that is marked {GUESSED}. docs/init.md says how they are chosen."
        ),
        *comment("In a ROS list every number has the same type: write [1.0, 0.5], not [1, 0.5]."),
        *(text for note in design.notes for text in ("#", *comment(note))),
        f"/**/{node}:",
        "  ros__parameters:",
    ]
    opened = ""
    for line in design.lines:
        if line.comment:
            lines += ["", *comment(line.comment, _MARGIN)]
        group, _, name = line.name.rpartition(".")
        if group and group != opened:
            lines.append(f"{_MARGIN}{group}:")
        opened = group
        lines += _entry(line, f"{_MARGIN}{'  ' * bool(group)}{name}: ")
    lines += [
        "",
        f"{_MARGIN}# Uncomment to keep what is learnt from one run to the next.",
        f"{_MARGIN}# checkpoint: {scalar(checkpoint)}",
    ]
    return "\n".join(lines) + "\n"


def comment(text: str, margin: str = "") -> list[str]:
    """Return the lines of a comment."""
    return wrapped(text, f"{margin}# ", f"{margin}# ")


def wrapped(text: str, first: str = "", rest: str = "") -> list[str]:
    """Return the lines of a paragraph, each after its indent."""
    return textwrap.wrap(
        printable(text), WIDTH, initial_indent=first, subsequent_indent=rest,
        break_long_words=False, break_on_hyphens=False,
    )  # fmt: skip


def printable(text: str) -> str:
    """Replace what could end a line or steer a terminal."""
    return "".join(character if character.isprintable() else "?" for character in text)


def scalar(value: Any) -> str:
    """Return one value in a form that ROS and PyYAML read alike."""
    if isinstance(value, float):
        if math.isinf(value):
            return ".inf" if value > 0 else "-.inf"
        # Some readers take 1e-05, without a point, for text; ROS does so with 1e-320.
        text = repr(value if abs(value) > 1e-300 else 0.0)
        return text if "." in text else text.replace("e", ".0e")
    is_word = isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w/]*", value, re.ASCII)
    if is_word and not _RESERVED.fullmatch(value):
        return value
    return json.dumps(printable(value) if isinstance(value, str) else value, ensure_ascii=False)


def _entry(line: Line, start: str) -> Iterator[str]:
    mark = f"  # {printable(line.guessed)}" if line.guessed else ""
    if not isinstance(line.value, list):
        yield f"{start}{scalar(line.value)}{mark}"
        return
    entries = list(map(scalar, line.value))
    width = line.width or len(entries)
    rows = [", ".join(entries[i : i + width]) for i in range(0, len(entries), width)]
    whole = f"{start}[{', '.join(rows)}]{mark}"
    # A matrix keeps its rows.
    if len(whole) <= WIDTH and len(entries) <= 2 * width or len(rows) == 1:
        yield whole
        return
    for number, row in enumerate(rows):
        opening = f"{start}[" if number == 0 else " " * (len(start) + 1)
        yield f"{opening}{row}{']' if number == len(rows) - 1 else ','}{mark}"
