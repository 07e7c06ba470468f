"""The filter, and the fits that rest on it. validation/driven_fit.py studies their coverage."""

import pickle

import numpy as np
import pytest
from scipy.linalg import expm

import pyjacobi as pj
from pyjacobi._bridge.fitting import Observed, dynamics, run_filter
from validation.driven_fit import DESIGNS


def simulated(process, times, seed=1):
    free = {"lower": "reflect", "upper": "reflect", "paths": 1, "sample_paths": 1, "dt": 0.005}
    return pj.simulate(process, 0.5, horizon=times[-1], times=times, seed=seed, **free).samples


@pytest.mark.parametrize(("a", "rate"), [(3.0, 0.4), (2.0, 2.0), (0.5, 40.0)])
def test_the_filter_conditions_as_the_joint_normal_law_does(a, rate):
    """Without X's own noise the model is Gaussian, so Cholesky's factor of the whole covariance gives the surprises."""
    rng = np.random.default_rng(1)
    times, sigma, prior = np.cumsum(rng.uniform(0.05, 0.4, 30)), 0.05, [4.0, 0.02]
    x, design = 0.5 + 0.02 * rng.normal(size=30), np.column_stack([np.ones(30), np.cos(times)])
    series = Observed(x, design, np.diff(times), np.arange(1, 30, dtype=np.intc))
    found = run_filter(series, dynamics(np.array([a]), 0.0, rate, sigma), np.array([prior]))

    yy = sigma**2 / (2 * rate)
    stationary = yy * np.array([1 / (a * (a + rate)), 1 / (a + rate)])
    drift = np.array([[-a, 1], [0, -rate]])
    covariance = np.array([[expm(drift * abs(s - t))[0] @ stationary for s in times] for t in times])
    for column, first in zip(design.T, prior, strict=True):
        covariance += np.outer(column, column) * first
    root = np.linalg.cholesky(covariance)
    np.testing.assert_allclose(found.variance[0], np.diag(root) ** 2, rtol=1e-6)
    np.testing.assert_allclose(found.surprise[0], np.diag(root) * np.linalg.solve(root, x - x.mean()), atol=1e-7)


@pytest.mark.parametrize("name", DESIGNS)
def test_recovers_a_driven_process(name):
    design = DESIGNS[name]
    gaps = np.ones(design.points) if design.even else np.random.default_rng(1).exponential(size=design.points)
    times = 5 + np.cumsum(design.mean_gap * gaps)
    seasonal = "cos1" in design.truth
    fit = pj.fit(times, simulated(design.process(), times).x[0], 1 if seasonal else None, int(seasonal), "driven")
    assert list(fit.params) == list(design.truth)
    assert all(abs(fit.params[key] - value) < 3 * fit.stderr[key] for key, value in design.truth.items())
    assert fit.params["c"] == pytest.approx(design.truth["c"], rel=0.1)
    assert fit.residuals.std() == pytest.approx(1, abs=0.03)
    assert (fit.process.a, fit.process.driver.rate, fit.warnings) == (fit.params["a"], fit.params["rate"], ())


MONTHS = np.arange(360) / 12
PATH = simulated(pj.JacobiProcess(6, pj.Seasonal(3.3, (0.5,), (-0.3,)), 0.1, driver=pj.Driver(0.5, 0.5)), MONTHS)


def test_the_driver_starts_where_the_data_left_it():
    ends = range(200, 360, 10)
    fits = [pj.fit(MONTHS[:n], PATH.x[0, :n], 1, 1, "driven") for n in ends]
    assert np.corrcoef([fit.process.driver.start for fit in fits], PATH.y[0, np.array(ends) - 1])[0, 1] > 0.8


@pytest.mark.parametrize("model", ["driven", "auto"])
def test_units_order_and_mirroring_do_not_matter(model):
    years = pj.fit(MONTHS, PATH.x[0], 1, model=model)
    days = pj.fit(365 * MONTHS[::-1], 1 - PATH.x[0, ::-1], 365, model=model)
    for name, power in {"a": 1, "c": 0.5, "rate": 1, "sigma": 1.5}.items():
        assert days.params[name] * 365**power == pytest.approx(years.params[name], rel=1e-3)
    assert pickle.loads(pickle.dumps(years)).params == years.params
    with pytest.raises(ValueError, match="samples of a forecast"):
        years.moments(0, 0.5, 1)


@pytest.mark.parametrize("model", ["driven", "auto"])
def test_gaps_and_values_at_the_ends(model):
    kept = np.random.default_rng(1).random(360) < 0.7
    kept[100:160] = False
    values = np.clip(8 * (PATH.x[0] - PATH.x.mean()) + 0.5, 0, 1)[kept]
    assert min(np.mean(values == 0), np.mean(values == 1)) > 0.1
    fit = pj.fit(MONTHS[kept], values, 1, model=model)
    ahead = pj.forecast(fit, 1, lower=0, upper=1)
    assert np.diff(ahead.sample_times) == pytest.approx(np.full(11, 1 / 12))
    assert 0.7 < fit.residuals.std() < 1.3
    assert 0.2 < ahead.risk_observed <= ahead.risk


NOISE = np.random.default_rng(4).normal(size=360)


def test_auto_follows_a_season_that_changes():
    values = 0.5 + np.linspace(0.02, 0.2, 360) * np.cos(2 * np.pi * MONTHS) + 0.01 * NOISE
    truth = 0.5 + 0.203 * np.cos(2 * np.pi * np.arange(12) / 12)
    assert pj.forecast((MONTHS, values), 1, period=1).median == pytest.approx(truth, abs=0.025)


@pytest.mark.parametrize("quiet", ["lately", "in the coming month"])
def test_auto_follows_the_size_of_the_noise(quiet):
    size = np.where(MONTHS > 26, 0.3, 1) if quiet == "lately" else np.exp(-np.cos(2 * np.pi * MONTHS))
    values = 0.5 + 0.01 * np.convolve(size * NOISE, 0.8 ** np.arange(50))[:360]
    auto, driven = (pj.forecast((MONTHS, values), 0.1, period=1, model=model) for model in ("auto", "driven"))
    assert np.ptp(auto.band) < 0.75 * np.ptp(driven.band)
