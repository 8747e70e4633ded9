import pytest


@pytest.fixture
def rig(tmp_path):
    """A node of the test's own, which starts node processes and ends them afterwards."""
    from ros_support import Rig

    made = Rig(tmp_path)
    yield made
    made.close()
