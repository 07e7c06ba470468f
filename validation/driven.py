"""A process with a driver: against stored values, in the limit of no noise, and over seeded processes."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyjacobi as pj

from .honesty import estimate_rows
from .random_models import DRIVERS, random_driven_passage, random_starts, telling_start
from .suite import Results, Row, Section, read_reference

PATHS = 400_000
TOLERANCES = (1e-3, 1e-4, 1e-5)
_REFERENCE_TOL = 1e-6
_STORED, _FORWARD = "driven.csv", f"the forward march at tol {_REFERENCE_TOL:g}"
_SIGMAS = (0.0, 1e-12, 1e-8, 1e-5, 1e-4)


def stored_answers(row: dict[str, str], seed: int) -> dict[str, float]:
    a, b, c, rate, sigma, x, y, horizon, upper = (float(cell) for cell in list(row.values())[:9])
    process = pj.JacobiProcess(a, b, c, driver=pj.Driver(rate, sigma, y))
    limits: dict[str, Any] = {"horizon": horizon, "lower": "reflect", "upper": upper, "progress": False}
    passage, estimate = (
        pj.first_passage(process, x, **limits),
        pj.simulate(process, x, paths=PATHS, seed=seed, **limits),
    )
    found = {"backward": passage.p_upper, "end of the CDF": passage.cdf(horizon)}
    if upper < 1:
        found["at tol 1e-7"] = pj.first_passage(process, x, tol=1e-7, **limits).p_upper
    return found | {"Monte Carlo": estimate.mean, "stderr": estimate.stderr}


def fading_gaps(upper: float) -> list[float]:
    """For each tiny sigma, the gap from the process that has the driver's mean path in its b."""
    solve = partial(pj.first_passage, x=[0.3, 0.7], horizon=2.0, lower=0.1, upper=upper, progress=False)
    plain = solve(pj.JacobiProcess(1.0, lambda t: 0.6 + 0.45 * np.exp(-0.7 * t), 0.4), tol=1e-9)
    driven = (solve(pj.JacobiProcess(1.0, 0.6, 0.4, driver=pj.Driver(0.7, sigma, 0.45))) for sigma in _SIGMAS)
    return [float(np.abs([p.p_lower - plain.p_lower, p.p_upper - plain.p_upper]).max() / p.error) for p in driven]


def true_errors(seed: int) -> dict[str, Any] | None:
    """For each tolerance, the true error over it and over the estimate; and the Monte Carlo's, in standard errors.

    None where a solve is refused.
    """
    case = random_driven_passage(seed)
    x = random_starts(case, seed)[seed // 5 % 2 + 1] if seed % 5 == 0 else telling_start(case, seed)
    limits: dict[str, Any] = {"horizon": case.horizon, "lower": case.lower, "upper": case.upper, "progress": False}
    try:
        passages = [pj.first_passage(case.process, x, tol=tol, **limits) for tol in TOLERANCES]
        reference = replace(passages[0]._problem, options=passages[0]._problem.options | {"tol": _REFERENCE_TOL})
        truth = reference.curve(x, case.horizon).at(np.array([case.horizon])).cdf[0]
    except pj.ConvergenceError:
        return None
    misses = [float(np.abs([found.p_lower, found.p_upper] - truth).max()) for found in passages]
    estimate = pj.simulate(case.process, x, paths=PATHS, seed=seed, **limits)
    shares, p = np.array([estimate.p_lower, estimate.p_upper]), np.clip(truth, 0, 1)
    return {
        "of tol": [miss / tol for miss, tol in zip(misses, TOLERANCES, strict=True)],
        "of error": [miss / max(found.error, 1e-300) for miss, found in zip(misses, passages, strict=True)],
        # The arcsine keeps the spread of a share the same, however few paths hit.
        "z": (2 * math.sqrt(PATHS) * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(p))))[p * PATHS > 1].tolist(),
    }


def _study_rows(results: dict[int, Any]) -> Iterator[Row]:
    answered = {seed: found for seed, found in results.items() if found}
    yield Row(f"{len(results)} driven processes: share refused", 0, 1 - len(answered) / len(results), 0.03, _FORWARD)
    for k, kind in enumerate(DRIVERS):
        chosen = [found for seed, found in answered.items() if seed % len(DRIVERS) == k]
        worst = float(np.max([found["of tol"] for found in chosen]))
        yield Row(f"    {len(chosen)} {kind} drivers: largest true error over tol", 0, worst, 1, _FORWARD)
        z = np.concatenate([found["z"] for found in chosen])
        yield Row("        Monte Carlo: largest gap, in standard errors", 0, float(np.abs(z).max()), 4, _FORWARD)
        yield Row(f"        root mean square of {z.size}", None, float(np.sqrt(np.mean(z**2))), None, _FORWARD)
    yield from estimate_rows(np.concatenate([found["of error"] for found in answered.values()]), _FORWARD)


def section(reference: Path, full: bool) -> Section:
    stored = {f"driven row {k}": row for k, row in enumerate(read_reference(reference, _STORED), 1)}
    fading = {f"sigma to 0, upper = {upper}": partial(fading_gaps, upper) for upper in (0.85, 1.0)}
    seeds = range(9000, 9240 if full else 9008)

    def rows(results: Results) -> Iterator[Row]:
        for name, row in stored.items():
            found, expected, doubt = dict(results[name]), float(row["probability"]), float(row["uncertainty"])
            tolerances = {"Monte Carlo": 4 * found.pop("stderr"), "at tol 1e-7": 1e-7 + doubt}
            for route, value in found.items():
                yield Row(f"{name}: {route}", expected, value, tolerances.get(route, 1e-5 + doubt), _STORED)
        for name in fading:
            yield Row(f"{name}: largest gap over the error estimate", 0, max(results[name]), 1, "one dimension")
        yield from _study_rows({seed: results[f"driven {seed}"] for seed in seeds})

    jobs: dict[str, Any] = {name: partial(stored_answers, row, k) for k, (name, row) in enumerate(stored.items(), 1)}
    return Section(jobs | fading | {f"driven {seed}": partial(true_errors, seed) for seed in seeds}, rows)
