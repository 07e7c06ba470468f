"""Frequency spectra by three methods that share nothing with the product's: entries 1 to n - 1, for a rate of 1."""

from typing import NamedTuple

import numpy as np
from flint import arb, ctx
from scipy import integrate, linalg, special, stats

from pyjacobi._support.arguments import Floats

from .laplace import PRECISION_LOCK


class Epoch(NamedTuple):
    """N goes exponentially from ``first`` to ``last``."""

    length: float
    first: float
    last: float
    s: float

    def size(self, t: float) -> float:
        return float(self.first * (self.last / self.first) ** (t / self.length))

    def drift_since(self, ago: Floats) -> Floats:
        """The integral of 1 / N, back from the epoch's end."""
        return np.asarray(ago / self.last * special.exprel(np.log(self.last / self.first) * ago / self.length))


def wright(N: float, n: int, s: float) -> Floats:
    """The equilibrium for h = 1/2: the binomials' integrals against Wright's density are Kummer's functions."""

    def entry(k: int) -> float:
        scaled = arb(2 * N * s)
        share = (1 - (-scaled).hypgeom_1f1(n - k, n)) / -(-scaled).expm1() if s else arb(n - k) / n
        return float(share * 4 * N * n / (k * (n - k))) if share.rel_accuracy_bits() > 60 else np.nan

    found, bits = np.full(n - 1, np.nan), 128
    while (missing := np.flatnonzero(np.isnan(found))).size:
        with PRECISION_LOCK:
            ctx.prec, bits = bits, 2 * bits
            found[missing] = [entry(int(k) + 1) for k in missing]
    return found


def coalescent(ancestral: float, epochs: list[Epoch], n: int) -> Floats:
    """For s = 0 (Polanski and Kimmel, Genetics 165, 2003, equations 8 and 13-15)."""
    rates = np.arange(2, n + 1) * np.arange(1, n) / 4  # of a first coalescence among j, times N
    waits, elapsed = np.zeros(n - 1), 0.0
    # Gauss's rule in the logarithm of the time ago, where every rate has its own stretch of the same length.
    nodes, widths = special.roots_sh_legendre(16)
    shares = np.exp(-0.5 * (np.arange(120)[:, None] + nodes)).ravel()
    for epoch in reversed(epochs):
        ago = epoch.length * shares
        waits += np.exp(-np.outer(rates, elapsed + epoch.drift_since(ago))) @ (ago * np.tile(widths / 2, 120))
        elapsed += float(epoch.drift_since(np.array(epoch.length)))
    waits += ancestral / rates * np.exp(-rates * elapsed)
    k = np.arange(1, n)
    weights, following = np.full(n - 1, 6 / (n + 1)), 30 * (n - 2 * k) / ((n + 1) * (n + 2))
    sites = np.zeros(n - 1)
    for j, wait in enumerate(waits, 2):
        sites += weights * wait
        weights, following = (
            following,
            (3 + 2 * j) / (j * (n + j + 1)) * ((n - 2 * k) * following - (1 + j) * (n - j) / (2 * j - 1) * weights),
        )
    return sites


def chebyshev(ancestral: float, epochs: list[Epoch], n: int, h: float, degree: int) -> Floats:
    """One polynomial, with SciPy's exponential or Radau steps. Rounding leaves about 1e-11 of the largest entry."""
    x = np.sin(np.pi / 2 * np.arange(degree + 1) / degree) ** 2
    signs = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    slope = signs / signs[:, None] / (x[:, None] - x + np.eye(degree + 1))
    slope -= np.diag(slope.sum(axis=1))
    spread = ((x * (1 - x))[:, None] * (slope @ slope) / 4)[1:-1, 1:-1].T
    push = ((x * (1 - x) * (h + (1 - 2 * h) * x))[:, None] * slope)[1:-1, 1:-1].T
    arising = slope[0, 1:-1]
    weights = linalg.solve(spread / ancestral + epochs[0].s * push, -arising)
    for epoch in epochs:

        def generator(t: float, _: Floats | None = None, epoch: Epoch = epoch) -> Floats:
            return np.asarray(spread / epoch.size(t) + epoch.s * push)

        if epoch.first == epoch.last:
            whole = np.block([[generator(0), arising[:, None]], [np.zeros((1, degree))]])
            weights = (linalg.expm(epoch.length * whole) @ np.append(weights, 1))[:-1]
        else:
            weights = integrate.solve_ivp(
                lambda t, w, matrix=generator: matrix(t) @ w + arising,
                (0, epoch.length),
                weights,
                "Radau",
                jac=generator,
                rtol=1e-9,
                atol=1e-10 * np.abs(weights).max(),
            ).y[:, -1]
    return np.asarray(stats.binom.pmf(np.arange(1, n)[:, None], n, x[1:-1]) @ weights)
