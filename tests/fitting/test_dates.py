"""Series and horizons as people write them, and reports and plots in the same terms."""

import datetime
import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import pyjacobi as pj

VALUES = 0.6 + 0.02 * np.convolve(np.random.default_rng(1).normal(size=120), 0.7 ** np.arange(20))[:120]
INDEX = pd.date_range("2014-04-01", periods=120, freq="MS")  # to March 2024


def quickly(data, horizon, **options):
    return pj.forecast(data, horizon, paths=1024, **options)


@pytest.fixture(scope="module")
def from_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("dates") / "beds.csv"
    path.write_text("month,beds\n" + "".join(f"{day:%Y-%m},{v:.1%}\n" for day, v in zip(INDEX, VALUES, strict=True)))
    return pj.read_series(path)


@pytest.mark.parametrize(
    "times",
    [
        INDEX,
        INDEX.to_period("M"),
        INDEX.tz_localize("Asia/Tokyo"),
        INDEX.tz_localize("Europe/Paris"),
        pd.Series(INDEX),
        INDEX.to_numpy().astype("datetime64[ns]"),
        INDEX.to_numpy().astype("datetime64[M]"),
        list(INDEX.date),
        list(INDEX.to_numpy()),
    ],
)
def test_every_form_of_dates_is_read_as_a_file_is(from_file, times):
    assert (pj.fit(times, VALUES).times == from_file[0]).all()


def test_hours_in_a_zone_stay_evenly_spaced_when_the_clocks_go_back():
    hours = pd.date_range("2023-10-27", periods=120, freq="h", tz="Europe/Paris")
    assert np.diff(pj.fit(hours, VALUES).times) * 365 * 24 == pytest.approx(np.ones(119))


def test_a_pandas_series_may_have_gaps():
    series = pd.Series(VALUES, INDEX, name="beds").mask(INDEX.year == 2016)
    fit = pj.fit(series, period=1)
    assert fit.params == pj.fit(INDEX[INDEX.year != 2016], VALUES[INDEX.year != 2016], 1).params
    assert re.match(r"beds: 108 observations, monthly.*skipped: 12", fit.summary(), re.S)
    with pytest.raises(ValueError, match="missing date"):
        pj.fit(INDEX.where(INDEX.year != 2016).tz_localize("UTC"), VALUES)
    with pytest.raises(TypeError, match="a pandas Series"):
        pj.forecast(series.to_numpy(), 1)


def test_pandas_is_not_needed(python):
    code = "import sys, numpy as np; t = np.arange(50); pj.forecast((t.astype('M8[D]'), 0.5 + np.sin(t * t) / 9), '5d')"
    assert python(f"{code}; print('pandas' in sys.modules)").stdout == "False\n"


@pytest.mark.parametrize(
    ("horizon", "count"),
    [
        *[(each, 18) for each in ("18months", "18 Months", "1.5y", "6q", 1.5, "2025-09-30", "Sep 2025", "2025-09")],
        *[
            (each, 6)
            for each in ("6m", 0.5, np.timedelta64(6, "M"), datetime.date(2024, 9, 1), pd.Timestamp("2024-09"))
        ],
        *[(each, 2) for each in ("80d", "10w", datetime.timedelta(70), pd.Timedelta(days=70), np.timedelta64(70, "D"))],
        (np.datetime64("2026-03-01"), 24),
        ("2y", 24),
    ],
)
def test_horizons(from_file, horizon, count):
    expected = pd.date_range("2024-04-01", periods=count, freq="MS").to_numpy()
    for data in (from_file, tuple(from_file)):
        ahead = quickly(data, horizon)
        assert ahead.sample_dates.tolist() == expected.astype("datetime64[s]").tolist()


@pytest.mark.parametrize("freq", ["ME", "QS", "QE", "YS", "W-MON", "D", "h"])
def test_the_coming_dates_continue_the_calendar(freq):
    index = pd.date_range(end="2024-03-31", periods=130, freq=freq)
    ahead = quickly(pd.Series(VALUES, index[:120]), index[-1])
    assert (ahead.sample_dates == index[120:].to_numpy()).all()


@pytest.mark.parametrize(
    ("times", "horizon", "message"),
    [
        (INDEX, "18 moons", "a length like 18months"),
        (INDEX, "5ms", "a length like 18months"),
        (INDEX, "2020-01-01", "after the last observation, Mar 2024"),
        (INDEX, "03/04/2030", "written like 2030-06-30"),
        (INDEX, np.timedelta64("NaT", "D"), "positive length"),
        (np.arange(120), "6m", "has no dates"),
        (np.arange(120), datetime.date(2030, 1, 1), "has no dates"),
    ],
)
def test_bad_horizons(times, horizon, message):
    with pytest.raises(ValueError, match=message):
        pj.forecast((times, VALUES), horizon)


def test_the_report_speaks_in_dates_and_percent(from_file):
    ahead = quickly(from_file, "1y", upper="65%")
    text = ahead.summary()
    assert text.startswith(
        f"beds: 120 observations, monthly, from Apr 2014 to Mar 2024. The last is {100 * from_file[1][-1]:g}%."
    )
    assert text.index(f"at or above 65% by Mar 2025 is {ahead.risk_observed:.0%}") < text.index(f"{ahead.risk:.0%} (")
    assert re.search(rf"Mar 2025 +{ahead.median[-1]:.1%} +{ahead.band[0, -1]:.1%} to {ahead.band[1, -1]:.1%}", text)
    assert len(text.splitlines()) < 16
    assert "\n131 " in quickly((np.arange(120), VALUES), 12).summary()


@pytest.mark.parametrize("as_numbers", [False, True])
def test_plots_have_dates(from_file, as_numbers):
    ahead = quickly(tuple(from_file) if as_numbers else from_file, "6m", upper=0.65)
    figure = Figure()
    fan, risk = ahead.plot(figure.add_subplot(211)), ahead.plot_risk(figure.add_subplot(212))
    figure.draw_without_rendering()
    assert {"Apr", "Jul"} < {label.get_text() for label in risk.get_xticklabels()}
    assert "2023" in {label.get_text() for label in fan.get_xticklabels()}
    assert fan.lines[0].get_xdata()[-1] == (from_file[0][-1] if as_numbers else np.datetime64("2024-03-01"))
