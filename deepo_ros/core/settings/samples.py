"""Checks on samples as they come in. They run at every step, so they are cheap."""

from typing import Any

import numpy as np
from scipy.linalg.blas import dasum

from deepo_ros.core.errors import SampleError
from deepo_ros.core.settings.values import Array

# Beyond this the products in a step would overflow.
_LARGEST = 1e60


def is_usable(values: Array) -> bool:
    """Tell whether a flat array is finite and far from overflow."""
    return bool(dasum(values) < _LARGEST)


def read_sample(name: str, value: Any, size: int) -> Array:
    """Return one sample as a flat array, or raise SampleError."""
    sample = _floats(name, value)
    if sample.shape != (size,):
        if sample.size != size or sample.squeeze().ndim > 1:
            raise SampleError(f"{name} must have {size} entries, got shape {sample.shape}")
        sample = sample.ravel()
    if not is_usable(sample):
        index = int(np.abs(sample).argmax())
        raise SampleError(
            f"{name} must be finite and below {_LARGEST:g}, but entry {index} is {sample[index]}"
        )
    return sample


def read_samples(name: str, value: Any, size: int) -> Array:
    """Return one sample or many as rows, or raise SampleError."""
    samples = _floats(name, value)
    if size == 1 and samples.ndim == 1:
        samples = samples[:, None]
    if samples.ndim < 2 or samples.shape == (size, 1):
        return read_sample(name, samples, size)[None]
    if samples.shape[1:] != (size,):
        raise SampleError(
            f"{name} must have one sample a row and {size} columns, got shape {samples.shape}"
        )
    if samples.size and not is_usable(samples.ravel()):
        row = int(np.abs(samples).max(axis=1).argmax())
        read_sample(f"row {row} of {name}", samples[row], size)
    return samples


def _floats(name: str, value: Any) -> Array:
    try:
        return np.asarray(value, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise SampleError(f"{name} must be an array of numbers: {error}") from None
