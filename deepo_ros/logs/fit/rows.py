"""A log's transitions as the rows that the controller's ARX model is fitted to."""

from collections.abc import Iterator

import numpy as np

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.settings.values import Array
from deepo_ros.logs.log import Indices, progress
from deepo_ros.logs.readers.sampling import Samples

_CHUNK_ROWS = 4096


def transitions(samples: Samples, layout: AugmentedState) -> Indices:
    """Return the samples that have a next one, and all the past of `layout`, without a gap."""
    return samples.transitions(layout.history + layout.delay)


def rows_at(samples: Samples, layout: AugmentedState, at: Indices) -> Array:
    """Return the rows [1, z, u, next state] at these samples, each signal less its mean."""
    n, width = samples.n, len(samples.names)
    signals, lags = np.hstack([layout.regressors, [np.arange(n), np.full(n, -1)]])
    # Built transposed, so that each column is one gather.
    columns = np.ones((1 + len(signals), len(at)))
    flat, starts = samples.values.ravel(), at * width
    for column, i, lag in zip(columns[1:], signals, lags, strict=True):
        column[:] = flat.take(starts + (i - lag * width)) - samples.mean[i]
    return columns.T


def scaled_rows_at(samples: Samples, layout: AugmentedState, at: Indices) -> Array:
    """Do as `rows_at`, with each signal in units of its standard deviation."""
    scale = np.r_[1, samples.scale[layout.regressors[0]], samples.scale[: samples.n]]
    return rows_at(samples, layout, at) / scale


def chunks(samples: Samples, layout: AugmentedState, at: Indices, task: str) -> Iterator[Array]:
    """Yield the rows a part at a time, so that memory stays small."""
    for start in progress(range(0, len(at), _CHUNK_ROWS), task):
        yield rows_at(samples, layout, at[start : start + _CHUNK_ROWS])


def spread(at: Indices, most: int, stretches: int = 50) -> Indices:
    """Return at most `most` of the indices, in stretches spread evenly over them all."""
    if len(at) <= most:
        return at
    length = most // stretches
    starts = np.linspace(0, len(at) - length, stretches).astype(int)
    return at[(starts[:, None] + np.arange(length)).ravel()]
