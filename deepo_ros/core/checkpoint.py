"""The checkpoint file: versioned JSON, written atomically and checked whole when read.

A snapshot is a dictionary of numbers and arrays. docs/checkpoint.md describes its entries.
"""

import contextlib
import json
import os
import reprlib
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.covariance import triangle
from deepo_ros.core.errors import CheckpointError
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.nested import by_age
from deepo_ros.core.settings.parameters import MAX_LAGS
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import LARGEST

FORMAT = "deepo_ros checkpoint"
VERSION = 2
# The longest window of the widest rows takes 2 GB.
_MOST_BYTES = 4 << 30
_MOST_BLOCKS = 64
_MEASURED = ("error_rms", "initial_error_rms", "usual_spread")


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
            file.writelines(_encoded(content))
            file.write("\n")
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except (OSError, ValueError) as error:
        raise CheckpointError(f"cannot write the checkpoint {path}: {error}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _encoded(value: Any) -> Iterator[str]:
    """Yield JSON a row at a time, which is quick and needs little memory."""
    if isinstance(value, dict):
        for k, (key, entry) in enumerate(value.items()):
            yield f"{', ' if k else '{'}{json.dumps(key)}: "
            yield from _encoded(entry)
        yield "}"
    elif isinstance(value, list | np.ndarray) and len(value) and not np.isscalar(value[0]):
        for k, entry in enumerate(value):
            yield ", " if k else "["
            yield from _encoded(entry)
        yield "]"
    else:
        yield json.dumps(value, default=lambda array: array.tolist(), allow_nan=False)


def read(path: Path, settings: Settings, signals: list[str] | None) -> dict[str, Any] | None:
    """Return the snapshot at `path` in the present version, or None if there is no file."""
    try:
        if not path.exists():
            return None
        if not path.is_file() or path.stat().st_size > _MOST_BYTES:
            raise ValueError("it is not a file of at most 4 GiB")
        try:
            content = json.loads(path.read_bytes())
        except (ValueError, RecursionError) as error:
            raise ValueError(f"it is damaged, or not JSON ({error})") from None
        return _snapshot(content, settings, signals)
    except (OSError, ValueError) as error:
        raise CheckpointError(
            f"cannot resume from the checkpoint {path}: {error}. The file is untouched; "
            "move it away or name another to start afresh"
        ) from None


def _snapshot(content: Any, settings: Settings, signals: list[str] | None) -> dict[str, Any]:
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ValueError(f"it is not a {FORMAT}")
    version = content.get("version")
    if version not in (1, VERSION):
        raise ValueError(
            f"it has version {reprlib.repr(version)}, and this release reads 1 to {VERSION}"
        )
    _compare(_entry(content, "controller"), identity(settings, signals))
    layout, centred = AugmentedState.of(settings), settings.learn_offset
    auto = settings.history == "auto"
    if version == 1:
        content = _migrated(content, layout, centred)
    witness, inherited = (
        _nested(_entry(content, name), layout, centred) for name in ("witness", "inherited_witness")
    )
    most = MAX_LAGS if auto else layout.history
    gains = {
        name: _gain(content, name, layout, most)
        for name in ("gain", "learner_gain", "trusted_gain")
    }
    no_first_gain = _entry(content, "first_gain") is None
    data = _entry(content, "data")
    return {
        "controller": content["controller"],
        "origin": _numbers(content, "origin", (layout.n + layout.m,)),
        "probing_faded": min(_amount(content, "probing_faded"), 1.0),
        "probing": _probing(content.get("probing"), layout.m),
        "feedforward_share": min(
            _amount({"feedforward_share": 0, **content}, "feedforward_share"), 1.0
        ),
        **gains,
        "first_gain": None if no_first_gain else _gain(content, "first_gain", layout, most),
        "caution": max(_amount(content, "caution"), 1.0),
        "fallback": content.get("fallback") is True,
        "samples": int(_amount(content, "samples")),
        "data_samples": int(_amount({"data_samples": 0, **content}, "data_samples")),
        **{name: _sizes(content, name, layout.n) for name in _MEASURED},
        "data": None if auto and data is None else _covariances(data, _width(layout, centred)),
        "witness": witness,
        "inherited_witness": inherited,
    }


def _migrated(content: dict[str, Any], layout: AugmentedState, centred: bool) -> dict[str, Any]:
    """Return a file of version 1 as one of version 2.

    Its longer model has the learner's own regressors first, and then one or two older samples.
    Those are already in order of age.
    """
    history = layout.history + (2 if layout.n + layout.m <= 40 else 1)
    size = _width(layout.with_history(history), centred)
    block = _covariances(_entry(content, "witness"), size)
    own = by_age(layout, centred)[: -layout.n]
    block["factor"] = triangle(block["factor"][:, np.r_[own, len(own) : size]])
    inherited = {"history": history, "blocks": [{**block, "rows": block["weight"]}], "waiting": []}
    added = {"trusted_gain": _entry(content, "gain"), "caution": 1, "inherited_witness": inherited}
    return {**content, **added, "witness": None}


def _probing(saved: Any, inputs: int) -> dict[str, Any] | None:
    if saved is None:
        return None
    level, objective = np.abs(_numbers(saved, "level", (inputs,))), _entry(saved, "converged_for")
    if objective is not None:
        size = len(objective) if isinstance(objective, list) else 0
        objective = _numbers(saved, "converged_for", (size,))
    return {"level": level, "converged_for": objective}


def _sizes(content: dict[str, Any], name: str, states: int) -> Any:
    """Return an optional entry that has one size for each state, or None."""
    return None if content.get(name) is None else np.abs(_numbers(content, name, (states,)))


def _width(layout: AugmentedState, centred: bool) -> int:
    return centred + layout.signals + layout.m + layout.n


def _gain(content: Any, name: str, layout: AugmentedState, most_history: int) -> Any:
    rows = _entry(content, name)
    if isinstance(rows, list) and rows and isinstance(rows[0], list):
        history = layout.with_columns(len(rows[0])).history
        layout = layout.with_history(min(max(history, layout.history), most_history))
    return _numbers(content, name, (layout.m, layout.columns))


def _nested(saved: Any, layout: AugmentedState, centred: bool) -> dict[str, Any] | None:
    if saved is None:
        return None
    history, blocks = int(_amount(saved, "history")), _entry(saved, "blocks")
    if not layout.history < history <= MAX_LAGS + 2:
        raise ValueError(f"it is damaged: the longer model's history is {history}")
    if not isinstance(blocks, list) or len(blocks) > _MOST_BLOCKS:
        raise ValueError("it is damaged: blocks is not a short list")
    size = _width(layout.with_history(history), centred)
    return {
        "history": history,
        "blocks": [{**_covariances(b, size), "rows": int(_amount(b, "rows"))} for b in blocks],
        "waiting": _rows(saved, "waiting", size),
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


def _covariances(saved: Any, size: int) -> dict[str, Any]:
    factor = _numbers(saved, "factor", (size, size))
    weight, squared = _amount(saved, "weight"), _amount(saved, "weight_squared")
    if np.tril(factor, -1).any() or not weight * 1e-12 <= squared <= weight * (1 + 1e-9):
        raise ValueError("it is damaged: its factor and weights are not those of any data")
    window = _rows(saved, "window", size)
    return {"factor": factor, "weight": weight, "weight_squared": squared, "window": window}


def _rows(parent: Any, name: str, size: int) -> Any:
    rows = _entry(parent, name)
    return (
        rows
        if rows == []
        else _numbers(parent, name, (len(rows) if isinstance(rows, list) else 0, size))
    )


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
