"""Each dependency has an oldest release, the same everywhere, and `make versions` installs it."""

import re
import runpy
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest

from deepo_ros.cli.fit import BAG_LIBRARIES

ROOT = Path(__file__).parents[2]


@pytest.fixture
def floors(monkeypatch):
    """Return the oldest release of everything that setup.py requires, but for the linters."""
    setuptools, given = pytest.importorskip("setuptools"), {}
    monkeypatch.chdir(ROOT)
    monkeypatch.setattr(setuptools, "setup", lambda **keywords: given.update(keywords))
    runpy.run_path("setup.py")
    extras = [
        each for name, extra in given["extras_require"].items() if name != "lint" for each in extra
    ]
    required = [each.partition(";")[0] for each in given["install_requires"] + extras]
    assert [each for each in required if ">=" not in each] == []
    return dict(each.split(">=") for each in required)


def test_make_versions_installs_each_oldest_release(floors):
    plan = subprocess.check_output(["make", "-nB", "versions"], text=True)
    assert dict(re.findall(r'"(\S+)==([\d.]+)"', plan)) == floors
    # Ubuntu 22.04's.
    assert floors["tqdm"] == "4.57"


def test_package_xml_and_the_advice_for_bags_allow_the_same(floors):
    manifest = ElementTree.parse("package.xml").getroot()
    keys = {e.text: e.get("version_gte") for e in manifest if (e.text or "").startswith("python3-")}
    names = {key: key.removeprefix("python3-").replace("yaml", "PyYAML") for key in keys}
    assert keys == {key: floors[name] for key, name in names.items()}
    assert set(BAG_LIBRARIES) <= {f"{name}>={floor}" for name, floor in floors.items()}
