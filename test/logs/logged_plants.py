"""Simulated logs, and the independent truths that fits are compared with."""

import json
import math

import numpy as np
from scipy.linalg import solve_discrete_are

from deepo_ros.cli.main import main
from deepo_ros.logs.fit.fitting import fit
from deepo_ros.logs.log import Log, Signal
from deepo_ros.logs.readers.sampling import sample

# A damped mass on a spring: position and velocity, pushed by a force.
A = np.array([[1.0, 0.05], [-0.2, 0.97]])
B = np.array([[0.00125], [0.05]])
FEEDBACK = np.array([[-1.3713, -2.1177]])
PERIOD = 0.01


def spring(x, u):
    return A @ x + B @ u


def pendulum(x, u):
    speed = x[1] + 0.02 * (u[0] - 9.81 * math.sin(x[0]) - 0.3 * x[1])
    return np.array([x[0] + 0.02 * speed, speed])


def noise(x, t, random):
    return random.standard_normal(1)


def steps(size, every=20):
    levels = size * np.random.default_rng(1).choice([-1.0, 1.0], 10_000)
    return lambda x, t, random: levels[[t // every]]


def simulate(plant=spring, policy=noise, samples=800, disturbance=0.002, delay=0, start=(0, 0)):
    """Return the states and the commands that answer them, one sample a row."""
    random = np.random.default_rng(0)
    x, states, commands = np.array(start, dtype=float), [], []
    for t in range(samples):
        states.append(x)
        commands.append(np.atleast_1d(policy(x, t, random)))
        acting = commands[t - delay] if t >= delay else 0 * commands[0]
        x = plant(x, acting) + disturbance * random.standard_normal(len(x))
    return np.array(states), np.array(commands)


def as_log(states, commands, times=None):
    times = PERIOD * np.arange(len(states)) if times is None else times
    return Log(
        [Signal(f"x{i}", times, column) for i, column in enumerate(states.T)],
        [Signal(f"u{j}", times, column) for j, column in enumerate(commands.T)],
    )


def fitted(states, commands, times=None, history=None, delay=None, weight=1):
    """Return the fit for Q = weight and R = 1, and its notes as one text."""
    notes = []
    samples = sample(as_log(states, commands, times), 0, math.inf, notes)
    result = fit(samples, weight * np.eye(samples.n), np.eye(samples.m), history, delay, notes)
    return result, " ".join(notes)


def optimal_gain(A=A, B=B, Q=None, R=None):
    Q = np.eye(len(A)) if Q is None else Q
    R = np.eye(B.shape[1]) if R is None else R
    P = solve_discrete_are(A, B, Q, R)
    return -np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)


def write_csv(path, states, commands, header="time,x,v,u"):
    table = np.column_stack([PERIOD * np.arange(len(states)), states, commands])
    np.savetxt(path, table, delimiter=",", header=header, comments="", encoding="utf-8")
    return path


def run_fit(capsys, *words):
    """Run `deepo fit --json`. Return its exit status, its report or None, and standard error."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    status = main(["fit", *map(str, words), "--json"])
    out, err = capsys.readouterr()
    return status, json.loads(out, parse_constant=refuse) if out else None, err
