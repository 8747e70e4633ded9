"""The guesses: a period for the loop, and for each joint the sizes of its errors and commands."""

import math
from dataclasses import dataclass, replace

from deepo_ros.core.settings.parameters import MAX_PERIOD
from deepo_ros.migration.loop import Axis, Loop
from deepo_ros.migration.urdf import Range

# A Python loop keeps up with the first of these. The last is enough for a servo's targets.
_SHORTEST_PERIOD, _USUAL_PERIOD, _SERVO_PERIOD = 0.005, 0.01, 0.02
# The period, as a fraction of the PID's shortest time constant.
_OF_TIME_CONSTANT = 0.1
# For a joint that takes velocities and has no gains, in 1/s.
_VELOCITY_KP = 5.0

# The error that means a fault, where no limit tells: in rad, m, and the units of the others.
_TURNING, _SLIDING, _SPEED, _EFFORT = 1.0, 0.25, 10.0, 10.0
# These are fractions of that error.
_ACCEPTED, _CLAMP, _WIDEST_CLAMP, _FALLBACK = 0.01, 0.1, 0.3, 0.5
# The time, in seconds, that turns an accepted error into an accepted rate of error.
_RATE_TIME = 0.02
# The speed of a usual move, in those errors a second.
_USUAL_SPEED = 2.0

# The command that R accepts, as a fraction of its limit; and as a multiple of the accepted error
# for a command in the same units.
_OF_LIMIT, _OF_ERROR = 0.3, 5.0
# The accepted command over the accepted error is between these multiples of kp. The learnt law may
# so be stiffer than the PID, but not absurdly so under a limit that someone made up.
_SOFTEST, _STIFFEST = 5.0, 30.0


@dataclass(frozen=True)
class Scales:
    """One joint's sizes. `axis` has the gains to use.

    Attributes:
        error, rate, effort: the error, its rate and the command that the cost accepts.
        clamp, fallback, stop: the errors for error_clamp, state_max and state_stop.
    """

    axis: Axis
    limits: Range
    error: float
    rate: float
    effort: float
    clamp: float
    fallback: float
    stop: float


def period(loop: Loop) -> float:
    """Return a whole number of joint_states' periods, no shorter than the PID's own."""
    wanted = _SERVO_PERIOD if loop.interface == "position" else _USUAL_PERIOD
    for axis in loop.axes:
        if loop.controlled == "position" and axis.kp:
            if loop.interface == "effort" and axis.kd:
                wanted = min(wanted, _OF_TIME_CONSTANT * axis.kd / axis.kp)
            elif loop.interface == "velocity":
                wanted = min(wanted, _OF_TIME_CONSTANT / axis.kp)
    wanted = max(wanted, _SHORTEST_PERIOD, min(1 / loop.rate, MAX_PERIOD) if loop.rate else 0.0)
    if not loop.manager_rate:
        return wanted
    # Rounded up from a quarter: 0.004 s is nearer to a stiff PID's need than 0.008 s is.
    return max(math.floor(wanted * loop.manager_rate + 0.7), 1) / loop.manager_rate


def scales(axis: Axis, loop: Loop) -> Scales:
    """Return the sizes that suit a joint of this loop."""
    axis = _with_feedback(axis, loop)
    size = _size(axis, loop)
    limits = _limits(axis, loop, size)
    reach, error = (limits[1] - limits[0]) / 2, _ACCEPTED * size
    if loop.interface == loop.controlled:
        effort = _OF_ERROR * max(axis.kp, 1.0) * error
    else:
        effort = min(_OF_LIMIT * reach, _STIFFEST * axis.kp * error or math.inf)
        error = min(error, effort / (_SOFTEST * axis.kp) if axis.kp else math.inf)
    clamp = _clamp(axis, loop, size, reach)
    fallback = max(_FALLBACK * size, clamp)
    stop = 2 * fallback
    if axis.wraps:
        # An error that wraps never passes pi.
        clamp, fallback, stop = min(clamp, 2.0), min(fallback, 2.0), min(stop, 3.0)
    return Scales(axis, limits, error, error / _RATE_TIME, effort, clamp, fallback, stop)


def _with_feedback(axis: Axis, loop: Loop) -> Axis:
    """Give a law to a joint that takes velocities and has none, since it would drift."""
    if axis.kp or axis.ki or (loop.controlled, loop.interface) != ("position", "velocity"):
        return axis
    return replace(axis, kp=_VELOCITY_KP, feedforward=axis.feedforward or float(loop.has_rates))


def _size(axis: Axis, loop: Loop) -> float:
    """Return an error of the controlled signal that can only be a fault."""
    half = (axis.travel[1] - axis.travel[0]) / 2
    if loop.controlled == "position":
        return min(half, _SLIDING) if axis.slides else _TURNING
    if loop.interface == loop.controlled:
        half = min(half, (axis.command[1] - axis.command[0]) / 2)
    usual = _SPEED if loop.controlled == "velocity" else _EFFORT
    return half if math.isfinite(half) else usual


def _limits(axis: Axis, loop: Loop, size: float) -> Range:
    """Fill in the limits that nothing states. Automatic probing needs them all."""
    if loop.interface == "position":
        # Too narrow a range would send a joint that starts outside it to the nearer end.
        most = math.tau * (2 if axis.wraps else 1)
    elif loop.interface == loop.controlled:
        most = 2 * size
    elif loop.interface == "velocity":
        most = 1.5 * _USUAL_SPEED * size
    else:
        # A speed is held by the integral, so a second of that counts too.
        gain = axis.kp + axis.ki * (loop.controlled != "position" or not axis.kp)
        most = size * (_FALLBACK * gain + abs(axis.feedforward)) or _EFFORT
    low, high = axis.command
    low = low if math.isfinite(low) else min(-rounded(most), high - rounded(most))
    return low, high if math.isfinite(high) else max(rounded(most), low + rounded(most))


def _clamp(axis: Axis, loop: Loop, size: float, reach: float) -> float:
    """Return a clamp that leaves the PID the error that it needs for its work."""
    if loop.controlled != "position":
        return _FALLBACK * size
    if loop.interface == "position" or not axis.kp:
        return _WIDEST_CLAMP * size
    if loop.interface == "effort":
        return min(max(reach / axis.kp, _CLAMP * size), _WIDEST_CLAMP * size)
    trailing = abs(1 - axis.feedforward) * min(reach, _USUAL_SPEED * size) / axis.kp
    return _CLAMP * size + trailing


def rounded(number: float) -> float:
    """Keep two digits, so that a guess looks like one."""
    return float(f"{number:.2g}")
