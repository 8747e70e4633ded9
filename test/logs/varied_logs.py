"""Logs of varied plants, lengths and inputs, and whether the gains fitted to them are stable.

Run it to count the verdicts for a range of seeds: python test/logs/varied_logs.py 1000 1600
"""

import sys
from collections import Counter
from dataclasses import dataclass

import numpy as np
from logged_plants import fitted, optimal_gain
from scipy.linalg import block_diag, expm

from deepo_ros.logs.log import LogError

LENGTHS = (15, 25, 40, 80, 200, 600, 2000, 5000)
RICH, POOR = ("noise", "random steps"), ("sweep", "three sines", "a few steps", "weak noise")
LONG = 2000


def log_uniform(random, low, high):
    return np.exp(random.uniform(np.log(low), np.log(high)))


def mode(random, damping):
    """Return A and B of a mass on a spring in continuous time, with the period as its unit."""
    w = log_uniform(random, 0.05, 1.2)
    return w * np.array([[0, 1], [-1, -2 * damping]]), w * np.array([[0], [1.0]])


def first_order(random):
    rate = log_uniform(random, 0.01, 1)
    return np.array([[-rate]]), np.array([[rate]]), np.eye(1)


def resonant(random):
    return *mode(random, log_uniform(random, 0.01, 0.3)), np.eye(2)[: random.integers(1, 3)]


def two_modes(random):
    (A1, B1), (A2, B2) = (mode(random, log_uniform(random, 0.02, 0.5)) for _ in range(2))
    return block_diag(A1, A2), np.vstack([B1, B2]), np.array([[1, 0, random.uniform(-1, 1), 0]])


def motor(random):
    rate = log_uniform(random, 0.03, 0.5)
    return (
        rate * np.array([[0, 1], [0, -1]]),
        np.array([[0], [rate]]),
        np.eye(2)[: random.integers(1, 3)],
    )


def upright(random):
    rate = log_uniform(random, 0.02, 0.15)
    return rate * np.array([[0, 1], [1, 0]]), np.array([[0], [rate]]), np.eye(2)


def coupled(random):
    size, rate = random.integers(3, 7), log_uniform(random, 0.05, 0.5)
    A = random.standard_normal((size, size)) / np.sqrt(size)
    A -= (np.linalg.eigvals(A).real.max() + 0.1) * np.eye(size)
    B = random.standard_normal((size, 2))
    return rate * A, rate * B, np.eye(size)[: random.integers(2, size + 1)]


PLANTS = (first_order, resonant, resonant, two_modes, motor, upright, coupled)


def excitation(random, kind, length, inputs):
    t, white = np.arange(length)[:, None], random.standard_normal((length, inputs))
    if kind == "random steps":
        return np.sign(white[t[:, 0] // random.integers(2, 12)])
    if kind == "a few steps":
        return white[t[:, 0] * 5 // length]
    if kind == "sweep":
        return np.sin(random.uniform(0.1, 1.5, inputs) * t**2 / (2 * length))
    if kind == "three sines":
        return sum(np.sin(random.uniform(0.02, 0.8, inputs) * t + k) for k in range(3))
    return white * (0.03 if kind == "weak noise" else 1)


@dataclass
class Case:
    """x+ = Ax + Bu(t - delay), y = Cx, and a noisy log of it."""

    name: str
    A: np.ndarray
    B: np.ndarray
    C: np.ndarray
    delay: int
    weight: float
    states: np.ndarray
    commands: np.ndarray
    is_long_and_rich: bool


def case(seed, lengths=LENGTHS, plants=PLANTS):
    random = np.random.default_rng(seed)
    plant, length = plants[random.integers(len(plants))], int(random.choice(lengths))
    kind = str(random.choice(RICH if random.random() < 0.6 else POOR))
    A, B, C = plant(random)
    size, inputs = B.shape
    step = expm(np.block([[A, B], [np.zeros((inputs, size + inputs))]]))
    A, B, delay = step[:size, :size], step[:size, size:], int(random.choice([0, 0, 1, 1, 2, 4]))

    K = np.zeros((inputs, len(C)))
    if plant is upright:
        delay, K = min(delay, 1), optimal_gain(A, B, R=10 * np.eye(1))
    sensor, load = log_uniform(random, 0.001, 0.1), log_uniform(random, 0.005, 0.3)
    memory, resolution = random.choice([0, 0, 0.9]), random.choice([1e-9, 3 * sensor])
    probing = excitation(random, kind, length, inputs)
    x, gust = np.zeros(size), np.zeros(inputs)
    states, commands = np.zeros((length, len(C))), np.zeros((length + delay, inputs))
    for t in range(length):
        y = C @ x + sensor * random.standard_normal(len(C))
        states[t] = np.round(y / resolution) * resolution
        commands[t + delay] = K @ states[t] + probing[t]
        gust = memory * gust + np.sqrt(1 - memory**2) * load * random.standard_normal(inputs)
        x = A @ x + B @ (commands[t] + gust)
    name = f"seed {seed}: {plant.__name__}, {length} rows, {kind}, delay {delay}"
    weight, rich = log_uniform(random, 0.1, 100), length >= LONG and kind in RICH
    return Case(name, A, B, C, delay, weight, states, commands[delay:], rich)


def true_radius(c, gain, history):
    """Return the spectral radius of the true plant under a gain with the documented columns."""
    (size, m), n = c.B.shape, len(c.C)
    errors, known = n * history, gain.shape[1] - n * (history + 1)
    commands = max(known, m * c.delay)
    seen = block_diag(c.C, np.eye(errors + commands))
    law = np.pad(gain, ((0, 0), (0, commands - known))) @ seen
    sent = np.vstack([law, seen[n + errors :]])
    motion = c.A @ np.eye(size, seen.shape[1]) + c.B @ sent[m * c.delay :][:m]
    return np.abs(np.linalg.eigvals(np.vstack([motion, seen[:errors], sent[:commands]]))).max()


def outcome(c):
    """Return the verdict, and whether a gain that is good to try diverges."""
    try:
        fit, _ = fitted(c.states, c.commands, weight=c.weight)
    except LogError:
        return "too few samples", False
    verdict = fit.assessment.outcome.value
    return verdict, verdict == "good to try" and true_radius(
        c, fit.gain, fit.model.layout.history
    ) >= 1


def main(first, last):
    verdicts, rich, diverged = Counter(), Counter(), 0
    for c in map(case, range(first, last)):
        verdict, diverges = outcome(c)
        verdicts[verdict] += 1
        rich[verdict] += c.is_long_and_rich
        diverged += diverges
        if diverges or (c.is_long_and_rich and verdict != "good to try"):
            print(f"{c.name}: {'DIVERGES' if diverges else verdict}", flush=True)
    print(f"all: {dict(verdicts)}\nlong and well excited: {dict(+rich)}\ndiverged: {diverged}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
