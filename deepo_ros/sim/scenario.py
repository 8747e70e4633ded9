"""Scenarios: the parameters of a plant and of its controller, in one ROS parameter file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.values import named
from deepo_ros.sim.parameter_file import read_sections
from deepo_ros.sim.parameters import PLANT_PARAMETERS, SHARED, PlantSettings

DEFAULT = "laplacian"
PLANT = "linear_plant"
CONTROLLER = "deepo_controller"

_PLANT_NAMES = tuple(row.name for row in PLANT_PARAMETERS)
_CONTROL_NAMES = tuple(row.name for row in CONTROL_PARAMETERS)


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
            sections = read_sections(file, (PLANT, CONTROLLER), namespace)
        for nodes, given in sections:
            if nodes == [PLANT]:
                plant |= given
                continue
            # The gap must measure the cost that the controller is asked to minimise, so the
            # plant follows those of its parameters even where they are not addressed to it.
            wanted = _PLANT_NAMES if PLANT in nodes else SHARED
            plant |= {name: given[name] for name in given if name in wanted}
            controller |= {
                name: given[name] for name in given if name in _CONTROL_NAMES or name not in wanted
            }
    plant |= plant_changes
    # The plant publishes no /clock.
    for parameters in (plant, controller):
        parameters.pop("use_sim_time", None)
    with named(PLANT):
        settings = PlantSettings.read(plant)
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
