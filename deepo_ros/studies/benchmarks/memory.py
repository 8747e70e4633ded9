"""How much memory a process holds."""

import subprocess

MOST_GROWTH_MB = 5.0


def resident_mb(pid: int) -> float:
    """Return the resident memory of a process."""
    return int(subprocess.check_output(["ps", "-o", "rss=", "-p", str(pid)])) * 1024 / 1e6
