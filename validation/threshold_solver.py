"""The tourism model with any feedback or with a planner, by a method that shares nothing with the product's.

It knows no condition on the end 1. It puts V = f on a threshold at s = logit(x) = ``far``, and takes the equation as it
stands: central differences in s, fitted far out (Il'in, Math. Notes 6, 1969), BDF2 in z, and Newton's iteration with
a Jacobian by differences. Two grids give an extrapolated value and its uncertainty.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_banded
from scipy.special import expit

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .random_feedback import payoff_at
from .suite import Row

FAR = 65536.0
_OWN_ERROR = 1e-6  # that both grids share: the threshold's, which falls like 1 / far^2, and what the iteration leaves
_RESOLVED = 0.01  # a larger gap between the grids means that neither resolves a front
_NEAR = -25.0
_CELLS, _STEPS, _ROWS = 800, 400, 4  # of the coarser grid; and the rows that are kept


class Found(NamedTuple):
    """At ``x[i]`` and ``z[j]``. The last axis has V, or a planner's value and risk."""

    x: Floats
    z: Floats
    values: Floats
    uncertainty: Floats

    def judge(self, values: Floats, errors: ArrayLike, scale: float) -> dict[str, float]:
        """For other values, in the rows that it resolves: their largest gap, and that over what is allowed."""
        gaps, resolved = np.abs(values - self.values).max(axis=0), self.uncertainty < _RESOLVED * scale
        if not resolved.any():
            return {}
        allowed = self.uncertainty + np.asarray(errors) + _OWN_ERROR * scale
        return {"gap": float(gaps[resolved].max() / scale), "of allowed": float((gaps / allowed)[resolved].max())}


def _nodes(far: float, cells: int) -> Floats:
    """Crowded around x = 1/2, and at the threshold."""
    s = np.unique(np.concatenate([np.sinh(np.linspace(np.arcsinh(_NEAR), np.arcsinh(far), 200_000)), [far]]))
    s = np.unique(np.concatenate([s[s < far / 2], far + 1 - np.geomspace(1, far / 2 + 1, 100_000)]))
    place = 3 * np.arcsinh(s / 2) - np.log1p(far - s)
    return np.asarray(np.interp(np.linspace(place[0], place[-1], cells + 1), place, s))


def _function(given: Any, default: float, top: float) -> Callable[[Floats], Any]:
    if given is None:
        return lambda v: default
    if isinstance(given, pj.TanhFeedback):
        return lambda v: (1 + np.tanh((v - given.center) / given.kappa)) / 2
    return lambda v: given(np.clip(v, 0, top)) if callable(given) else np.interp(v, *given)


class _Equation:
    def __init__(self, model: pj.TourismModel, top: float, discount: float, planner: Any, s: Floats) -> None:
        feedback = model.feedback if isinstance(model.feedback, pj.Feedback) else pj.Feedback(model.feedback)
        self.speed, self.drift, self.noise = (
            _function(getattr(feedback, name), default, top)
            for name, default in (("speed", 1), ("drift", 0), ("noise", 1))
        )
        self.model, self.discount, self.planner = model, discount, planner
        self.x, self.rest = expit(s[1:-1]), expit(-s[1:-1])
        self.outer = expit(s[1:-1] - 30) + expit(-15 - s[1:-1])  # further in, fitting would smear a front
        self.left, self.right = np.diff(s)[:-1], np.diff(s)[1:]

    def best_speed(self, gain: Floats) -> Floats:
        slowest, fastest, cost = self.planner
        return np.asarray(slowest + np.clip(gain / cost, 0, fastest - slowest))

    def gain(self, z: float, rate: Floats) -> Floats:
        delta = self.model.delta
        return 2 * delta * self.model.R * (2 * delta / (1 - delta) * z + 1) * z * rate[1:-1]

    def residual(self, z: float, payoff: float, v: Floats, rate: Floats, speed: Floats | None = None) -> Floats:
        """With a ``speed``, of the linear equation that has it."""
        inner, gain = v[1:-1], self.gain(z, rate)
        if speed is None and self.planner:
            speed = self.best_speed(gain)
            in_time = speed * gain - self.planner[2] * (speed - self.planner[0]) ** 2 / 2
        else:
            in_time = gain * (self.speed(inner) if speed is None else speed)
        diffusion = (self.model.c * self.noise(inner)) ** 2 / 2
        b = 2 * self.model.delta * z + 1 - self.model.delta
        drift = b - self.x + self.drift(inner) - diffusion * (self.rest - self.x)
        width = (self.left + self.right) / 2
        peclet = np.maximum(self.outer * np.abs(drift) * width / (2 * diffusion), 1e-8)
        slopes = np.diff(v)
        before, after = slopes[:-1] / self.left, slopes[1:] / self.right
        in_space = diffusion * peclet / np.tanh(peclet) * (after - before) / width + drift * (before + after) / 2
        balance = self.x * self.rest * (in_time + self.discount * inner) - in_space
        return np.concatenate([[v[0] - v[1]], balance, [v[-1] - payoff]])


