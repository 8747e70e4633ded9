from functools import partial

import pytest
from robot_files import Init


@pytest.fixture
def init(tmp_path):
    return partial(Init, tmp_path)
