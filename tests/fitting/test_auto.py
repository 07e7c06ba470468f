import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special, stats

import pyjacobi as pj
from pyjacobi._bridge.structures import Kalman, Structures, Timeline, continue_paths

A, RATE, FADING, NOISES, WHITE = 0.7, 0.2, 0.05, [0.3, 0.1, 0.05, 0.002], 0.2
MODEL = dict(zip(("u", "y", "level", "slope"), NOISES, strict=True), a=A, rate=RATE, fading=FADING, white=WHITE)
MODEL |= {"reaction": 0.0, "memory": 5.0, "robustness": 0.0}


def joint_covariance(times, design, prior):
    """Of the values, by Van Loan's exponential, from a start one unit before the first."""
    drift = np.array([[-A, 1, 0, 0], [0, -RATE, 0, 0], [0, 0, 0, 1], [0, 0, 0, -FADING]])
    pair = linalg.solve_continuous_lyapunov(drift[:2, :2], -np.diag(NOISES[:2]))
    states, row = [linalg.block_diag(pair, 1e4, NOISES[3] / (2 * FADING))], np.array([1, 0, 1, 0])
    for gap in np.diff(times, prepend=times[0] - 1):
        both = linalg.expm(gap * np.block([[-drift, np.diag(NOISES)], [0 * drift, drift.T]]))
        states.append(both[4:, 4:].T @ (states[-1] @ both[4:, 4:] + both[:4, 4:]))
    pairs = [[(min(i, j), abs(s - t)) for i, s in enumerate(times)] for j, t in enumerate(times)]
    found = [[row @ linalg.expm(drift * gap) @ states[k + 1] @ row for k, gap in line] for line in pairs]
    return found + design * prior @ design.T + WHITE * np.eye(times.size)


def test_the_filter_its_leads_and_its_paths_follow_the_joint_normal_law():
    random = np.random.default_rng(1)
    times, prior = np.cumsum(random.uniform(0.3, 2, 306)), np.array([2.0, 0.5])
    design = np.column_stack([np.cos(times), np.sin(times)])
    whole = joint_covariance(times[:40], design[:40], prior)
    root, line = np.linalg.cholesky(whole), Timeline(design, np.ones(306), np.append(1, np.diff(times)))
    shocks, models = random.standard_normal(40), Structures(MODEL, 1e4, prior, np.zeros((1, 2)))
    shocks[0] = 0
    z = root @ shocks
    found = Kalman(Timeline(*(part[:40] for part in line)), [20], [29], [times[29] - times[20]])(z[None], models)
    np.testing.assert_allclose(found.variance[0], [*np.diag(root) ** 2, root[29, 21:] @ root[29, 21:]], rtol=1e-5)
    np.testing.assert_allclose(found.surprise[0], [*np.diag(root) * shocks, root[29, 21:] @ shocks[21:]], atol=1e-5)

    z = np.cumsum(random.standard_normal(306))
    ahead = Kalman(line, [299], [305], [times[305] - times[299]])
    for k in range(1, 300):  # so that each surprise is one standard deviation
        one = ahead(z[None], models)
        z[k] += random.choice([-1, 1]) * np.sqrt(one.variance[0, k]) - one.surprise[0, k]
    one, many = ahead(z[None], models), models._replace(wander=np.zeros((400, 2)))
    plan = {"known": np.zeros(7), "limit": 1e9, "thresholds": np.zeros((2, 7)), "watched": np.zeros(6, np.intc)}
    last = continue_paths(line, z[:300], many, plan | {"mark": np.ones(6, np.intc)}, 1)[0][:, -1]
    assert last.mean() == pytest.approx(z[-1] - one.surprise[0, -1], abs=0.15 * last.std())
    assert last.var() == pytest.approx(one.variance[0, -1], rel=0.07)


def evenly(values):
    return np.arange(len(values)), values


@pytest.mark.heavy
def test_a_rate_that_seldom_moves_can_still_move():
    """The walk rises within 12 steps with a chance of 0.37."""
    risks = []
    for seed in range(6):
        moves = np.random.default_rng(seed).choice([-1, 0, 1], 300, p=[0.05, 0.9, 0.05])
        rate = 0.06 + 0.0025 * np.cumsum(moves)
        risks.append(pj.forecast(evenly(rate), 12, upper=rate[-1] + 0.0025).risk_observed)
    assert np.mean(risks) == pytest.approx(0.37, abs=0.06)
    assert min(risks) > 0.2


@pytest.mark.heavy
def test_values_that_are_mostly_zero():
    risks = []
    for random in map(np.random.default_rng, range(8)):
        values = (random.random(1500) < 0.1) * random.uniform(0, 0.3, 1500)
        risks.append(pj.forecast(evenly(values), 12, upper=0.1).risk_observed)
    assert np.mean(risks) == pytest.approx(0.56, abs=0.06)
    assert min(risks) > 0.3


