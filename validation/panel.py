"""Forecasts of real series beside those of peers: python -m validation.panel FOLDER [FOLDER ...] [--figure FILE]

A folder has NAME.csv (time, value) for each series, and in backtest/ one of two layouts. Rows count from 0.
  Yearly series, whose times are years:
    origins.csv  series, first, origin, per_year, sarima_crps_step, sarima_crps_year: train on rows first to origin - 1,
                 and forecast the next per_year rows
    events.csv   series, origin, side, threshold, happened, sarima_risk: whether one of those rows passes the threshold
  Any series, with dates:
    origins.csv  series, kind, first, end, steps, and the mean over the steps as crps_ets, _mstl, _theta and _chronos
    events.csv   series, end, steps, side, threshold, risk_chronos: whether one of the steps is on or past the threshold
    Series of the kind daily_store are also forecast 182 days ahead, from every row and from every seventh.
In that layout, every fourth series in alphabetical order, from the second, is "kept aside": do not tune on it.
"""

import argparse
import csv
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import pyjacobi as pj
from pyjacobi._bridge.parallel import in_order
from pyjacobi._support.arguments import Floats
from pyjacobi._support.dates import dates_of

Record = dict[str, str]
_LEVELS = np.arange(0.005, 1, 0.01)[:, None]
_SMALL_RISK = 0.05
_STORE_DAYS, _STORE_PAST, _STORE_ORIGINS = 182, 1461, 12
_HEADINGS = {
    "origin": ("to SARIMA, one step", "a year", "Brier", "SARIMA's"),
    "end": ("to ETS", "MSTL", "Chronos", "the best of ETS, Theta, MSTL", "Brier", "Chronos's"),
}


class Scored(NamedTuple):
    """One series."""

    name: str
    kind: str
    ratios: Floats  # of our mean CRPS to the peers'
    coverage: Floats  # of 90% ranges, at the first step and the last
    warned: float  # the share of the fits
    events: Floats  # rows of: happened, risk_observed, the peer's risk


def _records(path: Path) -> list[Record]:
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def judged(samples: Floats, actual: Floats) -> tuple[Floats, Any]:
    """By step: the CRPS, as twice the mean pinball loss; and whether the 90% range holds the value."""
    misses, (low, high) = actual - np.quantile(samples, _LEVELS[:, 0], axis=0), np.quantile(samples, [0.05, 0.95], 0)
    return 2 * np.maximum(_LEVELS * misses, (_LEVELS - 1) * misses).mean(axis=0), (low <= actual) & (actual <= high)


def _forecast(series: pj.Series, rows: slice, horizon: Any, model: str) -> pj.Forecast:
    times = dates_of(series[0][rows]) if series.dated else series[0][rows]
    period: Any = "auto" if series.dated else 1
    ahead: pj.Forecast = pj.forecast((times, series[1][rows]), horizon, period=period, model=model, progress=False)
    return ahead


def score(series: pj.Series, origins: list[Record], events: list[Record], model: str) -> Scored:
    cut = "end" if "end" in origins[0] else "origin"
    ours, inside, warned, risks = [], [], [], []
    for row in origins:
        end, steps = int(row[cut]), int(row.get("steps") or row["per_year"])
        horizon = dates_of(series[0][end + steps - 1]) if series.dated else 1
        ahead, actual = _forecast(series, slice(int(row["first"]), end), horizon, model), series[1][end : end + steps]
        errors, held = judged(ahead.samples[:, :steps], actual)
        ours.append([errors.mean()] if cut == "end" else errors[[0, -1]])
        inside.append(held[[0, -1]])
        warned.append(bool(ahead.warnings))
        for event in (event for event in events if event[cut] == row[cut]):
            sign, within = 1 if event["side"] == "upper" else -1, int(event.get("steps", steps))
            both = np.vstack([actual[:within], ahead.samples[:, :within]])
            hits: Any = (sign * both >= sign * float(event["threshold"])).any(axis=1)
            peer = event.get("sarima_risk") or event["risk_chronos"]
            risks.append([float(event.get("happened", hits[0])), hits[1:].mean(), float(peer)])
    names = (
        ["crps_ets", "crps_mstl", "crps_chronos", "crps_theta"]
        if cut == "end"
        else ["sarima_crps_step", "sarima_crps_year"]
    )
    theirs = np.mean([[float(row[name]) for name in names] for row in origins], axis=0)
    if cut == "end":
        theirs[3] = theirs[[0, 1, 3]].min()
    name = origins[0]["series"]
    kind, ratios = origins[0].get("kind", name.split("_")[0]), np.mean(ours, axis=0) / theirs
    return Scored(name, kind, ratios, np.mean(inside, axis=0), float(np.mean(warned)), np.reshape(risks, (-1, 3)))


