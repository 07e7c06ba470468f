"""First passage over all that it accepts, against a chain that cannot leak, and what must hold for any answer."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from . import birth_death
from .hard_cases import Case, hard_case, long_wait, very_long_case
from .honesty import estimate_rows
from .suite import Results, Row, Section

FAMILIES = {"hard processes": hard_case, "long waits": long_wait, "very long horizons": very_long_case}
FIRST_SEED = 10_000_000  # the solvers were tuned on other seeds
_TOLERANCES = (1e-7, 1e-4, 1e-7, 1e-9, 1e-7, 1e-5, 1e-3)
_BLURRED = 1e-3  # an error of the chain past which paths are run too
_EULER_PATHS, _FEWEST_STEPS, _MOST_STEPS = 512, 200_000, 4_000_000
_STEPS_PER_RATE = 500  # Euler's steps widen a well by about the reciprocal, and a barrier magnifies that
_SLOWEST = 1e-150  # of the discounts, since the chain's rates end at exp(-400)
_SIDES = ("lower", "upper")
_CHAIN, _ITSELF, _PATHS = "a birth-death chain", "holds for any answer", "Monte Carlo"
_SOURCES = {
    "probability": _CHAIN,
    "curve": _CHAIN,
    "discounted value with no horizon": _CHAIN,
    "cdf at the horizon is the probability": _ITSELF,
    "hits and survivors add up to 1": _ITSELF,
    "the mirror image agrees": _ITSELF,
}
_BY_CHAIN = ("probability", "estimate", "curve", "density", "discounted value with no horizon")

Findings = dict[str, float]


def _excess(found: Floats, expected: Floats, doubts: Floats) -> Floats:
    """The gap that the reference's own errors cannot explain."""
    return np.asarray(np.maximum(np.abs(found - expected) - doubts, 0))


def _both(passage: pj.FirstPassage) -> Floats:
    return np.array([passage.p_lower, passage.p_upper])


def _probabilities(case: Case, passage: pj.FirstPassage, chain: birth_death.Reference) -> Findings:
    misses = _excess(_both(passage), chain.values[-1, :2], chain.errors[-1, :2])
    mirror = case.mirrored().passage(passage.tol)
    return {
        "probability": misses.max() / passage.tol,
        "estimate": misses.max() / max(passage.error, 1e-300),
        "the mirror image agrees": np.abs(_both(passage) - _both(mirror)[::-1]).max() / (2 * passage.tol),
    }


def _paths(case: Case, passage: pj.FirstPassage, chain: birth_death.Reference) -> Findings:
    """A rough check, for a front too sharp for the chain. The drift is then strong, and Euler's steps will do."""
    a, b, c, s = np.abs(case.schedule.rows).T
    fastest = (a + b + c**2 + s * (1 + abs(case.schedule.h))).max()
    # Beside an end, a step's noise must be small beside the gap between that end and its threshold.
    gap = min(edge for edge in (case.limits[0], 1 - case.limits[1], 1.0) if edge > 0)
    steps = max(_STEPS_PER_RATE * fastest * case.horizon, c.max() ** 2 * case.horizon / gap, _FEWEST_STEPS)
    if steps > _MOST_STEPS:
        return {"unjudged": 1.0}
    lower, upper = case.sides
    run = partial(pj.simulate, scheme="euler", paths=_EULER_PATHS, seed=1, threads=1, progress=False)
    shares = run(case.process(), case.x, horizon=case.horizon, lower=lower, upper=upper, dt=case.horizon / steps)
    p = _both(passage)
    stderr = np.sqrt(p * (1 - p) / _EULER_PATHS) + 1 / _EULER_PATHS
    return {"paths": (np.abs([shares.p_lower, shares.p_upper] - p) / stderr).max()}


def _curve(case: Case, passage: pj.FirstPassage, chain: birth_death.Reference) -> Findings:
    cdf = np.column_stack([passage.cdf(case.times, side) for side in _SIDES])
    return {
        "curve": _excess(cdf, chain.values[:, :2], chain.errors[:, :2]).max() / passage.tol,
        "cdf at the horizon is the probability": np.abs(cdf[-1] - _both(passage)).max() / (2 * passage.tol),
    }


