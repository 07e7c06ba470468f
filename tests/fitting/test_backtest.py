import json
import sys

import numpy as np
import pytest
from scipy.stats import norm

import pyjacobi as pj
from pyjacobi._fitting.baselines import crps, last_value, seasonal_mean

MONTHS = 2000 + np.arange(240) / 12
NOISE = np.random.default_rng(1).normal(size=240)
SEASON = 0.5 + 0.2 * np.sin(2 * np.pi * MONTHS)


def test_crps_has_the_normal_closed_form():
    z = np.array([0.0, 1.3])
    exact = z * (2 * norm.cdf(z) - 1) + 2 * norm.pdf(z) - 1 / np.sqrt(np.pi)
    assert crps(np.tile(norm.ppf((np.arange(4000) + 0.5) / 4000)[::-1], (2, 1)), z) == pytest.approx(exact, abs=1e-4)


def test_the_baselines():
    values = SEASON + 0.01 * NOISE
    seasonal = seasonal_mean(MONTHS, values, np.array([2020.25]), 1.0, 1 / 12)
    assert (seasonal.mean(), seasonal.std()) == pytest.approx((values[3::12].mean(), values[3::12].std()), abs=1.5e-3)
    last = last_value(values, 12)
    assert np.median(last, axis=1) == pytest.approx(np.full(12, values[-1]))
    assert last[11].std() == pytest.approx(0.01 * np.sqrt(2), rel=0.15)


@pytest.mark.heavy
def test_no_forecast_sees_its_future():
    values = SEASON + 0.01 * NOISE
    first = pj.backtest((MONTHS, values), period=1, origins=8)
    second = pj.backtest((MONTHS, np.where(first.origins[3] < MONTHS, 0.9, values)), period=1, origins=8)
    before = np.arange(8) <= 3
    assert first.times[:, 0] == pytest.approx(first.origins + 1 / 12)
    assert (first.actual == values[np.searchsorted(MONTHS, first.times)]).all()
    for method in first.scores:
        assert (first.median[method][before] == second.median[method][before]).all()
        assert (first.high[method][~before] != second.high[method][~before]).any()


@pytest.mark.heavy
def test_the_verdicts():
    values = SEASON + 0.01 * np.convolve(NOISE, 0.9 ** np.arange(60))[:240]
    good = pj.backtest((MONTHS, values), period=1)
    assert (good.actual.shape, len(set(np.rint(good.origins * 12) % 12))) == ((40, 12), 12)
    assert 0.8 <= good.scores["pyjacobi"]["coverage_next"] <= 0.98
    assert "better than the seasonal mean, and its ranges hold" in good.summary().splitlines()[3]
    blind = pj.backtest((MONTHS, values), "1y", model="plain", origins=12)
    assert "At 12 ahead, pyjacobi is worse than the last value" in blind.summary()
    louder = pj.backtest((MONTHS, 0.5 + 1e-4 * np.exp(np.arange(240) / 35) * NOISE), 0.1, model="driven")
    assert "too narrow" in louder.summary()


@pytest.mark.parametrize(
    ("points", "options", "message"),
    [(15, {}, "too few points"), (240, {"horizon": 15}, "horizon must hold"), (240, {"model": "best"}, "model must")],
)
def test_bad_input(points, options, message):
    with pytest.raises(ValueError, match=message):
        pj.backtest((MONTHS[:points], SEASON[:points]), **options)


@pytest.mark.heavy
def test_the_commands(run, root, tmp_path):
    path = root / "examples/occupancy.csv"
    series = pj.read_series(path)

    def command(line):
        return run(sys.executable, "-m", "pyjacobi", *line.split(), path, "--period", "1").stdout

    report = json.loads(command("backtest --horizon 6m --origins 5 --json --plot b.png --output b.csv"))
    assert report["scores"] == pj.backtest(series, 0.5, period=1, origins=5).scores
    assert len((tmp_path / "b.csv").read_text().splitlines()) == 31
    assert (tmp_path / "b.png").stat().st_size > 10_000
    ahead = pj.forecast(series, "18months", upper=0.9, period=1)
    assert command("forecast --upper 90% --horizon 18months") == ahead.summary() + "\n"
    report = json.loads(command("forecast --upper 90% --horizon 2026-06-01 --json"))
    assert (report["model"], report["risk"], report["risk_observed"]) == ("auto", ahead.risk, ahead.risk_observed)
    assert report["forecast"]["date"][-1].startswith("2026-06-01")
    assert json.loads(command("forecast --horizon 18m --json --output f.csv --plot f.png"))["risk"] is None
    assert np.loadtxt(tmp_path / "f.csv", delimiter=",", skiprows=1)[:, 1] == pytest.approx(ahead.median)
    assert "rate" in json.loads(command("fit --model driven --json"))["params"]
