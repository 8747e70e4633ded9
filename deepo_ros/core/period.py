"""Which intervals count as one sample period, and so may be learnt from."""

from typing import Any

TOLERANCE = 0.4
"""In a running loop, an interval is one period if it is within this fraction of one."""

# A log's times also hold the recorder's delays and rounding, which the plant never felt.
_LOGGED_TOLERANCE, _JITTERS, _ROUNDING = 0.5, 3.0, 1e-6


def logged_tolerance(jitter: float) -> float:
    """Return the tolerance for a log whose intervals have this relative standard deviation."""
    return max(_LOGGED_TOLERANCE, _JITTERS * jitter) + _ROUNDING


def is_one_period(periods: Any, tolerance: float = TOLERANCE) -> Any:
    """Tell whether an interval, or each of an array of them, given in periods, counts as one."""
    return abs(periods - 1) <= tolerance
