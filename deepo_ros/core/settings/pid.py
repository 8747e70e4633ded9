"""A PID for each input, as the initial gain and the weights of its integrators.

Input j acts on state j, and its derivative term on state m + j. The integral is the period times
the sum of the earlier errors. `s` has the parameters that were read so far as attributes.
"""

from typing import Any

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.values import Array

# A longer integral time than this, in seconds, would leave the learnt law a mode too slow to place.
# A loop that is sampled slowly may still have a hundred samples.
_LONGEST_TIME, _FEWEST_SAMPLES = 5.0, 100

PID = ("kp", "ki", "kd")


def has_pid(s: Any) -> bool:
    """Tell whether any of the three gains was given."""
    return any(getattr(s, name) is not None for name in PID)


def read_kp(value: Any, s: Any) -> Array:
    return _gains(value, s, 0, "input j acts on state j")


def read_ki(value: Any, s: Any) -> Array:
    gains = read_kp(value, s)
    if gains.any() and not s.sample_period:
        raise ParameterError("is per second, so it needs a sample_period above 0")
    return gains


def read_kd(value: Any, s: Any) -> Array:
    rule = f"input j acts on the rate in state {s.input_dim} + j, after all the positions"
    return _gains(value, s, s.input_dim, rule)


def integral_weight(s: Any) -> Array:
    """Return the weight for each state that keeps the PID's integral time; 0 where ki is.

    The integral over kp / ki seconds then costs as much as the error itself. Where kp or Q is 0
    there is no such measure, and it costs as much as the command that it makes.
    """
    weights = np.zeros(s.state_dim)
    for j in np.flatnonzero(_or_zeros(s.ki, s)):
        kp, per_sample = _or_zeros(s.kp, s)[j], s.ki[j] * s.sample_period
        if kp > 0 and s.Q[j, j] > 0:
            # No integral time is shorter than a sample.
            longest = max(_LONGEST_TIME / s.sample_period, _FEWEST_SAMPLES)
            rate = max(per_sample / max(kp, per_sample), 1 / longest)
            root = np.sqrt(s.Q[j, j]) * rate
        else:
            root = np.sqrt(s.R[j, j]) * per_sample
        weights[j] = min(np.clip(root, 1e-100, 1e100) ** 2, values.LARGEST)
    return weights


def gain(s: Any, columns: int) -> Array:
    """Return the PID as the K of u = Kz, for a z of `columns` entries that ends with the sums."""
    m, integrated = s.input_dim, np.flatnonzero(s.integral_weight).tolist()
    K = np.zeros((m, columns))
    for j in np.flatnonzero(_or_zeros(s.kp, s)):
        K[j, j] = -s.kp[j]
    for j in np.flatnonzero(_or_zeros(s.kd, s)):
        K[j, m + j] = -s.kd[j]
    for j in np.flatnonzero(_or_zeros(s.ki, s)):
        K[j, integrated.index(int(j)) - len(integrated)] = -s.ki[j] * s.sample_period
    return K


def _or_zeros(gains: Array | None, s: Any) -> Array:
    return np.zeros(s.input_dim) if gains is None else gains


def _gains(value: Any, s: Any, first_state: int, rule: str) -> Array:
    gains = values.vector(value, s.input_dim)
    if (gains < 0).any():
        raise ParameterError(
            f"takes a PID's usual positive sign, got {gains.min():g}. For a plant that a positive "
            "command moves backwards, give initial_gain instead"
        )
    needed = first_state + np.flatnonzero(gains).max(initial=-first_state) + 1
    if needed > s.state_dim:
        raise ParameterError(f"{rule}, which takes {needed} states, but state_dim is {s.state_dim}")
    return gains
