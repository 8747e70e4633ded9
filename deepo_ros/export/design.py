"""The numbers of a frozen law, laid out as the C reads them.

A history there is a row of blocks [commands, errors], the newest first, so that a matrix with
fewer lags simply has fewer columns.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from deepo_ros.core.algorithm.covariance import triangle
from deepo_ros.core.controller import Controller
from deepo_ros.core.errors import CheckpointError, ExcitationError
from deepo_ros.core.gain import Gain
from deepo_ros.core.model.arx import by_lag
from deepo_ros.core.model.augmented_state import AugmentedState
from deepo_ros.core.model.estimator import Estimator
from deepo_ros.core.resumed import FrozenLaw, frozen_law
from deepo_ros.core.settings.validated import Settings
from deepo_ros.core.settings.values import Array
from deepo_ros.core.tracking.shaper import ROWS
from deepo_ros.core.tracking.tracker import Tracker
from deepo_ros.export import constants

# The last rows of a preview are merged if together they have less than this share of its gain.
_TAIL = 1e-3
# The C multiplies this many rows of a plan at a time. It divides ROWS.
_CHUNK = math.gcd(4, ROWS)


class Precision(NamedTuple):
    """A floating type of C.

    Attributes:
        largest: a signal this large counts as not finite, and a limit this large as none.
        tiny: keeps a ratio of squares from being 0 / 0.
        resolution: no prediction is trusted beyond this share of a signal's spread.
    """

    name: str
    dtype: Any
    suffix: str
    largest: float
    tiny: float
    resolution: float


DOUBLE = Precision("double", np.float64, "", 1e60, 1e-200, 1e-7)
SINGLE = Precision("float", np.float32, "f", 1e15, 1e-36, 1e-5)


class Table(NamedTuple):
    """A constant array of the C, with the comment that stands above it."""

    values: NDArray[Any]
    meaning: str


@dataclass(frozen=True, eq=False)
class Design:
    """The macros and tables of one law. `noise` is E, with E'E the prediction's covariance."""

    settings: Settings
    precision: Precision
    counts: dict[str, int]
    factors: dict[str, float]
    tables: dict[str, Table]
    noise: Array

    def __getitem__(self, table: str) -> Array:
        return self.tables[table].values


def design(controller: Controller, precision: Precision) -> Design:
    """Lay out the law of a controller that has just resumed, or raise DeePOError."""
    require_law(controller)
    s, saved, frozen = controller.settings, controller.snapshot(), frozen_law(controller)
    law, n, m = frozen.law, s.state_dim, s.input_dim
    tracker = law.tracker if s.learn_feedforward else None
    noise, readings = _reading_tables(frozen.estimator, precision)
    tables = {
        **_limit_tables(s, precision.largest),
        **_gain_tables(law.gain, Gain.initial(s)),
        **_tracker_tables(tracker, frozen, s, precision.largest),
        **readings,
        **_guard_tables(frozen, s, precision.largest),
        "data_origin": Table(np.roll(saved["origin"], m), "The [command, state] that is 0."),
    }
    columns = {
        f"{name.partition('_')[0].upper()}_COLUMNS": tables[name].values.shape[1]
        for name in ("learnt_gain", "users_gain", "tracker_gain", "model", "predictor")
    }
    learnt, users, tracking, model, predictor = columns.values()
    width, count = n + m, len(law.gain.layout.integrators)
    longest = max(m + max(learnt, users, tracking), model, width + predictor)
    is_other = law.gain.is_learnt or tracker is not None
    has_users, has_plan = is_other and s.initial_gain is not None, is_other and bool(s.history)
    horizon = _least_horizon() if has_plan else _CHUNK
    if tracker:
        horizon = _CHUNK * len(tables["preview_gain"].values) // m
    counts = {
        "N": n,
        "M": m,
        "W": width,
        "LENGTH": _whole_blocks(longest, width),
        "COPY_LENGTH": _whole_blocks(
            max(m + max(learnt, tracking), model) if tracker else 1, width
        ),
        **columns,
        "HORIZON": horizon,
        "CHUNK": _CHUNK,
        "FILTERS": len(tables["filter_gains"].values),
        "INTEGRATORS": count,
        "SUMS": max(count, 1),
        "HAS_PLAN": has_plan,
        "HAS_TRACKER": tracker is not None,
        "HAS_USERS_LAW": has_users,
        "HAS_FALLBACK": has_users and s.guard,
        "HAS_ANGLES": bool(s.angle_states),
        "HAS_CAPTURE": bool(s.capture_reference),
        "HAS_REFERENCE_RATE": s.reference_rate_max is not None,
        "IS_GAIN_LEARNT": law.gain.is_learnt,
        "FADES_IN": law.gain.is_learnt and s.restrains_steps,
        "DOUBTS_READINGS": law.gain.is_learnt and law.gain.layout.history > 0,
        **constants.counts(),
    }
    factors = {
        "LARGEST": precision.largest,
        "TINY": precision.tiny,
        "FIRST_SHARE": saved["feedforward_share"],
        "NOISE_COST": min(law.loop.cost, precision.largest) if law.loop else 0.0,
        "REST_SAMPLES": min(frozen.rest, 2**24),
        **constants.factors(),
    }
    whole = {name: int(value) for name, value in counts.items()}
    return Design(s, precision, whole, factors, tables, noise)


def require_law(controller: Controller) -> None:
    """Raise DeePOError unless a controller that has just resumed has a learnt law in control."""
    s, saved, frozen = controller.settings, controller.snapshot(), frozen_law(controller)
    path, law, fit = s.checkpoint, frozen.law, frozen.estimator.fit()
    if saved["fallback"]:
        raise CheckpointError(
            f"the learnt law in {path} has failed: the guard had put it out of control when the "
            "file was saved. Run the controller with learning on until a law is back, and save"
        )
    if not fit.excited or fit.dof < s.state_dim:
        raise ExcitationError(
            f"nothing is learnt yet: the {saved['samples']} samples in {path} determine no model. "
            "Run the controller for longer, with probing on every command"
        )
    # `deepo fit` gives its gain as the initial one, with sound data on which no step was made.
    is_fitted = law.loop and law.gain.K.any() and np.array_equal(saved["learner_gain"], law.gain.K)
    if not (law.gain.is_learnt or (law.tracker and s.learn_feedforward) or is_fitted):
        raise ExcitationError(
            f"nothing is learnt yet: after {saved['samples']} samples, the gain in {path} is still "
            "the initial one. Run the controller for longer; `deepo inspect` shows its advice"
        )


def _whole_blocks(length: int, width: int) -> int:
    return math.ceil(length / width) * width


def _least_horizon() -> int:
    """Return the rows beyond which a plan's revision has faded before it reaches the present."""
    faded = constants.factors()["KEPT"] ** np.arange(ROWS)
    return _whole_blocks(max(int(np.count_nonzero(faded >= _TAIL)), 2), _CHUNK)


