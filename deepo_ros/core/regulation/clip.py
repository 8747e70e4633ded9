"""Clipping to bounds that come in no order."""

import numpy as np

from deepo_ros.core.settings.values import Array


def between(value: Array, one: Array, other: Array | float) -> Array:
    """Return the nearest to `value` that lies between the two bounds, entry by entry."""
    return np.minimum(np.maximum(value, np.minimum(one, other)), np.maximum(one, other))
