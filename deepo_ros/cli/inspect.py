"""Compare the initial and the learnt controller, on the model that a checkpoint holds."""

import argparse
import json
import sys
from pathlib import Path

from deepo_ros.core.errors import ParameterError
from deepo_ros.inspection.comparison import compare
from deepo_ros.inspection.report import summarise
from deepo_ros.inspection.table import as_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("params_file", type=Path, metavar="PARAMS_FILE", help="the node's, with a checkpoint")
    add("--plot", type=Path, metavar="FILE", help="save a .png, .pdf or .svg")
    add("--json", action="store_true", help="print the figures, model and controller as JSON")
    add("--node", metavar="NAME", help="the node's full name, if the file has several controllers")


def run(arguments: argparse.Namespace) -> int:
    """Print the comparison, and save its plot if one is asked for."""
    path = arguments.params_file.expanduser()
    comparison = compare(path, arguments.node)
    text = as_text(comparison).rstrip()
    if arguments.plot:
        from deepo_ros.inspection.plot import save_plot

        plot = arguments.plot.expanduser()
        if plot.exists() and any(map(plot.samefile, (path, str(comparison.settings.checkpoint)))):
            raise ParameterError(f"--plot: {plot} is being inspected; name another file")
        save_plot(comparison, plot)
        text += f"\nSaved {plot}"
    if arguments.json:
        text = json.dumps(summarise(comparison), allow_nan=False)
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding))
    return 0
