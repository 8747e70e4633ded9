"""The hand-over of integral action, on made-up signals."""

import numpy as np
import pytest

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.regulation.integrators import Integrators

LEARNT, USERS, NONE = np.array([[-50.0, -0.5]]), np.array([[-5.0, -0.1]]), np.zeros(1)


@pytest.mark.parametrize(("to_users", "held"), [(True, 1.5), (False, 200.0)])
def test_the_users_law_takes_the_mean_command_and_not_a_failed_laws_last(to_users, held):
    integrators = Integrators(AugmentedState(1, 1, integrators=(0,)))
    for command in [1.5] * 1000 + [12.0]:
        integrators.advance(np.array([command, 0.0]))
    integrators.switch(LEARNT, np.array([200.0]), USERS, NONE, False, to_users)
    assert integrators.command(USERS) == pytest.approx(held, abs=0.25)
