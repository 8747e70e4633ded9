"""Numbers, vectors and matrices, read from the forms in which people write them.

The readers raise ParameterError without the parameter's name, which `named` adds.
"""

import json
import math
import re
import reprlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from deepo_ros.core.errors import ParameterError

Array = NDArray[np.float64]

LARGEST = 1e100
"""No value may be larger, so that the product of two is still finite."""

_WORD = re.compile(r"[^\s,\[\]]+")
_YAML_INFINITY = re.compile(r"^([+-]?)\.inf$", re.IGNORECASE)
_ROUNDING = 1e-9


@contextmanager
def named(name: str, caught: type[Exception] = ParameterError) -> Iterator[None]:
    """Raise a `caught` error from inside as a ParameterError with `name` in front."""
    try:
        yield
    except caught as error:
        raise ParameterError(f"{name}: {error}") from None


def numbers(value: Any, infinite: bool = False) -> Array:
    """Read a number, a list or a list of rows, any part of which may be text."""
    nested = _nested(value, depth=0)
    try:
        if isinstance(nested, list) and len({np.shape(row) for row in nested}) > 1:
            raise ValueError
        array = np.array(nested, dtype=float)
    except ValueError:
        raise ParameterError("its rows have different lengths") from None
    usable = (np.abs(array) <= LARGEST) | (infinite & np.isinf(array))
    if not usable.all():
        raise ParameterError(
            f"expected finite numbers within ±{LARGEST:g}, got {array[~usable].flat[0]}"
        )
    return array


def number(
    value: Any, low: float = -math.inf, high: float = math.inf, above: float = -math.inf
) -> float:
    """Read one number, from `low` to `high` and strictly greater than `above`."""
    array = numbers(value)
    if array.size != 1:
        raise ParameterError(f"expected one number, got {array.size}")
    result = float(array.flat[0])
    if result <= above:
        raise ParameterError(f"must be above {above:g}, got {result:g}")
    if result < low:
        raise ParameterError(f"must be at least {low:g}, got {result:g}")
    if result > high:
        raise ParameterError(f"must be at most {high:g}, got {result:g}")
    return result


def integer(value: Any, low: float = 0, high: float = math.inf) -> int:
    """Read one whole number from `low` to `high`."""
    result = number(value, low, high)
    if not result.is_integer():
        raise ParameterError(f"expected a whole number, got {result:g}")
    # A float cannot hold every digit of a large seed.
    return value if isinstance(value, int) else int(result)


def flag(value: Any) -> bool:
    """Read true or false."""
    word = str(value).strip().lower()
    if word not in ("true", "false", "1", "0"):
        raise ParameterError(f"expected true or false, got {reprlib.repr(value)}")
    return word in ("true", "1")


def choice(value: Any, options: Sequence[str]) -> str:
    """Read one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise ParameterError(f"expected {' or '.join(options)}, got {reprlib.repr(value)}")
    return value


def vector(value: Any, size: int, low: float = -math.inf, infinite: bool = False) -> Array:
    """Read a per-channel value: one number for every channel, or a list of `size`."""
    array = numbers(value, infinite)
    if array.ndim == 0:
        array = np.full(size, array)
    if array.size != size or max(array.shape) != size:
        raise ParameterError(f"expected one number or a list of {size}, got {_shape(array)}")
    if (array < low).any():
        raise ParameterError(f"must be at least {low:g}, got {array.min():g}")
    return array.ravel()


def matrix(value: Any, rows: int, columns: int) -> Array:
    """Read a scalar (times I), a diagonal, all entries row by row, or a list of rows."""
    array = numbers(value)
    square = rows == columns
    if array.ndim == 0 and (square or array == 0):
        return np.eye(rows, columns) * array
    if array.shape in ((rows, columns), (rows * columns,)):
        return array.reshape(rows, columns)
    if square and array.shape == (rows,):
        return np.diag(array)
    short = f"one number, a diagonal of {rows}, " if square else ""
    raise ParameterError(
        f"expected a {rows} x {columns} matrix ({short}a list of {rows * columns} row by row, "
        f"or a list of rows), got {_shape(array)}"
    )


def weight(value: Any, size: int, definite: bool) -> Array:
    """Read a symmetric weight: positive definite, or semidefinite up to rounding."""
    W = matrix(value, size, size)
    # Judged with a unit diagonal, so that the units of the signals do not matter.
    scale = np.sqrt(np.abs(W.diagonal()))
    scale[scale < 1e-100] = max(scale.max(), 1e-100)
    if not definite:
        scale = np.maximum(scale, 1e-3 * scale.max())
    unit = W / np.outer(scale, scale)
    if np.abs(unit - unit.T).max() > _ROUNDING:
        raise ParameterError("must be symmetric")
    if np.linalg.eigvalsh(unit)[0] < (1e-14 if definite else -_ROUNDING):
        raise ParameterError(
            f"must be positive {'definite' if definite else 'semidefinite'}, "
            f"but has the eigenvalue {np.linalg.eigvalsh(W)[0]:.3g}"
        )
    return (W + W.T) / 2


def _nested(value: Any, depth: int) -> Any:
    if isinstance(value, str) and value.lstrip().startswith("["):
        quoted = _WORD.sub(lambda word: json.dumps(word.group().strip("'\"")), value)
        try:
            value = json.loads(quoted)
        except (ValueError, RecursionError):
            raise ParameterError(
                f"cannot read {reprlib.repr(value)} as a list: check its brackets and commas"
            ) from None
    elif hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, (list, tuple, range)):
        return _scalar(value)
    if depth == 2:
        raise ParameterError("lists may be nested two deep at most")
    return [_nested(item, depth + 1) for item in value]


def _scalar(value: Any) -> float:
    try:
        if isinstance(value, (bool, bytes)):
            raise TypeError
        return float(_YAML_INFINITY.sub(r"\1inf", value) if isinstance(value, str) else value)
    except OverflowError:
        raise ParameterError(f"expected finite numbers within ±{LARGEST:g}") from None
    except (TypeError, ValueError):
        raise ParameterError(f"expected a number, got {reprlib.repr(value)}") from None


def _shape(array: Array) -> str:
    if array.ndim == 2:
        return f"{array.shape[0]} x {array.shape[1]}"
    return f"a list of {array.size}" if array.ndim else "one number"
