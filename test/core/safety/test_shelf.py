import numpy as np
import pytest
from arx_truth import logged, rows

from deepo_ros.core.gain import Gain
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.fixed_history import FixedHistory
from deepo_ros.core.safety.law import Law
from deepo_ros.core.safety.shelf import Shelf
from deepo_ros.core.settings.validated import Settings

SETTINGS = Settings.read({"state_dim": 2, "input_dim": 2, "probing_std": 1, "history": 1})
GAIN = Gain.initial(SETTINGS)


def run(seed, **plant):
    return rows(*logged(samples=500, seed=seed, **plant), 2)


def experience(*runs):
    result = FixedHistory(AugmentedState(2, 2, 2), SETTINGS, GAIN)
    for each in runs:
        result.record_run(each, 0)
    return result


def verdicts(coming, rival):
    shelf = Shelf(experience(run(0)), Law(GAIN), {}, np.ones(4))
    return [shelf.is_right(row, rival) for row in coming]


@pytest.mark.parametrize("since", [[], [run(1, drive=0.2)]], ids=["no data", "a hand"])
def test_the_old_model_is_right_when_the_old_plant_is_back_but_not_at_once(since):
    assert 20 < verdicts(run(2), experience(*since)).index(True) < 300


@pytest.mark.parametrize("plant", [{"drive": 0.3}, {"noise": 3.0}, {"delay": 1}], ids=str)
def test_it_is_never_right_for_another_plant(plant):
    assert not any(verdicts(run(2, **plant), experience()))


def test_it_is_not_right_while_the_new_data_predicts_better():
    near = {"drive": 0.8}
    assert any(verdicts(run(2, **near), experience()))
    assert not any(verdicts(run(2, **near), experience(run(1, **near))))


def test_one_wild_row_does_not_keep_it_wrong():
    coming = run(2)
    coming[10, -1] = 1e9
    assert verdicts(coming, experience()).index(True) < 300
