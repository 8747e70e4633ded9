"""The output folder. A new fit replaces only files that an earlier one wrote and nobody changed."""

import hashlib
import json
import os
import tempfile
from pathlib import Path
from typing import Any

from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import DeePOError
from deepo_ros.logs.fit import parameter_file, picture
from deepo_ros.logs.fit.fitting import Fit
from deepo_ros.logs.log import progress
from deepo_ros.logs.readers.sampling import Samples

PARAMETERS, CHECKPOINT = "controller.yaml", "checkpoint.json"
PICTURE, REPORT = "fit.png", "report.json"

_DIGESTS = ".deepo_fit"
# The controller keeps data for its longest model, which is slow to fill and gains little from more.
_MOST_SAMPLES, _MOST_RUNS = 100_000, 1000


def check(folder: Path) -> dict[str, str]:
    """Return the digests of an earlier fit's files, or raise DeePOError if one would be lost."""
    if folder.exists() and not folder.is_dir():
        raise DeePOError(f"--out {folder} is a file; name a folder")
    if parameter_file.plain(str(folder.absolute())) != str(folder.absolute()):
        raise DeePOError("--out has characters that a parameter file cannot hold")
    record = folder / _DIGESTS
    written = record.read_text(errors="replace").split() if record.exists() else []
    digests = {}
    for name in (PARAMETERS, CHECKPOINT, PICTURE, REPORT):
        path = folder / name
        if os.path.lexists(path):
            digests[name] = _digest(path) if path.is_file() else ""
            if digests[name] not in written:
                raise DeePOError(
                    f"{path} is not as deepo fit left it, and may hold your work or a "
                    "controller's. Nothing was written; give another --out, or move that file away"
                )
    return digests


def write(
    folder: Path, fit: Fit, control: dict[str, Any], node: dict[str, Any], report: dict[str, Any]
) -> list[Path]:
    """Write the report and the picture, and for a good fit the controller's files too."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".draft") as name:
        draft = Path(name)
        if fit.is_good:
            _warm_start(fit.samples, control, draft / CHECKPOINT)
            parameters = {**control, "checkpoint": str(folder.resolve() / CHECKPOINT), **node}
            text = parameter_file.as_yaml(parameters, fit.samples)
            (draft / PARAMETERS).write_text(text, encoding="utf-8")
        picture.draw(fit, draft / PICTURE)
        (draft / REPORT).write_text(json.dumps(report, indent=2, allow_nan=False) + "\n")
        files = sorted(draft.iterdir())
        # Checked again, since a controller may have saved while the fit was running.
        digests = [*check(folder).values(), *map(_digest, files)]
        (folder / _DIGESTS).write_text("\n".join(digests) + "\n")
        return [file.replace(folder / file.name) for file in files]


def _warm_start(samples: Samples, control: dict[str, Any], path: Path) -> None:
    controller = Controller(**control, checkpoint=path)
    left = _MOST_SAMPLES
    longest = sorted(samples.runs(), key=lambda run: run.start - run.stop)[:_MOST_RUNS]
    for run in progress(longest, "writing"):
        newest = samples.values[max(run.start, run.stop - left) : run.stop]
        if len(newest) > 1:
            controller.observe(newest[:, : samples.n], newest[:, samples.n :])
        left -= len(newest)
    controller.save()


def _digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()