@pytest.mark.heavy
def test_independent_values_and_a_threshold_that_no_path_reaches():
    truth, found, counted = 1 - stats.norm.cdf(2) ** 20, [], []
    for seed in range(10):
        fit = pj.fit(*evenly(0.5 + 0.05 * np.random.default_rng(seed).standard_normal(2000)), model="auto")
        found.append(pj.forecast(fit, 20, upper=0.6, paths=32768))  # so that the noise of the paths is small
        counted.append(1 - np.mean(fit.values < 0.6) ** 20)
    assert [one.risk_observed for one in found] == pytest.approx(counted, abs=0.04)
    assert np.mean([one.risk_observed for one in found]) == pytest.approx(truth, abs=0.035)
    assert sum(one.interval_observed[0] < truth < one.interval_observed[1] for one in found) >= 7
    none = pj.forecast(fit, 2, upper=0.999)
    assert none.risk_observed == 0
    assert none.interval[1] == none.interval_observed[1] == pytest.approx(3 / 4096, rel=0.01)


def test_an_s_curve_goes_on_rising():
    values = special.expit(np.arange(-110, 10) / 25 + 0.15 * np.random.default_rng(1).standard_normal(120))
    ahead = pj.forecast(evenly(values), 24)
    assert ahead.median[-1] > special.expit(9 / 25) + 0.05
    assert ahead.band[0, -1] < special.expit(33 / 25) < ahead.band[1, -1]


@pytest.fixture(scope="module")
def car_park():
    """It ends on a Friday night, and is never over half full at weekends."""
    hours = pd.date_range("2024-01-01", "2024-02-16 23:00", freq="h", tz="Asia/Tokyo")
    day = np.exp(-(((hours.hour - 13) / 4) ** 2)) * np.where(hours.day_of_week < 5, 0.85, 0.3)
    return pd.Series(0.08 + day + 0.015 * np.random.default_rng(1).standard_normal(hours.size), hours)


@pytest.mark.heavy
def test_two_cycles_are_found_or_named(car_park):
    ahead = pj.forecast(car_park, "62h", upper=0.8, period="auto")
    assert ahead.fit.periods == ("1d", "7d")
    assert ahead.risk_observed_curve[47] < 0.01 < 0.95 < ahead.risk_observed
    assert "19 Feb 2024 13:00" in ahead.summary()
    assert np.array_equal(pj.forecast(car_park, "62h", period=[pd.Timedelta("7D"), "24h"]).median, ahead.median)
    assert np.array_equal(pj.forecast(pickle.loads(pickle.dumps(ahead.fit)), "62h").samples, ahead.samples)
    with pytest.warns(pj.FitWarning, match=r"a weekly cycle; fit it with period=\['1d', '7d'\]"):
        pj.fit(car_park, period="1d", model="auto")
    with pytest.warns(pj.FitWarning) as caught:
        pj.fit(car_park, period=24, model="auto")
    assert "a plain number is years" in str(caught[0].message)
    assert "daily cycle" in str(caught[1].message)
    assert pj.fit(*evenly(car_park.to_numpy()), "auto", model="auto").periods == (24, 168)


@pytest.mark.heavy
def test_covariates_ask_what_if():
    days, random = pd.date_range("2022-01-01", periods=630), np.random.default_rng(1)
    holiday, release = pd.Series(random.random(630) < 0.05, days), pd.Series(random.random(63).repeat(10), days)
    holiday.iloc[600:], release.iloc[600:] = np.arange(30) == 4, 0.5
    values = 0.5 + 0.1 * holiday + np.cumsum(0.004 * (0.5 - release) + 0.001 * random.standard_normal(630))
    fit = pj.fit(values[:600], model="auto", covariates={"holiday": holiday, "release": release})
    usual, more = pj.forecast(fit, "30d"), pj.forecast(fit, "30d", covariates={"release": release[590:] * 0 + 1})
    assert usual.median[4] - usual.median[3] == pytest.approx(0.1, abs=0.01)
    assert more.median[-1] - usual.median[-1] == pytest.approx(-0.06, abs=0.012)
    with pytest.raises(ValueError, match="must be known over the data and the horizon"):
        pj.forecast(fit, "31d")
    with pytest.raises(ValueError, match="no covariate 'rain'"):
        pj.forecast(fit, "3d", covariates={"rain": release})


def test_a_closure_is_pointed_out_and_left_out(root):
    times, values = pj.read_series(root / "examples/occupancy.csv")
    series = pd.Series(values, pd.date_range("2005-01", periods=times.size, freq="MS"))
    series["2020-03":"2021-06"] = np.random.default_rng(1).uniform(0, 0.3, 16)
    with pytest.warns(pj.FitWarning, match=r"exclude=\[\('2020-03-01', '2021-0[678]-01'\)\]"):
        pj.fit(series, period=1, model="auto")
    without = pj.forecast(series, "1y", period=1, exclude=[("2020-03", "2021-06")])
    assert np.array_equal(without.samples, pj.forecast(series[series > 0.3], "1y", period=1).samples)
    assert "excluded: 16" in without.summary()
    with pytest.raises(ValueError, match="before the last observation"):
        pj.fit(series, exclude=("2024", "2025"))
    with pytest.raises(ValueError, match="holds none of the data"):
        pj.fit(series, exclude=("1990", "1991"))
