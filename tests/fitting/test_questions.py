"""What a forecast can be asked, whatever its model: on which dates, of which thresholds, and for how many series."""

import threading

import numpy as np
import pandas as pd
import pytest

import pyjacobi as pj
from pyjacobi._bridge.parallel import side_by_side

pytestmark = pytest.mark.filterwarnings("ignore::pyjacobi.FitWarning")
NOISE = 0.5 + 0.02 * np.random.default_rng(1).standard_normal(2000)


@pytest.fixture(scope="module")
def occupancy(root):
    return pj.read_series(root / "examples/occupancy.csv")


@pytest.mark.parametrize("model", ["auto", "plain"])
def test_only_the_dates_of_the_pattern_count(root, model):
    week = pj.forecast(pj.read_series(root / "tests/data/inputs/weekdays.csv"), "14d", model=model)
    assert week.sample_dates.size == 10
    assert np.is_busday(week.sample_dates.astype("datetime64[D]")).all()
    hotel = pj.forecast(
        pj.read_series(root / "tests/data/inputs/open_season.csv"), "1y", period=1, lower=0.3, model=model
    )
    assert hotel.table()["date"] == [f"2025-0{month}-01" for month in range(5, 10)]
    assert max(hotel.risk_observed, hotel.risk) < 0.01


def test_office_hours_follow_the_wall_clock_and_random_gaps_close_nothing():
    hours = pd.date_range("2024-01-08", "2024-03-29 16:00", freq="h", tz="Europe/Berlin")
    series = pd.Series(NOISE[: hours.size], hours)
    office = series[(hours.hour >= 9) & (hours.hour < 17) & (hours.day_of_week < 5)]
    assert pj.forecast(office, "3d", model="driven").table()["date"] == [f"2024-04-01T{h:02}:00" for h in range(9, 17)]
    gappy = series[np.append(np.random.default_rng(1).random(hours.size - 1) < 0.7, True)]
    assert pj.forecast(gappy, "7d", model="driven").sample_times.size == 168


@pytest.mark.parametrize("saved", [False, True])
def test_horizons_and_reports_are_in_the_zone_of_the_data(tmp_path, saved):
    def given(dates):
        series = pd.Series(NOISE[: dates.size], dates)
        series.to_csv(tmp_path / "x.csv")
        return pj.read_series(tmp_path / "x.csv") if saved else series

    hours = pd.date_range("2024-01-01", periods=100, freq="h", tz="Asia/Tokyo")
    fit, end = pj.fit(given(hours), model="driven"), hours[-1] + pd.Timedelta("6h")
    for horizon in (end, end.tz_convert("UTC"), end.tz_localize(None), str(end), "2024-01-05 09:00", "6h"):
        ahead = pj.forecast(fit, horizon)
        assert (ahead.sample_times.size, ahead.table()["date"][-1]) == (6, "2024-01-05T09:00")
    days = pd.date_range("2024-01-01", periods=200, tz="Europe/Berlin")
    assert "daily, from 1 Jan 2024 to 18 Jul 2024" in pj.fit(given(days)).summary()


def test_small_values_and_minutes_are_called_what_they_are():
    fit = pj.fit(pd.date_range("2024-01-01", periods=2000, freq="min"), 2e-5 * NOISE)
    assert "by the minute" in fit.summary()
    assert not any("at 0 or 1" in note for note in fit.warnings)


@pytest.mark.parametrize("model", ["auto", "driven", "plain"])
def test_a_moving_threshold_and_each_side(occupancy, model):
    fit, rule = pj.fit(occupancy, period=1, model=model), ([0, 1], [0.95, 0.7])
    ahead = pj.forecast(fit, 1, lower=0.62, upper=rule)
    low, high = ahead.samples <= 0.62, ahead.samples >= 0.95 - 0.25 * (ahead.sample_times - fit.origin).clip(max=1)
    assert (ahead.risk_lower, ahead.risk_upper) == pytest.approx((low.any(1).mean(), high.any(1).mean()), abs=1e-3)
    assert ahead.risk_observed == pytest.approx((low | high).any(1).mean(), abs=1e-3)
    assert ahead.time_past == pytest.approx((low | high).sum(1).mean() / 12, rel=0.01)
    assert 0.1 < min(ahead.risk_lower, ahead.risk_upper) < ahead.risk_observed < ahead.risk
    dated = pd.Series(rule[1], pd.to_datetime(["2024-12-01", "2025-12-01"]))
    assert pj.forecast(fit, "1y", lower=0.62, upper=dated).risk == pytest.approx(ahead.risk, abs=0.02)
    if model == "driven":
        solved = pj.first_passage(fit.process, fit.values[-1], 1, 0.62, rule, tol=1e-3)
        assert ahead.risk == pytest.approx(solved.p_lower + solved.p_upper, abs=0.04)
    with pytest.raises(ValueError, match=r"they meet at t = 0\.6"):
        pj.forecast(fit, 1, lower=0.8, upper=rule)


