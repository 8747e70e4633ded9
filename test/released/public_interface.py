"""Describe the names that a user may rely on, in the form of interface.json."""

import argparse
import inspect
from importlib import import_module

from deepo_ros.cli.main import _parser


def arguments(function):
    """Return each argument as `name` or `name=default`, those taken by position first."""
    positional, keywords = [], []
    for each in inspect.signature(function).parameters.values():
        text = str(each.replace(annotation=each.empty))
        by_position = each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        if each.name != "self":
            (positional if by_position else keywords).append(text)
    return {"positional": positional, "keywords": keywords}


def parameters(table):
    return {
        row.name: {"default": row.default, "required": row.required, "live": row.live}
        for row in table
    }


def flags(command):
    """Return the arguments of a command such as `fit` or `benchmark plants`."""
    name, _, benchmark = command.partition(" ")
    if benchmark:
        parser = argparse.ArgumentParser()
        module = import_module(f"deepo_ros.studies.benchmarks.{benchmark.replace('-', '_')}")
        module.add_arguments(parser)
    else:
        parser = _parser([name])._actions[-1].choices[name]
    return {
        flag: {
            "values": action.nargs,
            "default": str(action.default),
            "required": action.required,
            "choices": list(action.choices or ()),
        }
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
        if action.dest != "help"
    }
