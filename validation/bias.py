"""Boundary-exact Monte Carlo against the spectral solver, with which it shares no numerics.

Pooling many runs, each at its own default step, measures the bias in units of one run's standard error.
"""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj

from .random_models import random_problem, uncertain_start
from .suite import Results, Row, Section

PATHS = 10_000
RUNS = {"linear": 100, "mean-field": 25}


def bias_in_errors(seed: int, kind: str) -> float | None:
    """None where hits are too rare, or too sure, for a standard error to mean much."""
    model, payoff, discount = random_problem(seed, kind == "mean-field")
    x, z = uncertain_start(model, seed)
    solution = pj.solve(model, payoff, discount, progress=False)
    steering = solution if model.feedback else None
    runs = [
        pj.simulate(
            model,
            x,
            z,
            payoff,
            discount,
            paths=PATHS,
            seed=1000 * seed + k,
            threads=1,
            solution=steering,
            progress=False,
        )
        for k in range(RUNS[kind])
    ]
    stderr = math.sqrt(np.mean([run.stderr**2 for run in runs]))
    if min(run.hits for run in runs) < 100 or stderr < 100 * (solution.error or 0):
        return None
    return float((np.mean([run.mean for run in runs]) - solution(x, z)) / stderr)


def section(reference: Path, full: bool) -> Section:
    counts = {"linear": 100 if full else 12, "mean-field": 24 if full else 3}
    groups = {
        kind: {f"bias {kind} {seed}": partial(bias_in_errors, seed, kind) for seed in range(2000, 2000 + n)}
        for kind, n in counts.items()
    }

    def rows(results: Results) -> Iterator[Row]:
        for kind, jobs in groups.items():
            biases = np.array([results[job] for job in jobs if results[job] is not None])
            noise = 1 / math.sqrt(RUNS[kind])
            name = f"{biases.size} {kind} models: largest bias, in standard errors"
            # A third of a standard error, and four times the noise of this measurement.
            yield Row(name, 0, float(np.abs(biases).max()), 1 / 3 + 4 * noise, "spectral solver")
            typical = math.sqrt(max(np.mean(biases**2) - noise**2, 0))
            yield Row("    root mean square, less the measurement's noise", None, typical, None, "spectral solver")

    return Section({name: job for jobs in groups.values() for name, job in jobs.items()}, rows)
