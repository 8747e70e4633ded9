import subprocess
import sys

import pytest

WITHOUT_RCLPY = """
import sys
sys.modules["rclpy"] = None
from deepo_ros.nodes.controller_main import main
assert "numpy" not in sys.modules, "BLAS would start before it is limited"
sys.exit(main())
"""


def test_without_ros_the_executable_says_so_in_one_line():
    result = subprocess.run([sys.executable, "-c", WITHOUT_RCLPY], capture_output=True, text=True)
    assert result.returncode == 1
    (line,) = result.stderr.splitlines()
    assert "source ROS 2" in line


INTERRUPTED = """
import signal, sys
from deepo_ros.nodes.{executable}_main import main

def interrupt(event, arguments):
    if event == "import" and arguments[0] == "{module}":
        print("interrupted")
        signal.raise_signal(signal.SIGINT)

sys.addaudithook(interrupt)
sys.exit(main())
"""


@pytest.mark.ros
@pytest.mark.parametrize(
    ("executable", "module"),
    [
        ("controller", "deepo_ros.nodes.runtime.entry"),
        ("plant", "deepo_ros.nodes.runtime.signals"),
        ("controller", "rclpy"),
    ],
)
def test_ctrl_c_during_start_up_is_a_quiet_exit(executable, module):
    code = INTERRUPTED.format(executable=executable, module=module)
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, timeout=60
    )
    assert (result.returncode, result.stdout, result.stderr) == (0, "interrupted\n", "")
