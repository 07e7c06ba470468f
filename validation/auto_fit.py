"""Forecasts by "auto" of simulated Jacobi processes, whose true risks are known. Real series are in panel.py."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .suite import Results, Row, Section

DESIGNS = {"quarterly": (4, 15), "monthly": (12, 20), "weekly": (52, 6)}  # observations in a year, and years
_PROCESS, _UPPER = pj.JacobiProcess(4, pj.Seasonal(2.6, (0.6,), (0.3,)), 0.3), 0.83


def _simulated(x: float, times: Floats, count: int, seed: int) -> Floats:
    options: dict[str, Any] = {"sample_paths": count, "paths": 1, "dt": 0.005, "seed": seed, "progress": False}
    samples = pj.simulate(_PROCESS, x, horizon=times[-1], times=times, **options).samples
    assert samples is not None
    return samples.x


def study(per_year: int, years: int, series: int, seed: int) -> list[float]:
    """Means of: the true risk within a year; ours; whether our interval holds it; and of what 90% ranges cover."""
    times, found = np.arange(per_year * years + 1) / per_year, []
    for k, past in enumerate(_simulated(0.65, times, series, seed)):
        futures = _simulated(past[-1], times[1 : per_year + 1], 2000, 100 + k)
        truth, ahead = np.mean(futures.max(axis=1) >= _UPPER), pj.forecast((times, past), 1, upper=_UPPER, period=1)
        assert ahead.interval_observed
        assert ahead.risk_observed is not None
        (low, high), ranges = ahead.interval_observed, np.quantile(ahead.samples, [0.05, 0.95], axis=0)
        inside = np.mean((ranges[0] <= futures) & (futures <= ranges[1]), axis=0)
        found.append([truth, ahead.risk_observed, low <= truth <= high, inside[0], inside[-1]])
    return list(np.mean(found, axis=0))


def section(reference: Path, full: bool) -> Section:
    warnings.simplefilter("ignore", pj.FitWarning)
    series = 500 if full else 60
    chance = 2 * (0.09 / series) ** 0.5  # two standard errors of a share near 90%

    def rows(results: Results) -> Iterator[Row]:
        for name in DESIGNS:
            truth, risk, held, *inside = results[f"auto {name}"]
            yield Row(f"{name}: mean risk_observed of {series} series", truth, risk, None, "simulated truth")
            yield Row("    its 95% interval holds the truth", 1.0, held, 0.1 + chance, "90%, less sampling error")
            for when, share in zip(("one step", "a year"), inside, strict=True):
                yield Row(f"    90% range, {when} ahead", 0.9, share, 0.05, "85% to 95%")

    jobs = {f"auto {name}": partial(study, *size, series, seed) for seed, (name, size) in enumerate(DESIGNS.items())}
    return Section(dict(jobs), rows)