def far_ahead(series: pj.Series, model: str) -> Floats:
    """At every seventh day: the mean CRPS from daily rows over that from weekly ones; and the first's cover."""
    found = []
    for end in np.linspace(series[0].size // 2, series[0].size - _STORE_DAYS, _STORE_ORIGINS).astype(int):
        first, actual = max(end - _STORE_PAST, 0), series[1][end + 6 : end + _STORE_DAYS : 7]
        daily = _forecast(series, slice(first, end), f"{_STORE_DAYS}d", model).samples[:, 6::7]
        weekly = _forecast(series, slice(first + (end - 1 - first) % 7, end, 7), f"{_STORE_DAYS}d", model).samples
        found.append([*judged(daily, actual), judged(weekly, actual)[0]])
    daily_error, cover, weekly_error = np.mean(found, axis=(0, 2))
    return np.array([daily_error / weekly_error, cover])


def line(label: str, group: Sequence[Scored]) -> str:
    """The ratios are geometric means over the series, and the Brier scores are means over the events."""
    events = np.vstack([one.events for one in group])
    ratios = np.exp(np.mean([np.log(one.ratios) for one in group], axis=0))
    briers = np.mean((events[:, 1:] - events[:, :1]) ** 2, axis=0)
    shares = np.mean([[*one.coverage, one.warned] for one in group], axis=0)
    small = events[events[:, 1] <= _SMALL_RISK]
    cells = [f"{ratio:.3f}" for ratio in ratios] + [f"{brier:.4f}" for brier in briers] + [f"{s:.0%}" for s in shares]
    return f"| {label} | {' | '.join(cells)} | {small[:, 0].sum():.0f} of {len(small)}, for {small[:, 1].sum():.1f} |"


def study(folder: Path, model: str, scored: list[Scored]) -> Iterator[str]:
    """The lines of its table. It adds each series to ``scored``."""
    origins, events = (_records(folder / "backtest" / f"{name}.csv") for name in ("origins", "events"))
    data = {name: pj.read_series(folder / f"{name}.csv") for name in sorted({row["series"] for row in origins})}
    headings = [folder.name, *_HEADINGS["end" if "end" in origins[0] else "origin"], "90% cover, first", "last"]
    headings += ["warn", "small risks that came true"]
    yield f"\n| {' | '.join(headings)} |\n{'|---' * len(headings)}|"

    def of_series(name: str) -> Scored:
        own_origins, own_events = ([row for row in rows if row["series"] == name] for rows in (origins, events))
        return score(data[name], own_origins, own_events, model)

    found = in_order(of_series, list(data), folder.name, None, None)
    scored += found
    yield from (line(one.name, [one]) for one in found)
    for kind in sorted({one.kind for one in found}):
        yield line(f"all {kind}", [one for one in found if one.kind == kind])
    yield from [line("kept aside", found[1::4])] * ("end" in origins[0])
    yield line("all", found)
    if stores := [data[one.name] for one in found if one.kind == "daily_store"]:
        ratios, covers = np.transpose(in_order(lambda series: far_ahead(series, model), stores, "stores", None, None))
        yield (
            f"\nStores, {_STORE_DAYS} days ahead: CRPS {np.exp(np.log(ratios).mean()):.2f} times that from every "
            f"seventh row {ratios.round(2)}, and 90% ranges cover {covers.mean():.0%} {covers.round(2)}."
        )


def draw_reliability(events: Floats, path: Path) -> None:
    figure = Figure(figsize=(5.2, 4.6), layout="constrained")
    ax = figure.add_subplot(xlabel="risk that was forecast", ylabel="share that happened at an observation date")
    ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    for risks, label, style in zip(
        events[:, 1:].T, ("risk_observed", "SARIMA or Chronos"), ("C3o-", "C0s-"), strict=True
    ):
        bins = np.digitize(risks, [0.02, 0.1, 0.25, 0.45, 0.65, 0.85])
        points = np.array([[risks[bins == k].mean(), events[bins == k, 0].mean()] for k in np.unique(bins)])
        ax.plot(*points.T, style, markersize=4, linewidth=1.2, label=label)
    ax.legend(title=f"{len(events):,} events, in 7 bins", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--figure", type=Path, help="where to draw the reliability diagram")
    parser.add_argument("--model", default="auto")
    arguments, scored = parser.parse_args(), list[Scored]()
    warnings.simplefilter("ignore", pj.FitWarning)
    for folder in arguments.folders:
        for text in study(folder, arguments.model, scored):
            print(text, flush=True)
    if arguments.figure:
        draw_reliability(np.vstack([one.events for one in scored]), arguments.figure)


if __name__ == "__main__":
    main()
