"""A JSON file of benchmark plants."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.parameters import MAX_INPUTS, MAX_STATES
from deepo_ros.core.settings.values import Array


@dataclass(frozen=True)
class Plant:
    """x+ = Ax + Bu, and the weights of its cost."""

    name: str
    A: Array
    B: Array
    Q: Array
    R: Array


def read_plants(path: Path) -> list[Plant]:
    """Read a list of objects with A and B as rows, and optionally name, Q and R.

    A plant keeps its own weights if its Q is positive definite; otherwise both are I.
    """
    with values.named(str(path)):
        try:
            entries = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise ParameterError(f"is not JSON ({error})") from None
        if not isinstance(entries, list) or not entries:
            raise ParameterError("expected a list of plants, each an object with A and B")
        return [_plant(entry, f"plant {index}") for index, entry in enumerate(entries)]


def _plant(entry: Any, place: str) -> Plant:
    if not isinstance(entry, dict) or not {"A", "B"} <= entry.keys():
        raise ParameterError(f"{place}: expected an object with A and B")
    name = str(entry.get("name", place))
    with values.named(f"{name}: B"):
        B = values.numbers(entry["B"])
        if B.ndim != 2 or not (0 < len(B) <= MAX_STATES and 0 < B.shape[1] <= MAX_INPUTS):
            raise ParameterError(f"expected up to {MAX_STATES} rows of up to {MAX_INPUTS} numbers")
    n, m = B.shape
    with values.named(f"{name}: A"):
        A = values.matrix(entry["A"], n, n)
    with values.named(f"{name}: Q"):
        Q = values.matrix(1 if entry.get("Q") is None else entry["Q"], n, n)
    try:
        Q = values.weight(Q, n, definite=True)
    except ParameterError:
        return Plant(name, A, B, np.eye(n), np.eye(m))
    with values.named(f"{name}: R"):
        R = values.weight(1 if entry.get("R") is None else entry["R"], m, definite=True)
    return Plant(name, A, B, Q, R)
