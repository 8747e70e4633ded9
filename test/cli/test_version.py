import re
from pathlib import Path

import pytest

from deepo_ros.cli.main import main


def test_the_version_is_the_manifests(capsys):
    manifest = (Path(__file__).parents[2] / "package.xml").read_text()
    with pytest.raises(SystemExit) as ended:
        main(["--version"])
    assert ended.value.code == 0
    assert capsys.readouterr().out.split() == ["deepo", re.search("<version>(.*)<", manifest)[1]]
