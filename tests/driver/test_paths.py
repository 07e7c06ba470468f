"""Paths with a driver."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.linalg import expm

import pyjacobi as pj

PROCESS = pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(0.5, 0.2, 0.1))
FREE = {"lower": "reflect", "upper": "reflect", "paths": 1, "seed": 1}
PATHS = 100_000


@pytest.mark.parametrize("scheme", ["bessel", "euler"])
@pytest.mark.parametrize("rate", [0, 0.02, 3])
def test_y_and_its_integral_are_exact_in_long_steps(rate, scheme):
    """With no reversion and hardly any noise of its own, X is the integral of Y."""
    sigma, start = 0.004, 0.005
    process = pj.JacobiProcess(0, 0, 1e-6, driver=pj.Driver(rate, sigma, start * (scheme == "bessel" and rate < 1)))
    samples = pj.simulate(process, 0.5, horizon=2, dt=1, times=[2], sample_paths=PATHS, scheme=scheme, **FREE).samples
    found = np.array([samples.x[:, 0] - 0.5, samples.y[:, 0]])
    drift = np.array([[0, 1], [0, -rate]])
    blocks = expm(2 * np.block([[-drift, np.diag([0, sigma**2])], [np.zeros((2, 2)), drift.T]]))
    covariance = blocks[2:, 2:].T @ blocks[:2, 2:]
    gaps = found.mean(axis=1) - expm(2 * drift) @ [0, process.driver.start]
    assert (np.abs(gaps) < 4 * np.sqrt(np.diag(covariance) / PATHS)).all()
    np.testing.assert_allclose(np.cov(found), covariance, rtol=0.03)


def test_a_driver_without_noise_is_sampled_too():
    process = pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(2, 0, 0.3))
    samples = pj.simulate(process, 0.5, horizon=1, sample_paths=2, **FREE).samples
    np.testing.assert_allclose(samples.y, [0.3 * np.exp(-2 * samples.t)] * 2)
    assert samples.z is None


def test_each_path_keeps_its_own_driver():
    """Paths end at different times, and those near this threshold take substeps."""
    process = pj.JacobiProcess(1, 0.7, 0.6, driver=pj.Driver(0, 0.6))
    limits = {"horizon": 1, "lower": 0.01, "upper": 0.99}
    estimate = pj.simulate(process, 0.6, paths=PATHS, seed=1, sample_paths=500, **limits)
    passage = pj.first_passage(process, 0.6, tol=1e-3, **limits)
    assert [estimate.p_lower, estimate.p_upper] == pytest.approx([passage.p_lower, passage.p_upper], abs=0.006)
    samples = estimate.samples
    assert np.abs(np.diff(samples.y)).max() < 6 * 0.6 * math.sqrt(samples.t[1])
    stopped = samples.hit_times < samples.t[-2]
    np.testing.assert_array_equal(samples.y[stopped, -1], samples.y[stopped, -2])


def test_an_end_that_only_the_driver_opens_counts():
    process = pj.JacobiProcess(1, 0.8, 0.4, driver=pj.Driver(0.5, 0.2, 0.1))
    estimate = pj.simulate(process, 0.1, horizon=2, lower="reflect", paths=PATHS, seed=1)
    assert estimate.mean == pytest.approx(0.0617664, abs=4 * estimate.stderr)
    unseen = pj.simulate(pj.JacobiProcess(1, 0.5, 0.3, driver=pj.Driver(1, 0.01)), 0.5, horizon=1, paths=100, seed=1)
    assert (unseen.hits, unseen.interval()[1] > 0) == (0, True)


def test_long_steps_see_an_end_that_opens_and_shuts_within_them():
    """Without substeps there, the estimate is 16 standard errors low."""
    process, limits = pj.JacobiProcess(1, 0.9, 0.4, driver=pj.Driver(50, 2)), {"horizon": 0.5, "lower": "reflect"}
    estimate = pj.simulate(process, 0.97, paths=PATHS, dt=0.044, seed=1, **limits)
    solved = pj.first_passage(process, 0.97, tol=1e-3, **limits).p_upper
    assert estimate.mean == pytest.approx(solved, abs=4 * estimate.stderr)


@pytest.mark.heavy
def test_long_steps_see_a_driver_that_frees_paths_from_an_end():
    """The mean drift at 0 is 0, so only what Y does within a step takes a path off that end."""
    process = pj.JacobiProcess(0.1, 0, 0.5, driver=pj.Driver(50, 1))
    limits = {"horizon": 3, "lower": "reflect", "upper": 0.2}
    estimate = pj.simulate(process, 0.01, paths=40_000, dt=0.1, seed=1, **limits)
    solved = pj.first_passage(process, 0.01, tol=1e-3, **limits).p_upper
    assert estimate.mean == pytest.approx(solved, abs=4 * estimate.stderr)


def test_the_same_bits_on_any_threads_workers_and_instructions(monkeypatch):
    def outcome(**options):
        estimate = pj.simulate(PROCESS, 0.5, horizon=1, upper=0.7, paths=3000, seed=7, hit_times=True, **options)
        return estimate.hit_times.tolist()

    first = outcome(threads=1)
    with ThreadPoolExecutor(2) as pool:
        assert outcome(threads=3) == outcome(executor=pool) == first
    monkeypatch.setenv("PYJACOBI_ISA", "baseline")
    assert outcome() == first


def test_plots():
    estimate = pj.simulate(PROCESS, 0.5, horizon=1, sample_paths=3, **FREE)
    np.testing.assert_array_equal(estimate.plot(driver=True).lines[0].get_ydata(), estimate.samples.y[0])
    with pytest.raises(ValueError, match="no driver"):
        pj.simulate(pj.JacobiProcess(1, 0.6, 0.3), 0.5, horizon=1, sample_paths=3, **FREE).plot(driver=True)
