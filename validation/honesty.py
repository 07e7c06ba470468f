"""Whether the spectral solver's tolerance and error estimate hold, over seeded models.

This is a self-convergence study, not a stored reference: the "truth" is the same solver at a tolerance 20 times
finer than users can ask for. converged.py and bias.py compare it with independent methods.
"""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats
from pyjacobi._tourism.solve import Settings, solved

from .random_feedback import payoff_at
from .random_models import random_problem
from .suite import Results, Row, Section

TOLERANCES = (1e-3, 1e-5, 1e-8, 1e-10)
POINTS = 20_000


def probes_of(model: pj.TourismModel, seed: int) -> tuple[Floats, Floats]:
    """Points (x, z) where the tolerance holds, crowded towards x = 1 and rho."""
    random = np.random.default_rng([seed, 2])
    x = np.concatenate([[0, 1 - 1e-9], random.random(POINTS), 1 - 10 ** random.uniform(-12, 0, POINTS)])
    return x, model.rho + 1e-3 + (0.999 - model.rho) * random.random(x.size) ** random.choice([1, 4], x.size)


def error_ratios(seed: int, mean_field: bool) -> list[list[float]]:
    """For each tolerance: the true error over the tolerance, and over the error estimate."""
    model, payoff, discount = random_problem(seed, mean_field)
    x, z = probes_of(model, seed)
    solutions = [pj.solve(model, payoff, discount, tol=tol, progress=False) for tol in TOLERANCES]
    finest = solved(model, payoff, Settings("spectral", discount, {"tol": 5e-12}, 0), False)
    truth, scale = finest(x, z), max(1.0, payoff_at(model, payoff, 1.0))
    errors = [float(np.abs(solution(x, z) - truth).max()) for solution in solutions]
    return [[e / (float(s.options["tol"]) * scale), e / (s.error or 0)] for e, s in zip(errors, solutions, strict=True)]


def estimate_rows(ratios: Floats, source: str, of: str = "solves") -> Iterator[Row]:
    """What docs/choosing.md says of an error estimate, given the true errors over their estimates."""
    yield Row(f"    share of {ratios.size} {of} past their error estimate", 0, float(np.mean(ratios > 1)), 0.01, source)
    yield Row("    largest true error over the estimate", 0, float(ratios.max()), 1.5, source)
    yield Row("    median true error over the estimate", None, float(np.median(ratios)), None, source)


def section(reference: Path, full: bool) -> Section:
    counts = {"linear": 500 if full else 40, "mean-field": 100 if full else 3}
    groups = {
        kind: {
            f"honesty {kind} {seed}": partial(error_ratios, seed, kind != "linear") for seed in range(1000, 1000 + n)
        }
        for kind, n in counts.items()
    }

    def rows(results: Results) -> Iterator[Row]:
        for kind, jobs in groups.items():
            ratios, source = np.array([results[job] for job in jobs]), "self-convergence"
            name = f"{len(jobs)} {kind} models, {len(TOLERANCES)} tolerances: largest true error over tol"
            yield Row(name, 0, float(ratios[..., 0].max()), 1, source)
            yield from estimate_rows(ratios[..., 1].ravel(), source)

    return Section({name: job for jobs in groups.values() for name, job in jobs.items()}, rows)
