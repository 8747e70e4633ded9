"""The few lines that tell a user how learning goes. Needs no ROS."""

import math
from collections.abc import Callable, Sequence

from deepo_ros.core.status import Status

_LASTING = 1.5
_FIRST_PAUSE = 10.0
_LONGEST_PAUSE = 600.0
_NOTABLE_CHANGE = 0.05
_MILESTONES = 4
_MOST_LISTED = 8
_CONVERGED = "converged"
_ALARMING = ("recovering", "fallback")
_AT_WORK = ("learning", "holding")
_PHASES = {
    "warmup": "Warming up: collecting data",
    "learning": "Learning",
    "holding": "Holding the gain",
    "recovering": "Recovering: the gain in use has become unstable",
    "fallback": "Fallback",
    "frozen": "Frozen: learning is off",
    _CONVERGED: "Converged: the probing has ended",
}


class Console:
    """Logs each change of phase that lasts, and progress at ever longer intervals.

    A phase that keeps returning waits as progress does, so a wavering one cannot flood the log.
    With no initial gain, costs are compared with the first gain that was learnt. Where the
    probing ends by itself, progress is told by quarters, and the end with the saving.
    """

    def __init__(
        self, inform: Callable[[str], object], warn: Callable[[str], object], has_initial_gain: bool
    ) -> None:
        self._inform, self._warn = inform, warn
        self._first = "the initial gain" if has_initial_gain else "the first learnt gain"
        self._phase, self._phase_since = "", 0.0
        self._told: Status | None = None
        self._told_at: dict[str, float] = {}
        self._returns: dict[str, int] = {}
        self._pause = _FIRST_PAUSE

    def report(self, status: Status | None, now: float) -> None:
        """Take the status, about once a second; None while the node is not in control."""
        if status is None:
            self._phase, self._told = "", None
            return
        phase = _phase(status)
        if phase != self._phase:
            self._phase, self._phase_since = phase, now
        if now - self._phase_since < _LASTING:
            return
        since_told = now - self._told_at.get(phase, -math.inf)
        if self._told is None or phase != _phase(self._told):
            returns = self._returns.get(phase, 0) if since_told < 2 * _LONGEST_PAUSE else 0
            if since_told >= min(_FIRST_PAUSE * (2**returns - 1), _LONGEST_PAUSE):
                self._returns[phase], self._pause = min(returns + 1, 10), _FIRST_PAUSE
                self._tell(status, now)
        elif since_told >= (self._pause if _is_news(status, self._told) else _LONGEST_PAUSE):
            self._pause = min(2 * self._pause, _LONGEST_PAUSE)
            self._tell(status, now)

    def _tell(self, status: Status, now: float) -> None:
        self._told, self._told_at[_phase(status)] = status, now
        # rclpy knows a log call by its line, and raises if that line changes its severity.
        if status.phase in _ALARMING or (status.phase == "frozen" and status.advice):
            self._warn(_line(status, self._first))
        else:
            self._inform(_line(status, self._first))


def _phase(status: Status) -> str:
    return _CONVERGED if status.converged and status.phase in _AT_WORK else status.phase


def _line(status: Status, first: str) -> str:
    phase = _phase(status)
    sentences = [_PHASES.get(phase, phase.capitalize())]
    if phase in _AT_WORK and math.isfinite(status.progress):
        # Rounded down, so that it is not done before it is.
        sentences[0] += f", {min(int(100 * status.progress), 99)}% done"
    if status.advice:
        sentences[0] += f"{';' if ':' in sentences[0] else ':'} {status.advice.rstrip('.')}"
    if phase not in ("warmup", *_ALARMING) and (cost := _cost(status, first)):
        sentences.append(f"After {status.samples_learnt:,} samples, {cost}")
        if phase == _CONVERGED and 0 < (share := _share(status)) < 0.995:
            sentences[-1] += f", a saving of {_percent(1 - share, share)}"
    if phase != "warmup" and status.error_rms and math.isfinite(sum(status.error_rms)):
        sentences.append(f"The measured RMS error is {_listed(status.error_rms)}")
        if status.samples_learnt and math.isfinite(sum(status.initial_error_rms)):
            sentences[-1] += f", against {_listed(status.initial_error_rms)} under your own law"
    return ". ".join(sentences)


def _listed(errors: Sequence[float]) -> str:
    more = ", ..." * (len(errors) > _MOST_LISTED)
    return f"[{', '.join(f'{error:.2g}' for error in errors[:_MOST_LISTED])}{more}]"


def _percent(value: float, share: float) -> str:
    return f"{value:.0%}" if share > 0.1 else f"{value:.1%}"


def _cost(status: Status, first: str) -> str:
    if not math.isfinite(status.cost):
        return ""
    if share := _share(status):
        return f"the predicted cost is {_percent(share, share)} of {first}'s"
    unstable = f", and {first} looks unstable" if math.isinf(status.initial_cost) else ""
    return f"the predicted cost is {status.cost:.3g}{unstable}"


def _share(status: Status) -> float:
    """Return the cost as a share of the initial gain's; 0 if that is not known."""
    known = math.isfinite(status.cost) and 0 < status.initial_cost < math.inf
    return status.cost / status.initial_cost if known else 0.0


def _is_news(status: Status, told: Status) -> bool:
    if _words(status.advice) != _words(told.advice):
        return True
    if _phase(status) == _CONVERGED:
        return False
    if math.isfinite(status.progress + told.progress):
        return int(_MILESTONES * status.progress) != int(_MILESTONES * told.progress)
    cost, before = (_share(each) or each.cost for each in (status, told))
    return not (math.isclose(cost, before, rel_tol=_NOTABLE_CHANGE) or math.isnan(cost))


def _words(text: str) -> str:
    return "".join(filter(str.isalpha, text))
