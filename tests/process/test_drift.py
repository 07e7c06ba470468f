"""fortran/model/instant.f90 owns the drift. Its other formulas, and the copies in the vector loops, must follow it."""

from dataclasses import fields, replace

import numpy as np
import pytest
from scipy import special, stats

import pyjacobi as pj
from pyjacobi._bridge import fitting, probes
from pyjacobi._process.jacobi import coefficients_of

PROCESSES = [
    pj.JacobiProcess(a=1.3, b=0.4, c=0.7),
    pj.JacobiProcess(a=0.2, b=([0, 1], [-0.1, -0.09]), c=1.1),
    pj.JacobiProcess(a=0.3, b=0.1, c=0.9, s=-1.5, h=1.4),
]
X = np.array([0.03, 0.3, 0.6, 0.98])


@pytest.fixture(params=PROCESSES, ids=["constant", "table", "selection"])
def process(request):
    return request.param


def formulas(process, x=X, t=0.0):
    return probes.formulas(coefficients_of(process, 1.0, 1e-7), t, np.asarray(x, float))


def slope(process, name, x=X):
    return (formulas(process, x + 1e-6)[name] - formulas(process, x - 1e-6)[name]) / 2e-6


def one_step(process, x, dt, scheme, paths):
    options = {"horizon": dt, "dt": dt, "times": [dt], "sample_paths": paths, "paths": 1, "seed": 1}
    return pj.simulate(process, x, scheme=scheme, **options).samples


def test_these_processes_use_every_coefficient():
    coefficients = [f for f in fields(pj.JacobiProcess) if f.compare and f.name != "driver"]  # that only adds to b
    assert [f.name for f in coefficients if all(getattr(p, f.name) == f.default for p in PROCESSES)] == []


def test_the_drift_is_the_documented_one():
    np.testing.assert_allclose(formulas(PROCESSES[0])["drift"], 0.4 - 1.3 * X)
    np.testing.assert_allclose(formulas(PROCESSES[1], t=0.5)["drift"], -0.095 - 0.2 * X)
    np.testing.assert_allclose(formulas(PROCESSES[2])["drift"], 0.1 - 0.3 * X - 1.5 * X * (1 - X) * (1.4 - 1.8 * X))


def test_the_other_formulas_follow_from_the_drift(process):
    at, half = formulas(process), process.c**2 / 2
    np.testing.assert_allclose(at["logit_drift"], at["drift"] - half * (1 - 2 * X))
    inward = formulas(process, [1e-13, 1 - 1e-13])["drift"] * [1, -1]
    np.testing.assert_allclose(at["exponents"], 1 - inward / half)


def test_the_bounds_on_rates_hold(process):
    x = np.linspace(1e-5, 1 - 1e-5, 101)
    at = formulas(process, x)
    assert np.abs(at["drift"]).max() <= at["largest_drift"]
    assert np.abs(slope(process, "drift", x)).max() <= at["drift_slope"] + 1e-7
    assert (np.abs(at["drift"]) <= at["drift_size"] * (1 + 1e-15)).all()


@pytest.mark.parametrize("x", X)
def test_the_euler_loop_has_that_drift(process, x):
    """With the same draws, twice the move of a quarter step has the noise of a whole step, and half of its drift."""
    whole, quarter = (one_step(process, x, dt, "euler", 50).x[:, 0] - x for dt in (1e-4, 2.5e-5))
    np.testing.assert_allclose((whole - 2 * quarter) / 5e-5, formulas(process, [x])["drift"][0], atol=1e-9)


@pytest.mark.parametrize("x", X)
def test_the_bessel_loop_has_that_drift(process, x):
    drift = formulas(process, [x])["drift"][0]
    quiet = one_step(replace(process, c=1e-6), x, 1e-5, "bessel", 1000).x - x
    assert quiet.mean() / 1e-5 == pytest.approx(drift, abs=1e-4)
    noisy = one_step(process, x, 4e-3, "bessel", 400_000).x - x
    assert noisy.mean() / 4e-3 == pytest.approx(drift, abs=4 * stats.sem(noisy, None) / 4e-3 + 0.005)


@pytest.mark.parametrize(("side", "x"), [(0, 2.0**-20), (1, 1 - 2.0**-20)])
def test_the_bessel_loop_has_those_exponents(process, side, x):
    """From a small distance d, an end is hit within dt with the probability Q(alpha, 2 d / (c^2 dt))."""
    alpha = formulas(process)["exponents"][side]
    hits = int(np.isfinite(one_step(process, x, 1e-5, "bessel", 100_000).hit_times).sum())
    expected = special.gammaincc(alpha, 2 * 2.0**-20 / (process.c**2 * 1e-5)) if alpha > 0 else 0.0
    assert stats.binomtest(hits, 100_000, expected).pvalue > 1e-4


def test_the_moments_of_a_fit_have_that_drift():
    mean, _ = fitting.moments(1.3, 0.7, 1.0, np.array([0.4 / 1.3]), 0 * X, X, np.full(X.size, 1e-7))
    np.testing.assert_allclose((mean - X) / 1e-7, formulas(pj.JacobiProcess(1.3, 0.4, 0.7))["drift"], atol=1e-6)
