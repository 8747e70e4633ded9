"""The `safe_command` parameter: numbers, some of which may be nan, or a word. Needs no ROS."""

import re
from typing import Any, TypeAlias

import numpy as np

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings import values
from deepo_ros.core.settings.values import Array

HOLD, SILENT = "hold", "silent"

SafeCommand: TypeAlias = "Array | str"

_NAN = re.compile(r"\.?\bnan\b", re.IGNORECASE)


def read_safe_command(value: Any, size: int) -> SafeCommand:
    """Return HOLD, SILENT or `size` numbers, or raise ParameterError."""
    if isinstance(value, str) and value.strip().lower() in (HOLD, SILENT):
        return value.strip().lower()
    text = str(value.tolist() if hasattr(value, "tolist") else value)
    try:
        if not _NAN.search(text):
            return values.vector(value, size)
        # No other parameter may be nan, so the numbers are read with two stand-ins for it.
        first, second = (values.vector(_NAN.sub(digit, text), size) for digit in "01")
    except ParameterError as error:
        raise ParameterError(f"{error}; give {HOLD}, {SILENT}, or numbers and nan") from None
    return np.where(first == second, first, np.nan)
