"""Seeded runs with mishaps at random times, each made again with learning off. Count the falls."""

import argparse
import math
from dataclasses import dataclass

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.settings import values
from deepo_ros.sim.path import PREVIEW, ClosedPath
from deepo_ros.sim.plant import noise_stream
from deepo_ros.studies.benchmarks.robot_setup import (
    TEMPLATE_SENSITIVITY,
    control_parameters,
    with_path,
)
from deepo_ros.studies.benchmarks.table import print_table
from deepo_ros.studies.benchmarks.troubled_plant import (
    FRICTION,
    HAND,
    OVERRIDE,
    PUSH,
    RATE_LIMIT,
    SPIKE,
    Body,
    Mishap,
    TroubledPlant,
)
from deepo_ros.studies.parallel import parallel_map

_ANY = math.inf
BODIES = {
    "arm": Body([1.5, 1.5, _ANY, _ANY], rubbing=[[0, 0, 1, 0], [0, 0, 0, 1]]),
    "balancer": Body([3.0, _ANY, 0.7, _ANY], rubbing=[[0, 1, 0, -0.042]]),
    "car": Body([8.0, 0.5, _ANY]),
    "drone": Body([4.0] * 3 + [_ANY] * 3 + [0.9, 0.9, 1.5] + [_ANY] * 3),
    "elastic_joint": Body([1.5, _ANY], rubbing=[[0, 0, 0, 1]]),
}

# For each kind: the range of its size, and of its length in samples.
_RANGES = {
    HAND: ((15, 40), (100, 800)),
    OVERRIDE: ((0.05, 0.25), (100, 500)),
    FRICTION: ((0.02, 0.1), None),
    RATE_LIMIT: ((0.03, 0.2), None),
    SPIKE: ((0.2, 2), (1, 1)),
    PUSH: ((0.5, 2), (1, 1)),
}
_SIGNED = (OVERRIDE, SPIKE, PUSH)
_FROM_THE_START = 0.4
_LATEST_START = 0.7
_STATE_MAX_SHARE = 1 / 3
_RUNS, _SAMPLES = 40, 3000


@dataclass(frozen=True)
class Plan:
    """One run, which its seed and its length decide."""

    seed: int
    samples: int
    robot: str
    moves: bool
    mishaps: tuple[Mishap, ...]

    def __str__(self) -> str:
        task = "moving" if self.moves else "holding"
        return f"seed {self.seed}, {self.robot}, {task}: {'; '.join(map(str, self.mishaps))}"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--runs", default=_RUNS, metavar="N", help=f"(default: {_RUNS})")
    parser.add_argument(
        "--first-seed", default=0, metavar="N", help="each run takes the next seed (default: 0)"
    )
    parser.add_argument(
        "--samples", default=_SAMPLES, metavar="N", help=f"in a run (default: {_SAMPLES})"
    )


def run(arguments: argparse.Namespace) -> int:
    with values.named("--runs"):
        count = values.integer(arguments.runs, 1, 1e5)
    with values.named("--first-seed"):
        first = values.integer(arguments.first_seed)
    with values.named("--samples"):
        samples = values.integer(arguments.samples, 10, 1e7)
    plans = [draw_plan(seed, samples) for seed in range(first, first + count)]
    jobs = [(plan, learning) for plan in plans for learning in (True, False)]
    falls = parallel_map(fall_sample, jobs, "mishaps")
    return report(plans, falls[::2], falls[1::2])


def report(plans: list[Plan], on: list[int | None], off: list[int | None]) -> int:
    """Print the falls with learning on and off. Return 1 if any run fell only with it on."""
    robots = np.array([plan.robot for plan in plans])
    learning, fixed = (np.array([fall is not None for fall in falls]) for falls in (on, off))
    kinds = ~learning & ~fixed, learning & fixed, ~learning & fixed, learning & ~fixed
    groups = {name: robots == name for name in BODIES if name in robots} | {"all": robots != ""}
    print_table(
        ["robot", "runs", "both stand", "both fall", "falls only off", "falls only learning"],
        [[name, own.sum(), *((k & own).sum() for k in kinds)] for name, own in groups.items()],
    )
    harmed = np.flatnonzero(kinds[-1])
    print(f"\n{len(harmed)} of {len(plans)} run(s) fell only with learning on")
    for index in harmed:
        print(f"- at sample {on[index]} of {plans[index]}")
    return int(len(harmed) > 0)


def draw_plan(seed: int, samples: int) -> Plan:
    """Take the robots in turn, holding and then moving, with one to three kinds of mishap."""
    random = noise_stream(seed, b"mish")
    turn, index = divmod(seed, len(BODIES))
    robot = list(BODIES)[index]
    kinds = [kind for kind in _RANGES if kind != FRICTION or BODIES[robot].rubbing]
    mishaps = []
    for kind in map(str, random.choice(kinds, random.integers(1, 4), replace=False)):
        sizes, lengths = _RANGES[kind]
        start = int(random.integers(1, int(_LATEST_START * samples)))
        if kind not in (SPIKE, PUSH) and random.random() < _FROM_THE_START:
            start = 0
        end = start + int(random.integers(*lengths, endpoint=True)) if lengths else math.inf
        size = float(random.uniform(*sizes) * (random.choice([-1, 1]) if kind in _SIGNED else 1))
        mishaps.append(Mishap(kind, start, end, size, int(random.integers(60))))
    return Plan(seed, samples, robot, turn % 2 == 1, tuple(sorted(mishaps, key=lambda m: m.start)))


def fall_sample(plan: Plan, learning: bool) -> int | None:
    """Return the sample at which the robot falls, or None if it stands to the end."""
    scenario, body = with_path(plan.robot, seed=plan.seed), BODIES[plan.robot]
    changes = {
        "max_sensitivity": TEMPLATE_SENSITIVITY,
        "probing_std": "auto",
        "state_max": _STATE_MAX_SHARE * np.array(body.fall),
        "learning": learning,
    }
    path, rows = ClosedPath(scenario.plant), np.zeros((1, scenario.plant.state_dim))
    with Controller(**control_parameters(scenario, plan.seed, changes)) as controller:
        plant = TroubledPlant(scenario.plant, controller.settings, body, plan.mishaps)
        for sample in range(plan.samples):
            if plan.moves:
                rows = path.rows(sample, PREVIEW)
            if (np.abs(plant.truth - rows[0]) > body.fall).any():
                return sample
            plant.step(controller.step(plant.state, rows if plan.moves else None), rows[0])
    return None
