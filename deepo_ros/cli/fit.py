"""Fit a gain to a CSV file or a bag, and write the files to start the node with."""

import argparse
import json
import math
import shlex
import sys
import sysconfig
from pathlib import Path

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.validated import Settings
from deepo_ros.logs.fit import folder, parameter_file, report
from deepo_ros.logs.fit.fitting import fit
from deepo_ros.logs.log import Log, LogError
from deepo_ros.logs.readers.csv_file import read_csv
from deepo_ros.logs.readers.csv_folder import read_folder, tables_in
from deepo_ros.logs.readers.formats import is_bag
from deepo_ros.logs.readers.sampling import sample
from deepo_ros.logs.readers.timeline import TIME_UNITS

NOT_GOOD = 3
"""The exit status for any verdict other than good to try."""

BAG_LIBRARIES = ("rosbags>=0.11", "mcap>=1.1", "zstandard>=0.18", "lz4>=3.1.3")
"""What reading a bag takes. rosdep does not install these."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add(
        "log",
        type=Path,
        metavar="LOG",
        help="a CSV file, a folder of them, a bag, or one file of a bag",
    )
    for flag, text in (
        ("--state", "the measured signals: columns by name or number, or TOPIC:FIELD in a bag"),
        ("--command", "the commands that were sent to the plant, named likewise"),
    ):
        add(flag, nargs="+", action="extend", required=True, metavar="COL", help=text)
    add("--out", type=Path, required=True, metavar="DIR", help="the folder for the results")
    add("--time", metavar="COL",
        help="the column of times or periods, or none (default: found in the file)")  # fmt: skip
    add("--from", dest="start", type=float, default=0.0, metavar="S",
        help="skip the log's first S seconds")  # fmt: skip
    add("--to", dest="end", type=float, default=math.inf, metavar="S",
        help="stop S seconds after the log's start")  # fmt: skip
    for flag, weighs in (("--Q", "the states"), ("--R", "the commands")):
        add(flag, nargs="+", default=["1"], metavar="W",
            help=f"weight of {weighs}: a number, diagonal or matrix (default: 1)")  # fmt: skip
    for flag, text in (
        ("--history", "past measurements to feed back"),
        ("--delay", "samples that pass before a command acts"),
    ):
        add(flag, type=_count, metavar="N", help=f"{text} (default: auto, from the data)")
    add("--max-sensitivity", metavar="PEAK",
        help="the highest peak sensitivity that the gain may have (default: no limit)")  # fmt: skip
    add("--time-unit", choices=TIME_UNITS, help="of the time column (default: from its header)")
    add("--decimal", choices=(".", ","), metavar="MARK", help="'.' or ',' (default: from the file)")
    add("--state-after-command", action="store_true",
        help="each row's state is the result of that row's command, not its cause")  # fmt: skip
    add("--json", action="store_true", help="print the report as JSON, and nothing else")


def run(arguments: argparse.Namespace) -> int:
    """Fit the log, write the folder and print the report."""
    a, out = arguments, arguments.out.expanduser()
    earlier = folder.check(out)
    notes: list[str] = []
    try:
        log = _read(a)
        s = _settings(a, len(log.states), len(log.commands))
        samples, wiring = sample(log, a.start, a.end, notes, a.state_after_command), log.wiring
        del log
        result = fit(samples, s.Q, s.R, a.history, a.delay, notes, s.max_sensitivity)
    except LogError as error:
        # What the reader left out may be the cause.
        raise LogError(" ".join([f"{a.log}: {error}{'.' * bool(notes)}", *notes])) from None

    good = result.is_good
    if not good and folder.PARAMETERS in earlier:
        notes.append(f"{out / folder.PARAMETERS} and its checkpoint are from an earlier fit.")
    control = parameter_file.control_parameters(result, s.Q, s.R, a.history is not None)
    if s.max_sensitivity:
        control["max_sensitivity"] = s.max_sensitivity
    node = parameter_file.timing_parameters(result.samples) | wiring
    summary = report.summarise(result, control | node, notes)
    files = folder.write(out, result, control, node, summary)
    if a.json:
        print(json.dumps(summary, allow_nan=False))
    else:
        text = f"{report.as_text(summary)}\n\nWrote {', '.join(map(str, files))}"
        encoding = sys.stdout.encoding or "utf-8"
        print(text.encode(encoding, "replace").decode(encoding))
    return 0 if good else NOT_GOOD


def _count(text: str) -> int | None:
    if text != "auto" and not text.isdecimal():
        raise argparse.ArgumentTypeError(f"expected auto or a whole number, got {text!r}")
    return None if text == "auto" else int(text)


def _settings(a: argparse.Namespace, n: int, m: int) -> Settings:
    """Check the sizes and weights by the node's own rules."""
    weights = {}
    for name, words in (("Q", a.Q), ("R", a.R)):
        text = " ".join(words)
        entries = text.replace(",", " ").split()
        weights[name] = text if "[" in text or len(entries) < 2 else entries
    return Settings.read(
        {"state_dim": n, "input_dim": m, "probing_std": 0, "history": a.history,
         "input_delay": a.delay, "max_sensitivity": a.max_sensitivity, **weights}
    )  # fmt: skip


def _read(a: argparse.Namespace) -> Log:
    path = a.log.expanduser()
    if not path.exists():
        raise LogError("there is no such file or folder")
    if path.name == "metadata.yaml":
        path = path.parent
    if not path.is_dir() and not path.is_file():
        raise LogError("it is not a regular file, and has to be read twice; save it first")
    if is_bag(path) or (path.is_dir() and not tables_in(path)):
        if a.time or a.time_unit or a.decimal:
            raise ParameterError("--time, --time-unit and --decimal are for CSV files, not bags")
        return _read_bag(path, a.state, a.command)
    # Refuse bad options before a long read. In a bag, one name may stand for a whole array.
    _settings(a, len(a.state), len(a.command))
    read = read_folder if path.is_dir() else read_csv
    return read(path, a.state, a.command, a.time, a.time_unit, a.decimal)


def _read_bag(path: Path, states: list[str], commands: list[str]) -> Log:
    # A CSV file needs none of these libraries.
    try:
        from deepo_ros.logs.readers.bag import read_bag
    except ImportError as error:
        raise LogError(
            f"reading a bag needs libraries that are missing or too old ({error}). They are in "
            f"the `tools` extra, and rosdep leaves them out. Run: {_pip_command()}"
        ) from None
    return read_bag(path, states, commands)


def _pip_command() -> str:
    """Return the command that installs the libraries for this Python, and not system-wide."""
    flags = []
    if sys.prefix == sys.base_prefix:
        managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
        flags = ["--user", *["--break-system-packages"] * managed]
    return shlex.join([sys.executable, "-m", "pip", "install", *flags, *BAG_LIBRARIES])
