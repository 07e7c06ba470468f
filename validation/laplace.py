"""First passage with a constant b, by inverting its Laplace transform in ball arithmetic. It has no grid."""

import math
import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import acb, arb, ctx

from pyjacobi._support.arguments import Floats

from .random_models import Passage

_DAMPING = 35  # the trapezoidal rule on the Bromwich line is off by exp(-35)
_EULER_WEIGHTS = np.array([math.comb(24, k) / 2**24 for k in range(25)])
_MOST_TERMS = 600
PRECISION_LOCK = threading.Lock()  # flint's precision is global


def _from_zero(a: Any, b: Any, variance: Any, rate: Any, x: Any) -> Any:
    """The solution of (c^2 / 2) x (1 - x) u'' + (b - a x) u' = rate u that suits the end 0: zero if it can be hit."""
    total, shape = 2 * a / variance - 1, 2 * b / variance
    k = (total + (total**2 - 8 * rate / variance).sqrt()) / 2
    shift = 1 - shape if shape < 1 else arb(0)
    if x == 0:
        return acb(shift == 0)
    return x**shift * acb(x).hypgeom_2f1(k + shift, total - k + shift, shape + 2 * shift)


def _transform(case: Passage, starts: Sequence[float], rate: Any) -> list[Any]:
    """E[exp(-rate tau); that side is hit first], for the lower and then the upper side of each start."""
    assert isinstance(case.process.b, float)
    a, b, variance = arb(case.process.a), arb(case.process.b), arb(case.process.c) ** 2
    can_hit = (case.lower > 0 or 2 * b < variance, case.upper < 1 or 2 * (a - b) < variance)

    def pair(x: float) -> Any:
        return _from_zero(a, a - b, variance, rate, 1 - arb(x)), _from_zero(a, b, variance, rate, arb(x))

    # Where an end cannot be hit, the solution that is bounded there takes no share of the other.
    low, high = pair(case.lower) if can_hit[0] else (1, 0), pair(case.upper) if can_hit[1] else (0, 1)
    determinant = low[0] * high[1] - low[1] * high[0]
    values = []
    for falling, rising in map(pair, starts):
        values.append(int(can_hit[0]) * (falling * high[1] - rising * high[0]) / determinant)
        values.append(int(can_hit[1]) * (rising * low[0] - falling * low[1]) / determinant)
    return values


def _term(case: Passage, starts: Sequence[float], horizon: float, discount: float, k: int) -> Any:
    """Point k of the trapezoidal rule, with as many bits as it takes."""
    for bits in 2 ** np.arange(7, 16):
        ctx.prec = int(bits)
        point = acb(_DAMPING / 2, k * arb.pi()) / horizon
        factor = (-1) ** k * arb(_DAMPING / 2).exp() / horizon
        terms = [(value / point).real * factor for value in _transform(case, starts, point + discount)]
        if all(term.rad() < 1e-18 for term in terms):
            return np.array(terms)
    raise ArithmeticError(f"the transform of {case} cannot be evaluated")


def hit_values(case: Passage, starts: Sequence[float], horizon: float, discount: float) -> tuple[Floats, float]:
    """For each start and side, the discounted probability; and the uncertainty. The method is Abate and Whitt's."""
    sums: list[Any] = []
    estimates: list[Floats] = []
    uncertainty = 1.0
    for k in range(_MOST_TERMS):
        with PRECISION_LOCK:
            term = _term(case, starts, horizon, discount, k)
            sums.append(sums[-1] + term if sums else term / 2)
            if len(sums) >= _EULER_WEIGHTS.size:
                estimates.append((_EULER_WEIGHTS.astype(object) @ np.array(sums[-_EULER_WEIGHTS.size :])).astype(float))
        if len(estimates) >= 4 and (uncertainty := float(np.ptp(estimates[-4:], axis=0).max())) < 1e-14:
            break
    return estimates[-1].reshape(-1, 2), uncertainty + 1e-14


def tiny_values(case: Passage, starts: Sequence[float], horizon: float, digits: int) -> tuple[Floats, Floats]:
    """For each start and side, the probability and its uncertainty, which is about 10^-digits.

    This is the midpoint rule on a parabola around the poles, at two resolutions, with enough bits for all cancellation.
    """
    found = []
    for nodes in (int(1.3 * digits) + 10, int(1.6 * digits) + 20):
        total: Any = 0
        for k in range(nodes):
            with PRECISION_LOCK:
                total = total + _parabola_term(case, starts, horizon, nodes, k, digits)
        found.append(total.astype(float).reshape(-1, 2))
    return found[1], np.abs(found[1] - found[0]) + 10.0**-digits


def _parabola_term(case: Passage, starts: Sequence[float], horizon: float, nodes: int, k: int, digits: int) -> Any:
    for doublings in range(8):
        ctx.prec = (4 * digits + 100) << doublings
        root, vertex = acb(1, arb(3 * (2 * k + 1)) / (2 * nodes)), arb.pi() * nodes / (12 * arb(horizon))
        weight = 6 / (arb.pi() * nodes * root) * (vertex * root**2 * horizon).exp()
        terms = [(weight * value).real for value in _transform(case, starts, vertex * root**2)]
        if all(term.rad() < 10.0 ** (-digits - 3) for term in terms):
            return np.array(terms)
    raise ArithmeticError(f"the transform of {case} cannot be evaluated")
