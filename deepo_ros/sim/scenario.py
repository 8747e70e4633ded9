"""Scenarios: the parameters of a plant and of its controller, in one ROS parameter file."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from deepo_ros.core.errors import ParameterError
from deepo_ros.core.settings.parameters import CONTROL_PARAMETERS
from deepo_ros.core.settings.pid import PID
from deepo_ros.core.settings.table import read_table
from deepo_ros.core.settings.values import named
from deepo_ros.sim.parameter_file import read_sections
from deepo_ros.sim.parameters import PLANT_PARAMETERS, SHARED, PlantSettings

DEFAULT = "laplacian"
PLANT = "linear_plant"
CONTROLLER = "deepo_controller"

_PLANT_NAMES = tuple(row.name for row in PLANT_PARAMETERS)
_CONTROL_NAMES = tuple(row.name for row in CONTROL_PARAMETERS)
_PID_NAMES = (*SHARED, *PID, "sample_period", "initial_gain")


@dataclass(frozen=True)
class Scenario:
    """Each node's parameters as they were written, and the plant's as validated settings.

    A PID is replaced by its `initial_gain` and `integral_weight`.
    """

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
        # A later file's law replaces an earlier one's, in whichever form each is written.
        names = {name for _, given in sections for name in given}
        replaced = ("initial_gain",) * bool(names & {*PID}) + PID * ("initial_gain" in names)
        controller = {name: controller[name] for name in controller if name not in replaced}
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
    if controller.keys() & {*PID}:
        with named(CONTROLLER):
            controller = _with_pid_as_gain(controller, settings.period)
        plant["integral_weight"] = controller["integral_weight"]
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


def _with_pid_as_gain(given: dict[str, Any], period: float) -> dict[str, Any]:
    """Resolve a PID here, since the plant needs its weights, and a node in lockstep has no period.

    `period` stands in for a `sample_period` that is unset or 0.
    """
    table = [row for row in CONTROL_PARAMETERS if row.name in _PID_NAMES]
    law = {name: given[name] for name in given if name in _PID_NAMES}
    if not read_table(table, law | dict.fromkeys(PID))["sample_period"]:
        law["sample_period"] = period
    read = read_table(table, law)
    return {name: given[name] for name in given if name not in PID} | {
        name: read[name].ravel().tolist()
        for name in ("initial_gain", "integral_weight")
        if read[name] is not None
    }


def _find(source: str | Path) -> Path:
    shipped = shipped_scenarios()
    path = shipped.get(str(source), Path(source).expanduser())
    if not path.is_file():
        raise ParameterError(f"{source}: neither a file nor one of {', '.join(shipped)}")
    return path
