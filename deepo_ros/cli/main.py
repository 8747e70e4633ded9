"""Choose a subcommand, run it, and turn what a user can cause into one line."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from deepo_ros.blas import use_one_thread
from deepo_ros.core.errors import DeePOError

COMMANDS = {
    "init": "write the node's parameter file from a ros2_control controller's",
    "sim": "learn the gain of a simulated plant",
    "fit": "fit a gain to a recorded log",
    "inspect": "show what a checkpoint has learnt",
    "export": "write a checkpoint's law as C",
    "reproduce": "run the experiments of the DeePO paper",
    "benchmark": "measure speed, latency and learning on benchmark plants",
}
EXTRAS = {
    "rclpy": "ros",
    "matplotlib": "tools",
    "tqdm": "tools",
    "rosbags": "tools",
    "mcap": "tools",
    "zstandard": "tools",
    "lz4": "tools",
    "cvxpy": "paper",
    "control": "benchmark",
    "slycot": "benchmark",
}
INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run `deepo` and return its exit status."""
    use_one_thread()
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        arguments = _parser(words[:1]).parse_args(words)
        return int(arguments.run(arguments))
    except KeyboardInterrupt:
        print("deepo: interrupted", file=sys.stderr)
        return INTERRUPTED
    except ModuleNotFoundError as error:
        package = (error.name or "").partition(".")[0]
        if package not in EXTRAS:
            raise
        problem = (
            f"this needs {package}, which comes with the `{EXTRAS[package]}` extra: "
            f'run pip install ".[{EXTRAS[package]}]" in a clone of deepo_ros'
        )
    except (DeePOError, OSError) as error:
        problem = str(error)
    print(f"deepo: {problem}", file=sys.stderr)
    return 1


def _version() -> str:
    """Return the version of this checkout, or else of the installed package."""
    from importlib import metadata
    from xml.etree import ElementTree

    manifest = Path(__file__).resolve().parents[2] / "package.xml"
    if manifest.is_file():
        return ElementTree.parse(manifest).findtext("version", "")
    try:
        return metadata.version("deepo_ros")
    except metadata.PackageNotFoundError:
        return "(version unknown: it is not installed)"


def _parser(chosen: Sequence[str]) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="deepo", description="Learn the LQR gain of a plant from its data."
    )
    # Looked up only on request, since a search of the installed packages is slow.
    version = "" if COMMANDS.keys() & chosen else _version()
    parser.add_argument("--version", action="version", version=f"deepo {version}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        # Only the chosen module is imported: the others may need packages that are absent.
        if name in chosen:
            module = import_module(f"deepo_ros.cli.{name}")
            command.description = module.__doc__
            command.set_defaults(run=module.run)
            module.add_arguments(command)
    return parser
