"""Figures 1-9 of the paper, and five of our own: python -m validation.figures FOLDER"""

import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pyjacobi as pj

from .converged import nominal_values
from .efforts import NOMINAL, constant_speed, tanh_rule
from .suite import REFERENCE

TRUTH = nominal_values(REFERENCE)["f1", 0.0]


def _panels(count: int, width: float = 4.2) -> tuple[Figure, list[Axes]]:
    rows = 2 if count == 4 else 1
    figure = Figure(figsize=(width * count / rows, 3.6 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, count // rows, squeeze=False).flat)


def _maps(cases: Sequence[tuple[str, pj.TourismModel, str]]) -> Figure:
    figure, axes = _panels(len(cases))
    for ax, (title, model, payoff) in zip(axes, cases, strict=True):
        pj.solve(model, payoff, method="filtered", n=800).plot(ax).set_title(title)
    return figure


def _kappa_study(kappas: Sequence[float], rate: float, center: float) -> Figure:
    models = [pj.TourismModel(R=rate, feedback=pj.TanhFeedback(kappa, center)) for kappa in kappas]
    return _maps(
        [(rf"$\kappa$ = {k:g}, R = {rate}, centre {center}", m, "f2") for k, m in zip(kappas, models, strict=True)]
    )


def domain() -> Figure:
    figure, (ax,) = _panels(1, 5.4)
    x, z = np.meshgrid(np.linspace(0.05, 0.95, 10), np.linspace(0.05, 0.95, 10))
    delta, rho = NOMINAL.delta, NOMINAL.rho
    falling = 2 * delta * NOMINAL.R * (2 * delta / (1 - delta) * z + 1) * z
    ax.quiver(x, z, 2 * delta * z + 1 - delta - x, -falling, color="0.7", angles="xy")
    ax.plot(
        [1, 1, 0, 0, 1], [rho, 0, 0, 1, 1], "C0", linewidth=2, clip_on=False, label="Fichera $\\geq$ 0:\nno condition"
    )
    ax.plot([1, 1], [rho, 1], "C3", linewidth=5, clip_on=False, label="$\\Gamma$, Fichera < 0:\nV = f(z)")
    ax.axhline(rho, color="black", linestyle="--", linewidth=1, label=rf"$\rho$ = {rho:.2f}")
    ax.set(xlim=(0, 1), ylim=(0, 1), xlabel="demand x", ylabel="net utility z", title="The domain, and the drift")
    figure.legend(loc="outside right center")
    return figure


def along_the_top() -> Figure:
    figure, (ax,) = _panels(1, 5.4)
    for method, colour in (("monotone", "C3"), ("filtered", "C0")):
        pj.solve(NOMINAL, "f2", method=method, n=200).plot_slice(1.0, ax, color=colour, label=f"{method}, n = 200")
    starts = np.linspace(0, 1, 21)
    means = [pj.simulate(NOMINAL, x, 1.0, "f2", seed=k).mean for k, x in enumerate(starts)]
    ax.plot(starts, means, "ko", fillstyle="none", clip_on=False, label="Monte Carlo")
    ax.set_title("Payoff f2")
    ax.legend()
    return figure


def differences(direction: str) -> Figure:
    figure, axes = _panels(2, 4.6)
    model = pj.TourismModel(feedback=pj.TanhFeedback(0.5))
    for ax, method in zip(axes, ("monotone", "filtered"), strict=True):
        solution = pj.solve(model, "f2", method=method, n=800)
        fall = solution.largest_fall["xz".index(direction)]
        solution.plot(ax, difference=direction).set_title(f"{method}: largest fall {fall:.1g}")
    return figure


def bias_against_step() -> Figure:
    figure, (ax,) = _panels(1, 5.4)
    for scheme, steps, paths in (
        ("euler", 10.0 ** np.arange(-4, -0.9, 0.5), 400_000),
        ("bessel", [0.07, 0.1, 0.2, 0.4], 3 * 10**7),
    ):
        runs = [pj.simulate(NOMINAL, scheme=scheme, dt=dt, paths=paths, seed=k) for k, dt in enumerate(steps)]
        bias, noise = [abs(run.mean - TRUTH) for run in runs], [2 * run.stderr for run in runs]
        ax.errorbar(steps, bias, noise, fmt="o-", capsize=2, label=scheme)
    ax.plot(5e-6, 0.27156 - TRUTH, "k*", label="the paper's value")
    ax.set(xscale="log", yscale="log", xlabel="step dt", ylabel="bias of V(0.1, 1), with 2 standard errors")
    ax.legend()
    return figure


def error_against_time() -> Figure:
    def solved(**options: Any) -> float:
        return abs(float(pj.solve(NOMINAL, **options)(0.1, 1)) - TRUTH)

    def simulated(**options: Any) -> float:
        estimate = pj.simulate(NOMINAL, seed=1, threads=1, **options)
        return max(abs(estimate.mean - TRUTH), estimate.stderr)

    sizes = (200, 400, 800, 1600, 3200, 6400)
    families: dict[str, list[Callable[[], float]]] = {
        "monotone": [partial(solved, method="monotone", n=n, stride=n // 10) for n in sizes],
        "filtered, direct": [partial(solved, method="filtered", n=n, stride=n // 10) for n in sizes],
        "filtered, relaxation": [partial(solved, method="filtered", solver="relaxation", n=n) for n in sizes[:3]],
        "Euler": [partial(simulated, scheme="euler", dt=10.0**-k, paths=10**5) for k in (2, 3, 4)],
        "Bessel": [partial(simulated, paths=10**k) for k in (4, 5, 6, 7)],
        "spectral: its error bound": [
            partial(lambda tol: pj.solve(NOMINAL, tol=tol).error or 0.0, 10.0**-k) for k in range(4, 11)
        ],
    }
    figure, (ax,) = _panels(1, 5.4)
    for label, runs in families.items():
        points = []
        for run in runs:
            start = time.perf_counter()
            error = run()
            points.append((time.perf_counter() - start, error))
        ax.loglog(*zip(*points, strict=True), "o-", markersize=3, label=label)
    ax.set(xlabel="seconds, on one thread", ylabel="error of V(0.1, 1), payoff f1")
    ax.legend(loc="lower right", fontsize="small")
    return figure


def driven_boundary() -> Figure:
    """Where the ends can be hit, for the second row of driven.csv; and the probability of the upper one."""
    figure, (ax, other) = _panels(2, 5.2)
    a, b, c, driver, reach = 1.0, 0.8, 0.4, pj.Driver(0.5, 0.2, 0.1), 1.0
    x, y = np.meshgrid(np.linspace(0.05, 0.95, 10), np.linspace(-0.9, 0.55, 10))
    ax.quiver(x, y, b + y - a * x, -driver.rate * y, color="0.75", angles="xy")
    for end, switch, far, name in (
        (0, c**2 / 2 - b, -reach, "c^2/2 - b"),
        (1, a - b - c**2 / 2, reach, "a - b - c^2/2"),
    ):
        ax.plot([end, end], [switch, -far], "C0", linewidth=3, label="out of reach: no condition" if end else None)
        ax.plot([end, end], [switch, far], "C3", linewidth=3, label="can be hit: V is given" if end else None)
        ax.plot(end, switch, "ko")
        place: dict[str, Any] = {
            "xytext": (8 - 16 * end, 0),
            "textcoords": "offset points",
            "ha": ("left", "right")[end],
        }
        ax.annotate(f"$y = {name}$", (end, switch), va="center", backgroundcolor="white", **place)
    ax.set(xlim=(-0.03, 1.03), ylim=(-reach, reach), xlabel="x", ylabel="y", title="the drift, and the boundary")
    ax.legend(loc="upper left", bbox_to_anchor=(0.05, 1), fontsize="small")
    passage = pj.first_passage(pj.JacobiProcess(a, b, c, driver=driver), 0.1, 2, "reflect", tol=1e-3)
    passage.map(np.linspace(0.005, 0.995, 100), np.linspace(-reach, reach, 41)).plot(other).set_title("by time 2")
    return figure


def elastic_end() -> Figure:
    """V on the end 1 and on the way to it, for the drift -0.8 V."""
    figure, (ax, other) = _panels(2, 5.2)
    z = np.linspace(NOMINAL.rho + 1e-3, 1, 300)
    for strength in (0.3, 0.8):
        model = pj.TourismModel(feedback=pj.Feedback(drift=partial(np.multiply, -strength)))
        solution = pj.solve(model, tol=1e-6)
        (line,) = ax.plot(z, solution(1.0, z), label=f"drift = -{strength} V: on the end")
        ax.plot(z, solution(0.999, z), "--", color=line.get_color(), label="at x = 0.999")
    ax.plot([NOMINAL.rho, 1], [1, 1], ":", color="0.4", label="the payoff")
    ax.set(xlabel="net utility z", ylabel="V", title="V on the end")
    ax.legend(fontsize="small", loc="lower right")
    s = np.linspace(-3, 34, 300)
    for level in (1.0, 0.8, 0.6):
        (line,) = other.plot(s, solution(1 / (1 + np.exp(-s)), level), label=f"z = {level}")
        other.axhline(solution(1.0, level), color=line.get_color(), linestyle=":")
    other.set(xlabel="s = logit(x)", ylabel="V", title="drift = -0.8 V: V nears it like 1 / s")
    other.legend(fontsize="small", loc="lower right")
    return figure


def risk_against_effort() -> Figure:
    """From (0.1, 1), with speeds from 0.5 to 1. The effort of a rule is its mean over sample paths."""
    figure, (ax, other) = _panels(2, 5.2)
    best = [pj.best_policy(NOMINAL, 0.5, 1.0, cost) for cost in (0.03, 0.3, *np.geomspace(0.8, 12, 40), 20, 60)]
    ax.plot([p.effort(0.1, 1) for p in best], [p.risk(0.1, 1) for p in best], label="the best policy, at each cost")
    ax.plot(
        *np.transpose([constant_speed(0.5, speed) for speed in np.linspace(0.5, 1, 15)]), "--", label="a constant speed"
    )
    rules = [tanh_rule(kappa, paths=20_000) for kappa in np.geomspace(0.05, 20, 9)]
    ax.plot(*np.transpose(rules), "o", markersize=4, label="the paper's tanh, at each kappa")
    ax.set(xlabel="effort", ylabel="risk of a hit", title="from x = 0.1, z = 1")
    ax.legend(fontsize="small")
    pj.best_policy(NOMINAL, 0.5, 1.0, 3.0).plot(other).set_title("cost = 3")
    return figure


FIGURES: dict[str, Callable[[], Figure]] = {
    "figure1": domain,
    "figure2": partial(_maps, [(f"payoff {name}", NOMINAL, name) for name in ("f1", "f2", "f3")]),
    "figure3": along_the_top,
    "figure4": partial(
        _maps,
        [
            ("nominal", NOMINAL, "f2"),
            ("R = 0.05", pj.TourismModel(R=0.05), "f2"),
            ("c = 0.6", pj.TourismModel(c=0.6), "f2"),
            (r"$\delta$ = 0.75", pj.TourismModel(delta=0.75), "f2"),
        ],
    ),
    "figure5": partial(differences, "z"),
    "figure6": partial(differences, "x"),
    "figure7": partial(_kappa_study, (1e-4, 0.5, 5), 0.2, 0),
    "figure8": partial(_kappa_study, (0.05, 0.5, 5), 0.05, 0),
    "figure9": partial(_kappa_study, (1e-4, 0.01, 1, 100), 0.2, 0.5),
    "bias": bias_against_step,
    "error_time": error_against_time,
    "driver": driven_boundary,
    "elastic_end": elastic_end,
    "policy": risk_against_effort,
}


def main(folder: Path, names: Sequence[str]) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name in names or FIGURES:
        FIGURES[name]().savefig(folder / f"{name}.png", dpi=90)
        print(folder / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2:])
