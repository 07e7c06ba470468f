"""Seeded feedbacks and planners, over all the shapes that the manual allows."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import pyjacobi as pj

from .random_models import Problem, random_problem

SHAPES = ("line", "square", "saturating", "step", "hump", "table")


def payoff_at(model: pj.TourismModel, name: str, z: float) -> float:
    height = 20 * model.delta * (z - model.rho)
    return {"f1": 1.0, "f2": min(height, 1.0), "f3": height**2}[name]


def _shape(random: np.random.Generator, top: float, scaled: Callable[[Any], Any]) -> Any:
    """``scaled`` of a function that is 0 at V = 0, and lies in [0, 1] up to the top."""
    kind, width, middle = random.choice(SHAPES), 10 ** random.uniform(-1.3, -0.3), random.uniform(0.1, 0.9)
    if kind == "table":
        return np.array([0, *np.sort(random.random(3)), 1]) * top, scaled(np.array([0, *random.random(4)]))
    shapes: dict[str, Callable[[Any], Any]] = {
        "line": lambda u: u,
        "square": lambda u: u * u,
        "saturating": lambda u: np.tanh(u / width),
        "step": lambda u: (np.tanh((u - middle) / width) + np.tanh(middle / width)) / 2,
        "hump": lambda u: np.sin(np.pi * u / (0.5 + middle)) ** 2,
    }
    return lambda v: scaled(shapes[kind](v / top))


def random_feedback(seed: int) -> Problem:
    """A model of ``random_problem``, with one to three functions, each of any of ``SHAPES``.

    The speed rises or falls by a factor of up to 30, the drift is from 1% to all of what keeps the end 0 shut, and the
    noise falls by a factor of up to 10.
    """
    model, payoff, discount = random_problem(seed)
    random = np.random.default_rng([seed, 8])
    top = payoff_at(model, payoff, 1.0)
    factor, least = 30 ** random.uniform(-1, 1), 10 ** -random.random()
    strongest = (1 - model.c**2) * 10 ** (-2 * random.random() ** 2)
    drawn = {
        "speed": _shape(random, top, lambda share: factor ** (share - 0.5)),
        "drift": _shape(random, top, lambda share: -strongest * share),
        "noise": _shape(random, top, lambda share: 1 - (1 - least) * share),
    }
    chosen = random.permutation(list(drawn))[: random.choice([1, 1, 2, 3])]
    return Problem(replace(model, feedback=pj.Feedback(**{name: drawn[name] for name in chosen})), payoff, discount)


def random_planner(seed: int) -> tuple[float, float, float]:
    """The slowest from 0.03 to 3, the fastest up to 30 times that, and a cost from 1e-4 to 100."""
    random = np.random.default_rng([seed, 9])
    slowest = 0.03 * 100 ** random.random()
    return slowest, slowest * 30 ** random.random(), 10 ** random.uniform(-4, 2)
