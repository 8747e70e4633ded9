import numpy as np
import pytest
from arx_truth import logged, nested, rows

from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.nested import NestedArx


def least_squares(rows, forgetting=1.0):
    rows = rows * np.sqrt(forgetting ** np.arange(len(rows)))[::-1, None]
    return np.linalg.lstsq(rows[:, :-2], rows[:, -2:], rcond=None)[0][1:]


@pytest.mark.parametrize("forgetting", [1, 0.99])
@pytest.mark.parametrize("delay", [0, 2])
def test_every_order_is_its_own_least_squares_fit(delay, forgetting):
    y, u = logged(samples=400, delay=delay)
    data = nested(y, u, 4, delay, forgetting=forgetting)
    for order in range(5):
        expected = least_squares(rows(y, u, order, delay), forgetting)
        assert data.model(order).fit.theta == pytest.approx(expected, abs=1e-4)


def test_the_best_order_is_the_plants_and_only_a_shorter_one_is_coloured():
    data = nested(*logged(), 6)
    assert data.best_order() == 1 and data.best_order(least=3) >= 3
    assert (data.whiteness(0), data.whiteness(1)) == ((True, True), (False, False))


def test_a_delay_that_is_not_declared_lengthens_the_best_order():
    assert nested(*logged(delay=2), 6).best_order() == 3


def test_a_signal_that_is_an_exact_difference_of_another_leaves_a_sound_model():
    y, u = logged()
    y = np.c_[y, np.r_[0, np.diff(y[:, 0])]]
    data = nested(y, u, 6)
    model = data.model(data.best_order())
    assert model.layout.history <= 2 and np.abs(model.fit.theta).max() < 3


def test_no_order_has_more_coefficients_than_the_data_can_determine():
    orders = [nested(*logged(samples=21 + count), 8).highest_order() for count in (4, 30, 60, 300)]
    assert orders[0] == -1 and orders[1] < orders[2] < orders[3] == 8
    assert 5 + 4 * orders[2] < 60 / 2


@pytest.mark.parametrize("forgetting", [1, 0.99])
def test_a_window_holds_the_newest_rows_and_no_others(forgetting):
    every, data = rows(*logged(), 1), NestedArx(AugmentedState(2, 2, 1), True, forgetting, 200)
    for batch in np.array_split(every, 57):
        data = data.extended(batch)
    held = sum(count for _, count in data.blocks)
    assert 175 <= held <= 200
    expected = least_squares(every[-held:], forgetting)
    assert data.model(1).fit.theta == pytest.approx(expected, abs=1e-4)


def test_extending_leaves_the_data_as_it_was_and_a_state_holds_the_rows_that_wait():
    every, empty = rows(*logged(samples=300), 2), NestedArx(AugmentedState(2, 2, 2))
    first = empty.extended(every[:100])
    whole, restored = first.extended(every[100:]), empty.restored(first.state(list(every[100:])))
    assert (empty.count, first.count, restored.count) == (0, 100, len(every))
    assert restored.model(2).fit.theta == pytest.approx(whole.model(2).fit.theta)
