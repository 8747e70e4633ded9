"""The checkpoint file: versioned JSON, written atomically and checked whole when read.

A snapshot is a dictionary of numbers and arrays. docs/checkpoint.md describes its entries.
"""

import contextlib
import json
import os
import reprlib
import uuid
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.errors import CheckpointError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import LARGEST

FORMAT = "deepo_ros checkpoint"
VERSION = 1
_MOST_BYTES = 1 << 30


def identity(settings: Settings, signals: list[str] | None) -> dict[str, Any]:
    """Return what must be the same for a checkpoint's gain and data to mean the same."""
    return {
        "state_dim": settings.state_dim,
        "input_dim": settings.input_dim,
        "history": settings.history,
        "input_delay": settings.input_delay,
        "integrators": list(AugmentedState.of(settings).integrators),
        "learn_offset": settings.learn_offset,
        "signals": signals,
    }


def write(path: str | os.PathLike[str], snapshot: dict[str, Any]) -> None:
    """Replace the file at `path` in one step, or leave it as it was and raise CheckpointError."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}.tmp")
    content = {"format": FORMAT, "version": VERSION, **snapshot}
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with open(draft, "x", encoding="utf-8") as file:
            json.dump(content, file, default=list, allow_nan=False)
            file.write("\n")
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except (OSError, ValueError) as error:
        raise CheckpointError(f"cannot write the checkpoint {path}: {error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def read(path: Path, like: dict[str, Any]) -> dict[str, Any] | None:
    """Return the snapshot at `path`, or None if there is no file.

    `like` is a snapshot of the controller that is to resume, and gives every entry's shape.
    """
    try:
        if not path.exists():
            return None
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise ValueError("it is not a file of at most 1 GiB")
        try:
            content = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"it is damaged, or not JSON ({error})") from None
        return _snapshot(content, like)
    except (OSError, ValueError) as error:
        raise CheckpointError(
            f"cannot resume from the checkpoint {path}: {error}. The file is untouched; "
            "move it away or name another to start afresh"
        ) from None


def _snapshot(content: Any, like: dict[str, Any]) -> dict[str, Any]:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"it is not a {FORMAT}")
    if content.get("version") != VERSION:
        version = reprlib.repr(content.get("version"))
        raise ValueError(f"it has version {version}, and this release reads version {VERSION}")
    _compare(_entry(content, "controller"), like["controller"])
    shape = like["gain"].shape
    no_first_gain = _entry(content, "first_gain") is None
    return {
        "controller": content["controller"],
        "origin": _numbers(content, "origin", like["origin"].shape),
        "probing_faded": min(_amount(content, "probing_faded"), 1.0),
        "gain": _numbers(content, "gain", shape),
        "learner_gain": _numbers(content, "learner_gain", shape),
        "first_gain": None if no_first_gain else _numbers(content, "first_gain", shape),
        "samples": int(_amount(content, "samples")),
        "data": _covariances(_entry(content, "data"), like["data"]),
        "witness": _covariances(_entry(content, "witness"), like["witness"]),
    }


def _compare(saved: Any, ours: dict[str, Any]) -> None:
    signals = _entry(saved, "signals")
    if not isinstance(signals, list | None) or not all(isinstance(s, str) for s in signals or ()):
        raise ValueError("it is damaged: signals is not a list of names")
    for name, value in ours.items():
        theirs = _entry(saved, name)
        unnamed = name == "signals" and None in (theirs, value)
        if theirs != value and not unnamed:
            raise ValueError(f"it has {name} {str(theirs)[:300]}, and this controller {value}")


def _covariances(saved: Any, like: dict[str, Any]) -> dict[str, Any]:
    size = len(like["factor"])
    factor = _numbers(saved, "factor", (size, size))
    weight, squared = _amount(saved, "weight"), _amount(saved, "weight_squared")
    rows = _entry(saved, "window")
    if np.tril(factor, -1).any() or not weight * 1e-12 <= squared <= weight * (1 + 1e-9):
        raise ValueError("it is damaged: its factor and weights are not those of any data")
    if rows != []:
        rows = _numbers(saved, "window", (len(rows) if isinstance(rows, list) else 0, size))
    return {"factor": factor, "weight": weight, "weight_squared": squared, "window": rows}


def _entry(parent: Any, name: str) -> Any:
    if not isinstance(parent, dict) or name not in parent:
        raise ValueError(f"it is damaged: {name} is missing")
    return parent[name]


def _numbers(parent: Any, name: str, shape: tuple[int, ...]) -> Any:
    value = _entry(parent, name)
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        array = np.array(value, dtype=float)
        if array.shape == shape and (np.abs(array) <= LARGEST).all():
            return array
    raise ValueError(f"it is damaged: {name} is not finite numbers of shape {shape}")


def _amount(parent: Any, name: str) -> float:
    amount = float(_numbers(parent, name, ()))
    if amount < 0:
        raise ValueError(f"it is damaged: {name} is negative")
    return amount