@pytest.mark.parametrize(("zone", "last"), [(None, "07:00"), ("Asia/Tokyo", "16:00"), ("+02:00", "09:00")])
def test_nanoseconds_as_pyarrow_hands_them_over(zone, last):
    class Type:
        tz = zone

        def __str__(self):
            return "timestamp[ns]"

    class Column:
        type = Type()

        def __array__(self, dtype=None, copy=None):
            return np.asarray(np.datetime64("2023-01-01", "ns") + np.arange(200) * np.timedelta64(1, "h"), dtype)

    assert f"9 Jan 2023 {last}" in " ".join(pj.fit(Column(), NOISE[:200]).summary().split())


def test_a_horizon_keeps_its_fraction_of_a_second():
    times = np.datetime64("2023-01-01") + np.arange(200) * np.timedelta64(1, "s")
    ahead = pj.forecast((times, NOISE[:200]), np.timedelta64(2500, "ms"), model="plain")
    assert ahead.horizon * 365 * 86400 == pytest.approx(2.5, abs=0.01)


def test_the_members_of_auto_keep_to_the_threads_that_are_allowed(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    pause = threading.Event()
    assert len(set(side_by_side(lambda _: pause.wait(0.02) or threading.get_ident(), range(3), "", False))) == 1


def test_many_series_and_one_that_fails(occupancy):
    wide = pd.DataFrame({"a": occupancy[1], "b": occupancy[1] / 2, "flat": 0.5}, occupancy[0])
    long = wide.reset_index().melt("index", var_name="hotel")
    options = {"upper": 0.85, "period": 1, "model": "driven"}
    for found in (pj.forecast(wide, 1, **options), pj.forecast(long, 1, by="hotel", **options)):
        rows = pd.DataFrame(found.table()).set_index("series")
        assert rows.risk_observed[:2].tolist() == [pj.forecast(occupancy, 1, **options).risk_observed, 0]
        assert "do not vary" in rows.failure["flat"] == found.failures["flat"]
        assert list(found) == ["a", "b"]
    with pytest.raises(ValueError, match="name the groups' column as by"):
        pj.forecast(long, 1)


def test_a_fit_that_is_not_to_be_used_says_so_first_and_on_its_plot(occupancy, monkeypatch):
    monkeypatch.setattr("pyjacobi._fitting.posterior.Posterior.settled", False)
    ahead = pj.forecast(occupancy, 1, upper=0.9, model="driven")
    assert ahead.summary().startswith("Warning: do not use this fit")
    assert "model='auto'" in ahead.warnings[0]
    assert ahead.plot().texts[0].get_text().startswith("Warning: do not use this fit")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"period": "weekly"}, "a length like 1d, 7d or 1y"),
        ({"period": ["auto", 1]}, "'auto' alone"),
        ({"period": [1, 2], "model": "plain"}, "has one cycle"),
        ({"covariates": {"x": ([2000, 2030], [1, 1])}}, "never changes"),
        ({"covariates": {"x": ([2010, 2030], [1, 2])}}, "known over the data"),
        ({"covariates": {"x": ([2000, 2030], [1, 2])}, "model": "driven"}, "takes no covariates"),
        ({"exclude": [("2020-13", "2021")]}, "must be a real date"),
    ],
)
def test_refusals(occupancy, options, message):
    with pytest.raises(ValueError, match=message):
        pj.forecast(occupancy, 1, **options)
