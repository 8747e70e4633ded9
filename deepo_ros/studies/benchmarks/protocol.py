"""One run of one method on one benchmark plant, judged on the true plant."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.lqr import lqr_gain
from deepo_ros.core.controller import Controller
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.optimum import Optimum
from deepo_ros.sim.plant import LinearPlant
from deepo_ros.studies.benchmarks.baselines import PeriodicRiccati, RejectingDeePO, Unguarded
from deepo_ros.studies.benchmarks.plants_file import Plant
from deepo_ros.studies.indirect import IndirectLQR

METHODS = {
    "paper": "the paper's step, η = 0.01, rejected if unstable on the data",
    "riccati": "least squares and a Riccati solve at every sample",
    "riccati_periodic": (
        f"a Riccati solve after {PeriodicRiccati.WAIT} samples, "
        f"then every {PeriodicRiccati.INTERVAL}"
    ),
    "unguarded": "`gradient`, `guard: false`",
    "gradient": "`gradient`, guarded",
    "gauss_newton": "`gauss_newton`, guarded",
    "auto": "`history: auto`, guarded",
}

_CONTROLLERS: dict[str, dict[str, Any]] = {
    "unguarded": {"guard": False},
    "gradient": {"direction": "gradient"},
    "gauss_newton": {"direction": "gauss_newton"},
    "auto": {"history": "auto"},
}
_PROCESS_NOISE = 0.01
_DIVERGED = 1e30


@dataclass(frozen=True)
class Protocol:
    """Probing is 1. Process noise is 0.01, and `sensor_noise` any, times the norm of B.

    A run starts from the LQR gain for `start` times R. The methods are not told of `delay`.
    """

    samples: int = 1000
    start: float = 100.0
    sensor_noise: float = 0.0
    delay: int = 0


@dataclass(frozen=True)
class Outcome:
    """The true cost of the gain in use: at the start, at its worst and at the end; and C*.

    A cost is that under unit noise on the plant's own states, whatever history the gain has.
    """

    start: float
    worst: float
    end: float
    optimal: float

    @property
    def gap(self) -> float:
        return self.end / self.optimal - 1


def run_once(plant: Plant, method: str, seed: int, protocol: Protocol) -> Outcome | None:
    """Return what happened, or None if the starting gain does not stabilise the delayed plant."""
    n = len(plant.A)
    truth = Optimum.of(plant.A, plant.B, Q=plant.Q, R=plant.R, actuator_delay=protocol.delay)
    gain = lqr_gain(plant.A, plant.B, plant.Q, protocol.start * plant.R)
    start = worst = end = truth.cost(gain)
    if start == math.inf:
        return None
    scale = float(np.linalg.norm(plant.B, 2))
    real = LinearPlant(plant.A, plant.B, _PROCESS_NOISE * scale, seed=seed, delay=protocol.delay)
    sensor = np.random.default_rng([seed, 1])
    controller = _controller(plant, method, gain, seed)
    with warnings.catch_warnings():
        # The baselines' solvers complain of the matrices that they meet as the state diverges.
        warnings.simplefilter("ignore")
        for _ in range(protocol.samples):
            error = protocol.sensor_noise * scale * sensor.standard_normal(n)
            state = real.step(controller.step(real.state + error))
            if controller.gain is not gain:
                gain = controller.gain
                worst = max(worst, end := truth.cost(gain))
            if not np.abs(state).max() < _DIVERGED * scale:
                worst = end = math.inf
                break
    return Outcome(start, worst, end, truth.least)


def _controller(plant: Plant, method: str, gain: Array, seed: int) -> Controller | Unguarded:
    if method == "paper":
        return Unguarded(RejectingDeePO(plant.Q, plant.R, gain, step_size=0.01), seed)
    if method == "riccati":
        return Unguarded(IndirectLQR(plant.Q, plant.R, gain), seed)
    if method == "riccati_periodic":
        return Unguarded(PeriodicRiccati(plant.Q, plant.R, gain), seed)
    m, n = gain.shape
    return Controller(
        state_dim=n,
        input_dim=m,
        Q=plant.Q,
        R=plant.R,
        initial_gain=gain,
        probing_std=1,
        seed=seed,
        **_CONTROLLERS[method],
    )
