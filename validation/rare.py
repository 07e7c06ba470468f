"""Tiny probabilities with ``rtol``: stored values, and seeded processes against ball arithmetic.

Each process is also solved on an uneven clock. That changes no probability, but makes every coefficient vary, so that
the marcher must solve it in place of the contour integral.
"""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj

from . import laplace
from .hard_cases import uphill
from .honesty import estimate_rows
from .random_models import Passage, on_uneven_clock
from .suite import Results, Row, Section, read_reference

RTOL = 1e-6
_STUDIED = (1e-3, 1e-6)
_CLOCKS = ("even", "uneven")
_SOURCE = "Laplace transform, in ball arithmetic"
_FELLER = "the mean time, by Feller's integrals"


def _stored(row: dict[str, str], clock: str) -> float:
    a, b, c, x, horizon, upper = (float(row[name]) for name in ("a", "b", "c", "x", "horizon", "upper"))
    process = pj.JacobiProcess(a, b, c)
    process = process if clock == "even" else on_uneven_clock(process, horizon)
    return float(pj.first_passage(process, x, horizon, upper=upper, rtol=RTOL, progress=False).p_upper)


def random_rare_passage(seed: int) -> tuple[Passage, float]:
    """With its start. A hit is rare for want of time, or against the drift. The lower side is out of reach, or near."""
    random = np.random.default_rng([seed, 8])
    c, x, upper = 10 ** random.uniform(-1, 0), random.uniform(0.1, 0.5), 1 - 0.4 * 10 ** random.uniform(-2, 0)
    exponent, distance = random.uniform(15, 110), 2 * (math.asin(upper**0.5) - math.asin(x**0.5))
    if random.random() < 0.5:
        a, horizon = c**2 * 10 ** random.uniform(0, 1), distance**2 / (2 * c**2 * exponent)
    else:
        a = c**2 * exponent / (2 * ((1 - x) * math.log((1 - x) / (1 - upper)) + x * math.log(x / upper)))
        horizon = 10 ** random.uniform(0.5, 1.3) / a
    lower = float(random.choice([0, x * random.uniform(0.6, 0.95)], p=[0.7, 0.3]))
    return Passage(pj.JacobiProcess(a, max(a * x, 0 if lower else 0.6 * c**2), c), horizon, lower, upper), x


def true_errors(seed: int) -> dict[str, list[list[float]]] | None:
    """By clock, for each tolerance and side: the probability, and its true error over rtol of it and over its estimate.

    None where the reference is too coarse, or a probability is below 1e-60. A solve that is refused gives NaN.
    """
    case, x = random_rare_passage(seed)
    truth, doubt = (row[0] for row in laplace.tiny_values(case, [x], case.horizon, 75))
    sides = [0, 1] if case.lower else [1]
    if (truth[sides] < 1e-60).any() or (doubt[sides] > 1e-11 * truth[sides]).any():
        return None
    found: dict[str, list[list[float]]] = {clock: [] for clock in _CLOCKS}
    for clock, process in zip(_CLOCKS, (case.process, on_uneven_clock(case.process, case.horizon)), strict=True):
        for rtol in _STUDIED:
            try:
                fp = pj.first_passage(process, x, *case[1:], rtol=rtol, progress=False)
            except pj.ConvergenceError:
                found[clock].append([truth[1], math.nan, math.nan])
                continue
            misses = np.abs([fp.p_lower, fp.p_upper] - truth)
            errors = fp.error_lower, fp.error_upper
            found[clock] += [[truth[k], misses[k] / (rtol * truth[k]), misses[k] / errors[k]] for k in sides]
    return found


def escape_errors(seed: int) -> list[float]:
    """Of a rare escape from a well, after 100 to 1e6 of its own times: the true error over rtol, and over its estimate.

    Paths have then settled, and escape at the rate 1 / mean time. Feller's integrals give that, with no mesh.
    """
    random = np.random.default_rng([seed, 14])
    row = np.array([1, x := random.uniform(0.2, 0.8), 10 ** random.uniform(-2, -1.2), 0])
    upper = uphill(row, 0.5, math.log(x / (1 - x)), 1, random.uniform(45, 110))
    process, horizon, rtol = pj.JacobiProcess(*row[:3]), 10 ** random.uniform(2, 6), random.choice(_STUDIED)
    truth = horizon / pj.first_passage(process, x, math.inf, "reflect", upper, 1e-10).mean_time()
    early, late = (
        pj.first_passage(on_uneven_clock(process, t) if seed % 2 else process, x, t, "reflect", upper, rtol=rtol)
        for t in (horizon, 2 * horizon)
    )
    miss = abs(late.p_upper - early.p_upper - truth)
    return [miss / (3 * rtol * truth), miss / (early.error_upper + late.error_upper + 1e-10 * truth)]


def section(reference: Path, full: bool) -> Section:
    stored = {
        f"rare {k}, {clock} clock": (row, clock)
        for k, row in enumerate(read_reference(reference, "rare.csv"), 1)
        for clock in _CLOCKS
    }
    studied = {f"rare process {seed}": partial(true_errors, seed) for seed in range(6000, 6080 if full else 6002)}
    escapes = {f"rare escape {seed}": partial(escape_errors, seed) for seed in range(7000, 7100 if full else 7004)}

    def rows(results: Results) -> Iterator[Row]:
        for name, (row, _) in stored.items():
            expected = float(row["probability"])
            yield Row(name, expected, results[name], RTOL * expected + float(row["uncertainty"]), "rare.csv")
        judged = [results[name] for name in studied if results[name] is not None]
        yield Row(f"{len(studied)} processes: share not judged", 0, 1 - len(judged) / len(studied), 0.5, _SOURCE)
        for clock in _CLOCKS:
            truth, of_rtol, of_error = np.concatenate([found[clock] for found in judged]).T
            refused = np.isnan(of_rtol)
            yield Row(f"{clock} clock: refusals above 1e-50", 0, int(np.sum(refused & (truth > 1e-50))), 0, _SOURCE)
            yield Row("    least probability", None, float(truth[~refused].min()), None, _SOURCE)
            yield Row("    largest relative error over rtol", 0, float(of_rtol[~refused].max()), 1, _SOURCE)
            yield from estimate_rows(of_error[~refused], _SOURCE)
        of_rtol, of_error = np.transpose([results[name] for name in escapes])
        yield Row(f"{len(escapes)} escapes from a well: largest error over rtol", 0, of_rtol.max(), 1, _FELLER)
        yield from estimate_rows(of_error, _FELLER)

    return Section({**{name: partial(_stored, *case) for name, case in stored.items()}, **studied, **escapes}, rows)
