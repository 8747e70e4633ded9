"""One core for the processes under test."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

from deepo_ros.core.errors import DeePOError


@contextmanager
def on_cores(tested: bool) -> Iterator[None]:
    """Keep this thread, and all that it starts, on the last core; or else on the others, if any."""
    if not hasattr(os, "sched_setaffinity"):
        raise DeePOError("this system cannot pin a process to a core: use --case random")
    allowed = os.sched_getaffinity(0)
    last = {max(allowed)}
    os.sched_setaffinity(0, last if tested else allowed - last or last)
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)
