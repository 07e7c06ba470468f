"""Prints the tables of docs/performance.md, with the target of each ratio beside it."""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import pyjacobi as pj

from . import driven, forecasts, passage, peers, reading, selection, spectra
from .measure import alternate, in_new_process
from .tables import Line, compared, duration, table

MODEL = pj.TourismModel()
TRUTH = 0.2679869945  # validation/reference/converged.csv


def solvers() -> Iterator[Line]:
    py_pde = peers.py_pde_solver(16_000)
    peer = f"py-pde, 16,000 cells, error {abs(py_pde() - TRUTH):.1e}"
    theirs, *ours = alternate([py_pde, *(partial(pj.solve, MODEL, tol=tol) for tol in (1e-5, 1e-8))], 15)
    yield compared("spectral, tol 1e-5", ours[0], peer, theirs, 200)
    yield compared("spectral, tol 1e-8", ours[1], peer, theirs, 20)

    sweep, lapack = alternate([partial(pj.solve, MODEL, method="monotone", n=3200), peers.lapack_rows(3200)], 9)
    yield compared("monotone, n = 3200", sweep, "dgtsv alone", lapack, 1 / 1.5)

    direct = partial(pj.solve, MODEL, "f2", method="filtered", n=800, progress=False)
    if abs(peers.numba_relaxation(200) - direct(n=200, solver="relaxation")(0.1, 1)) > 1e-9:
        raise RuntimeError("the numba loop does not solve the same scheme")
    fast, numba, own = alternate(
        [direct, partial(peers.numba_relaxation, 800), partial(direct, solver="relaxation")], 3
    )
    yield compared("filtered direct, n = 800, f2", fast, "relaxation in numba", numba, 300)
    yield compared("the same", fast, "pyjacobi's relaxation", own, 200)


def feedback() -> Iterator[Line]:
    calming = (pj.Feedback(drift=lambda v: -0.3 * v), pj.Feedback(drift=lambda v: -0.8 * v))
    works: list[Callable[[], Any]] = [
        partial(pj.solve, pj.TourismModel(feedback=each)) for each in (pj.TanhFeedback(), *calming)
    ]
    tanh, mild, strong, best = alternate([*works, partial(pj.best_policy, MODEL, 0.5, 1.0, 0.3)], 7)
    yield compared("feedback on the drift, -0.3 V", mild, "the tanh solve", tanh, 1 / 5)
    yield compared("the same, -0.8 V", strong, "the tanh solve", tanh, 1 / 5)
    yield compared("`best_policy`", best, "the tanh solve", tanh)

    simulate = partial(pj.simulate, x=0.5, horizon=2, lower="reflect", upper=0.8, seed=1, threads=1, paths=40_000)
    for scheme in ("bessel", "euler"):
        for time in (0.5, 0.002):
            memory = pj.LongMemory(0.2, time, 0.3)
            runs = [
                partial(simulate, pj.JacobiProcess(1, 0.6, 0.3, driver=driver), scheme=scheme, dt=0.02)
                for driver in (memory, pj.Driver(0.5, 0.2))
            ]
            long, short = (seconds / run().steps for seconds, run in zip(alternate(runs, 5), runs, strict=True))
            work = f"{scheme.title()} step, long memory of {len(memory.drivers(2))} terms"
            yield compared(work, long, "one driver", short, 1 / 5)


def decisions() -> Iterator[Line]:
    one, slopes, rate = alternate([partial(f, MODEL) for f in (pj.solve, pj.sensitivity, pj.required_rate)], 15)
    yield compared("`sensitivity`", slopes, "one `solve`", one, 1 / 5)
    yield compared("`required_rate`", rate, "one `solve`", one)


def monte_carlo() -> Iterator[Line]:
    simulate = partial(pj.simulate, MODEL, seed=1, threads=1, progress=False)
    euler = partial(simulate, scheme="euler", dt=1e-4, paths=20_480)
    paths = int(np.ceil(TRUTH * (1 - TRUTH) / 3e-4**2))
    bessel = partial(simulate, paths=paths)

    def numba() -> int:
        return int(peers.numba_euler(np.random.default_rng(1), 2000, 1e-4)[1])

    their_steps, our_steps = numba(), euler().steps
    single = partial(euler, noise="single")
    theirs, *ours = alternate([numba, euler, partial(euler, threads=2), bessel, partial(bessel, threads=2), single], 7)
    peer, target = ("numba, NumPy's Generator", theirs / their_steps), 10 if pj.build_info()["isa"] == "avx512" else 6
    yield compared("Euler step", ours[0] / our_steps, *peer, 6)
    yield compared("Euler step, single noise", ours[4] / single().steps, *peer, target)
    paper = theirs / 2000 * paths * (1e-4 / 5e-6)
    yield compared("standard error 3e-4", ours[2], "that loop at dt = 5e-6, extrapolated", paper, 5000)
    yield compared("Euler, two threads", ours[1], "one thread", ours[0], 1.8)
    yield compared("Bessel, two threads", ours[3], "one thread", ours[2], 1.8)


