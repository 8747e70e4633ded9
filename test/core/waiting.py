"""Waiting on a condition, with a bound that only a hang reaches."""

import time


def wait_until(condition):
    end = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < end, "it never came about"
        time.sleep(0.002)
