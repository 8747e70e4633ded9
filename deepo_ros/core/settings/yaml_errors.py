"""What goes wrong in reading YAML, in a user's words."""

from collections.abc import Iterator
from contextlib import contextmanager

import yaml

from deepo_ros.core.errors import ParameterError


@contextmanager
def yaml_errors() -> Iterator[None]:
    """Turn the failures of a YAML parser into a ParameterError."""
    try:
        yield
    except yaml.MarkedYAMLError as error:
        line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        raise ParameterError(f"is not valid YAML: {line}{str(error.problem)[:200]}") from None
    except yaml.YAMLError:
        raise ParameterError(
            "has control characters, which YAML does not allow; save it as text in UTF-8"
        ) from None
    except RecursionError:
        raise ParameterError("is nested too deeply, or has an alias of itself") from None
