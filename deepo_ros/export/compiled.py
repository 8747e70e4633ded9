"""An export, compiled for this machine and called through ctypes. Benchmarks and tests use it."""

import ctypes
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from deepo_ros.core.errors import DeePOError
from deepo_ros.core.settings.values import Array
from deepo_ros.export.design import DOUBLE, Precision


def find_compiler() -> str | None:
    """Return the path of a C compiler, if there is one."""
    return next(filter(None, map(shutil.which, ("cc", "gcc", "clang"))), None)


class CompiledLaw:
    """Builds NAME.c of a folder into a library there. `status` is what the last step returned."""

    def __init__(
        self,
        folder: Path,
        commands: int,
        name: str = "deepo",
        precision: Precision = DOUBLE,
        flags: Sequence[str] = ("-O2",),
    ) -> None:
        if (compiler := find_compiler()) is None:
            raise DeePOError("there is no C compiler")
        probe, library = folder / f"{name}_size.c", folder / f"lib{name}.so"
        probe.write_text(f'#include "{name}.h"\nint state_bytes = sizeof({name}_state);\n')
        files = [str(folder / f"{name}.c"), str(probe), "-o", str(library)]
        command = [compiler, "-std=c99", "-shared", "-fPIC", *flags, *files, "-lm"]
        built = subprocess.run(command, capture_output=True, text=True)
        if built.returncode:
            raise DeePOError(f"{name}.c does not compile: {built.stderr}")
        loaded, pointer = ctypes.CDLL(str(library)), ctypes.c_void_p
        self._reset, self.function = loaded[f"{name}_reset_from"], loaded[f"{name}_step"]
        self._reset.argtypes, self._reset.restype = [pointer] * 2, None
        self.function.argtypes = [*[pointer] * 3, ctypes.c_int, *[pointer] * 2]
        self.state_bytes = ctypes.c_int.in_dll(loaded, "state_bytes").value
        self.state = (ctypes.c_double * (self.state_bytes // 8 + 1))()
        self._kind, self._commands, self.status = precision.dtype, commands, 0
        self.reset()

    def reset(self, applied: Any = None) -> None:
        """Start afresh, from the `applied` commands if they are given."""
        given = self._array(applied)
        self._reset(self.state, _address(given))

    def step(self, x: Any, reference: Any = None, feedforward: Any = None) -> Array:
        """Return the command, as `Controller.step` does."""
        x, rows, own = map(self._array, (x, reference, feedforward))
        u, count = np.zeros(self._commands, self._kind), 0 if rows is None else rows.size // x.size
        self.status = self.function(
            self.state, _address(x), _address(rows), count, _address(own), _address(u)
        )
        return u.astype(float)

    def _array(self, values: Any) -> Any:
        return None if values is None else np.ascontiguousarray(values, self._kind)


def _address(array: Array | None) -> int | None:
    return None if array is None else array.ctypes.data
