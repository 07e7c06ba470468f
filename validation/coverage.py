"""Whether `fit` recovers the parameters of simulated series, and its 95% intervals cover them."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .suite import Results, Row, Section

SERIES, REFITS = 500, 1000
LEVELS = (0.95, 0.6)


class Design(NamedTuple):
    truth: dict[str, float]
    points: int
    mean_gap: float
    even: bool


# Neither end can be hit in these, so no simulated path is absorbed.
DESIGNS = {
    "monthly, seasonal": Design({"a": 3.0, "c": 0.5, "b0": 1.8, "cos1": 0.5, "sin1": -0.3}, 300, 1 / 12, True),
    "uneven, far apart": Design({"a": 1.0, "c": 0.4, "b0": 0.7}, 400, 0.8, False),
    "skewed, near 1": Design({"a": 2.0, "c": 0.7, "b0": 1.7}, 600, 0.2, True),
}


def study(design: Design, seed: int) -> list[list[float]]:
    """For each parameter: the share of intervals that cover it, and the median estimate."""
    truth = design.truth
    gaps = np.ones(design.points) if design.even else np.random.default_rng(seed).exponential(size=design.points)
    times = 5 + np.cumsum(design.mean_gap * gaps)
    period = 1.0 if "cos1" in truth else None
    source = pj.Seasonal(truth["b0"], (truth["cos1"],), (truth["sin1"],)) if period else truth["b0"]
    process = pj.JacobiProcess(truth["a"], source, truth["c"])
    options = {"horizon": times[-1], "paths": 1, "dt": 0.01, "sample_paths": SERIES, "seed": seed, "progress": False}
    samples = pj.simulate(process, 0.5, times=times, **options).samples
    assert samples is not None
    fits = [pj.fit(times, path, period) for path in samples.x]
    estimates, errors = (
        np.array([[getattr(f, kind)[key] for key in truth] for f in fits]) for kind in ("params", "stderr")
    )
    covered = np.abs(estimates - list(truth.values())) <= 1.96 * errors
    return [covered.mean(axis=0).tolist(), np.median(estimates, axis=0).tolist(), estimates.std(axis=0).tolist()]


def interval_and_bootstrap() -> list[list[float]]:
    """For each level: a forecast's interval, then the same quantiles of the risk in a parametric bootstrap.

    That uses neither the fit's covariance nor the forecast's draws.
    """
    times = np.arange(1200) / 4

    def simulated(process: pj.JacobiProcess, count: int, seed: int) -> Floats:
        options: dict[str, Any] = {"horizon": times[-1], "sample_paths": count, "paths": 1, "dt": 0.02, "seed": seed}
        samples = pj.simulate(process, 0.6, times=times, progress=False, **options).samples
        assert samples is not None
        return samples.x

    fit = pj.fit(times, simulated(pj.JacobiProcess(2, 1.2, 0.5), 1, seed=1)[0])
    refits = (pj.fit(times, path).process for path in simulated(fit.process, REFITS, seed=2))
    risks = [pj.first_passage(process, fit.values[-1], 1, upper=0.8, tol=1e-3).p_upper for process in refits]
    return [
        [
            *(pj.forecast(fit, 1, upper=0.8, level=level).interval or ()),
            *np.quantile(risks, [(1 - level) / 2, (1 + level) / 2]),
        ]
        for level in LEVELS
    ]


def section(reference: Path, full: bool) -> Section:
    warnings.simplefilter("ignore", pj.FitWarning)  # some of so many series fail a diagnostic by chance

    def rows(results: Results) -> Iterator[Row]:
        for name, design in DESIGNS.items():
            for (key, truth), covered, median, spread in zip(
                design.truth.items(), *results[f"coverage {name}"], strict=True
            ):
                yield Row(f"{name}: {key}, coverage of {SERIES} intervals", 0.94, covered, 0.04, "90% to 98%")
                yield Row("    median estimate", truth, median, spread / 2, "simulated truth, to half a standard error")
        for level, (low, high, *ends) in zip(LEVELS, results.get("bootstrap", ()), strict=False):
            # The bootstrap's width is uncertain by 3 to 4%, and so is that of one series' sandwich covariance.
            width, source = ends[1] - ends[0], f"a bootstrap of {REFITS} refits"
            yield Row(f"a forecast's {level:.0%} interval: width", width, high - low, 0.15 * width, source)
            yield Row("    lower end", ends[0], low, 0.2 * width, source)
            yield Row("    upper end", ends[1], high, 0.2 * width, source)

    jobs = {f"coverage {name}": partial(study, design, seed) for seed, (name, design) in enumerate(DESIGNS.items())}
    return Section({**jobs, **({"bootstrap": interval_and_bootstrap} if full else {})}, rows)
