"""How much memory a process holds."""

import math
import subprocess

MOST_GROWTH_MB = 4.0


def resident_mb(pid: int) -> float:
    """Return the resident memory of a process."""
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) * 1024 / 1e6


def growth_mb(readings: list[float]) -> float:
    """Return how far evenly spaced readings rise above their peak in the first fifth.

    The identification's work arrays come and go, and reach their full size only after some
    thousands of samples. So no single early reading can serve as the baseline.
    """
    return max(readings) - max(readings[: math.ceil(len(readings) / 5)])
