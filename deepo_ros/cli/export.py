"""Write the law that a checkpoint holds as C, for a microcontroller or a real-time loop."""

import argparse
import sys
from pathlib import Path

from deepo_ros.export.description import describe, notes
from deepo_ros.export.design import DOUBLE, SINGLE, require_law
from deepo_ros.export.folder import write_files
from deepo_ros.export.source import export
from deepo_ros.export.text import check_name
from deepo_ros.inspection.comparison import compare_opened
from deepo_ros.inspection.opened import open_checkpoint


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add = parser.add_argument
    add("params_file", type=Path, metavar="PARAMS_FILE", help="the node's, with a checkpoint")
    add("--out", type=Path, required=True, metavar="FOLDER", help="where to write the three files")
    add("--name", default="deepo", help="of the files, and their identifiers' prefix (deepo)")
    add("--float", action="store_true", help="use single precision, if the loop is good in it")
    add("--node", metavar="NAME", help="the node's full name, if the file has several controllers")
    add("--force", action="store_true", help="replace files that no export wrote")


def run(arguments: argparse.Namespace) -> int:
    """Write NAME.h, NAME.c and NAME_test.c, and print what they need."""
    name, folder = arguments.name, arguments.out.expanduser()
    check_name(name)
    opened = open_checkpoint(arguments.params_file.expanduser(), arguments.node, learning=False)
    with opened.resumed.controller as controller:
        require_law(controller)
        comparison = compare_opened(opened)
        precision = SINGLE if arguments.float else DOUBLE
        result = export(controller, name, precision, describe(comparison))
    write_files(folder, result.files, arguments.force)
    lines = [f"Wrote {', '.join(result.files)} in {folder}", *result.report, *notes(comparison)]
    lines.append(f"Check a build there with: cc {name}.c {name}_test.c -lm -o check && ./check")
    encoding = sys.stdout.encoding or "utf-8"
    print("\n".join(lines).encode(encoding, "replace").decode(encoding))
    return 0
