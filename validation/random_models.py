"""Seeded problems that cover the range of valid models."""

import math
from typing import NamedTuple

import numpy as np

import pyjacobi as pj


class Problem(NamedTuple):
    model: pj.TourismModel
    payoff: str
    discount: float


def random_problem(seed: int, mean_field: bool = False) -> Problem:
    """delta 0.05 to 0.95, c from 0.05 to just under its limit, R 0.01 to 10, discount 0 to 10, kappa 0.05 to 1."""
    random = np.random.default_rng(seed)
    delta = random.uniform(0.05, 0.95)
    largest = 0.999 * math.sqrt(2 * min(delta, 1 - delta))
    c = random.choice([0.05 * (largest / 0.05) ** random.random(), 0.05, largest], p=[0.7, 0.15, 0.15])
    feedback = pj.TanhFeedback(0.05 * 20 ** (random.random() ** 2), random.choice([0, 0.5])) if mean_field else None
    model = pj.TourismModel(delta, c, 10 ** random.uniform(-2, 1), feedback)
    return Problem(model, f"f{random.integers(1, 4)}", float(random.choice([0, 10 ** random.uniform(-2, 1)])))


def uncertain_start(model: pj.TourismModel, seed: int) -> tuple[float, float]:
    """A start from which a hit is neither sure nor ruled out, where there is one."""
    random = np.random.default_rng([seed, 1])
    z = float(random.choice([1, model.rho + (1 - model.rho) * random.uniform(0.02, 1)]))
    x = pj.solve(model, tol=1e-4, progress=False).safe_region(random.uniform(0.1, 0.95), z)
    return float(np.clip(x, 0, 1 - 1e-12)), z
