"""The hand-over of integral action, on made-up signals."""

import numpy as np
import pytest

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.regulation.integrators import Integrators

LEARNT, USERS, NONE = np.array([[-50.0, -0.5]]), np.array([[-5.0, -0.1]]), np.zeros(1)


@pytest.mark.parametrize(
    ("believed", "to_users", "held"), [(2.0, True, 2.0), (200.0, True, 2.5), (200.0, False, 200.0)]
)
def test_the_users_law_takes_over_no_load_that_the_commands_have_not_shown(
    believed, to_users, held
):
    integrators = Integrators(AugmentedState(1, 1, integrators=(0,)))
    for command in [1.5] * 1000 + [2.5]:
        integrators.advance(np.array([command, 0.0]))
    integrators.switch(LEARNT, np.array([believed]), USERS, NONE, False, to_users)
    assert integrators.command(USERS) == pytest.approx(held)
