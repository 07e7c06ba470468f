"""Long memory and several drivers: stored values, the covariance, the moments of X, and the solver."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import cumulative_trapezoid

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .suite import Results, Row, Section, read_reference

_STORED = "memory.csv"


def covariance_of(memory: pj.LongMemory, t: Floats, u: Floats) -> Floats:
    """Written so that nothing cancels."""
    near = 1 + np.abs(t - u) / memory.time
    further = np.log1p(2 * np.minimum(t, u) / memory.time / near)
    return np.asarray(-(memory.sd**2) * near**-memory.exponent * np.expm1(-memory.exponent * further))


def summed_covariance(drivers: Sequence[pj.Driver], t: Floats, u: Floats) -> Floats:
    parts = (
        -(d.sigma**2) / (2 * d.rate) * np.exp(-d.rate * np.abs(t - u)) * np.expm1(-2 * d.rate * np.minimum(t, u))
        for d in drivers
    )
    return np.asarray(sum(parts))


def covariance_error(memory: pj.LongMemory, horizon: float) -> float:
    """The largest that is relative, where C is above 1e-6 of sd^2."""
    times = horizon * np.concatenate([np.geomspace(1e-12, 1, 60), np.linspace(0.02, 0.98, 20)])
    t, u = times[:, None], times
    exact = covariance_of(memory, t, u)
    remembered = (1 + np.abs(t - u) / memory.time) ** -memory.exponent > 1e-6
    return float(np.abs(summed_covariance(memory.drivers(horizon), t, u)[remembered] / exact[remembered] - 1).max())


def _covariances(seeds: range) -> dict[str, float]:
    """Exponents from 0.001 to 30, and horizons from 1e-4 to 1e12 of the memory's time."""
    errors, terms = [], []
    for seed in seeds:
        random = np.random.default_rng([seed, 10])
        memory = pj.LongMemory(1.0, 10 ** random.uniform(-3, 3), 10 ** random.uniform(-3, 1.5))
        ratio = 10 ** random.uniform(-4, 12)
        errors.append(covariance_error(memory, ratio * memory.time))
        terms.append(len(memory.drivers(ratio * memory.time)) / (4 + math.log1p(ratio)))
    return {"error": max(errors), "terms": max(terms)}


def moments(a: float, b: float, c: float, x: float, covariance: Callable[..., Floats], t: float) -> tuple[float, float]:
    """The mean and variance of X at time t, while it stays clear of both ends.

    X less its mean is Y's smoothed past, plus a martingale part whose variance v gains c^2 E[X (1 - X)].
    """
    times = np.linspace(0, t, 1501)
    mean, grown = b / a + (x - b / a) * np.exp(-a * times), np.exp(a * times)
    twice = cumulative_trapezoid(grown[:, None] * grown * covariance(times[:, None], times), times, initial=0)
    from_y = np.diag(cumulative_trapezoid(twice, times, axis=0, initial=0)) / grown**2
    decay = np.exp((2 * a + c**2) * (times - t))
    own = cumulative_trapezoid(decay * c**2 * (mean * (1 - mean) - from_y), times)[-1]
    return float(mean[-1]), float(from_y[-1] + own)


def moment_gaps(memory: pj.LongMemory, scheme: dict[str, Any], paths: int, seed: int) -> list[float]:
    """Of the mean and variance of X, and of Y's covariance between two times: in standard errors."""
    a, b, c, x, times = 2.0, 1.0, 0.1, 0.35, np.array([0.7, 3.0])
    options = {"horizon": times[-1], "times": times, "sample_paths": paths, "paths": 1, "seed": seed, "threads": 1}
    samples = pj.simulate(pj.JacobiProcess(a, b, c, driver=memory), x, **options, **scheme).samples
    if samples is None or samples.y is None:
        raise RuntimeError("there are no samples of Y")
    mean, variance = moments(a, b, c, x, partial(covariance_of, memory), times[-1])
    draws = (samples.x[:, -1], (samples.x[:, -1] - mean) ** 2, samples.y.prod(axis=1))
    exact = (mean, variance, covariance_of(memory, times[0], times[1]))
    return [float((d.mean() - e) / d.std() * math.sqrt(paths)) for d, e in zip(draws, exact, strict=True)]


def _stored_answer(row: dict[str, str], paths: int, seed: int) -> list[float]:
    a, b, c, sd, time, exponent, x, horizon, upper = map(float, list(row.values())[:9])
    process = pj.JacobiProcess(a, b, c, driver=pj.LongMemory(sd, time, exponent))
    run = pj.simulate(process, x, horizon=horizon, lower="reflect", upper=upper, paths=paths, seed=seed, threads=1)
    return [run.mean, run.stderr]


def two_drivers(upper: float, paths: int, seed: int) -> list[float]:
    """Two of one rate are one driver: the solver's probability, the estimate and its standard error."""
    pair = pj.JacobiProcess(1, 0.7, 0.4, driver=[pj.Driver(0.8, 0.3, 0.15), pj.Driver(0.8, 0.4, -0.05)])
    limits: dict[str, Any] = {"x": 0.5, "horizon": 2, "lower": "reflect", "upper": upper, "progress": False}
    run = pj.simulate(pair, paths=paths, seed=seed, threads=1, **limits)
    one = replace(pair, driver=pj.Driver(0.8, 0.5, 0.1))
    return [pj.first_passage(one, tol=1e-4, **limits).p_upper, run.mean, run.stderr]


def section(reference: Path, full: bool) -> Section:
    paths = 1_000_000 if full else 50_000
    stored = {f"memory {k}": row for k, row in enumerate(read_reference(reference, _STORED), 1)}
    pairs = {f"two drivers, upper = {upper}": partial(two_drivers, upper, paths, 3) for upper in (0.85, 1.0)}
    schemes: dict[str, dict[str, Any]] = {"bessel": {}, "euler": {"scheme": "euler", "dt": 1e-3}}
    spread = {
        f"exponent {exponent}, {name}": partial(moment_gaps, pj.LongMemory(0.15, 0.2, exponent), scheme, paths // 5, 4)
        for exponent in (0.2, 1.5)
        for name, scheme in schemes.items()
    }
    count = 1000 if full else 100

    def rows(results: Results) -> Iterator[Row]:
        for name, row in stored.items():
            mean, stderr = results[name]
            yield Row(name, float(row["probability"]), mean, 4 * math.hypot(stderr, float(row["stderr"])), _STORED)
        yield from (
            Row(name, p, mean, 4 * stderr, "spectral solver") for name in pairs for p, mean, stderr in [results[name]]
        )
        for name in spread:
            for moment, gap in zip(("mean of X", "variance of X", "covariance of Y"), results[name], strict=True):
                yield Row(f"{name}: {moment}, in standard errors", 0, gap, 4, "closed form")
        found = results["covariances"]
        yield Row(
            f"{count} long memories: largest relative error of a covariance", 0, found["error"], 1e-3, "closed form"
        )
        yield Row("    most terms, over 4 + log(1 + horizon / time)", 0, found["terms"], 2.5, "they grow like the log")

    answers = {name: partial(_stored_answer, row, paths, k) for k, (name, row) in enumerate(stored.items(), 1)}
    return Section({**answers, **pairs, **spread, "covariances": partial(_covariances, range(count))}, rows)