def _newton(residual: Callable[[Floats], Floats], guess: Floats, top: float) -> Floats:
    v, nudge = guess.copy(), 1e-9 * top
    for count in range(1, 400):
        here, bands = residual(v), np.zeros((3, v.size))
        for colour in range(3):
            moved = v.copy()
            moved[colour::3] += nudge
            change = np.pad((residual(moved) - here) / nudge, 1)
            for band in range(3):
                bands[band, colour::3] = change[band : band + v.size][colour::3]
        step = solve_banded((1, 1), bands, -here)
        v += np.clip(step, -0.1 * top, 0.1 * top) * (1 if count < 30 else 0.3)  # full steps can cycle
        if np.abs(step).max() < 1e-7 * top:
            return v
    raise pj.ConvergenceError("the reference's iteration stalled")


def _march(model: pj.TourismModel, payoff: str, discount: float, planner: Any, s: Floats, steps: int) -> Floats:
    top = payoff_at(model, payoff, 1.0)
    equation = _Equation(model, top, discount, planner, s)
    levels = model.rho + (1 - model.rho) * np.linspace(0, 1, steps + 1) ** 3
    now = before = np.zeros((2 if planner else 1, s.size))
    rows = []
    for k in range(1, steps + 1):
        z, h = levels[k], levels[k] - levels[k - 1]
        ratio = h / (levels[k - 1] - levels[k - 2]) if k > 4 else 0.0  # BDF2 is stable for ratios under 2.4
        own, past = (1 + 2 * ratio) / (1 + ratio) / h, (ratio**2 / (1 + ratio) * before - (1 + ratio) * now) / h

        def solved(line: int, speed: Floats | None, z: float = z, own: float = own, past: Floats = past) -> Floats:
            f = payoff_at(model, payoff, z)
            return _newton(lambda v: equation.residual(z, f, v, own * v + past[line], speed), now[line], top)  # noqa: B023

        lines = [solved(0, None)]
        if planner:
            lines.append(solved(1, equation.best_speed(equation.gain(z, own * lines[0] + past[0]))))
        before, now = now, np.array(lines)
        if k % (steps // _ROWS) == 0:
            rows.append(now)
    return np.transpose(rows, (2, 0, 1))


def solve_with_threshold(
    model: pj.TourismModel,
    payoff: str,
    discount: float,
    planner: tuple[float, float, float] | None = None,
    far: float = FAR,
    finer: int = 1,
) -> Found:
    """The planner is (slowest, fastest, cost). The values are those for s up to 12."""
    s = _nodes(far, 2 * finer * _CELLS)
    coarse = _march(model, payoff, discount, planner, s[::2], finer**2 * _STEPS)
    fine = _march(model, payoff, discount, planner, s, 2 * finer**2 * _STEPS)[::2]
    kept = np.abs(s[::2]) < 12
    z = model.rho + (1 - model.rho) * (np.arange(1, _ROWS + 1) / _ROWS) ** 3
    gap = (fine - coarse)[kept]
    return Found(expit(s[::2][kept]), np.minimum(z, 1), fine[kept] + gap / 3, np.abs(gap).max(axis=0))


def judged_rows(studies: list[dict[str, Any]]) -> Iterator[Row]:
    """From what ``Found.judge`` gave for each."""
    judged, source = [study for study in studies if "gap" in study], "threshold solver"
    yield Row("    share that the threshold solver can judge", 1, len(judged) / len(studies), 0.5, source)
    yield Row("    largest gap over both solvers' errors", 0, max(s["of allowed"] for s in judged), 1, source)
    yield Row("    median of each one's largest gap", None, float(np.median([s["gap"] for s in judged])), None, source)
