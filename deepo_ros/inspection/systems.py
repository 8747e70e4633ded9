"""The model and a gain as state-space systems, and their joint response to a push."""

from dataclasses import dataclass, replace

import numpy as np

from deepo_ros.core.model.arx import ArxModel
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.closed_loop import ClosedLoop
from deepo_ros.core.settings.values import Array
from deepo_ros.sim.state_space import StateSpace, realise


@dataclass(frozen=True)
class ControlLaw(StateSpace):
    """A gain as a system from the errors to the commands. Its last states are the integrators.

    Attributes:
        B_applied: adds (the command applied less the one computed) to the next state, so that
            the history holds the command as it was limited.
        initial_state: takes [error, last command] to the state whose whole history is those.
    """

    B_applied: Array
    initial_state: Array


def plant_system(model: ArxModel) -> StateSpace:
    """Return the model from the commands to the errors. Its state is z, less the integrators."""
    n, m = model.layout.n, model.layout.m
    A, B = ArxModel(replace(model.layout, integrators=()), model.fit).system()
    return StateSpace(A, B, np.eye(n, len(A)), np.zeros((n, m)))


def control_law(gain: Array, layout: AugmentedState) -> ControlLaw:
    """Return u = Kz for a gain with the integrators and the delay of `layout`, and any history."""
    layout = layout.with_columns(gain.shape[1])
    lags, n, m, count = realise(gain, layout), layout.n, layout.m, len(layout.integrators)
    size = len(lags.A)
    on_commands = lags.A.dot(lags.C.T)
    on_errors = lags.B[:, :n] - on_commands.dot(lags.D[:, :n])
    steady = np.linalg.solve(np.eye(size) - np.eye(size, k=m), np.hstack([on_errors, on_commands]))
    return ControlLaw(
        A=np.block([[lags.A, lags.B[:, n:]], [np.zeros((count, size)), np.eye(count)]]),
        B=np.vstack([lags.B[:, :n], np.eye(n)[list(layout.integrators)]]),
        C=np.hstack([lags.C, lags.D[:, n:]]),
        D=lags.D[:, :n],
        B_applied=np.vstack([on_commands, np.zeros((count, m))]),
        initial_state=np.vstack([steady, np.zeros((count, n + m))]),
    )


def push_response(loop: ClosedLoop, samples: int) -> Array:
    """Return the errors after 1 is added to each command in turn for one sample, at the plant.

    The result is samples x errors x commands. The controller does not know of the push.
    """
    plant, law = plant_system(loop.model), control_law(loop.gain, loop.layout)
    state, memory = plant.B, np.zeros((len(law.A), loop.layout.m))
    errors = np.zeros((samples, *plant.D.shape))
    for t in range(1, samples):
        errors[t] = plant.C.dot(state)
        memory, command = law.step(memory, errors[t])
        state = plant.step(state, command)[0]
    return errors
