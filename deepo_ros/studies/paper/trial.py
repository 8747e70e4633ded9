"""One trial as the paper runs it: a batch in open loop, then u = Kx + v and one update a sample."""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from deepo_ros.core.algorithm.deepo import DeePO
from deepo_ros.core.algorithm.lqr import lqr_cost, lqr_gain, spectral_radius
from deepo_ros.core.errors import StabilizationError
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.plant import LinearPlant
from deepo_ros.sim.scenario import load_scenario
from deepo_ros.studies.indirect import IndirectLQR
from deepo_ros.studies.parallel import parallel_map
from deepo_ros.studies.plain import PlainDeePO

OFFLINE_SAMPLES = 8
STEP_SIZE = 0.01

FIXED, AUTO, INDIRECT = f"DeePO, η = {STEP_SIZE}", "DeePO, auto step", "indirect"
PLAIN = f"η = {STEP_SIZE}, never halved"
COMPARED = (FIXED, AUTO, INDIRECT)

_LEARNERS: dict[str, Callable[..., DeePO | IndirectLQR | PlainDeePO]] = {
    FIXED: partial(DeePO, step_size=STEP_SIZE),
    AUTO: DeePO,
    INDIRECT: IndirectLQR,
    PLAIN: partial(PlainDeePO, step_size=STEP_SIZE),
}


@dataclass(frozen=True)
class Plan:
    """The seed of each trial, and how many processes share them (None: one per core)."""

    seeds: range
    workers: int | None = None

    def repeat(self, label: str, measure: Callable[..., Any], *arguments: Any) -> Array:
        """Return `measure(*arguments, seed)` for every seed, with the trials on the last axis."""
        jobs = [(*arguments, seed) for seed in self.seeds]
        return np.stack(parallel_map(measure, jobs, label, self.workers), axis=-1)


@dataclass(frozen=True, eq=False)
class Problem:
    """A plant with its noise and weights, and the truth by which gains are judged."""

    A: Array
    B: Array
    Q: Array
    R: Array
    noise_level: float | Array
    noise: str = "gaussian"

    @classmethod
    def of(cls, scenario: str) -> "Problem":
        """Take the plant of a shipped scenario."""
        s = load_scenario(scenario).plant
        return cls(s.A, s.B, s.Q, s.R, s.noise_level, s.noise)

    @classmethod
    def random(cls, size: int, seed: int) -> "Problem":
        """Draw a Gaussian A and scale it to a spectral radius of 0.9, with B = Q = R = I."""
        A, identity = (
            np.random.default_rng([seed, size]).standard_normal((size, size)),
            np.eye(size),
        )
        return cls(0.9 * A / spectral_radius(A), identity, identity, identity, noise_level=0.1)

    @cached_property
    def optimal_cost(self) -> float:
        """C*."""
        return self.cost(lqr_gain(self.A, self.B, self.Q, self.R))

    def cost(self, K: Array) -> float:
        """Return C(K), inf if K does not stabilise the plant."""
        return lqr_cost(self.A, self.B, self.Q, self.R, K)

    def gap(self, K: Array) -> float:
        """Return the optimality gap (C(K) - C*) / C*."""
        return self.cost(K) / self.optimal_cost - 1


class Trial:
    """One method in closed loop. A seed gives every method the same noise and the same probing.

    With no `gain`, it starts from DeePO's solution on the `offline` samples.
    `seconds` is the time spent in its updates alone.
    """

    def __init__(
        self,
        problem: Problem,
        method: str,
        seed: int,
        gain: Array | None = None,
        offline: int = OFFLINE_SAMPLES,
    ) -> None:
        p = problem
        self.seconds = 0.0
        self._plant = LinearPlant(p.A, p.B, p.noise_level, p.noise, seed)
        self._rng = np.random.default_rng(seed)
        self._states = [self._plant.state]
        self._commands: list[Array] = []
        for _ in range(offline):
            self._apply(np.zeros(len(p.R)))
        if gain is None:
            batch = DeePO(p.Q, p.R)
            batch.observe(*self.data())
            gain = batch.solve()
        self._learner = _LEARNERS[method](p.Q, p.R, gain)
        self._learner.observe(*self.data())

    @property
    def samples(self) -> int:
        """The number of samples so far, the offline ones included."""
        return len(self._commands)

    def data(self) -> tuple[Array, Array, Array]:
        """Return x, u and x_next so far, one sample a row."""
        states = np.array(self._states)
        return states[:-1], np.array(self._commands), states[1:]

    def gains(self, samples: int) -> Iterator[Array]:
        """Yield the gain as it is, then after each update until there are this many samples."""
        gain = self._learner.gain
        yield gain
        while self.samples < samples:
            transition = self._apply(gain @ self._plant.state)
            start = time.perf_counter()
            gain = self._learner.update(*transition)
            self.seconds += time.perf_counter() - start
            yield gain

    def run(self, samples: int) -> "Trial":
        """Go on until there are this many samples."""
        for _ in self.gains(samples):
            pass
        return self

    def _apply(self, feedback: Array) -> tuple[Array, Array, Array]:
        u = feedback + self._rng.standard_normal(len(feedback))
        self._commands.append(u)
        self._states.append(self._plant.step(u))
        return self._states[-2], u, self._states[-1]


def padded(gaps: Iterable[float], count: int) -> Array:
    """Return the first `count` gaps, which are inf from where a learner gives up."""
    result = np.full(count, math.inf)
    with suppress(StabilizationError):
        for index, gap in enumerate(islice(gaps, count)):
            result[index] = gap
    return result


def effort_to_reach(targets: Sequence[float], progress: Iterable[tuple[float, float]]) -> Array:
    """Follow (effort, gap) pairs and return the effort that first meets each target, or inf."""
    efforts = np.full(len(targets), math.inf)
    with suppress(StabilizationError):
        for effort, gap in progress:
            efforts[np.isinf(efforts) & np.less_equal(gap, targets)] = effort
            if np.isfinite(efforts).all():
                break
    return efforts
