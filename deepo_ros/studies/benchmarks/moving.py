"""A robot that follows a path while it learns, beside fixed laws under the same noise."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import DeePOError, ParameterError
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.generalised_plant import GeneralisedPlant
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.path import PREVIEW, ClosedPath
from deepo_ros.sim.scenario import Scenario
from deepo_ros.sim.simulation import Simulation
from deepo_ros.sim.tracking import nominal_motion
from deepo_ros.studies.benchmarks.probing_end import ProbingEnd, describe_ends
from deepo_ros.studies.benchmarks.robot_setup import control_parameters
from deepo_ros.studies.benchmarks.table import median_and_worst

PD, MODEL_PD, LQG = "PD", "PD + exact feedforward", "exact LQG + feedforward"
LEARNT, PREVIEWED = "learnt", "learnt, with preview"
LAWS = (PD, MODEL_PD, LQG, LEARNT, PREVIEWED)
TITLES = (
    "robot",
    "controller",
    "cost / LQG's",
    "tracking error",
    "whole run's cost / PD's",
    "largest error / PD's",
    "probing ended",
)

# The exact feedforward sees this far beyond the run, so that the run's end does not show in it.
_BEYOND = 2000


@dataclass(frozen=True)
class Outcome:
    """The mean cost and error of a run's last third, then the whole run's cost and peak error."""

    cost: float
    error: float
    whole_cost: float
    peak: float
    probing_end: float = math.nan


def require_comparable(scenario: Scenario) -> None:
    """Raise ParameterError if the fixed laws cannot be made for this scenario."""
    s = scenario.plant
    initial = Settings.read(control_parameters(scenario, 0, {})).initial_gain
    if initial is None or s.integral_weight.any() or s.change_time is not None:
        raise ParameterError(
            f"{scenario.name}: the moving case needs an initial_gain, and no integral_weight "
            "or change_time; use --case holding"
        )


def follow(scenario: Scenario, seed: int, law: str, changes: dict[str, Any]) -> Outcome:
    """Run a scenario that has a path for its `samples`, under one of LAWS."""
    s, path = scenario.plant, ClosedPath(scenario.plant)
    parameters = control_parameters(scenario, seed, changes)
    if law not in (LEARNT, PREVIEWED):
        return Outcome(*_measure(s, _fixed_law(s, Settings.read(parameters), law)))
    with Controller(**parameters) as controller:
        end = ProbingEnd(controller)

        def learn(sample: int, state: Array) -> Array:
            end.watch(sample)
            return controller.step(state, path.rows(sample, PREVIEW if law == PREVIEWED else 1))

        return Outcome(*_measure(s, learn), end.sample)


def rows(name: str, outcomes: dict[str, Sequence[Outcome]]) -> list[list[str]]:
    """Sum up one robot's seeds under each law. Each ratio is between runs of one seed."""

    def ratios(law: str, field: str, base: str) -> str:
        pairs = zip(outcomes[law], outcomes[base], strict=True)
        return median_and_worst((getattr(a, field) / getattr(b, field) for a, b in pairs), ".2f")

    return [
        [
            name,
            law,
            ratios(law, "cost", LQG),
            median_and_worst([outcome.error for outcome in own], ".2g"),
            ratios(law, "whole_cost", PD),
            ratios(law, "peak", PD),
            describe_ends([o.probing_end for o in own]) if law in (LEARNT, PREVIEWED) else "",
        ]
        for law, own in outcomes.items()
    ]


def _fixed_law(s: PlantSettings, control: Settings, law: str) -> Callable[[int, Array], Array]:
    """Return feedback about the bare reference, or about the exact model's optimal motion."""
    optimum, reference = Simulation(s).optimum, ClosedPath(s).rows(0, (s.samples or 0) + _BEYOND)
    if law == PD:
        commands, wanted = control.command_trim + reference @ control.reference_gain.T, reference
    else:
        commands, wanted = nominal_motion(GeneralisedPlant(optimum.dynamics, s), s.Q, reference)
    gain = control.initial_gain
    feedback = optimum.controller if law == LQG or gain is None else optimum.realise(gain)
    memory = np.zeros(len(feedback.A))

    def command(sample: int, state: Array) -> Array:
        nonlocal memory
        memory, correction = feedback.step(memory, state - wanted[sample])
        return np.clip(commands[sample] + correction, control.command_min, control.command_max)

    return command


def _measure(
    s: PlantSettings, law: Callable[[int, Array], Array]
) -> tuple[float, float, float, float]:
    simulation, path, samples = Simulation(s), ClosedPath(s), s.samples or 0
    errors, commands = np.empty((samples, s.state_dim)), np.empty((samples, s.input_dim))
    for t in range(samples):
        errors[t], commands[t] = simulation.error, law(t, simulation.state)
        try:
            simulation.step(commands[t])
        except DeePOError:
            return math.inf, math.inf, math.inf, math.inf
    costs = np.sum(errors @ s.Q * errors, axis=1) + np.sum(commands @ s.R * commands, axis=1)
    last, peak = slice(2 * samples // 3, None), np.abs(errors[:, path.moving]).max()
    return float(costs[last].mean()), path.size(errors[last]), float(costs.mean()), float(peak)
