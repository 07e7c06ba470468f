"""The result of a forecast."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._bridge.digits import measured
from .._bridge.options import PASSAGE_DEFAULTS
from .._process.varying import Varying
from .._support.arguments import Floats
from .._support.dates import Dates, dates_of
from .._support.stored import stored
from .._support.tabular import Columns, Tabular
from .diagnostics import NOT_TO_BE_USED
from .fit import Fit
from .paths import quantiles
from .report import chance, chance_with, page, share
from .thresholds import Thresholds

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_ROWS, _MOST_PEAKS = 6, 3
_NOTABLE_PEAK = 0.1  # of the band's width
_QUANTILES = (0.025, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.975)


@stored()
@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Tabular):
    """The result of ``forecast``: the values to come, and the risk of passing a threshold.

    Without a threshold, all that is about risks is None.

    Attributes
    ----------
    risk_observed : float
        The probability that the value is on or past a threshold at an observation date within the horizon. This is
        the risk that data like the fitted ones can confirm.
    risk : float
        The probability of touching a threshold at any moment within the horizon. It is never smaller.
    risk_lower, risk_upper : float
        ``risk_observed`` for each side alone. A path may pass both.
    time_past : float
        The mean time on or past a threshold: the number of such observations, times their spacing on the data's clock.
    interval_observed, interval : (float, float)
        The range of each at confidence ``level``, from the uncertainty of the fit. They assume the model.
    error_observed, error : float
        The standard error of each from the finite number of paths, or the solver's tolerance.
    sample_times, samples : ndarray
        The coming observation dates on the data's clock, and ``samples[path, k]``: the value at the k-th of them.
    median, band, risk_observed_curve : ndarray
        At those dates: the value's median, its range at ``level``, and the risk so far.
    times, risk_curve, risk_band : ndarray
        Times from the last observation to the horizon, on the data's clock, with ``risk`` and its interval by then.
    fan : dict of ndarray
        Quantiles of the value at those times, by level, including the uncertainty of the fit.
    level, horizon, lower, upper
        As given, with the horizon as a number and percentages as fractions.
    fit : Fit
        The fit that the forecast comes from.
    warnings : tuple of str
        The fit's, and the forecast's own.

    Examples
    --------
    >>> import numpy as np
    >>> years = 2005 + np.arange(240) / 12
    >>> shares = 0.7 + 0.1 * np.sin(2 * np.pi * years) + np.random.default_rng(1).normal(0, 0.02, 240)
    >>> ahead = forecast((years, shares), "1y", upper="85%", period=1)
    >>> ahead.median[[3, 9]].round(1).tolist()  # in April and in October
    [0.8, 0.6]
    >>> ahead.to_dataframe().shape
    (12, 11)
    """

    risk: float | None
    interval: tuple[float, float] | None
    level: float
    horizon: float
    lower: Varying | None
    upper: Varying | None
    warnings: tuple[str, ...]
    fit: Fit = field(repr=False)
    times: Floats = field(repr=False)
    risk_curve: Floats | None = field(repr=False)
    risk_band: Floats | None = field(repr=False)
    fan: dict[float, Floats] = field(repr=False)
    # A forecast that release 0.1.0 saved has these defaults.
    risk_observed: float | None = None
    interval_observed: tuple[float, float] | None = None
    error: float | None = field(default=PASSAGE_DEFAULTS["tol"], repr=False)
    error_observed: float | None = field(default=None, repr=False)
    sample_times: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    samples: Floats = field(default_factory=lambda: np.empty((0, 0)), repr=False)
    median: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    band: Floats = field(default_factory=lambda: np.empty((2, 0)), repr=False)
    risk_observed_curve: Floats | None = field(default=None, repr=False)
    risk_lower: float | None = field(default=None, repr=False)
    risk_upper: float | None = field(default=None, repr=False)
    time_past: float | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        found = {item.name: getattr(self, item.name) for item in fields(self) if item.repr} | self._measured()
        return f"Forecast({', '.join(f'{name}={value!r}' for name, value in found.items())})"

    def _measured(self) -> dict[str, Any]:
        """The risks and their intervals, for people to read."""
        found: dict[str, Any] = {}
        for kind in ("", "_observed"):
            risk, interval, least = (getattr(self, name + kind) for name in ("risk", "interval", "error"))
            if risk is not None:
                most = (interval[1] - interval[0]) / 400
                risk, *ends = (measured(p, max(min(p / 100, most), least)) for p in (risk, *interval))
                found |= {f"risk{kind}": risk, f"interval{kind}": tuple(ends)}
        return found

    @property
    def sample_dates(self) -> Dates | None:
        """``sample_times`` as datetime64, if the times are years. They are UTC if the data's are."""
        return dates_of(self.sample_times) if self.fit._wording.clock.in_years else None

    def summary(self) -> str:
        """A few sentences and a small table."""
        words = self.fit._wording
        rows = [["date" if words.clock.in_years else "time", "median", f"{share(self.level)} range", "risk so far"]]
        count = self.sample_times.size
        chosen = self._peaks() if count else []
        error = np.diff(self.band, axis=0)[0, chosen].mean() / 10 if count else 0.0
        for k in chosen:
            median, low, high = (words.value(value, error) for value in (self.median[k], *self.band[:, k]))
            risk = "" if self.risk_observed_curve is None else chance(self.risk_observed_curve[k])
            rows.append([words.clock.label(self.sample_times[k]), median, f"{low} to {high}", risk])
        rows = [row[: 3 if self.risk is None else 4] for row in rows]
        return page([*filter(None, [self._alarm]), words.of_data, self.fit._of_model, *self._sentences()], rows)

    def _peaks(self) -> list[int]:
        """The first and last date, the median's main peaks and troughs, and then those furthest from any of these."""
        from scipy.signal import find_peaks

        dates, found = np.arange(self.median.size), {0, self.median.size - 1}
        least = _NOTABLE_PEAK * np.diff(self.band, axis=0).mean()
        for sign in (1, -1):
            places, about = find_peaks(sign * self.median, prominence=least)
            found |= set(places[np.argsort(-about["prominences"])[:_MOST_PEAKS]].tolist())
        while len(found) < min(_LEAST_ROWS, dates.size):
            found.add(int(np.abs(dates[:, None] - list(found)).min(axis=1).argmax()))
        return sorted(found)

    @property
    def _alarm(self) -> str:
        return next((f"Warning: {note}." for note in self.warnings if note.startswith(NOT_TO_BE_USED)), "")

    def table(self) -> Columns:
        """Columns with a row for each coming date: "date" (or "time"), quantiles like "q2.5", and "risk_observed".

        Dates are text, and are those of the data's zone.
        """
        clock = self.fit._wording.clock
        found = quantiles(self.samples.T, _QUANTILES) if self.samples.size else np.empty((len(_QUANTILES), 0))
        columns = clock.column(self.sample_times)
        columns |= {f"q{100 * level:g}": found[k] for k, level in enumerate(_QUANTILES)}
        return columns | ({} if self.risk_observed_curve is None else {"risk_observed": self.risk_observed_curve})

    def _sentences(self) -> list[str]:
        words = self.fit._wording
        event = words.event(self.lower, self.upper)
        anytime = self.interval and self.risk is not None and chance_with(self.risk, self.interval, self.level)
        if not self.sample_times.size:
            none = f"There is no forecast for an observation date by {words.clock.label(self.times[-1])}."
            return [none, f"The risk of being {event} at any moment by then is {anytime}."] if anytime else [none]
        if self.risk_observed is None or self.interval_observed is None:
            return []
        observed = chance_with(self.risk_observed, self.interval_observed, self.level)
        more = ""
        if self.risk_lower is not None and self.risk_upper is not None:
            more = (
                f" That is {chance(self.risk_lower)} for the lower side, and {chance(self.risk_upper)} for the upper."
            )
        if self.time_past and self.risk_observed > 0.01:
            dates = self.time_past / words.clock.step / self.risk_observed
            more += f" If it happens, it is at {dates:.1f} dates on average."
        return [
            f"The risk of an observation {event} by {words.clock.label(self.sample_times[-1])} is {observed}.{more}",
            f"At any moment within the horizon, which data like these cannot confirm, it is {anytime}.",
        ]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the recent data and the forecast fan.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.outlook import draw_fan, titled

        times, values, words = self.fit.times, self.fit.values, self.fit._wording
        recent = times >= self.fit.origin - max(4 * self.horizon, self.fit.origin - times[-min(40, times.size)])
        sides = Thresholds(self.lower, self.upper)
        levels = zip(("lower", "upper"), sides, sides.at(np.linspace(0, self.horizon, self.times.size)), strict=True)
        lines = {
            f"threshold {words.value(side)}" if isinstance(side, float) else f"{name} threshold": line
            for name, side, line in levels
            if side is not None
        }
        ax = draw_fan(ax, words.scales, (times[recent], values[recent]), self.times, self.fan, lines)
        title = (
            f"{words.units.name}: forecast from {words.clock.label(self.fit.origin)}, by the model '{self.fit.model}'"
        )
        return titled(ax, title, self._alarm)

    def plot_risk(self, ax: Axes | None = None) -> Axes:
        """Draw both risks over time.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.outlook import draw_risk, titled

        if self.risk is None or self.risk_curve is None or self.risk_band is None:
            raise ValueError("this forecast has no threshold, and so no risk to draw")
        observed = None
        if self.sample_times.size and self.risk_observed is not None and self.risk_observed_curve is not None:
            observed = (
                self.sample_times,
                self.risk_observed_curve,
                f"at an observation date: {chance(self.risk_observed)}",
            )
        anytime = self.times, self.risk_curve, f"at any moment: {chance(self.risk)}"
        words = self.fit._wording
        ax = draw_risk(ax, words.scales, anytime, self.risk_band, share(self.level), observed)
        return titled(ax, f"The risk that {words.units.name} is {words.event(self.lower, self.upper)}", self._alarm)
