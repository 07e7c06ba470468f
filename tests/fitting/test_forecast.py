import pickle

import numpy as np
import pytest
from matplotlib.figure import Figure

import pyjacobi as pj
from pyjacobi._fitting.paths import risk_of
from pyjacobi._passage.problem import HittingProblem
from validation import forecast_paths, panel
from validation.forecast_paths import Case


@pytest.fixture(scope="module")
def occupancy(root):
    return pj.read_series(root / "examples/occupancy.csv")


@pytest.mark.heavy
@pytest.mark.parametrize(("kind", "driven"), [*zip(forecast_paths.KINDS, [True, True, False], strict=True)])
def test_paths_agree_with_the_solver(kind, driven):
    solved, simulated = forecast_paths.measure(forecast_paths.random_case(kind, driven, 1))
    assert 0.05 < solved < 0.95
    assert simulated == pytest.approx(solved, abs=forecast_paths.LIMIT)


def test_paths_have_the_exact_moments(occupancy):
    fit = pj.fit(occupancy, period=1)
    ahead = pj.forecast(fit, 1, paths=60_000)
    mean, variance = fit.moments(fit.origin, fit.values[-1], ahead.sample_times)
    np.testing.assert_allclose(ahead.samples.mean(axis=0), mean, atol=1e-3)
    np.testing.assert_allclose(ahead.samples.var(axis=0), variance, rtol=0.025)


def test_weak_noise_does_not_bias_the_mean():
    case = Case(2.0, 1e-5, (0.5, 0.3, 0.1), 0.9, None, None)
    t = np.arange(1, 13) / 12
    exact = 0.5 + 0.3 * np.cos(2 * np.pi * t) + 0.1 * np.sin(2 * np.pi * t) + 0.1 * np.exp(-2 * t)
    np.testing.assert_allclose(case.paths(1024).at_dates.mean(axis=0), exact, atol=5e-7)


def test_the_interval_separates_the_fit_from_chance():
    rng = np.random.default_rng(1)
    risks = rng.beta(6, 14, 4096)
    found = risk_of((rng.random((1, 8 * 4096)) < risks.repeat(8)).astype(float), 0.9)
    assert found.interval == pytest.approx(np.quantile(risks, [0.05, 0.95]), abs=0.015)


@pytest.mark.parametrize("model", ["plain", "driven", "auto"])
def test_the_two_risks(occupancy, model):
    ahead = pj.forecast(occupancy, "18m", lower=0.55, upper="90%", period=1, model=model)
    assert (ahead.fit.model, ahead.upper, ahead.samples.shape) == (model, 0.9, (4096, 18))
    beyond = (ahead.samples <= 0.55) | (ahead.samples >= 0.9)
    assert ahead.risk_observed == beyond.any(axis=1).mean() == ahead.risk_observed_curve[-1]
    assert ahead.risk_observed_curve[5] == beyond[:, :6].any(axis=1).mean()
    assert ahead.interval_observed[0] < ahead.risk_observed < ahead.interval_observed[1]
    assert ahead.risk_observed + 0.05 < ahead.risk == ahead.risk_curve[-1] < ahead.interval[1]
    assert (np.diff(ahead.risk_curve) >= -1e-7).all()
    assert ahead.fan[0.975][-1] == pytest.approx(ahead.band[1, -1])
    assert pickle.loads(pickle.dumps(ahead)).summary() == ahead.summary()


@pytest.mark.heavy
def test_the_error_is_the_spread_between_seeds(occupancy):
    fit = pj.fit(occupancy, period=1, model="auto")
    runs = [pj.forecast(fit, 1, upper=0.88, seed=seed) for seed in range(60)]
    assert np.std([run.risk for run in runs]) == pytest.approx(np.mean([run.error for run in runs]), rel=0.3)
    spread = np.std([run.risk_observed for run in runs])
    assert spread == pytest.approx(np.mean([run.error_observed for run in runs]), rel=0.3)


def test_a_threshold_is_optional_and_does_not_change_the_paths(occupancy):
    free, watched = (pj.forecast(tuple(occupancy), 1.0, period=1.0, **more) for more in ({}, {"upper": 0.9}))
    assert (free.fit.model, free.risk, free.risk_observed, free.interval) == ("auto", None, None, None)
    assert (free.samples == watched.samples).all()
    assert "risk" not in free.summary()
    with pytest.raises(ValueError, match="no threshold"):
        free.plot_risk(Figure().add_subplot())


def test_threads_and_instructions_do_not_change_the_paths(python, root, monkeypatch):
    data = f"pj.read_series({str(root / 'examples/occupancy.csv')!r})"
    code = f"a = pj.forecast({data}, 1, upper=0.9, period=1); print(a.risk, a.samples.sum())"
    usual = python(code).stdout
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    monkeypatch.setenv("PYJACOBI_ISA", "baseline")
    assert python(code).stdout == usual


def test_a_risk_below_its_error_reads_as_a_bound(occupancy):
    ahead = pj.forecast(occupancy, "1m", lower=0.4, period=1)
    assert ahead.risk < ahead.error
    assert repr(ahead).startswith("Forecast(risk=< ")


def test_a_horizon_without_an_observation_date(occupancy):
    ahead = pj.forecast(occupancy, "10d", upper=0.72, period=1)
    assert (ahead.risk_observed, ahead.samples.shape) == (0, (4096, 0))
    assert ahead.risk > 0.2
    assert "no forecast for an observation date by 11 Dec 2024" in ahead.summary()


