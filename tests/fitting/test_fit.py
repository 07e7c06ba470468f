import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import pyjacobi as pj

TRUTH = {"a": 3.0, "c": 0.5, "b0": 1.8, "cos1": 0.4, "sin1": -0.3, "cos2": 0.0, "sin2": 0.3}


@pytest.fixture(scope="module")
def series():
    times = 7.3 + np.cumsum(np.random.default_rng(1).exponential(0.15, 1500))
    process = pj.JacobiProcess(3, pj.Seasonal(1.8, (0.4, 0.0), (-0.3, 0.3)), 0.5)
    return times, pj.simulate(process, 0.5, horizon=times[-1], times=times, sample_paths=1, paths=1, seed=1).samples.x[
        0
    ]


@pytest.fixture(scope="module")
def fitted(series):
    return pj.fit(*series, period=1.0, harmonics=2)


def test_recovers_the_truth_from_uneven_times(fitted):
    assert list(fitted.params) == list(fitted.stderr) == list(TRUTH)
    for name, value in TRUTH.items():
        assert abs(fitted.params[name] - value) < 3.5 * fitted.stderr[name] < 0.8
    assert fitted.warnings == ()
    assert fitted.residuals.std() == pytest.approx(1, abs=0.02)


def test_the_process_starts_at_the_last_observation(fitted):
    p, angle = fitted.params, 2 * math.pi * (fitted.origin + 0.4)
    waves = sum(p[f"cos{k}"] * math.cos(k * angle) + p[f"sin{k}"] * math.sin(k * angle) for k in (1, 2))
    assert fitted.process.b(0.4) == pytest.approx(p["b0"] + waves)


@pytest.mark.parametrize("gap", [1e-5, 0.3, 6.0])
def test_moments_solve_their_differential_equations(fitted, gap):
    a, b, c = fitted.process.a, fitted.process.b, fitted.process.c

    def rates(t, state):
        mean, variance = state
        return b(t) - a * mean, c**2 * mean * (1 - mean) - (2 * a + c**2) * variance

    exact = solve_ivp(rates, (0.2, 0.2 + gap), [0.9, 0], rtol=1e-11, atol=1e-16).y[:, -1]
    np.testing.assert_allclose(fitted.moments(fitted.origin + 0.2, 0.9, fitted.origin + 0.2 + gap), exact, rtol=1e-7)


def test_order_and_unit_of_time_do_not_matter(series):
    times, values = (part[:300] for part in series)
    years, seconds = pj.fit(times, values, 1.0, 2), pj.fit(times[::-1] * 3e7, values[::-1], 3e7, 2)
    assert seconds.params["a"] * 3e7 == pytest.approx(years.params["a"], rel=1e-4)
    assert seconds.stderr["c"] * math.sqrt(3e7) == pytest.approx(years.stderr["c"], rel=1e-3)


MONTHS = 2000 + np.arange(240) / 12
NOISE = np.random.default_rng(2).normal(size=240)


@pytest.mark.parametrize(
    ("times", "values", "options", "complaint"),
    [
        (MONTHS[:12], 0.5 + 0.02 * np.cumsum(NOISE[:12]), {}, "too few points"),
        (MONTHS, 0.5 + 0.05 * np.convolve(NOISE, np.hanning(9), "same"), {}, "autocorrelation"),
        (MONTHS, 0.5 + 0.05 * (NOISE - np.roll(NOISE, 1)), {}, "not identified"),
        (MONTHS, 0.5 + 0.2 * np.sin(2 * np.pi * MONTHS) + 0.03 * NOISE, {}, "yearly cycle"),
        (np.arange(240), 0.5 + 0.05 * NOISE, {"period": 1}, "not identified"),
        (MONTHS, np.clip(0.5 + 0.7 * np.sin(2 * np.pi * MONTHS) + 0.2 * NOISE, 0, 1), {"period": 1}, "at 0 or 1"),
    ],
)
def test_says_when_the_model_does_not_suit(times, values, options, complaint):
    with pytest.warns(pj.FitWarning) as caught:
        fit = pj.fit(times, values, **options)
    assert complaint in " ".join(fit.warnings)
    assert [str(warning.message) for warning in caught] == list(fit.warnings)
    assert np.isfinite(list(fit.params.values())).all()


@pytest.mark.heavy
def test_forecast_interval_narrows_with_more_data(series, fitted):
    short = pj.fit(*(part[-150:] for part in series), period=1.0, harmonics=2)
    sure, unsure = (pj.forecast(fit, 0.5, upper=0.8) for fit in (fitted, short))
    assert sure.risk == pj.first_passage(fitted.process, series[1][-1], 0.5, "reflect", 0.8).p_upper
    assert sure.interval[0] < sure.risk < sure.interval[1]
    assert 1.8 < np.ptp(unsure.interval) / np.ptp(sure.interval) < 6  # about sqrt(10)
    paths = pj.simulate(fitted.process, series[1][-1], horizon=0.5, times=[0.5], sample_paths=20_000, paths=1, seed=1)
    for level, curve in sure.fan.items():
        assert curve[-1] == pytest.approx(np.quantile(paths.samples.x, level), abs=0.01)


@pytest.mark.heavy
@pytest.mark.parametrize("model", ["plain", "driven", "auto"])
@pytest.mark.parametrize("phase", [0, 0.125])
def test_harmonics_that_the_sampling_cannot_show_are_left_out(root, model, phase):
    """At the starts of quarters the second sine is invisible, and at their middles the second cosine."""
    times, values = pj.read_series(root / "tests/data/inputs/quarterly_pattern.csv")
    fit = pj.fit(times + phase, values, 1, 2, model)
    assert np.isfinite(list(fit.stderr.values())).all()
    with pytest.warns(pj.FitWarning, match="harmonic 3 and higher.*ask for 2"):
        greedy = pj.fit(times + phase, values, 1, 4, model)
    assert (greedy.params["cos4"], greedy.stderr["cos4"], greedy.params["a"]) == (0, math.inf, fit.params["a"])
    ahead = pj.forecast(fit, 1, upper=0.8)
    assert ahead.risk < 0.01  # the data never pass 0.72
    assert ahead.median == pytest.approx(values[-20:].reshape(5, 4).mean(axis=0), abs=0.015)


@pytest.mark.parametrize("model", ["plain", "auto"])
def test_a_wild_value_is_named_where_it_matters(model):
    values = 0.5 + 0.01 * np.convolve(NOISE, 0.7 ** np.arange(20))[:240]
    assert pj.fit(MONTHS, values, model=model).warnings == ()
    with pytest.warns(pj.FitWarning, match="at Dec 2019 is .* standard deviations off.*check it"):
        pj.fit(MONTHS, np.append(values[:-1], 0.05), model=model)


def test_a_slight_memory_is_not_worth_a_warning():
    """It is highly significant in so long a series, and changes the spread of later values by a fifth."""
    noise = np.random.default_rng(3).normal(size=6000)
    shocks = noise + 0.2 * np.roll(noise, 4)
    fit = pj.fit(np.arange(6000), 0.5 + 0.01 * np.convolve(shocks, 0.9 ** np.arange(99))[:6000])
    assert np.corrcoef(fit.residuals[4:], fit.residuals[:-4])[0, 1] > 0.1
    assert fit.warnings == ()
