"""Seeded property tests: valid input of any form gives finite, bounded, monotone results."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyjacobi as pj


def decades(low, high):
    return st.floats(low, high).map(lambda power: 10.0**power)


unit = st.floats(0, 1) | st.sampled_from([0, 1, np.float32(0.25), np.int64(1)])
seeds = st.sampled_from([0, 2**64 - 1, np.uint64(2**63)]) | st.integers(0, 2**64 - 1)
payoffs = st.sampled_from(["f1", "f2"])
discounts = st.just(0) | decades(-3, 2)


@st.composite
def models(draw, sharpest=-1):
    delta = draw(st.floats(0.05, 0.95))
    c = draw(st.floats(0.15, 0.9999)) * math.sqrt(2 * min(delta, 1 - delta))
    feedback = draw(st.none() | st.builds(pj.TanhFeedback, decades(sharpest, 1), st.sampled_from([0, 0.5])))
    return pj.TourismModel(delta, c, draw(decades(-2, 1)), feedback)


@st.composite
def problems(draw):
    a = draw(st.just(0) | decades(-1, 1))
    level = st.floats(-0.2, 1.2).map(lambda share: share * (a or 1))
    b = draw(level | st.tuples(st.just([0, 0.4, 10]), st.lists(level, min_size=3, max_size=3)))
    limits = {"lower": draw(st.just(0) | st.floats(1e-6, 0.45)), "upper": draw(st.just(1) | st.floats(0.55, 1))}
    return pj.JacobiProcess(a, b, draw(decades(-0.7, 0.3))), {"horizon": draw(decades(-2, 0.5)), **limits}


def within(values, top=1):
    return bool(np.all((np.asarray(values) >= 0) & (np.asarray(values) <= top)))


@given(models(), payoffs, discounts, st.floats(0.01, 0.99))
def test_spectral(model, payoff, discount, risk):
    solution = pj.solve(model, payoff, discount, tol=1e-4)
    # Evaluation holds V to its bounds, so the series is read without them, where the tolerance holds.
    unbounded = replace(solution, _surface=replace(solution._surface, bounds=np.array([-1e9, 1e9])))
    assert within(unbounded.values[:, solution.z > model.rho + 1e-3] + 1e-4, 1 + 2e-4)
    assert max(solution.largest_fall) <= 2e-4
    edge = solution.safe_region(risk, [0, 0.6, 1])
    assert (solution(np.maximum(edge, 0), [0, 0.6, 1])[edge >= 0] <= risk).all()


@settings(max_examples=100)
@given(models(sharpest=-6), payoffs, discounts, st.integers(1, 60))
def test_sweeps(model, payoff, discount, n):
    monotone, filtered = (pj.solve(model, payoff, discount, method=method, n=n) for method in ("monotone", "filtered"))
    assert within(monotone.values, 1 + 1e-12)
    assert max(monotone.largest_fall) <= 1e-9
    assert np.abs(filtered.values).max() < 1.5


@pytest.mark.filterwarnings("ignore:.*the default step can leave a bias")
@settings(max_examples=15)
@given(models(), unit, unit, discounts, seeds, st.sampled_from([{}, {"scheme": "euler", "dt": 0.05}, {"dt": 3}]))
def test_simulate_a_model(model, x, z, discount, seed, scheme):
    solution = pj.solve(model, discount=discount, tol=1e-3) if model.feedback else None
    estimate = pj.simulate(
        model, x, z, discount=discount, paths=20, seed=seed, solution=solution, sample_paths=2, **scheme
    )
    low, high = estimate.interval()
    assert 0 <= low <= estimate.mean <= high <= 1
    assert estimate.seed == seed
    assert within([estimate.samples.x, estimate.samples.z])


@given(problems(), unit, seeds, st.sampled_from([{}, {"scheme": "euler", "dt": 0.01}, {"dt": 3}]))
def test_simulate_a_process(problem, x, seed, scheme):
    process, limits = problem
    estimate = pj.simulate(
        process, x, paths=50, seed=seed, hit_times=True, times=[limits["horizon"]], **limits, **scheme
    )
    assert within(estimate.samples.x)
    assert within(estimate.hit_times[estimate.hit_sides != 0], limits["horizon"] * (1 + 1e-12))
    assert estimate.mean == pytest.approx(np.abs(estimate.hit_sides).mean())


@given(problems(), st.lists(unit, max_size=2).map(sorted))
def test_first_passage(problem, x):
    process, limits = problem
    passage = pj.first_passage(process, x, tol=1e-4, **limits)
    t = np.linspace(0, limits["horizon"], 50)
    assert within(passage.p_lower + passage.p_upper, 1 + passage.error)
    assert (np.diff(passage.p_upper) >= -2e-4).all()
    assert (np.diff(passage.cdf(t, "either")) >= 0).all()
    assert within(passage.pdf(t, "either"), np.finfo(float).max)
    np.testing.assert_allclose(passage.cdf(t[-1], "lower"), passage.p_lower, rtol=0, atol=2e-4)
    assert (passage.discounted(1) <= passage.p_upper + 2e-4).all()
    assert (passage.quantile(0.1) <= passage.quantile(0.2)).all()


@given(problems().filter(lambda problem: isinstance(problem[0].b, float)), st.lists(unit, max_size=3))
def test_infinite_horizon(problem, x):
    process, limits = problem
    soon, ever = (
        pj.first_passage(process, x, tol=1e-5, **limits | {"horizon": h}) for h in (limits["horizon"], math.inf)
    )
    assert (ever.p_upper >= soon.p_upper - 1e-5).all()
    assert (ever.discounted(1) <= ever.p_upper + 1e-5).all()
    assert (ever.mean_time() >= 0).all()
    assert set(np.round(ever.p_lower + ever.p_upper, 9)) <= {0, 1}


@pytest.mark.heavy
@settings(max_examples=5)
@given(models().map(lambda model: replace(model, feedback=None)), st.floats(0, 0.9), st.floats(0.01, 0.5))
def test_decisions(model, x, risk):
    rates = [pj.required_rate(model, x, 1, level) for level in (risk, 1.5 * risk)]
    assert math.inf > rates[0] > rates[1] > 0
    assert pj.scan(model, x=x, R=rates).values == pytest.approx([risk, 1.5 * risk], abs=1e-6)
    assert pj.sensitivity(model, x, 1)["R"] <= 1e-5


@pytest.mark.filterwarnings("ignore::pyjacobi.FitWarning")
@settings(max_examples=12)
@given(st.lists(unit, min_size=8, max_size=40).filter(lambda v: np.ptp(v) > 1e-6), decades(-3, 3), st.booleans())
def test_fit(values, gap, seasonal):
    fit = pj.fit(np.arange(len(values)) * gap, values, 4.5 * gap if seasonal else None)
    assert np.isfinite(list(fit.params.values())).all()
    assert within(list(fit.stderr.values()), math.inf)


@pytest.mark.parametrize("options", [{"tol": 1e-3}, {"method": "monotone", "n": np.int32(20)}])
def test_arguments_of_any_form(options):
    model = pj.TourismModel(np.float32(0.5), np.array(0.25), 1)
    assert model == pj.TourismModel(0.5, 0.25, 1.0)
    solution = pj.solve(model, discount=np.int8(1), **options)
    grid = np.linspace(0, 1, 17)
    expected = solution(grid[::2].copy(), 1.0)
    for x in (grid[::2], grid[::2].astype(np.float32), grid[::2].astype(">f8"), list(grid[::2]), grid[::-2][::-1]):
        np.testing.assert_array_equal(solution(x, 1), expected)
    np.testing.assert_array_equal(solution(np.array([0, 1]), 1), expected[[0, -1]])
    assert solution([], 1).shape == (0,)
    assert pj.scan(model, R=[]).values.shape == (0,)


def test_doubles_cross_to_fortran_whole():
    assert pj.TourismModel(delta=0.5 + 2**-40).rho == 0.5 - 0.4**2 / (4 * (0.5 + 2**-40))
    means = {
        pj.simulate(pj.TourismModel(), payoff="f3", paths=99, seed=seed).mean for seed in (1, 1 + 2**32, 1 + 2**63)
    }
    assert len(means) == 3
