"""Learn the LQR gain of a plant while controlling it. The sign convention is u = Kx."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from deepo_ros.core.algorithm.deepo import DeePO
    from deepo_ros.core.controller import Controller
    from deepo_ros.core.errors import DeePOError, ExcitationError, StabilizationError

__all__ = ["Controller", "DeePO", "DeePOError", "ExcitationError", "StabilizationError"]

_HOMES = {"Controller": "controller", "DeePO": "algorithm.deepo"}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that an executable can limit BLAS before numpy starts it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"deepo_ros.core.{_HOMES.get(name, 'errors')}"), name)


def __dir__() -> list[str]:
    return __all__
