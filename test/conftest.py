"""What every test shares: one BLAS thread, DDS on loopback, and repeatable examples."""

import os
import platform
import signal
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from deepo_ros.blas import use_one_thread

ROOT = Path(__file__).resolve().parents[1]
HAS_WHEELS = (platform.system(), platform.machine()) == ("Linux", "x86_64")

use_one_thread()
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
if os.environ.get("ROS_DISTRO") == "humble":
    os.environ["ROS_LOCALHOST_ONLY"] = "1"
# The processes that tests start run this checkout, whatever their working directory.
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")]))
# A shell's background job ignores Ctrl-C, and would pass that on to those processes.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")


def _require_rclpy():
    if HAS_WHEELS:
        pytest.fail('rclpy is missing: source ROS 2, or pip install ".[ros]"', pytrace=False)
    pytest.skip(
        f"no ROS 2 is sourced, and there are no rclpy wheels for {platform.system()} "
        f"on {platform.machine()}",
        allow_module_level=True,
    )


def pytest_collectstart(collector):
    """Without rclpy, do not import a module that is marked `ros` as a whole."""
    if isinstance(collector, pytest.Module) and not find_spec("rclpy"):
        source = (collector.config.rootpath / collector.nodeid).read_bytes()
        if b"pytestmark = pytest.mark.ros" in source:
            collector.collect = _require_rclpy


def pytest_runtest_setup(item):
    if item.get_closest_marker("ros") and not find_spec("rclpy"):
        _require_rclpy()


@pytest.fixture(scope="session")
def shared_data():
    """The folder of public benchmark plants and hardware logs beside the repository."""
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("../shared/data is absent: the public plants and logs are not in a clone")
    return folder


@pytest.fixture
def rig(tmp_path):
    """A node of the test's own, which starts node processes and ends them afterwards."""
    from ros_support import Rig

    made = Rig(tmp_path)
    yield made
    made.close()
