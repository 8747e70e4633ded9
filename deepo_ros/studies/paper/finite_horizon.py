"""The cost that each method incurs on the Laplacian plant while it learns."""

from deepo_ros.core.settings.values import Array
from deepo_ros.studies.measures import finite_horizon_cost
from deepo_ros.studies.paper.report import Panel, Report
from deepo_ros.studies.paper.trial import AUTO, COMPARED, FIXED, INDIRECT, Plan, Problem, Trial

SAMPLES = 200
_SHOWN = (10, 12, 20, 60, SAMPLES)


def run(plan: Plan) -> Report:
    """Average the cost over the trials, in each of which the methods meet the same noise."""
    measured = plan.repeat("finite_horizon", _costs, Problem.of("laplacian"))
    costs = dict(zip(COMPARED, measured, strict=True))
    indirect = costs[INDIRECT].mean(axis=1, keepdims=True)
    excess = {name: 100 * (costs[name] - costs[INDIRECT]) / indirect for name in (FIXED, AUTO)}
    t, rows = range(1, SAMPLES + 1), [shown - 1 for shown in _SHOWN]
    return Report(
        "Mean finite-horizon cost",
        [
            Panel("samples t", "sum of x'Qx + u'Ru", t, costs, "mean", log=""),
            Panel("samples t", "% above the indirect method", t, excess, "mean", log=""),
        ],
        [
            ("", *(f"t = {shown}" for shown in _SHOWN)),
            ("cost of the indirect method", *indirect[rows, 0]),
            *(
                (f"{name}, above that", *(f"{mean:+.2f}%" for mean in percent[rows].mean(axis=1)))
                for name, percent in excess.items()
            ),
        ],
    )


def _costs(problem: Problem, seed: int) -> list[Array]:
    runs = (Trial(problem, method, seed).run(SAMPLES).data() for method in COMPARED)
    return [finite_horizon_cost(x, u, problem.Q, problem.R) for x, u, _ in runs]
