"""The progress bar, with any tqdm that is allowed."""

import time

from deepo_ros.logs import log


def test_quick_work_shows_no_bar(capsys):
    assert list(log.progress(range(5), "reading")) == [0, 1, 2, 3, 4]
    assert capsys.readouterr().err == ""


def test_slow_work_shows_a_bar_and_loses_no_item_without_tqdms_delay(capsys, monkeypatch):
    real = log.tqdm

    def as_on_ubuntu_22_04(*arguments, **keywords):
        assert "delay" not in keywords
        return real(*arguments, **keywords)

    monkeypatch.setattr(log, "tqdm", as_on_ubuntu_22_04)
    seen = []
    for item in log.progress(range(4), "reading"):
        time.sleep(0.31 * (item == 1))
        seen.append(item)
    assert seen == [0, 1, 2, 3]
    assert "reading:  50%" in capsys.readouterr().err
