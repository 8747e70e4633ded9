"""Advice for the arguments and parameter files that rcl refuses before any node exists."""

import re
from pathlib import Path

_ADVICE = {
    "Value type 'bool'": (
        "ROS reads a bare y, n, on or off as true or false, so quote the entries: ['x', 'y']"
    ),
    "Sequence should be of same type": (
        "a ROS list holds one type, so write [1.0, 0.5] rather than [1, 0.5], or quote the "
        'whole list: "[1, 0.5]"'
    ),
    "Sequences cannot be key": 'ROS has no nested lists, so quote a matrix: "[[1, 0], [0, 1]]"',
    "No value at line": "a parameter has no value; give it one, or remove the line",
    "Cannot have a value before ros__parameters": (
        "parameters go under the node's name (or /** for any node) and then ros__parameters"
    ),
    "Will not support aliasing": "ROS has no YAML aliases, so write the value out",
    "Error parsing a event": (
        "the YAML is malformed here or just above; indent with spaces, close quotes and "
        'brackets, and quote a field that has brackets: ["position[elbow]"]'
    ),
    "Error opening YAML file": "the file does not exist or cannot be read",
}


def explain(message: str) -> str:
    """Turn the text of rcl's error into where the fault is and what to write instead."""
    advice = next((text for symptom, text in _ADVICE.items() if symptom in message), None)
    argument = re.search(r"'(--params-file|-p|--param) (.*?)'\. Error", message, re.DOTALL)
    if advice is None or argument is None:
        reason = re.sub(r", at \S+:\d+", "", message).strip()
        return f"ROS cannot start with these arguments: {reason}"
    line = re.search(r"line(?:_num)? (\d+)", message[argument.end() :])
    if argument[1] != "--params-file" or line is None:
        return f"{argument[2]}: {advice}"
    return f"{argument[2]}, line {line[1]}{_quote(argument[2], int(line[1]))}: {advice}"


def _quote(path: str, line: int) -> str:
    try:
        return f" ({Path(path).read_text(errors='replace').splitlines()[line - 1].strip()})"
    except (OSError, IndexError):
        return ""
