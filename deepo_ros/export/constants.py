"""The constants of the law, read from where core states them, under their names in the C."""

import math

from deepo_ros.core.regulation import handover, integrators, regulator, transit, windup
from deepo_ros.core.safety import data_set, envelope, innovations, readings, supervisor
from deepo_ros.core.tracking import extrapolation, follower, plan, shaper


def counts() -> dict[str, int]:
    """Return those that count samples or rounds of a loop."""
    return {
        "ROWS": shaper.ROWS,
        "LONGEST_INTERVAL": extrapolation._LONGEST_INTERVAL,
        "SHARPNESS": extrapolation._SHARPNESS,
        "MOST_COASTED": follower._MOST_COASTED,
        "BRIEF": integrators._BRIEF,
        "STALL_BLOCK": windup._BLOCK,
        "QUIET_SAMPLES": readings._QUIET,
        "SOON": supervisor._SOON,
    }


def factors() -> dict[str, float]:
    """Return those that enter the arithmetic."""
    return {
        "TAU": math.tau,
        "LAG": transit._LAG,
        "FADING": transit._FADING,
        "OVERSHOOT": transit.OVERSHOOT,
        "NEGLIGIBLE": transit._NEGLIGIBLE,
        "SMOOTH": extrapolation._SMOOTH,
        "JUMP": extrapolation._STEP,
        "JUMP_SAMPLES": extrapolation._STEP_SAMPLES,
        "LEANING": extrapolation._BEHIND,
        "EASING": extrapolation._EASING,
        "REACH": extrapolation._REACH,
        "SCORED_AHEAD": extrapolation._HORIZON,
        "SCORE_MEMORY": extrapolation._MEMORY,
        "KEPT": plan._KEPT,
        "SHARE_MEMORY": follower._MEMORY,
        "SHARE_PRIOR": follower._PRIOR,
        "SHARE_CHANGE": follower._MOST_CHANGE,
        "DIVERGED": follower._DIVERGED,
        "RECOVERY": follower._RECOVERY,
        "LOAD_SAMPLES": regulator._LOAD_SAMPLES,
        "STALE_SAMPLES": regulator._STALE_SAMPLES,
        "STEADY_SAMPLES": integrators._STEADY_SAMPLES,
        "RELEASE_SAMPLES": integrators._RELEASE_SAMPLES,
        "STALL_CLEAR": windup._CLEAR,
        "STALL_EFFORT": windup._EFFORT,
        "FADE_PACE": handover._PACE,
        "SHORTEST_FADE": handover._SHORTEST,
        "LONGEST_FADE": handover._LONGEST,
        "OUTLYING": innovations._OUTLYING,
        "MOST_LEVERAGE": innovations.MOST_LEVERAGE,
        "FALSE_READING": readings._FALSE_READING,
        "ALARM": data_set.ALARM,
        "ALL_CLEAR": data_set._ALL_CLEAR,
        "ALARM_CAP": data_set._CAP,
        "ALARM_SAMPLES": data_set._SAMPLES,
        "USUAL_SAMPLES": envelope._USUAL_SAMPLES,
        "SHRINKING": envelope._SHRINKING,
        "LATELY": envelope._LATELY,
        "AT_LIMIT": envelope._AT_LIMIT,
    }


FILTER_GAINS = extrapolation._GAINS[:, :, 0].T
"""The alpha, beta and gamma of each filter that predicts a stream."""

GROSS = readings._GROSS
"""A prediction error of this many standard deviations may be a false reading."""
