"""`solve`, `required_rate` and `sensitivity` where the noise is so weak that V is nearly a step."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats
from pyjacobi._tourism.policy import SENSITIVITY_TOL

from . import edgeworth
from .honesty import estimate_rows
from .suite import Results, Row, Section

FIRST_SEED = 1000  # the solvers were tuned on other seeds
SOLVABLE = 1e-3  # the manual lets a smaller c be refused
_TOLERANCES = (1e-8, 1e-3, 1e-5)
_SPREADS = np.array([-8, -4, -1, 0.5, 2, 4, 8])  # from the middle of the step to each start
_ROOM = 40  # standard deviations from there to either end. With fewer, the series diverges
_SURE = 8  # a time in which every start hits
_RISK_TOL = 3e-8  # required_rate aims up to 2e-8 below the risk, with solves to 1e-8
_SOURCE = "Edgeworth's series"


def weak_problem(seed: int, least_c: float) -> tuple[pj.TourismModel, Floats, float]:
    """c up to 0.03, delta 0.05 to 0.95 and R 0.01 to 1000; with starts x across the step of V, and their z."""
    random = np.random.default_rng([seed, 14])
    while True:
        c = least_c * (0.03 / least_c) ** random.random()
        delta, rate, z = random.uniform(0.05, 0.95), 10 ** random.uniform(-2, 3), random.uniform(0.51, 1)
        if pj.TourismModel(delta, c, rate).time_to_rho(z) > _SURE:
            continue
        last, first = (edgeworth.cumulants(delta, c, rate, x, z)[0] for x in (1.0, 0.0))
        if first > 0:
            middle = first / (first - last)
            width = math.sqrt(edgeworth.cumulants(delta, c, rate, middle, z)[1]) / (first - last)
            if _ROOM * width < min(middle, 1 - middle):
                return pj.TourismModel(delta, c, rate), middle + width * _SPREADS, z


def findings(seed: int, least_c: float) -> dict[str, float]:
    """Each gap that the series' own error cannot explain, over what is promised. What is refused is left out."""
    (model, starts, z), tol = weak_problem(seed, least_c), _TOLERANCES[seed % len(_TOLERANCES)]
    parameters, chosen = (model.delta, model.c, model.R), 1 + seed % 5
    truth, doubts = np.transpose([edgeworth.probability(*parameters, x, z) for x in starts])
    found = {"c": model.c, "doubt": doubts.max() / tol}
    with suppress(pj.ConvergenceError):
        solution = pj.solve(model, tol=tol, progress=False)
        miss = max((np.abs(solution(starts, z) - truth) - doubts).max(), 0)
        found |= {"solve": miss / tol, "estimate": miss / (solution.error or 0)}
    with suppress(pj.ConvergenceError):
        slopes = np.array(list(pj.sensitivity(model, starts[chosen], z).values()))
        expected, errors = edgeworth.derivatives(*parameters, starts[chosen], z)
        misses = np.maximum(np.abs(slopes - expected) - errors, 0) / np.maximum(np.abs(expected), 1)
        found["sensitivity"] = misses.max() / SENSITIVITY_TOL
    with suppress(pj.ConvergenceError):
        rate = pj.required_rate(model, starts[chosen], z, 0.05)
        risk, doubt = edgeworth.probability(model.delta, model.c, rate, starts[chosen], z)
        found["required_rate"] = max(abs(risk - 0.05) - doubt, 0) / _RISK_TOL
    return found


def rows_of(results: list[dict[str, float]]) -> Iterator[Row]:
    judged = float(np.mean([found["doubt"] <= 1 for found in results]))
    yield Row(f"{len(results)} models: share where the series is good to tol", None, judged, None, _SOURCE)
    for name in ("solve", "sensitivity", "required_rate"):
        misses = [found[name] for found in results if name in found]
        refused = max((found["c"] for found in results if name not in found), default=0.0)
        yield Row(f"{name}, {len(misses)} answers: largest error over tol", 0, max(misses), 1, _SOURCE)
        yield Row("    largest c that is refused", 0, refused, SOLVABLE, _SOURCE)
    yield from estimate_rows(np.array([found["estimate"] for found in results if "estimate" in found]), _SOURCE)


def section(reference: Path, full: bool) -> Section:
    least = dict(enumerate([1e-6] * 60 + [3 * SOLVABLE] * 60, FIRST_SEED))  # most of the first half is refused, slowly
    jobs = {f"weak noise {k}": partial(findings, k, least[k]) for k in list(least)[0 if full else -6 :]}

    def rows(results: Results) -> Iterator[Row]:
        return rows_of([results[job] for job in jobs])

    return Section(dict(jobs), rows)