def _on_blocks(layout: AugmentedState, rows: Array) -> Array:
    """Return rows on [z less the integrators, u] as rows on a history, less its unused end."""
    blocks = np.roll(by_lag(layout, rows), layout.m, axis=2)
    matrix = np.hstack(list(blocks))
    used = np.flatnonzero(matrix.any(axis=0))
    return matrix[:, : max(used.max(initial=0) + 1, layout.n + layout.m)]


def _gain_on_blocks(layout: AugmentedState, K: Array) -> Array:
    padded = np.pad(K[:, : layout.signals], ((0, 0), (0, layout.m)))
    return _on_blocks(layout, padded)[:, layout.m :]


def _at_rest(matrix: Array, width: int) -> Array:
    """Return what rows on a history make of one block that has always been there."""
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % width)))
    return padded.reshape(len(matrix), -1, width).sum(axis=1)


def _limit_tables(s: Settings, largest: float) -> dict[str, Table]:
    n, m = s.state_dim, s.input_dim

    def limit(name: str, size: int, sign: int = 1) -> Table:
        given = getattr(s, name)
        values = np.full(size, sign * largest) if given is None else given
        return Table(np.clip(values, -largest, largest), "")

    def marks(chosen: tuple[int, ...] | None) -> Table:
        return Table(np.isin(np.arange(n), chosen or ()).astype(int), "")

    return {
        "first_reference": Table(s.reference, "From the parameter file. LARGEST is no limit."),
        "command_trim": Table(s.command_trim, ""),
        "reference_gain": Table(s.reference_gain, ""),
        "command_min": limit("command_min", m, -1),
        "command_max": limit("command_max", m),
        "command_rate_max": limit("command_rate_max", m),
        "reference_rate_max": limit("reference_rate_max", n),
        "error_clamp": limit("error_clamp", n),
        "is_angle": marks(s.angle_states),
        "is_captured": marks(s.capture_reference),
        "per_scale": Table(
            1 / np.maximum(s.command_scale, 1 / largest), "One over a change that moves the plant."
        ),
    }


def _gain_tables(learnt: Gain, users: Gain) -> dict[str, Table]:
    layout = learnt.layout
    on_history = [_gain_on_blocks(gain.layout, gain.K) for gain in (learnt, users)]
    on_sums = [gain.K[:, gain.layout.signals :] for gain in (learnt, users)]
    static = [_at_rest(np.pad(K, ((0, 0), (layout.m, 0))), layout.n + layout.m) for K in on_history]
    none = np.zeros((0, 0))
    return {
        "learnt_gain": Table(on_history[0], "u = Kz: the learnt gain on a history."),
        "users_gain": Table(on_history[1], "The user's own."),
        "integrated": Table(np.array(layout.integrators, int), "The errors that are summed."),
        "integral_gain": Table(np.vstack(on_sums), "Both gains on those sums."),
        "integral_inverse": Table(
            np.vstack([np.linalg.pinv(K, 1e-9) for K in on_sums]) if layout.integrators else none,
            "Their pseudo-inverses.",
        ),
        "static_gain": Table(
            np.vstack(static) if layout.integrators else none, "Both gains on a steady block."
        ),
    }


