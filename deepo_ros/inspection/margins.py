"""Gain, phase and delay margins at the plant's input, one loop at a time with the others closed.

They are read from the sensitivity S = 1 / (1 + L) of each loop. Unlike L, it is finite all along
the unit circle, and its resonances are the closed loop's poles, which the contour resolves.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from deepo_ros.core.model.arx import Complex
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array

# Two crossings may lie between neighbouring points of the contour, so it is divided further.
_SUBDIVISIONS = 8
_ROUNDING = 1e-9


class Margins(NamedTuple):
    """The changes to one command's path at which a stable loop becomes unstable.

    Attributes:
        gain_down, gain_up: factors on the command; 0 and inf if there is no such limit.
        phase: degrees of lag or lead; inf if the loop's gain never crosses 1.
        delay: samples; inf likewise.
    """

    gain_down: float
    gain_up: float
    phase: float
    delay: float


def frequencies(loop: ClosedLoop) -> Array:
    """Return frequencies from 0 to pi, in radians per sample, that resolve every resonance."""
    coarse = np.abs(np.angle(loop.contour()))
    steps = np.linspace(0, len(coarse) - 1, _SUBDIVISIONS * (len(coarse) - 1) + 1)
    return np.interp(steps, np.arange(len(coarse)), coarse)


def loop_sensitivities(loop: ClosedLoop, angles: Array) -> Complex:
    """Return the diagonal of the input sensitivity, as frequencies x commands."""
    return np.einsum("kii->ki", loop.input_sensitivity(np.exp(1j * angles)))


def margins(loop: ClosedLoop) -> list[Margins]:
    """Return the margins of each command of a stable loop."""
    angles = frequencies(loop)
    return [_margins(loop, i, angles, S) for i, S in enumerate(loop_sensitivities(loop, angles).T)]


def _margins(loop: ClosedLoop, command: int, angles: Array, S: Complex) -> Margins:
    def at(angle: float) -> complex:
        return complex(loop_sensitivities(loop, np.array([angle]))[0, command])

    # 1 + kL is zero for k = S / (S - 1), which is a gain where S is real.
    real = [0.0, math.pi, *_roots(lambda angle: at(angle).imag, angles[1:-1], S.imag[1:-1])]
    factors = [s / (s - 1) for s in (at(angle).real for angle in real) if abs(s - 1) > _ROUNDING]
    # |L| is 1 where the real part of S is a half.
    crossovers = _roots(lambda angle: at(angle).real - 0.5, angles, S.real - 0.5)
    lags = [float(np.angle(1 - 1 / at(angle))) % math.tau for angle in crossovers]
    delays = [lag / angle for lag, angle in zip(lags, crossovers, strict=True)]
    if S[-1].real < 0.5:
        # |L| is above 1 at the Nyquist frequency, where one sample of delay turns its sign.
        delays.append(1.0)
    return Margins(
        gain_down=max((k for k in factors if _ROUNDING < k < 1), default=0.0),
        gain_up=min((k for k in factors if k > 1), default=math.inf),
        phase=math.degrees(min((min(lag, math.tau - lag) for lag in lags), default=math.inf)),
        delay=min(delays, default=math.inf),
    )


def _roots(function: Callable[[float], float], angles: Array, values: Array) -> list[float]:
    """Return a root in each interval over which `values` changes sign by more than rounding."""
    clear = np.abs(values) > _ROUNDING**1.5
    angles, values = angles[clear], values[clear]
    changes = np.flatnonzero(values[:-1] * values[1:] < 0)
    return [brentq(function, angles[k], angles[k + 1]) for k in changes]
