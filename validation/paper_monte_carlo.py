"""The paper's own Monte Carlo run: Euler, 2e6 paths, dt = 5e-6. Full run only."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyjacobi as pj

from .converged import nominal_values
from .suite import Results, Row, Section, read_reference

PATHS, DT = 2_000_000, 5e-6
BATCHES = 20  # each with its own seed, so that an interruption loses little


def _batch(seed: int) -> dict[str, list[float]]:
    """One set of paths serves all six printed values: the mean and mean square of each score."""
    model = pj.TourismModel()
    options: dict[str, Any] = {"paths": PATHS // BATCHES, "seed": seed, "threads": 1}
    times = pj.simulate(model, scheme="euler", dt=DT, hit_times=True, progress=False, **options).hit_times
    assert times is not None
    hits = times[np.isfinite(times)]
    source = model.to_process().b
    assert callable(source)
    s = 10 * np.maximum(source(hits) - 1 + model.c**2 / 2, 0)
    payoffs = {"f1": np.ones_like(s), "f2": np.minimum(s, 1), "f3": s**2}
    scores = {f"{name} {eta}": f * np.exp(-eta * hits) for name, f in payoffs.items() for eta in (0.0, 0.1)}
    return {key: [float(np.sum(score**power)) / times.size for power in (1, 2)] for key, score in scores.items()}


def section(reference: Path, full: bool) -> Section:
    jobs = {f"Euler batch {seed}": partial(_batch, seed) for seed in range(BATCHES if full else 0)}

    def rows(results: Results) -> Iterator[Row]:
        cells = read_reference(reference, "paper_tables.csv") if full else []
        printed = {(cell["payoff"], float(cell["discount"])): float(cell["printed_ground_truth"]) for cell in cells}
        for (payoff, discount), value in printed.items():
            mean, square = np.mean([results[job][f"{payoff} {discount}"] for job in jobs], axis=0).tolist()
            stderr = math.sqrt((square - mean**2) / PATHS)
            # Both figures are random, so their difference has sqrt(2) standard errors.
            yield Row(f"Euler, {payoff}, eta {discount}", value, mean, 4 * math.sqrt(2) * stderr, "paper, Tables 1-6")
            distance = (mean - nominal_values(reference)[payoff, discount]) / stderr
            yield Row("    standard errors above the converged value", None, distance, None, "converged.csv")

    return Section(dict(jobs), rows)