def instruction_sets() -> Iterator[Line]:
    runs: list[dict[str, Any]] = [
        {"model": MODEL, "scheme": "euler", "paths": 2048},
        {"model": MODEL, "paths": 200_000},
        {"model": passage.RESERVOIR, "x": 0.5, "horizon": 2, "upper": 0.8, "paths": 100_000},
    ]
    works: list[Callable[[], Any]] = [
        partial(pj.simulate, seed=1, threads=1, noise=noise, **run) for run in runs for noise in ("double", "single")
    ]
    steps = [*(work().steps for work in works), 1]
    works.append(partial(pj.solve, MODEL))
    for isa in pj.build_info()["available"]:
        os.environ["PYJACOBI_ISA"] = isa
        *each, solve = (duration(seconds / count) for seconds, count in zip(alternate(works, 7), steps, strict=True))
        yield isa, *(f"{each[k]} / {each[k + 1]}" for k in (0, 2, 4)), solve
    del os.environ["PYJACOBI_ISA"]


def growth() -> Iterator[Line]:
    series = (
        "t = np.arange(SIZE) / 12; b = pj.Seasonal(1.8, (0.5,), (0.3,)); "
        "p = pj.JacobiProcess(3, b, 0.5); "
        "v = pj.simulate(p, 0.5, horizon=t[-1], times=t, sample_paths=1, paths=1, seed=1).samples.x[0]"
    )
    daily = (
        "t = np.arange(SIZE + 1) / 365; noise = np.random.default_rng(1).standard_normal(t.size); "
        "daily = pj.JacobiProcess(3, (t, 1.8 + 0.5 * np.cos(2 * np.pi * t) + 0.3 * noise), 0.3)"
    )
    stepped = "stepped = pj.JacobiProcess(0, 0, pj.Epochs({k / 100: 1 + k % 3 for k in range(SIZE)}), 20)"
    steady = "driven = pj.JacobiProcess(1, 0.6, 0.3, driver=pj.Driver(0.5, 0.2))"
    pushed = "driven = pj.JacobiProcess(1, pj.Seasonal(0.5, (0,), (0.2,)), 0.3, driver=pj.Driver(0.5, 0.2))"
    for work, statement, setup, usual in (
        ("monotone, n (401 nodes kept)", "pj.solve(model, method='monotone', n=SIZE, stride=SIZE // 400)", "", 3200),
        (
            "filtered, n (401 nodes kept)",
            "pj.solve(model, 'f2', method='filtered', n=SIZE, stride=SIZE // 400)",
            "",
            3200,
        ),
        ("Euler, paths", "pj.simulate(model, scheme='euler', dt=1e-3, paths=SIZE)", "", 10**5),
        ("Bessel, paths (the step shrinks too)", "pj.simulate(model, paths=SIZE)", "", 10**6),
        ("first passage, seasonal b, tol 1e-6, periods", "pj.first_passage(seasonal, 0.3, SIZE, tol=1e-6)", "", 3),
        ("the same with its curve", "pj.first_passage(seasonal, 0.3, SIZE, tol=1e-6).cdf(1)", "", 3),
        ("first passage, daily table of b, rows", "pj.first_passage(daily, 0.6, t[-1], upper=0.85)", daily, 3650),
        ("first passage, epochs", "pj.first_passage(stepped, 0.1, SIZE / 100)", stepped, 100),
        ("first passage with a driver, horizon", "pj.first_passage(driven, 0.5, SIZE, 'reflect', 0.8)", steady, 2),
        (
            "the same with a seasonal b, periods",
            "pj.first_passage(driven, 0.5, SIZE, 'reflect', 0.9)",
            pushed,
            5,
        ),
        (
            "evaluating V, points",
            "v(x, z)",
            "v = pj.solve(model); x, z = np.random.default_rng(1).random((2, SIZE))",
            10**6,
        ),
        ("`fit_selection`, loci", "pj.fit_selection(loci, 10_000)", selection.LOCI, 100_000),
        ("seasonal fit, points", "pj.fit(t, v, period=1)", series, 300),
        ("seasonal fit, points", "pj.fit(t, v, period=1)", series, 10_000),
        ("a fit and a forecast with 'auto', points", "pj.forecast((t, v), 1, upper=0.9, period=1)", series, 300),
    ):
        sizes = (usual, 10 * usual)
        small, large = (
            in_new_process(*(code.replace("SIZE", str(size)) for code in (statement, setup))) for size in sizes
        )
        times = (duration(small[0]), duration(large[0]), f"{large[0] / small[0]:.1f}")
        yield work, f"{usual:,}", *times, f"{small[1]:.0f} MB", f"{large[1]:.0f} MB"


if __name__ == "__main__":
    print(pj.build_info())
    table(
        ("work", "time", "peer", "its time", "ratio", "target", "met"),
        solvers(),
        decisions(),
        monte_carlo(),
        feedback(),
    )
    table(
        ("first passage", "time", "peer", "its time", "ratio", "target", "met"),
        passage.beside_peers(),
        driven.beside_peers(),
    )
    table(("first passage", "time"), passage.alone(), driven.alone())
    table(
        ("a fit and a forecast", "time", "peer", "its time", "ratio", "target", "met"), forecasts.beside_statsmodels()
    )
    table(("selection", "time", "peer", "its time", "ratio", "target", "met"), selection.beside_peers())
    table(("a spectrum", "time", "peer", "its time", "ratio", "target", "met"), spectra.beside_moments())
    table(("20,000 fixing paths", "probability", "steps for each", "time"), spectra.rarer())
    table(("reading", "time", "peer", "its time", "ratio", "target", "met"), reading.beside_pandas())
    table(("instructions", "Euler step", "Bessel step", "with a threshold", "spectral, tol 1e-8"), instruction_sets())
    if sys.platform == "linux":
        table(("work", "usual size", "time", "at ten times", "ratio", "peak memory", "at ten times"), growth())
