"""Fixed controllers on one plant, each under the same disturbances and sensor noise."""

from dataclasses import replace

import numpy as np

from deepo_ros.core.settings.values import Array
from deepo_ros.sim.parameters import PlantSettings
from deepo_ros.sim.simulation import Simulation
from deepo_ros.sim.state_space import StateSpace


def replay(settings: PlantSettings, controller: StateSpace, samples: int) -> tuple[Array, Array]:
    """Return the true signals and the commands, one sample a row, with no probing or limits.

    The plant is as it is at the end of the settings' run, and its noise is not that run's.
    """
    s = settings
    if s.change_sample is not None and (s.samples or 0) > s.change_sample:
        s = replace(s, A=s.A_after, B=s.B_after)
    simulation = Simulation(replace(s, change_time=None, seed=(s.seed or 0) + 1))
    summed = np.flatnonzero(s.integral_weight)
    memory, sums = np.zeros(len(controller.A)), np.zeros(len(summed))
    truths, commands = np.empty((samples, s.state_dim)), np.empty((samples, s.input_dim))
    for t in range(samples):
        truths[t] = simulation.truth
        memory, commands[t] = controller.step(memory, np.concatenate((simulation.state, sums)))
        sums += simulation.state[summed]
        simulation.step(commands[t])
    return truths, commands
