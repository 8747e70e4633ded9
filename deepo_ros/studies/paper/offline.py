"""DeePO on one batch of eight noisy samples, beside the convex program's optimum."""

from itertools import chain

import numpy as np

from deepo_ros.core.algorithm.deepo import DeePO
from deepo_ros.core.algorithm.lqr import spectral_radius
from deepo_ros.core.settings.values import Array
from deepo_ros.studies.direct import covariance_lqr
from deepo_ros.studies.indirect import IndirectLQR
from deepo_ros.studies.measures import snr_db
from deepo_ros.studies.paper.report import Panel, Report, median, share
from deepo_ros.studies.paper.trial import OFFLINE_SAMPLES, Plan, Problem, padded
from deepo_ros.studies.plain import PlainDeePO

STEP_SIZE = 0.1
STEPS = 200
_ROUNDING = 1e-15


def run(plan: Plan) -> Report:
    """Descend from K = 0 on a new batch for each seed."""
    problem = Problem.of("random_stable")
    fixed, auto, plain = plan.repeat("offline", _errors, problem)
    snr, disagreement = plan.repeat("convex programs", _check_batch, problem)
    series = {f"DeePO, η = {STEP_SIZE}": fixed, "DeePO, auto step": auto}
    error = "(J − J*) / J*"
    return Report(
        "Offline convergence",
        [Panel("step", error, range(STEPS + 1), series)],
        [
            ("", "paper", "here"),
            ("SNR in dB, median", "-0.12", median(snr)),
            ("SNR in dB, highest", "", snr.max()),
            *((f"{error} after {k} steps", "", median(fixed[k])) for k in (0, 50, 100, STEPS)),
            ("the same with the auto step, after 50", "", median(auto[50])),
            ("J* by convex program against Riccati, worst error", "", disagreement.max()),
            ("batches that leave the stable set", "0 of 1", share(np.isinf(fixed))),
            ("the same if η is never halved", "", share(np.isinf(plain))),
        ],
    )


def _errors(problem: Problem, seed: int) -> Array:
    """Return (J - J*) / J* at each step for the fixed, auto and never halved step sizes."""
    x, u, x_next, _ = _batch(problem, seed)
    Q, R, start = problem.Q, problem.R, np.zeros_like(problem.B.T)
    on_data = _identified(problem, x, u, x_next)
    gaps = []
    for learner in (
        DeePO(Q, R, start, STEP_SIZE),
        DeePO(Q, R, start),
        PlainDeePO(Q, R, start, STEP_SIZE),
    ):
        learner.observe(x, u, x_next)
        gains = chain([start], (learner.step() for _ in range(STEPS)))
        gaps.append(padded(map(on_data.gap, gains), STEPS + 1))
    return np.maximum(gaps, _ROUNDING)


def _batch(problem: Problem, seed: int) -> tuple[Array, Array, Array, Array]:
    """Draw standard normal x, u and w until K = 0 is stable on them, as the paper requires."""
    rng, (n, m) = np.random.default_rng(seed), problem.B.shape
    while True:
        x, u, w = (rng.standard_normal((OFFLINE_SAMPLES, size)) for size in (n, m, n))
        x_next = x @ problem.A.T + u @ problem.B.T + w
        if spectral_radius(_identified(problem, x, u, x_next).A) < 1:
            return x, u, x_next, w


def _identified(problem: Problem, x: Array, u: Array, x_next: Array) -> Problem:
    """Return the least-squares plant, whose C is the J of these data (Lemma 1)."""
    indirect = IndirectLQR(problem.Q, problem.R)
    indirect.observe(x, u, x_next)
    return Problem(*indirect.model(), problem.Q, problem.R, noise_level=0)


def _check_batch(problem: Problem, seed: int) -> tuple[float, float]:
    x, u, x_next, w = _batch(problem, seed)
    convex = covariance_lqr(x, u, x_next, problem.Q, problem.R).cost
    return snr_db(x, u, w), abs(convex / _identified(problem, x, u, x_next).optimal_cost - 1)
