"""Forecasts of many series in one run."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from .._support.errors import ConvergenceError
from .._support.progress import ProgressBar
from .._support.stored import stored
from .._support.tabular import Columns, Tabular
from .outlook import Forecast
from .report import chance, page

_RISKS = ("risk_observed", "risk", "risk_lower", "risk_upper", "time_past")


@stored()
@dataclass(frozen=True, eq=False, repr=False)
class Forecasts(Mapping[Hashable, Forecast], Tabular):
    """The result of ``forecast`` for many series: each one's ``Forecast``, by its name.

    Attributes
    ----------
    forecasts : dict of Forecast
        The same mapping, as a plain dict.
    failures : dict of str
        Why each of the other series has none.

    Examples
    --------
    >>> import numpy as np
    >>> years = 2005 + np.arange(240) / 12
    >>> shares = 0.7 + 0.1 * np.sin(2 * np.pi * years) + np.random.default_rng(1).normal(0, 0.02, 240)
    >>> hotels = {"coast": (years, shares), "inland": (years, shares - 0.3)}
    >>> found = forecast(hotels, "1y", upper="75%", period=1)
    >>> {name: round(ahead.risk_observed, 1) for name, ahead in found.items()}
    {'coast': 1.0, 'inland': 0.0}
    """

    forecasts: dict[Hashable, Forecast]
    failures: dict[Hashable, str]

    def __getitem__(self, name: Hashable) -> Forecast:
        return self.forecasts[name]

    def __iter__(self) -> Iterator[Hashable]:
        return iter(self.forecasts)

    def __len__(self) -> int:
        return len(self.forecasts)

    def __repr__(self) -> str:
        return f"<forecasts of {len(self)} series, and {len(self.failures)} failures>"

    def table(self) -> Columns:
        """Columns with a row of risks for each series, and None for what it lacks."""
        rows = [_row(name, ahead) for name, ahead in self.items()]
        rows += [{"series": name, "failure": why} for name, why in self.failures.items()]
        return {name: [row.get(name) for row in rows] for name in (*rows[0], "failure")}

    def summary(self) -> str:
        """A row for each series, from the greatest risk."""
        rows = [["series", "last", "on", "median at the end", "risk", "its interval"]]
        for name, ahead in sorted(self.items(), key=lambda item: -(item[1].risk_observed or 0)):
            words, last = ahead.fit._wording, ahead.fit.values[-1]
            end = (
                words.value(ahead.median[-1], (ahead.band[1, -1] - ahead.band[0, -1]) / 10) if ahead.median.size else ""
            )
            risk = (
                []
                if ahead.risk_observed is None or ahead.interval_observed is None
                else [chance(ahead.risk_observed), " to ".join(map(chance, ahead.interval_observed))]
            )
            rows.append([str(name), words.value(last), words.clock.label(ahead.fit.origin), end, *risk])
        ahead = next(iter(self.values()))
        event = ahead.fit._wording.event(ahead.lower, ahead.upper)
        setting = f"{len(self)} series, each by the model '{ahead.fit.model}'."
        setting += f" The risk is that of an observation {event} within the horizon." * bool(event)
        return page([setting], [row[: len(rows[1])] for row in rows])

    @property
    def warnings(self) -> tuple[str, ...]:
        """Each with the name of its series, and the failures first."""
        failed = (f"{name} has no forecast: {why}" for name, why in self.failures.items())
        return (*failed, *(f"{name}: {note}" for name, ahead in self.items() for note in ahead.warnings))


def _row(name: Any, ahead: Forecast) -> dict[str, Any]:
    fit, (low, high) = ahead.fit, ahead.interval_observed or (None, None)
    row = {"series": name, "origin": fit._wording.clock.written(fit.origin), "last": float(fit.values[-1])}
    row |= {"median": float(ahead.median[-1]) if ahead.median.size else None}
    row |= {risk: getattr(ahead, risk) for risk in _RISKS} | {"low": low, "high": high}
    return row | {"periods": " ".join(map(str, fit.periods)), "warnings": "; ".join(ahead.warnings)}


def is_many(data: Any) -> bool:
    return isinstance(data, Mapping) or (hasattr(data, "columns") and hasattr(data, "groupby"))


def series_in(data: Any, by: Any) -> dict[Any, Any]:
    """A dict's values, or a DataFrame's columns; or with ``by``, its groups of rows."""
    if by is None:
        if hasattr(data, "columns") and not all(kind.kind in "fiu" for kind in data.dtypes):
            raise ValueError(
                "each column must be a series, with the times as the index; or name the groups' column as by"
            )
        return dict(data.items())
    if by not in getattr(data, "columns", ()):
        raise ValueError(f"by must name a column of a DataFrame, got {by!r:.80}")
    if len(others := [name for name in data.columns if name != by]) not in (1, 2):
        raise ValueError(f"beside {by!r} there must be only the times (or the index) and the values, got {others}")
    indexed = data if len(others) == 1 else data.set_index(others[0])
    return {name: rows[others[-1]] for name, rows in indexed.groupby(by, sort=False, dropna=False)}


def forecasts_of(sources: Mapping[Any, Any], forecast: Callable[[Any], Forecast], progress: bool | None) -> Forecasts:
    """One that fails stops no other, unless all do."""
    found, errors = {}, {}
    with ProgressBar("series", progress) as bar:
        for done, (name, source) in enumerate(sources.items(), 1):
            try:
                found[name] = forecast(source)
            except (ValueError, TypeError, ConvergenceError) as error:
                errors[name] = error
            bar.show(done / len(sources))
    if not found:
        raise next(iter(errors.values()), ValueError("there is no series to forecast"))
    return Forecasts(found, {name: str(error) for name, error in errors.items()})
