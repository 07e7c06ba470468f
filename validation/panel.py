"""Forecasts of real series beside a seasonal ARIMA's: python -m validation.panel FOLDER [FIGURE]

FOLDER has NAME.csv (time in years, value) for each series, and in backtest/:
  origins.csv  series, first, origin, per_year, sarima_crps_step, sarima_crps_year: train on rows first to origin - 1
               (from 0), and forecast the next per_year rows
  events.csv   series, origin, side, threshold, happened, sarima_risk: whether one of those rows passes the threshold
Every third series in alphabetical order, from the first, is "kept aside": the model and priors were chosen on others.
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
from pyjacobi._fitting.baselines import crps
from pyjacobi._support.arguments import Floats

Records = list[dict[str, str]]


class Scored(NamedTuple):
    """One series. Pairs are for one step and a year ahead."""

    name: str
    ratios: Floats  # of our mean CRPS to SARIMA's
    coverage: Floats  # of 90% intervals
    warned: float  # the share of the fits
    events: Floats  # rows of: happened, risk_observed, SARIMA's risk, risk


def _records(path: Path) -> Records:
    with path.open(newline="") as stream:
        return list(csv.DictReader(stream))


def score(name: str, series: pj.Series, origins: Records, events: Records, model: str) -> Scored:
    ours, theirs, inside, warned, risks = [], [], [], [], []
    for row in origins:
        first, origin, count = (int(row[key]) for key in ("first", "origin", "per_year"))
        fit = pj.fit(series[0][first:origin], series[1][first:origin], period=1, model=model)
        ahead = pj.forecast(fit, 1, level=0.9)
        actual, (low, high) = series[1][[origin, origin + count - 1]], ahead.band[:, [0, count - 1]]
        ours.append(crps(ahead.samples.T[[0, count - 1]], actual))
        theirs.append([float(row["sarima_crps_step"]), float(row["sarima_crps_year"])])
        inside.append((low <= actual) & (actual <= high))
        warned.append(bool(fit.warnings))
        for event in (event for event in events if event["origin"] == row["origin"]):
            side: dict[str, Any] = {event["side"]: float(event["threshold"])}
            watched = pj.forecast(fit, 1, **side)
            risks.append([float(event["happened"]), watched.risk_observed, float(event["sarima_risk"]), watched.risk])
    ratios = np.mean(ours, axis=0) / np.mean(theirs, axis=0)
    return Scored(name, ratios, np.mean(inside, axis=0), float(np.mean(warned)), np.reshape(risks, (-1, 4)))


def study(folder: Path, model: str = "auto") -> Iterator[Scored]:
    origins, events = (_records(folder / "backtest" / f"{name}.csv") for name in ("origins", "events"))
    for name in sorted({row["series"] for row in origins}):
        own = ([row for row in rows if row["series"] == name] for rows in (origins, events))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pj.FitWarning)
            scored = score(name, pj.read_series(folder / f"{name}.csv"), next(own), next(own), model)
        yield scored


def line(label: str, group: Sequence[Scored]) -> str:
    """The ratios are geometric means over the series, and the Brier scores are means over the events."""
    events = np.vstack([one.events for one in group])
    ratios = np.exp(np.mean([np.log(one.ratios) for one in group], axis=0))
    briers = np.mean((events[:, 1:] - events[:, :1]) ** 2, axis=0)
    shares = np.mean([[*one.coverage, one.warned] for one in group], axis=0)
    cells = [
        *(f"{ratio:.3f}" for ratio in ratios),
        *(f"{brier:.4f}" for brier in briers),
        *(f"{s:.0%}" for s in shares),
    ]
    return f"| {label} | {' | '.join(cells)} |"


def draw_reliability(events: Floats, path: Path) -> None:
    figure = Figure(figsize=(5.2, 4.6), layout="constrained")
    ax = figure.add_subplot(xlabel="risk that was forecast", ylabel="share that happened at an observation date")
    ax.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    styles = {"risk_observed": "C3o-", "SARIMA": "C0s-", "risk (at any moment)": "k.:"}
    for risks, (label, style) in zip(events[:, 1:].T, styles.items(), strict=True):
        bins = np.digitize(risks, [0.02, 0.1, 0.25, 0.45, 0.65, 0.85])
        points = np.array([[risks[bins == k].mean(), events[bins == k, 0].mean()] for k in np.unique(bins)])
        ax.plot(*points.T, style, markersize=4, linewidth=1.2, label=label)
    ax.legend(title=f"{len(events):,} events, in 7 bins", frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("figure", type=Path, nargs="?", help="where to draw the reliability diagram")
    parser.add_argument("--model", default="auto")
    arguments = parser.parse_args()
    print("| series | CRPS ratio, step | year | Brier | SARIMA's | of risk | 90% cover, step | year | fits that warn |")
    print("|---" * 9 + "|")
    scored = []
    for one in study(arguments.folder, arguments.model):
        scored.append(one)
        print(line(one.name, [one]), flush=True)
    for kind in sorted({one.name.split("_")[0] for one in scored}):
        print(line(f"{kind}_*", [one for one in scored if one.name.split("_")[0] == kind]))
    print(line("kept aside", scored[::3]), line("all", scored), sep="\n")
    if arguments.figure:
        draw_reliability(np.vstack([one.events for one in scored]), arguments.figure)


if __name__ == "__main__":
    main()
