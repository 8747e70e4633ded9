import copy
import pickle

import numpy as np
import pytest
from arx_truth import logged, signals

from deepo_ros import Controller
from deepo_ros.core.gain import Gain, Source
from deepo_ros.core.model.augmented_state import AugmentedState

LAYOUT = AugmentedState(2, 2, history=1, delay=1, integrators=(0,))


def entries():
    return np.arange(1.0, 19).reshape(2, 9)


def test_gains_are_equal_by_their_entries_and_their_source():
    gain = Gain(entries(), LAYOUT)
    assert gain == Gain(entries(), LAYOUT) == pickle.loads(pickle.dumps(gain))
    assert gain != Gain(entries() + 1e-12, LAYOUT) and gain != Gain(entries(), LAYOUT, Source.USER)


def test_a_gain_and_its_copies_are_read_only():
    gain = Gain(entries(), LAYOUT)
    for each in (gain, copy.deepcopy(gain), pickle.loads(pickle.dumps(gain))):
        with pytest.raises(ValueError, match="read-only"):
            each.K[0, 0] = 0


def test_a_gain_commands_the_same_on_a_longer_history_and_comes_back_whole():
    gain, longer = Gain(entries(), LAYOUT), LAYOUT.with_history(4)
    short, long = (np.r_[signals(*logged(), 50, history, 1), 0.7] for history in (1, 4))
    assert gain.on(longer) @ long == pytest.approx(gain.K @ short)
    read = Gain.read(gain.on(longer), LAYOUT)
    assert read.layout == longer and np.array_equal(read.on(LAYOUT), gain.K)


@pytest.mark.parametrize(("given", "source"), [(None, Source.OPEN_LOOP), (0, Source.USER)])
def test_a_zero_gain_that_the_user_gave_is_not_the_open_loop(given, source):
    controller = Controller(state_dim=2, input_dim=1, probing_std=0, initial_gain=given)
    gain = Gain.initial(controller.settings)
    assert (gain.source, gain.is_learnt, gain.K.tolist()) == (source, False, [[0, 0]])
