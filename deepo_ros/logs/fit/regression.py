"""Least squares on lagged samples, through triangular factors so that memory stays small.

Signals are centred and scaled to unit variance here, so that nothing depends on their units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular

from deepo_ros.core.algorithm.covariance import absorb
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, progress
from deepo_ros.logs.readers.sampling import Samples

FLOOR = 1e-7
"""Variations smaller than this part of a signal's own count as rounding."""

_CHUNK_ROWS = 4096


@dataclass(frozen=True)
class Lags:
    """The regressors of a model: a constant, the command, and the gain's columns in order."""

    history: int
    delay: int

    @property
    def reach(self) -> int:
        """How many samples back the model looks."""
        return self.history + self.delay

    def terms(self, n: int, m: int) -> list[tuple[int, int]]:
        """List each regressor after the constant as (signal, samples back)."""
        commands = [(n + j, k) for k in range(self.reach + 1) for j in range(m)]
        states = [(i, k) for k in range(self.history + 1) for i in range(n)]
        return commands[:m] + states + commands[m:]

    def size(self, samples: Samples) -> int:
        """Count the regressors, the constant included."""
        return 1 + samples.n * (self.history + 1) + samples.m * (self.reach + 1)


def design(samples: Samples, lags: Lags, rows: Indices) -> Array:
    """Return the regressors at `rows`, followed by the next states."""
    n, width = samples.n, len(samples.names)
    signal, back = np.array(lags.terms(n, samples.m) + [(i, -1) for i in range(n)]).T
    # Built transposed, so that each column is one gather and LAPACK needs no copy.
    columns = np.ones((1 + len(signal), len(rows)))
    flat, starts = samples.values.ravel(), rows * width
    for column, i, k in zip(columns[1:], signal, back, strict=True):
        column[:] = (flat.take(starts + (i - k * width)) - samples.mean[i]) / samples.scale[i]
    return columns.T


def chunks(samples: Samples, lags: Lags, rows: Indices, task: str) -> Iterator[Array]:
    """Yield the design matrix a part at a time."""
    for start in progress(range(0, len(rows), _CHUNK_ROWS), task):
        yield design(samples, lags, rows[start : start + _CHUNK_ROWS])


def triangle(matrix: Array) -> Array:
    """Return the square upper triangle R with RᵀR = AᵀA, for the matrix A."""
    return absorb(np.zeros((matrix.shape[1], matrix.shape[1])), matrix)


def factor(samples: Samples, lags: Lags, rows: Indices) -> Array:
    """Return the triangle of the design matrix, kept invertible where regressors repeat."""
    R = FLOOR * np.sqrt(len(rows)) * np.eye(lags.size(samples) + samples.n)
    for chunk in chunks(samples, lags, rows, "fitting"):
        R = absorb(R, chunk)
    return R


def rounding(rows: int) -> float:
    """Return the singular value below which a direction of so many scaled rows is rounding."""
    return 30 * FLOOR * rows**0.5


def coefficients(R: Array, n: int) -> Array:
    """Solve for the last n columns of a triangle from the others; one column each."""
    return solve_triangular(R[:-n, :-n], R[:-n, -n:], check_finite=False)


def residuals(matrix: Array, theta: Array) -> Array:
    """Return the errors of one-step prediction on a design matrix."""
    return matrix[:, len(theta) :] - matrix[:, : len(theta)] @ theta


def spread(rows: Indices, most: int, stretches: int = 50) -> Indices:
    """Return at most `most` of the rows, in stretches spread evenly over them all."""
    if len(rows) <= most:
        return rows
    length = most // stretches
    starts = np.linspace(0, len(rows) - length, stretches).astype(int)
    return rows[(starts[:, None] + np.arange(length)).ravel()]