def _density(points: Floats, case: Case, passage: pj.FirstPassage, chain: birth_death.Reference) -> Findings:
    times = case.times[:, None]
    misses = _excess(passage.density(times, points), chain.values[:, 2:], chain.errors[:, 2:])
    total = _both(passage).sum() + passage.mass_below(case.times, 1.0)[-1]
    return {
        "density": (misses / np.maximum(passage.density_error(times, points), 1e-300)).max(),
        "hits and survivors add up to 1": abs(total - 1) / (3 * passage.tol),
    }


def _endless(extra: int, case: Case, passage: pj.FirstPassage, chain: birth_death.Reference) -> Findings:
    """One discount is as slow as the horizon, and one as slow as the escape."""
    endless = pj.first_passage(case.process(), case.x, math.inf, *case.sides, passage.tol, progress=False)
    misses = []
    for discount in (1 / case.horizon, max(1 / endless.mean_time(), _SLOWEST)):
        worth = np.array([endless.discounted(discount, side) for side in _SIDES])
        misses.append(_excess(worth, *birth_death.discounted(case.schedule, case.sides, case.x, discount, extra)))
    return {"discounted value with no horizon": np.max(misses) / passage.tol}


def findings(family: str, seed: int) -> Findings:
    """Each error over what is promised for it, the reference's own error, and whether anything was refused.

    Where its cells are wide beside the drift's layer, the chain can seem settled too soon.
    So a finer one settles a dispute.
    """
    found = _compared(family, seed, 0)
    return found if all(found.get(name, 0) <= 1 for name in _BY_CHAIN) else _compared(family, seed, 3)


def _compared(family: str, seed: int, extra: int) -> Findings:
    case, tol = FAMILIES[family](seed), _TOLERANCES[seed % len(_TOLERANCES)]
    points = case.points(seed)
    chain = birth_death.solve(case.schedule, case.sides, case.x, case.times, points, extra)
    doubt = float(chain.errors[-1, :2].max())
    found = {"refused": 0.0, "unjudged": 0.0, "doubt": doubt / tol}
    checks: list[Callable[..., Findings]] = [_probabilities]
    if FAMILIES[family] is not very_long_case:  # where the manual allows these to be refused
        checks += [_curve, partial(_density, points)]
    try:
        passage = case.passage(tol)
    except pj.ConvergenceError:
        return found | {"refused": 1.0}
    for check in checks + [partial(_endless, extra)] * (case.form == "constant") + [_paths] * (doubt > _BLURRED):
        try:
            found |= {name: float(value) for name, value in check(case, passage, chain).items()}
        except pj.ConvergenceError:
            found["refused"] = 1.0
    return found


def rows_of(family: str, results: list[Findings]) -> Iterator[Row]:
    def column(name: str) -> Floats:
        return np.array([found[name] for found in results if name in found])

    yield Row(f"{len(results)} {family}: share with a refusal", 0, column("refused").mean(), 0.01, _CHAIN)
    yield Row("    share where the chain is not good to tol", 0, float(np.mean(column("doubt") > 1)), 0.25, _CHAIN)
    if (gaps := column("paths")).size:
        yield Row(f"    {gaps.size} of those by paths: largest gap in standard errors", 0, gaps.max(), 4.5, _PATHS)
    yield Row("    share that neither can judge", 0, column("unjudged").mean(), 0.02, _PATHS)
    for name, source in _SOURCES.items():
        if column(name).size:
            yield Row(f"    {name}: largest error over tol", 0, column(name).max(), 1, source)
    yield from estimate_rows(column("estimate"), _CHAIN)
    if column("density").size:
        yield from estimate_rows(column("density"), _CHAIN, "densities")


def section(reference: Path, full: bool) -> Section:
    counts = dict(zip(FAMILIES, (5000, 500, 500) if full else (60, 10, 10), strict=True))
    groups = {
        family: {f"{family} {k}": partial(findings, family, k) for k in range(FIRST_SEED, FIRST_SEED + n)}
        for family, n in counts.items()
    }

    def rows(results: Results) -> Iterator[Row]:
        for family, jobs in groups.items():
            yield from rows_of(family, [results[job] for job in jobs])

    return Section({name: job for jobs in groups.values() for name, job in jobs.items()}, rows)
