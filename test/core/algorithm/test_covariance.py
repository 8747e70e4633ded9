import numpy as np
import pytest

from deepo_ros.core.algorithm.covariance import make_covariances


def weighted(rows, forgetting, window):
    rows = rows[-window:]
    weights = forgetting ** np.arange(len(rows))[::-1]
    return rows, weights


@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("batch", [1, 7, 90])
@pytest.mark.parametrize(("forgetting", "window"), [(1, 0), (0.95, 0), (1, 60), (0.97, 8)])
def test_the_recursion_equals_the_batch_covariance(forgetting, window, batch, centred):
    rows = np.random.default_rng(0).normal(size=(270, 5)) + 3
    data = make_covariances(5, centred, forgetting, window)
    for end in range(batch, len(rows) + 1, batch):
        data.add(data.padded(rows[end - batch : end]))
        kept, weights = weighted(rows[:end], forgetting, window)
        if centred:
            kept = kept - np.average(kept, axis=0, weights=weights)
        root = data.factor[int(centred) :, int(centred) :]
        assert np.allclose(root.T @ root, (kept.T * weights) @ kept, rtol=0, atol=1e-9)
        assert (data.weight, data.weight_squared) == pytest.approx(
            (weights.sum(), weights @ weights)
        )


def test_a_huge_row_leaves_no_trace_once_it_has_left_the_window():
    rows = np.random.default_rng(0).normal(size=(40, 3))
    rows[5] = 1e12
    data = make_covariances(3, False, 1.0, 20)
    for row in rows[:26]:
        data.add(row[None])
    assert np.allclose(data.factor.T @ data.factor, rows[6:26].T @ rows[6:26], rtol=1e-12)
