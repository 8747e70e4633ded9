import math

import pytest

from deepo_ros.studies.benchmarks.table import median_and_worst


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ([2], "2.0"),
        ([9, 1, 2], "2.0 (9.0)"),
        ([4, 1, 3, 2], "3.0 (4.0)"),
        ([1, math.inf, 1], "1.0 (inf)"),
    ],
)
def test_runs_are_summed_up_by_their_median_and_their_worst(numbers, text):
    assert median_and_worst(numbers, ".1f") == text
