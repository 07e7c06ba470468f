"""Whether first passage keeps its tolerance and its error estimate, over seeded processes and against other methods."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.polynomial import legendre

import pyjacobi as pj

from . import collocation, laplace
from .honesty import estimate_rows
from .random_models import Passage, limits_at, random_passage, random_starts, random_wide_passage
from .suite import Results, Row, Section

TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-10)
_QUANTITIES = ("probability", "curve", "discounted", "density")
_COLLOCATION = "collocation on a fixed mesh"
_SOURCES = {"constant b": "Laplace transform, in ball arithmetic", "varying b": _COLLOCATION, "wide": _COLLOCATION}


def _running_mean(case: Passage, passage: pj.FirstPassage, t: float) -> float:
    """The mean of X at time t, counting 0 after a hit, by parts from ``mass_below``."""
    lower, upper = limits_at(case, t)
    edges = np.unique(
        np.concatenate([np.linspace(0, 1, 101), 0.01 / 3.0 ** np.arange(25), 1 - 0.01 / 3.0 ** np.arange(25)])
    )
    nodes, weights = legendre.leggauss(12)
    widths = np.diff(edges)[:, None] * (upper - lower) / 2
    masses = passage.mass_below(t, lower + (upper - lower) * edges[:-1, None] + widths * (nodes + 1))
    return float(upper * passage.mass_below(t, 1.0) - np.sum(masses * widths * weights))


def true_errors(seed: int, kind: str) -> list[dict[str, float] | None]:
    """For each tolerance: the error of each quantity, the estimate, and the reference's own uncertainty.

    None where the solver refuses.
    """
    case = random_wide_passage(seed) if kind == "wide" else random_passage(seed, kind == "varying b")
    starts, reference = (
        random_starts(case, seed),
        laplace.hit_values if kind == "constant b" else collocation.hit_values,
    )
    random = np.random.default_rng([seed, 5])
    earlier, discount = case.horizon * random.uniform(0.05, 1), 10 ** random.uniform(-1, 1) / case.horizon
    follow = seed // 2 % len(starts)
    final, final_gap = reference(case, starts, case.horizon, 0.0)
    if kind == "constant b":
        on_the_way, earlier_gap = reference(case, [starts[follow]], earlier, 0.0)
    else:
        on_the_way, gaps = collocation.values(case, [starts[follow]], earlier, 0.0)
        earlier_gap = float(gaps.max())
    worth, worth_gap = reference(case, starts, case.horizon, discount)
    found: list[dict[str, float] | None] = []
    for tol in TOLERANCES:
        solve = partial(
            pj.first_passage, case.process, horizon=case.horizon, lower=case.lower, upper=case.upper, tol=tol
        )
        try:
            passage, single = solve(starts, progress=False), solve(starts[follow], progress=False)
            misses = [
                np.column_stack([passage.p_lower, passage.p_upper]) - final,
                np.column_stack([single.cdf([earlier, case.horizon], side) for side in ("lower", "upper")])
                - [on_the_way[0, :2], final[follow]],
                np.column_stack([passage.discounted(discount, side) for side in ("lower", "upper")]) - worth,
                *(_running_mean(case, single, earlier) - mean for mean in on_the_way[0, 2:]),
            ]
        except pj.ConvergenceError:
            found.append(None)
            continue
        errors = {name: float(np.abs(miss).max()) for name, miss in zip(_QUANTITIES, misses, strict=False)}
        found.append(errors | {"estimate": passage.error, "uncertainty": max(final_gap, earlier_gap, worth_gap)})
    return found


def _rows(kind: str, results: list[list[dict[str, float] | None]]) -> Iterator[Row]:
    """A solve is judged where the reference is good to a tenth of tol, and to half of the error estimate."""
    solves = [(tol, found) for case in results for tol, found in zip(TOLERANCES, case, strict=True)]
    answered = [(tol, found) for tol, found in solves if found is not None]
    judged = [(tol, found) for tol, found in answered if found["uncertainty"] <= tol / 10]
    name, source = f"{len(results)} processes, {kind}, {len(TOLERANCES)} tolerances", _SOURCES[kind]
    yield Row(f"{name}: share refused", 0, 1 - len(answered) / len(solves), 0.01, source)
    yield Row("    share that the reference is too coarse to judge", 0, 1 - len(judged) / len(answered), 0.25, source)
    for quantity in (name for name in _QUANTITIES if name in judged[0][1]):
        worst = float(np.max([found[quantity] / tol for tol, found in judged]))  # which a NaN cannot slip past
        yield Row(f"    {quantity}: largest true error over tol", 0, worst, 1, source)
    # An estimate of 0 says that nothing can hit, and the row on the probability has judged that.
    ratios = [f["probability"] / f["estimate"] for _, f in judged if f["uncertainty"] <= f["estimate"] / 2]
    yield from estimate_rows(np.array(ratios), source)


def section(reference: Path, full: bool) -> Section:
    counts = {"constant b": 120 if full else 3, "varying b": 40 if full else 1, "wide": 60 if full else 1}
    groups = {
        kind: {f"passage {kind} {k}": partial(true_errors, k, kind) for k in range(3000, 3000 + n)}
        for kind, n in counts.items()
    }

    def rows(results: Results) -> Iterator[Row]:
        for kind, jobs in groups.items():
            yield from _rows(kind, [results[job] for job in jobs])

    return Section({name: job for jobs in groups.values() for name, job in jobs.items()}, rows)