@pytest.mark.heavy
@pytest.mark.filterwarnings("ignore::pyjacobi.FitWarning")
@pytest.mark.parametrize("model", ["plain", "driven"])
def test_a_reservoir_that_fills_can_empty(model):
    times = np.arange(481) / 12
    truth = pj.JacobiProcess(2.5, pj.Seasonal(1.7, (0.0,), (1.5,)), 1.0)
    free = {"lower": "reflect", "upper": "reflect", "paths": 1, "sample_paths": 1, "dt": 1e-3, "seed": 1}
    fit = pj.fit(times, pj.simulate(truth, 0.5, horizon=40, times=times, **free).samples.x[0], 1, 1, model)
    going_on, stopped = (pj.simulate(fit.process, fit.values[-1], horizon=2, lower=0.3, upper=upper, side="lower",
                                     paths=20_000, seed=1).mean for upper in ("reflect", 1))  # fmt: skip
    assert going_on > stopped + 0.1
    assert pj.forecast(fit, 2, lower=0.3).risk == pytest.approx(going_on, abs=0.04)


@pytest.mark.heavy
def test_failed_draws_widen_the_interval_and_are_counted(occupancy, monkeypatch):
    fit = pj.fit(occupancy, period=1)
    sound, curve = pj.forecast(fit, 1, upper=0.9), HittingProblem.curve

    def fragile(problem, *arguments, **options):
        if problem.coefficients["a"](0.0) > fit.params["a"] + 1.5 * fit.stderr["a"]:
            raise pj.ConvergenceError("no")
        return curve(problem, *arguments, **options)

    monkeypatch.setattr(HittingProblem, "curve", fragile)
    with pytest.warns(pj.FitWarning, match=r"^[12]\d of 256 draws"):
        ahead = pj.forecast(fit, 1, upper=0.9)
    assert (ahead.risk, ahead.interval) == (sound.risk, (0, 1))


@pytest.mark.heavy
def test_over_many_periods_the_interval_comes_from_the_paths(occupancy):
    """Only the paths depend on the seed."""
    fit = pj.fit(occupancy, period=1)
    solved, again, simulated, other = (pj.forecast(fit, h, upper=0.9, seed=seed) for h in (1, 12) for seed in (1, 2))
    assert solved.interval == again.interval
    assert simulated.interval != other.interval
    after_a_year = [np.interp(fit.origin + 1, simulated.times, end) for end in simulated.risk_band]
    assert after_a_year == pytest.approx(solved.interval, abs=0.07)


@pytest.mark.parametrize("model", [pytest.param("plain", marks=pytest.mark.heavy), "auto"])
@pytest.mark.parametrize("period", [None, 1])
def test_a_month_of_data_and_a_year_ahead(root, model, period):
    series = pj.read_series(root / "tests/data/inputs/one_month_rising.csv")
    with pytest.warns(pj.FitWarning) as caught:
        ahead = pj.forecast(series, "1y", upper=0.5, period=period, model=model)
    assert [str(warning.message) for warning in caught] == list(ahead.warnings)
    assert "far longer than the data (12.2 times)" in ahead.warnings[-1]
    assert ahead.sample_times.size == 365


@pytest.mark.heavy
def test_too_many_dates_are_thinned_with_a_warning():
    values = 0.5 + 0.01 * np.convolve(np.random.default_rng(1).normal(size=200), 0.9 ** np.arange(50))[:200]
    with pytest.warns(pj.FitWarning) as caught:
        ahead = pj.forecast((np.arange(200), values), 10_002, model="plain", paths=1024)
    assert any("only one in 2" in str(warning.message) for warning in caught)
    assert ahead.sample_times.size == 5001


def test_data_with_no_memory_give_no_risk_between_their_dates():
    with pytest.warns(pj.FitWarning) as caught:
        ahead = pj.forecast((np.arange(60), 0.5 + 0.05 * (-1) ** np.arange(60)), 3, upper=0.6, model="plain")
    assert any("use only the risk at observation dates" in str(warning.message) for warning in caught)
    assert ahead.interval[0] <= ahead.risk <= ahead.interval[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"upper": 90}, "write 90%"),
        ({"upper": "120%"}, "upper must"),
        ({"lower": 0.8, "upper": 0.6}, "lower"),
        ({"period": 1}, "do not apply to a Fit"),
        ({"horizon": np.inf}, "horizon must be finite"),
        ({"paths": 10}, "paths must"),
    ],
)
def test_bad_input(occupancy, options, message):
    with pytest.raises(ValueError, match=message):
        pj.forecast(pj.fit(occupancy, period=1), **{"horizon": 1} | options)


def test_the_panel_study_scores_what_it_is_given(occupancy):
    origins = [
        {
            "series": "one",
            "first": "0",
            "origin": "200",
            "per_year": "12",
            "sarima_crps_step": "1",
            "sarima_crps_year": "2",
        }
    ]
    events = [{"origin": "200", "side": "upper", "threshold": "0.85", "happened": "1", "sarima_risk": "0.4"}]
    scored = panel.score(occupancy, origins, events, "auto")
    ahead = pj.forecast((occupancy[0][:200], occupancy[1][:200]), 1, upper=0.85, period=1)
    last = ahead.samples[:, -1]
    crps = np.abs(last - occupancy[1][211]).mean() - np.abs(last[:, None] - last).mean() / 2
    assert scored.ratios[1] == pytest.approx(crps / 2, rel=0.002)
    assert f"| {(1 - ahead.risk_observed) ** 2:.4f} | 0.3600 |" in panel.line("all", [scored])