def _tracker_tables(
    tracker: Tracker | None, frozen: FrozenLaw, s: Settings, largest: float
) -> dict[str, Table]:
    n, response = s.state_dim, frozen.response
    meanings = {
        "model": "The ARX model: the next error, from a history and a constant.",
        "model_bias": "",
        "tracker_gain": "The LQ tracker of its copy: on a history, a constant and the plan's rows.",
        "tracker_bias": "",
        "preview_gain": "",
        "steady_gain": "The command that holds a reference, and its constant part.",
        "steady_bias": "",
        "demand": "The room that a unit step in each entry takes, of each [error, command].",
        "per_span": "One over the most that the learnt law may ask of each command on a move.",
        "cost_weight": "R and Q.",
    }
    values: list[Array] = [np.zeros((0, 0))] * len(meanings)
    if tracker:
        values = [
            _on_blocks(tracker.layout, tracker.predictor),
            tracker.constant,
            _gain_on_blocks(tracker.layout, tracker.K),
            tracker.bias,
            _short_preview(tracker, s.R),
            tracker.steady[:, :n],
            tracker.steady[:, n],
            np.minimum(response.demand.T, largest),
            np.minimum(1 / response.span, largest),
            block_diag(s.R, s.Q),
        ]
    return {
        **{name: Table(v, meanings[name]) for name, v in zip(meanings, values, strict=True)},
        "unnoticed": Table(
            np.minimum(response.tolerance, largest), "A third difference that is too small to show."
        ),
        "filter_gains": Table(
            constants.FILTER_GAINS[: None if s.history else 1], "The filters that predict a stream."
        ),
    }


def _short_preview(tracker: Tracker, R: Array) -> Array:
    """Return the gains on the plan's rows, chunk under chunk. The last stands for all the rest."""
    gains = tracker.preview.reshape(len(R), ROWS, -1).swapaxes(0, 1)
    # Each entry of the reference is judged by itself, so that its unit does not matter.
    tails = np.sqrt(R.diagonal()).dot(np.abs(gains))[::-1].cumsum(axis=0)[::-1]
    needed = np.count_nonzero((tails >= _TAIL * tails[0]).any(axis=1, where=tails[0] > 0))
    last = _whole_blocks(max(int(needed), _least_horizon()), _CHUNK) - 1
    kept = [*gains[:last], gains[last:].sum(axis=0)]
    return np.vstack([np.hstack(kept[k : k + _CHUNK]) for k in range(0, last, _CHUNK)])


def _reading_tables(estimator: Estimator, precision: Precision) -> tuple[Array, dict[str, Table]]:
    """Return the root of the innovation's covariance, and the tables that judge a reading."""
    layout, first = estimator.nested.layout, int(estimator.nested.centred)
    n, m, fit = layout.n, layout.m, estimator.fit()
    units = np.eye(first + layout.signals + m + n)[first:-n]
    bias = fit.intercept()[:n]
    rows = np.array([fit.prediction(row, n) - bias for row in estimator.regressors(units)])
    predictor = _on_blocks(layout, rows.T)
    spread = np.nan_to_num(estimator.extent()[1], posinf=0.0)
    floor = np.maximum(precision.resolution * spread, 1 / precision.largest)
    noise = triangle(np.vstack([fit.noise_root()[:n, :n], np.diag(floor)]))
    # With too little data, the controller judges no reading.
    is_sound = estimator.predict(units[0]) is not None
    gross = constants.GROSS * np.linalg.norm(noise, axis=0)
    return noise, {
        "predictor": Table(predictor, "The learner's prediction of the error, from the history,"),
        "predictor_offset": Table(
            _at_rest(predictor, n + m) - np.eye(n, n + m, m), "from the place that is its 0,"
        ),
        "predictor_bias": Table(bias, "and from a constant."),
        "whitening": Table(
            np.linalg.inv(noise.T) * math.sqrt((fit.dof - n + 1) / (fit.dof * n)),
            "Takes a prediction error to the root of its F statistic.",
        ),
        "gross_error": Table(
            gross if is_sound else np.full(n, precision.largest),
            "A reading this far off is doubted.",
        ),
    }


def _guard_tables(frozen: FrozenLaw, s: Settings, largest: float) -> dict[str, Table]:
    per_limit = np.zeros(s.state_dim) if s.state_max is None else 1 / s.state_max
    tables = {
        "per_state_max": Table(per_limit, "One over state_max."),
        "wide_bound": Table(frozen.wide, "The envelope, under the learnt law and the user's."),
        "narrow_bound": Table(frozen.narrow, "The same at a surprise."),
        "answer_gain": Table(frozen.answer, "The user's law on the errors,"),
        "reserve": Table(frozen.reserve, "and how much of each command it may need, as above."),
        "accepted": Table(frozen.accepted, "The errors that Q accepts."),
        "per_accepted": Table(1 / frozen.accepted, ""),
        "data_mean": Table(
            frozen.estimator.extent()[0], "Where the data lies, and how far it holds."
        ),
        "data_reach": Table(frozen.reach, ""),
    }
    return {name: Table(np.minimum(v, largest), text) for name, (v, text) in tables.items()}
