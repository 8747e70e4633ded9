"""Refusing a checkpoint that cannot be parsed in the memory that this process may take."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from deepo_ros.core.errors import CheckpointError

# The bytes, their text, and a Python object for each number.
_BYTES_PER_BYTE = 4
# What the machine has free, and a container's limit under each version of cgroups.
_LIMITS = (
    ("/proc/meminfo", r"MemAvailable: *(\d+)", 1024),
    ("/sys/fs/cgroup/memory.max", r"(\d+)", 1),
    ("/sys/fs/cgroup/memory/memory.limit_in_bytes", r"(\d+)", 1),
)


@contextmanager
def room_for(checkpoint: Path) -> Iterator[None]:
    """Raise CheckpointError before the file is read if it cannot fit, or else once it does not."""
    size = checkpoint.stat().st_size
    try:
        if not _can_take(_BYTES_PER_BYTE * size):
            raise MemoryError
        yield
    except MemoryError:
        raise CheckpointError(
            f"the checkpoint {checkpoint} is too large for the memory available: its "
            f"{size / 1e6:,.0f} MB take {_BYTES_PER_BYTE * size / 1e6:,.0f} MB or more to read. "
            "Inspect it on a larger machine; a shorter window makes a smaller file"
        ) from None


def _can_take(size: int) -> bool:
    for name, pattern, unit in _LIMITS:
        with suppress(OSError):
            limit = re.search(pattern, Path(name).read_text())
            if limit and int(limit[1]) * unit < size:
                return False
    try:
        # This touches no memory, but fails under a limit such as `ulimit -v`.
        mmap.mmap(-1, size + 1, access=mmap.ACCESS_COPY).close()
    except (OSError, OverflowError):
        return False
    return True
