"""The tourism model's hitting probability for weak noise, with no mesh and no paths.

Until Z falls to 1/2 the drift carries 1 - X towards 0, and after that away from it. So a path hits just if 1 - X, run
past the end, is negative at that time. The cumulants obey closed equations, and Edgeworth's series (Petrov 1975,
Sums of Independent Random Variables, chapter 6) turns them into that chance. Its terms fall like powers of c.
"""

import math
from typing import Any

import numpy as np
from numpy.polynomial import HermiteE, Polynomial
from scipy.integrate import solve_ivp
from scipy.special import ndtr

from pyjacobi._support.arguments import Floats

_TERMS = 8
_INTEGRATION_ERROR = 3e-14  # of the cumulants, relative
_COMPLEX_STEP = 1e-30


def cumulants(delta: Any, c: Any, rate: Any, x: float, z: float) -> Any:
    """Of 1 - X when Z is 1/2, from the first on. The parameters may be complex."""
    crowding, decay = 2 * delta / (1 - delta), 2 * delta * rate
    duration = np.log(z * (2 + crowding) / (1 + crowding * z)) / decay
    orders = np.arange(1, _TERMS + 3)

    def slopes(share: float, k: Any) -> Any:
        """Cumulant n is c^(2 n - 2) k[n - 1]."""
        fallen = np.exp(-decay * duration * share)
        found = -orders * k
        found[0] += delta * (1 - 2 * z * fallen / (1 + crowding * z * (1 - fallen)))
        for n in orders[1:]:
            products = sum(math.comb(n - 2, j) * k[j] * k[n - 2 - j] for j in range(n - 1))
            found[n - 1] += math.comb(n, 2) * (k[n - 2] - c**2 * k[n - 1] - products)
        return duration * found

    start = np.append(1 - x, np.zeros(_TERMS + 1, np.result_type(delta, c, rate)))
    floors = np.append(1e-17, np.full(_TERMS + 1, 1e-15))
    end = solve_ivp(slopes, (0, 1), start, "DOP853", rtol=_INTEGRATION_ERROR, atol=floors).y[:, -1]
    return end * c ** (2 * orders - 2)


def _series(delta: Any, c: Any, rate: Any, x: float, z: float) -> Any:
    """The terms of the chance, of which the last two stand for those left out; and then a bound on two more errors.

    A hit is possible until Z = rho, when the drift has moved X by c^4 / (16 bend). The bound allows four times that.
    """
    mean, variance, *higher = cumulants(delta, c, rate, x, z)
    spread = np.sqrt(variance)
    w = -mean / spread
    exponent = [Polynomial.basis(n) * (value / spread**n / math.factorial(n)) for n, value in enumerate(higher, 3)]
    powers: list[Any] = [Polynomial([1])]
    for m in range(1, _TERMS + 1):
        powers.append(sum(j * exponent[j - 1] * powers[m - j] for j in range(1, m + 1)) / m)
    bell = np.exp(-(w**2) / 2) / math.sqrt(2 * math.pi)
    density = bell * HermiteE(sum(powers[1:], powers[0]).coef)(w) / spread
    bend = delta**2 * rate / (1 - delta)
    shift = c**4 / (4 * bend) + _INTEGRATION_ERROR * (1 - x)
    return np.array([ndtr(w), *(-bell * HermiteE(power.coef[1:])(w) for power in powers[1:]), shift * density])


def probability(delta: float, c: float, rate: float, x: float, z: float) -> tuple[float, float]:
    """With its error."""
    terms = _series(delta, c, rate, x, z)
    return float(terms[:-1].sum()), float(np.abs(terms[-3:]).sum())


def derivatives(delta: float, c: float, rate: float, x: float, z: float) -> tuple[Floats, Floats]:
    """By delta, c and R, with their errors."""
    moved = np.array([delta, c, rate]) + 1j * _COMPLEX_STEP * np.eye(3)
    terms = np.array([_series(row[0], row[1], row[2], x, z).imag for row in moved]) / _COMPLEX_STEP
    return terms[:, :-1].sum(axis=1), np.abs(terms[:, -3:]).sum(axis=1)
