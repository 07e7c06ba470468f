"""Writes the fixtures of a release with the installed package: python -m tests.released.record NAME

Run it once, on the commit that is released. It never replaces a release's fixtures.
"""

import json
import math
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import pyjacobi as pj

from . import contents, interface
from .interface import EXAMPLES

SCAN = "scan --R 0.1 0.2 --c 0.4 1.5 --kappa 0.5 --payoff f2 --discount 0.1 --tol 1e-4 --output"


def objects():
    """Every public class, in each of the forms that pickle differently."""
    feedback, seasonal = pj.TanhFeedback(0.5, 0.1), pj.Seasonal(0.8, (0.1,), (0.25,), 2.0, 0.3)
    linear, mean_field = pj.TourismModel(0.6, 0.5, 0.3), pj.TourismModel(feedback=feedback)
    processes = [pj.JacobiProcess(1, b, 0.4) for b in (0.6, ([0, 0.5, 0.5, 1], [0.6, 0.9, 0.5, 0.7]), seasonal)]
    sweep = pj.solve(mean_field, "f2", 0.1, method="filtered", n=30, stride=4)
    assert sweep.values.any()  # now cached, and so part of the pickle
    passages = [
        pj.first_passage(processes[1], [0.5, 0.7], 1, upper=0.8, tol=1e-6),
        pj.first_passage(processes[2], 0.6, 1, 0.3, 0.8, tol=1e-6),
        pj.first_passage(processes[0], 0.6, math.inf, 0.3, 0.8, tol=1e-6),
    ]
    assert passages[1].cdf(1) > 0  # its curve is cached too
    estimate = pj.simulate(linear, 0.5, payoff="f3", paths=50, seed=1, hit_times=True, sample_paths=2, times=[0, 0.5])
    series = pj.read_series(EXAMPLES / "occupancy.csv")
    fit = pj.fit(*(part[:120] for part in series), period=1)
    return [
        *(feedback, linear, mean_field, seasonal, *processes, linear.to_process(0.9)),
        *(pj.solve(linear, lambda z: abs(z - 0.7), tol=1e-2), sweep, *passages, estimate, estimate.samples),
        *(pj.scan(linear, c=[0.4, 1.5], tol=1e-3), series, fit, pj.forecast(fit, 0.5, upper=0.85)),
        *(pj.ConvergenceError("no"), pj.NoSafeRateError("no"), pj.FitWarning("no")),
        *(pj.AccuracyWarning("no"), pj.DiffusionWarning("no"), pj.ExecutorError("no")),
        *wider_processes(),
        *fitted_models(series),
    ]


def wider_processes():
    """Populations, epochs, moving thresholds and a driver, with their results."""
    epochs, driver = pj.Epochs({0: 0.4, 0.5: 0.6}), pj.Driver(2.0, 0.3, 0.1)
    history = pj.read_demes(EXAMPLES / "bottleneck.yaml")
    stepped, driven = pj.JacobiProcess(1, 0.6, epochs, 2.0, 0.2), pj.JacobiProcess(1, 0.6, 0.4, driver=driver)
    populations = [pj.wright_fisher(history, 0.002), pj.wright_fisher(1000, ([0, 2], [0.0, 0.01]), u=1e-4, v=1e-4)]
    passages = [
        pj.first_passage(stepped, [0.3, 0.5], 1, "reflect", ([0, 1], [0.8, 0.9]), tol=1e-6),
        pj.first_passage(pj.JacobiProcess(1, 0.6, 0.3), 0.3, 1, upper=0.9, rtol=1e-4),
        pj.first_passage(populations[0], 0.3, math.inf),
        pj.first_passage(driven, 0.6, 1, upper=0.8, tol=1e-6),
    ]
    assert all(np.all(passage.cdf(1) >= 0) for passage in passages)  # the curves are now cached
    grid = pj.first_passage(driven, 0.6, 1, upper=0.8, tol=1e-3).map([0.4, 0.6], [-0.1, 0.1])
    estimate = pj.simulate(driven, 0.6, horizon=1, upper=0.8, paths=50, seed=1, hit_times=True, sample_paths=2)
    return [epochs, driver, history, stepped, driven, *populations, *passages, grid, estimate, estimate.samples]


def fitted_models(series):
    data = tuple(part[:120] for part in series)
    fits = [pj.fit(*data, period=1, model=model) for model in ("auto", "driven")]
    forecasts = [pj.forecast(fit, 0.1, upper=0.85, paths=1024) for fit in fits]
    return [*fits, *forecasts, pj.backtest(data, 0.3, period=1, model="plain", origins=3)]


def record(folder):
    folder.mkdir()
    by_class = {}
    for value in objects():
        by_class.setdefault(type(value).__name__, []).append(value)
    functions = {name: item for name in pj.__all__ if not isinstance(item := getattr(pj, name), type)}
    for name, values in (by_class | {"functions": functions}).items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(values))
    subprocess.run([sys.executable, "-m", "pyjacobi", *SCAN.split(), folder / "scan.csv"], cwd=folder, check=False)
    with tempfile.TemporaryDirectory() as scratch:
        (folder / "interface.txt").write_text(
            "".join(f"{line}\n" for line in sorted(interface.promises(Path(scratch))))
        )
    saved = {
        name: [{"stored": contents.stored(value), "answers": contents.answers(value)} for value in values]
        for name, values in by_class.items()
    }
    for name, facts in (("contents", saved), ("required", interface.required()), ("seeds", contents.seeded_runs())):
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in facts.items())
        (folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    record(interface.DATA / sys.argv[1])
