"""The safe command reaches a best-effort drive on another host, over a link that loses packets."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from lossy_link import UNABLE

pytestmark = pytest.mark.ros

HERE = Path(__file__).parent
NAMESPACE = ["unshare", "--map-root-user", "--net"]


def test_every_stop_is_heard_although_a_quarter_of_the_packets_are_lost(tmp_path):
    if not all(map(shutil.which, ["unshare", "nsenter", "ip", "tc"])):
        pytest.skip("making a lossy link needs unshare, nsenter, ip and tc")
    if subprocess.run([*NAMESPACE, "true"], capture_output=True).returncode:
        pytest.skip("this user may not make network namespaces")
    if os.environ.get("ROS_DISTRO") == "humble":
        pytest.skip("Humble has no static peers")
    script = [sys.executable, HERE / "lossy_link.py", tmp_path, "5"]
    result = subprocess.run(
        ["timeout", "-k", "5", "180", *NAMESPACE, *script],
        capture_output=True,
        text=True,
        env={
            **os.environ,
            "PYTHONPATH": f"{HERE.parents[1]}{os.pathsep}{os.environ['PYTHONPATH']}",
        },
    )
    if result.returncode == UNABLE:
        pytest.skip(f"this kernel cannot make a lossy link: {result.stderr.strip()}")
    assert result.returncode == 0, result.stdout + result.stderr
    counts = json.loads(result.stdout.splitlines()[-1])
    assert all(counts)
    assert min(counts) < 10, "no packet was lost, so the link was not tested"
