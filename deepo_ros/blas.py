"""One BLAS thread for this package's executables. Importing the library changes nothing."""

import os

_VARIABLES = (
    "OPENBLAS_NUM_THREADS",
    "OMP_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
ONE_THREAD = dict.fromkeys(_VARIABLES, "1")


def use_one_thread() -> None:
    """Limit BLAS to one thread. It reads the limit once, so call this before importing numpy.

    On matrices this small, waking other threads costs more than they save, and their spinning
    takes cores from the rest of the robot.
    """
    os.environ.update(ONE_THREAD)
