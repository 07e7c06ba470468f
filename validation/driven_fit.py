"""Whether the driven fit recovers the parameters of simulated series, and its intervals and forecasts cover."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyjacobi as pj

from .suite import Results, Row, Section

_AHEAD = 8  # observations


class Design(NamedTuple):
    truth: dict[str, float]
    points: int
    mean_gap: float
    even: bool

    def process(self, origin: float = 0.0, y: float = 0.0) -> pj.JacobiProcess:
        p = self.truth
        b = pj.Seasonal(p["b0"], (p["cos1"],), (p["sin1"],), origin=origin) if "cos1" in p else p["b0"]
        return pj.JacobiProcess(p["a"], b, p["c"], driver=pj.Driver(p["rate"], p["sigma"], y))


DESIGNS = {
    "monthly, seasonal": Design(
        {"a": 6.0, "c": 0.25, "rate": 0.5, "sigma": 0.5, "b0": 3.3, "cos1": 0.5, "sin1": -0.3}, 720, 1 / 12, True
    ),
    "uneven, near 1": Design({"a": 4.0, "c": 0.3, "rate": 0.3, "sigma": 0.15, "b0": 3.3}, 800, 0.15, False),
    "weekly, smooth": Design({"a": 8.0, "c": 0.1, "rate": 1.5, "sigma": 1.5, "b0": 4.0}, 1560, 1 / 52, True),
}


def study(design: Design, series: int, seed: int) -> dict[str, Any]:
    gaps = np.ones(design.points) if design.even else np.random.default_rng(seed).exponential(size=design.points)
    past = 10 + np.cumsum(design.mean_gap * gaps)
    coming = np.diff(past).mean() * np.arange(1, _AHEAD + 1)
    times = np.append(past, past[-1] + coming)
    free: dict[str, Any] = {"lower": "reflect", "upper": "reflect", "paths": 1, "progress": False, "dt": 0.005}
    samples = pj.simulate(
        design.process(), 0.5, horizon=times[-1], times=times, sample_paths=series, seed=seed, **free
    ).samples
    assert samples is not None
    assert samples.y is not None
    period, estimates, errors, inside = 1.0 if "cos1" in design.truth else None, [], [], []
    for k, (x, y) in enumerate(zip(samples.x, samples.y, strict=True)):
        fit = pj.fit(past, x[: past.size], period, 1 if period else 0, model="driven")
        estimates.append([fit.params[key] for key in design.truth])
        errors.append([fit.stderr[key] for key in design.truth])
        upper = min(fit.values[-1] + 2 * np.diff(fit.values).std(), (1 + fit.values[-1]) / 2 + 1e-3, 1)
        ahead = pj.forecast(fit, coming[-1], upper=upper, level=0.9)
        truth = design.process(past[-1], y[past.size - 1])
        limits: dict[str, Any] = free | {"upper": upper, "paths": 4000, "dt": None}
        risk = pj.simulate(truth, fit.values[-1], horizon=coming[-1], side="upper", seed=k, **limits).mean
        values = x[past.size :]
        covered = (ahead.band[0] <= values) & (values <= ahead.band[1])
        assert ahead.interval
        inside.append([covered[0], covered[-1], ahead.interval[0] <= risk <= ahead.interval[1]])
    return {
        "covered": np.mean(
            np.abs(np.subtract(estimates, list(design.truth.values()))) <= 1.96 * np.array(errors), 0
        ).tolist(),
        "median": np.median(estimates, axis=0).tolist(),
        "inside": np.mean(inside, axis=0).tolist(),
    }


def section(reference: Path, full: bool) -> Section:
    warnings.simplefilter("ignore", pj.FitWarning)  # some of so many series fail a diagnostic by chance
    series = 1000 if full else 200
    chance = 2 * (0.09 / series) ** 0.5  # two standard errors of a share near 90%

    def rows(results: Results) -> Iterator[Row]:
        for name, design in DESIGNS.items():
            found = results[f"driven fit {name}"]
            for k, (key, truth) in enumerate(design.truth.items()):
                label = f"{name}: {key}, coverage of {series} intervals"
                yield Row(label, 1.0, found["covered"][k], 0.1 + chance, "at least 90%, less sampling error")
                yield Row("    median estimate", truth, found["median"][k], abs(truth) / 5, "simulated truth, to 20%")
            for what, share in zip(("the next value", "the eighth", "the true risk"), found["inside"], strict=True):
                yield Row(
                    f"{name}: 90% interval of {what}", 0.9, share, 0.05 + chance, "85% to 95%, and sampling error"
                )

    jobs = {
        f"driven fit {name}": partial(study, design, series, seed)
        for seed, (name, design) in enumerate(DESIGNS.items())
    }
    return Section(dict(jobs), rows)
