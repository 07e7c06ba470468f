"""The fit of selection: whether it finds what it says, and its statistics in a population of whole individuals."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import minimize_scalar

import pyjacobi as pj
from pyjacobi._selection.batches import Effort
from pyjacobi._selection.cautions import Caution
from pyjacobi._selection.likelihood import evaluated
from pyjacobi._selection.model import CountModel, model_for
from pyjacobi._selection.population_size import estimate_size, thinned
from pyjacobi._selection.profile import drop_at, searched
from pyjacobi._selection.result import SelectionFit, fit_of_loci

from .count_solvers import chain_likelihood
from .random_counts import SCAN_N, SCAN_SIZE, SCAN_TIMES, chain_counts, random_counts, scan_of
from .suite import Results, Row, Section

_CHAIN, _FINER = "exact chain", "the likelihood at 1e-7"
_TOL, _DROP = 1e-4, drop_at(0.95)
_DESIGNS = {
    "11 samples of 50, N = 10,000": (SCAN_TIMES, SCAN_SIZE, SCAN_N, 0.02),
    "5 samples of 100, N = 300": (15 * np.arange(5), 100, 300, 0.1),
}
_STARTS = {"common": (0.1, 0.9), "rare": (0.005, 0.02), "uniform": (0.0, 1.0)}


def _model(data: pj.AlleleCounts, **given: Any) -> CountModel:
    return model_for(data, **given | {"s": 0.0})


def _fitted(data: pj.AlleleCounts, **given: Any) -> SelectionFit:
    return fit_of_loci(data, _model(data, **given), Effort(_TOL, 1), None)


def _misses(data: pj.AlleleCounts, model: CountModel, found: dict[str, float]) -> dict[str, float]:
    """By how much the null, the top and the ends are off; and by how much an s on a wide grid beats the top."""
    ends = [end for end in (found["low"], found["high"]) if math.isfinite(end)]
    width = min((abs(end - found["s"]) for end in ends), default=0.1)
    near = np.clip(found["s"] + width * np.array([0, -0.01, 0.01]), -1, 1)
    null, *others = evaluated(model, data, Effort(1e-7, 1), np.array([0.0, *near, *ends]))[0, :, 0]
    bend = 2 * others[0] - others[1] - others[2]
    top = (
        others[0] + (others[2] - others[1]) ** 2 / (8 * bend)
        if bend > 1e-5 and abs(found["s"]) < 0.9
        else max(others[:3])
    )
    gaps = [null - found["null"], top - found["best"], *(value - (top - _DROP) for value in others[3:])]
    wide = np.clip(found["s"] + width * np.array([-12, -6, -3, -1.5, 1.5, 3, 6, 12]), -1, 1)
    beaten = evaluated(model, data, Effort(0.01, 1), wide)[:, :, 0]
    return {
        "gap": float(np.abs(gaps).max()),
        "error": min(found["error"], 1e300),
        "beaten": float((beaten[0] - beaten[1]).max() - top),
    }


def _accuracy(data: pj.AlleleCounts, model: CountModel, places: Any) -> list[dict[str, float]]:
    found = searched(data, model, Effort(_TOL, 1))
    rows = ({name: float(column[k]) for name, column in found.items()} for k in places)
    return [_misses(data[k], model, row) for k, row in zip(places, rows, strict=True) if row["verdict"] < 2]


def _any_locus(seed: int) -> list[dict[str, float]]:
    data, model = random_counts(seed)
    return _accuracy(data, _model(data, **model), [0])


def _scan(seed: int, N: float, checked: int) -> list[dict[str, float]]:
    data, _ = scan_of(1000, seed, N, selected=0.5)
    return _accuracy(data, _model(data, N=N), range(checked))


def _simulated(design: str, starts: str, s: float, loci: int, seed: int) -> pj.AlleleCounts:
    (times, size, N, _), random = _DESIGNS[design], np.random.default_rng([seed, 24])
    x = np.rint(2 * N * random.uniform(*_STARTS[starts], loci)) / (2 * N)
    return pj.AlleleCounts(times, chain_counts(random, x, times, size, N, s), size)


def _calibration(design: str, starts: str, loci: int, seed: int) -> dict[str, float]:
    """Among the loci that have a test."""
    N, s = _DESIGNS[design][2:]
    neutral = _fitted(_simulated(design, starts, 0.0, loci, seed), N=N)
    selected = _fitted(_simulated(design, starts, s, loci // 10, seed + 1), N=N)
    p, (low, high) = np.asarray(neutral.p_value)[~np.isnan(neutral.s)], selected.interval()
    covered = np.logical_and(low < s, s < high)[~np.isnan(selected.s)]
    return {
        "5%": np.mean(p < 0.05),
        "0.1%": np.mean(p < 0.001),
        "coverage": covered.mean(),
        "tests": p.size,
        "intervals": covered.size,
    }


def _size(design: str, starts: str, selected: float, seed: int) -> float:
    """The estimate of N over the truth, from 4,000 loci."""
    s, loci = 2 * _DESIGNS[design][3], 4000
    parts = [
        _simulated(design, starts, value, round(loci * share), seed + k)
        for k, (value, share) in enumerate(((0.0, 1 - selected), (s, selected)))
        if share
    ]
    return estimate_size(thinned(parts), _model(parts[0], N=1000.0), Effort(_TOL, 1)).N / _DESIGNS[design][2]


def _beside_chain(seed: int) -> dict[str, Any] | None:
    """N from 20 to 400, samples of 5 to 3,000, gaps of 1 to 30 generations, and a third from a few copies."""
    random = np.random.default_rng([seed, 25])
    N, gap, size = (round(low * (high / low) ** random.random()) for low, high in ((20, 400), (1, 30), (5, 3000)))
    times, known = gap * np.arange(random.integers(2, 8)), seed % 3 == 0
    s = min(0.1 * 100 ** random.random() / times[-1], 0.8) * (1 if known else random.choice([-1, 1]))
    x = random.integers(1, 10) / (2 * N) if known else random.uniform(0.05, 0.95)
    data, start = (
        pj.AlleleCounts(times, chain_counts(random, np.array([x]), times, size, N, s)[0], size),
        x if known else "uniform",
    )
    fit = _fitted(data, N=N, start=start)
    low, high = fit.interval()
    if not math.isfinite(high - low):
        return None
    stderr, chain = (high - low) / (2 * math.sqrt(2 * _DROP)), partial(chain_likelihood, data, N, start=start)
    best = minimize_scalar(
        lambda s: -chain(s), bounds=(max(low - stderr, -0.99), high + 1), options={"xatol": stderr / 100}
    )
    caution = Caution(replace(fit._model, s=0.0))
    caution.add(data, {"s": np.array(fit.s), "low": np.array(low), "high": np.array(high)})
    root = math.sqrt(max(2 * (-best.fun - chain(0.0)), 0))
    return {
        "warned": bool(caution.messages()),
        "shift": abs(best.x - fit.s) / stderr,
        "root": abs(root - math.sqrt(fit.statistic)),
    }


def _accuracy_rows(name: str, found: list[dict[str, float]]) -> Iterator[Row]:
    claimed = [locus for locus in found if locus["error"] <= _TOL]
    yield Row(f"{len(found)} {name}: with an error above 1e-4", None, len(found) - len(claimed), None, _FINER)
    yield Row("    of the rest, the largest true error", 0, max(locus["gap"] for locus in claimed), _TOL, _FINER)
    yield Row(
        "    largest true error over the estimate",
        0,
        max(max(one["gap"] - 2e-7, 0) / one["error"] for one in found),
        1.5,
        _FINER,
    )
    yield Row("    with a higher top elsewhere", 0, sum(locus["beaten"] > _TOL for locus in found), 0, _FINER)


def _calibration_rows(name: str, found: dict[str, float], promised: bool) -> Iterator[Row]:
    """Common alleles are held to a quarter of each rate, and to 0.015 in coverage, besides the noise."""
    for what, rate, slack, count in (
        ("5%", 0.05, 0.0125, "tests"),
        ("0.1%", 1e-3, 2.5e-4, "tests"),
        ("coverage", 0.95, 0.015, "intervals"),
    ):
        allowed = slack + 3 * math.sqrt(rate * (1 - rate) / found[count]) if promised else None
        yield Row(f"{name}: {what}", rate, found[what], allowed, _CHAIN)


def section(reference: Path, full: bool) -> Section:
    accuracy = {
        "loci of any kind": {
            f"fit seed {seed}": partial(_any_locus, seed) for seed in range(27_000, 27_200 if full else 27_012)
        },
        "loci of scans": {
            f"fit scan {N:g}": partial(_scan, 21_000, N, (150 if N < 1e6 else 15) if full else 10)
            for N in (1e3, 1e4, 1e5, 1e6)[: 4 if full else 2]
        },
    }
    pairs = [(design, starts) for design in _DESIGNS for starts in _STARTS]
    calibration = {
        f"{design}, {starts}": partial(_calibration, design, starts, 100_000 if full else 4000, 22_000)
        for design, starts in pairs
    }
    sizes = {
        (design, starts, share): {
            f"N {design} {starts} {share} {k}": partial(_size, design, starts, share, 23_000 + 2 * k)
            for k in range(5 if full else 1)
        }
        for design, starts, share in [(*pair, 0.0) for pair in pairs if full or pair[1] == "uniform"]
        + [(design, "uniform", 0.05) for design in _DESIGNS if full]
    }
    chains = {
        f"beside the chain {seed}": partial(_beside_chain, seed) for seed in range(24_000, 24_600 if full else 24_020)
    }

    def rows(results: Results) -> Iterator[Row]:
        for name, jobs in accuracy.items():
            yield from _accuracy_rows(name, [locus for job in jobs for locus in results[job]])
        for name in calibration:
            yield from _calibration_rows(name, results[name], name.endswith("common"))
        for (design, starts, share), own in sizes.items():
            ratios = [results[job] for job in own]
            allowed = 0.03 + 0.15 / math.sqrt(len(ratios)) if (starts, share) == ("uniform", 0) else None
            yield Row(
                f"N over the truth: {design}, {starts}, {share:.0%} selected",
                1,
                float(np.mean(ratios)),
                allowed,
                _CHAIN,
            )
            yield Row("    its standard deviation", None, float(np.std(ratios)), None, _CHAIN)
        compared = [results[job] for job in chains if results[job]]
        for warned, limits in ((False, (0.75, 0.25)), (True, (None, None))):
            some = [case for case in compared if case["warned"] == warned]
            name = f"{len(some)} fits {'with' if warned else 'without'} a warning"
            yield Row(
                f"{name}: largest shift of s, in standard errors", 0, max(c["shift"] for c in some), limits[0], _CHAIN
            )
            yield Row(
                "    largest change in the root of the statistic", 0, max(c["root"] for c in some), limits[1], _CHAIN
            )

    groups: list[Any] = [*accuracy.values(), calibration, *sizes.values(), chains]
    return Section({name: job for jobs in groups for name, job in jobs.items()}, rows)
