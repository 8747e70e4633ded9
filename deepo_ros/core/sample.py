"""A sample that has been answered, as the supervisor and the probing see it."""

from typing import NamedTuple

from deepo_ros.core.regulation.transit import Transit
from deepo_ros.core.settings.values import Array


class Sample(NamedTuple):
    """One sample.

    Attributes:
        error: the true one, which no clamp has cut.
        deviation: the same from the law's own plan of the reference.
        led: the part of that which was planned, or is due to the user's law in a blend; or None.
        transit: how much of it the reference's motion explains.
        cut: what the limits added to the command.
        is_beyond: the error is beyond state_max.
        is_hushed: the user has stopped the probing for a while.
    """

    error: Array
    deviation: Array
    led: Array | None
    transit: Transit
    cut: Array
    is_beyond: bool
    is_hushed: bool
