"""Scenarios: the parameters of a plant and of its controller, in one ROS parameter file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.values import named
from deepo_ros.sim.parameter_file import read_parameters
from deepo_ros.sim.parameters import SHARED, PlantSettings

DEFAULT = "laplacian"
PLANT = "linear_plant"
CONTROLLER = "deepo_controller"


@dataclass(frozen=True)
class Scenario:
    """Each node's parameters as they were written, and the plant's as validated settings."""

    name: str
    plant: PlantSettings
    parameters: dict[str, dict[str, Any]]


def load_scenario(
    source: str | Path = DEFAULT,
    overlays: Sequence[Path] = (),
    namespace: str = "",
    **plant_changes: Any,
) -> Scenario:
    """Read a shipped scenario by name, or a file; then the `overlays`, then `plant_changes`."""
    path = _find(source)
    plant: dict[str, Any] = {}
    controller: dict[str, Any] = {}
    for file in (path, *overlays):
        with named(str(file)):
            of_plant, of_controller = read_parameters(file, [PLANT, CONTROLLER], namespace)
        # The gap must measure the cost that the controller is asked to minimise.
        plant |= _shared(of_controller) | of_plant
        controller |= of_controller
    plant |= plant_changes
    with named(PLANT):
        settings = PlantSettings.read(plant)
    if settings.lockstep:
        # Arrival times mean nothing, and a safe command would advance the plant.
        controller |= {"sample_period": "0", "state_timeout": "0"}
    return Scenario(path.stem, settings, {PLANT: plant, CONTROLLER: controller})


def shipped_scenarios() -> dict[str, Path]:
    """Find the scenario files, in a checkout or wherever pip or colcon installed them."""
    root = Path(__file__).resolve().parents[2]
    shares = (prefix / "share" / "deepo_ros" for prefix in (root, *root.parents))
    for folder in (root, *shares):
        if (folder / "config" / "scenarios" / f"{DEFAULT}.yaml").is_file():
            return {path.stem: path for path in sorted(folder.glob("config/scenarios/*.yaml"))}
    return {}


def _find(source: str | Path) -> Path:
    shipped = shipped_scenarios()
    path = shipped.get(str(source), Path(source).expanduser())
    if not path.is_file():
        raise ParameterError(f"{source}: neither a file nor one of {', '.join(shipped)}")
    return path


def _shared(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in parameters.items() if name in SHARED}
