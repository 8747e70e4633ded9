"""A scenario's plant with what befalls a real robot: hands, overrides, friction and the like."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.dynamics import Dynamics, sampled
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.plant import noise_stream
from deepo_ros.sim.sensors import Sensors

HAND, OVERRIDE, FRICTION = "hand", "override", "friction"
RATE_LIMIT, SPIKE, PUSH = "rate limit", "spike", "push"

_HAND_DAMPING = 0.7


@dataclass(frozen=True)
class Mishap:
    """Lasts from the sample `start` until `end`. `entry` picks a signal, modulo their number.

    `size` is a hand's frequency in rad/s. For the others it is a share:
    of the fall's bound, by which an override moves the first measurement or a spike reads wrong;
    of the command's limit, for friction and for a rate limit's change in a sample;
    of the speed that Q calls acceptable, for a push.
    """

    kind: str
    start: int
    end: float
    size: float
    entry: int = 0

    def __str__(self) -> str:
        until = f" to {self.end:g}" if self.start + 1 < self.end < math.inf else ""
        return f"{self.kind} {self.size:.2g} at {self.start}{until}"


@dataclass(frozen=True)
class Body:
    """What a scenario's matrices do not say.

    Attributes:
        fall: for each measurement, the true error beyond which the robot has fallen.
        rubbing: for each input, the speed that its dry friction opposes, as a row over the state.
    """

    fall: Sequence[float]
    rubbing: Sequence[Sequence[float]] | None = None


class TroubledPlant:
    """A continuous plant, whose `state` is what its sensors give and `truth` what they measure."""

    def __init__(
        self, settings: PlantSettings, control: Settings, body: Body, mishaps: Sequence[Mishap]
    ) -> None:
        s = self._settings = settings
        self._control, self._body, self._mishaps = control, body, mishaps
        # A coordinate is a state whose derivative is another state, its speed.
        pure = (np.count_nonzero(s.A, axis=1) == 1) & (s.A.sum(axis=1) == 1)
        self._places = np.flatnonzero(pure)
        self._speeds = s.A[self._places].argmax(axis=1)
        self._free = self._dynamics(0.0)
        self._held = {m: self._dynamics(m.size) for m in mishaps if m.kind == HAND}
        self._anchors: dict[Mishap, Array] = {}
        self._x, self._applied = self._free.initial_state, np.zeros(s.input_dim)
        self._waiting = deque(np.zeros((s.actuator_delay, s.input_dim)))
        self._sensors, self._random = Sensors(s), noise_stream(s.seed)
        self.samples = 0
        self._measure()

    def step(self, command: Array, reference: Array) -> None:
        """Advance one sample. An override steers to some way off `reference`."""
        now, m = self._now(), self._settings.input_dim
        self._waiting.append(self._driven(command, reference, now))
        dynamics, pull, x = self._free, np.zeros(len(self._places)), self._x.copy()
        if hand := now.get(HAND):
            dynamics = self._held[hand]
            pull = hand.size**2 * self._anchors.setdefault(hand, x[self._places])
        if push := now.get(PUSH):
            speed = self._speeds[push.entry % len(self._speeds)]
            weights = self._settings.C.T @ self._settings.Q @ self._settings.C
            seen = weights.diagonal()[self._speeds]
            x[speed] += push.size / math.sqrt(weights[speed, speed] or seen.max())
        x = dynamics.A @ x + dynamics.B @ np.r_[self._waiting.popleft(), np.zeros(m), pull]
        if (friction := now.get(FRICTION)) and self._body.rubbing:
            # The force that would stop the joints within this sample, as far as friction can.
            effect = dynamics.B[:, m : 2 * m]
            speeds = np.array(self._body.rubbing) @ np.eye(len(self._settings.A), len(x))
            most = friction.size * self._control.command_span
            x += effect @ np.clip(-np.linalg.solve(speeds @ effect, speeds @ x), -most, most)
        self._x = x + self._free.noise_level * self._random.standard_normal(len(x))
        self.samples += 1
        self._measure()

    def _now(self) -> dict[str, Mishap]:
        return {m.kind: m for m in self._mishaps if m.start <= self.samples < m.end}

    def _driven(self, command: Array, reference: Array, now: dict[str, Mishap]) -> Array:
        """Return what the drive makes of a command, which the controller is not told."""
        c = self._control
        if (override := now.get(OVERRIDE)) and c.initial_gain is not None:
            error = self.state - reference
            error[0] -= override.size * self._body.fall[0]
            command = np.clip(c.initial_gain @ error, c.command_min, c.command_max)
        if limit := now.get(RATE_LIMIT):
            most = limit.size * c.command_span
            command = np.clip(command, self._applied - most, self._applied + most)
        self._applied = command
        return command

    def _dynamics(self, frequency: float) -> Dynamics:
        """Sample the plant under a hand. The inputs are commands, friction, and the hand's pull."""
        s = self._settings
        A = s.A.copy()
        A[self._speeds, self._places] -= frequency**2
        A[self._speeds, self._speeds] -= 2 * _HAND_DAMPING * frequency
        B = np.hstack([s.B, s.B, np.eye(len(A))[:, self._speeds]])
        lags = np.r_[s.actuator_lag, np.zeros(B.shape[1] - s.input_dim)]
        return sampled(A, B, replace(s, actuator_lag=lags))

    def _measure(self) -> None:
        self.truth = self._free.C @ self._x
        read = self.truth.copy()
        if spike := self._now().get(SPIKE):
            bounded = np.flatnonzero(np.isfinite(self._body.fall) & (self._settings.rate_of < 0))
            entry = bounded[spike.entry % len(bounded)]
            read[entry] += spike.size * self._body.fall[entry]
        self.state = self._sensors.measure(read)
