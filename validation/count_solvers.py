"""The likelihood of allele counts by four methods that share no code with the product's, from the first sample on."""

import math
from typing import Any

import numpy as np
from scipy import linalg, special, stats

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .random_counts import next_mean

_MOST_WORK = 3e8  # of the Moran model, in entries
_DEEPEST = 9000  # what is kept under the largest logarithm; a likelihood must lie well above that
_LONGEST_RATE = 1500  # steps of the uniformised chain in one series


def _binomial(data: pj.AlleleCounts, k: int, x: Floats, misread: float) -> Floats:
    return np.asarray(stats.binom.pmf(data.counts[k], data.sizes[k], np.clip(x + misread * (1 - 2 * x), 0, 1)))


def chebyshev_likelihood(
    data: pj.AlleleCounts,
    degree: int,
    N: float,
    s: float,
    h: float = 0.5,
    u: float = 0,
    v: float = 0,
    start: Any = "uniform",
    misread: float = 0,
) -> float:
    """One polynomial, and SciPy's exponential. Rounding spoils it where the counts are unlikely; it may then be NaN."""
    x = np.sin(np.pi / 2 * np.arange(degree + 1) / degree) ** 2
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    slope = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    slope -= np.diag(slope.sum(axis=1))
    drift = v * (1 - x) - u * x + s * x * (1 - x) * (h + (1 - 2 * h) * x)
    generator = (x * (1 - x) / (4 * N))[:, None] * (slope @ slope) + drift[:, None] * slope
    gaps = np.diff(data.times, prepend=data.times[0]).round(9)
    steps = {gap: linalg.expm(gap * generator) for gap in set(gaps) - {0}}
    f, total = np.ones(degree + 1), 0.0
    for k in reversed(range(gaps.size)):
        f = f * _binomial(data, k, x, misread)
        largest = np.abs(f).max()
        f, total = steps[gaps[k]] @ f / largest if gaps[k] else f / largest, total + math.log(largest)
    series = np.polynomial.Chebyshev(_chebyshev_series(f), [0, 1])
    mean = series.integ(lbnd=0)(1) if start == "uniform" else series(start)
    return total + math.log(mean) if mean > 0 else math.nan


def _chebyshev_series(values: Floats) -> Floats:
    from scipy.fft import dct

    series = dct(values[::-1], 1) / (values.size - 1)
    series[[0, -1]] /= 2
    return np.asarray(series)


def neutral_likelihood(
    data: pj.AlleleCounts, N: float, u: float = 0, v: float = 0, start: Any = "uniform", misread: float = 0
) -> float:
    """Exact for s = 0, however unlikely the counts; NaN if it would take too long.

    The probability of the later samples is a polynomial. On its Bernstein coefficients the diffusion acts as a Moran
    model with as many individuals as its degree. Every sum has only positive terms.
    """
    total, gaps = np.cumsum(data.sizes[::-1])[::-1].astype(float), np.diff(data.times, prepend=data.times[0])
    if (
        np.sum(
            total * (total**2 / (8 * N) * gaps + np.minimum(total, 2000) * (gaps > 0))
            + total * data.sizes * (misread > 0)
        )
        > _MOST_WORK
    ):
        return math.nan
    logs = np.zeros(1)
    for k in reversed(range(gaps.size)):
        logs = _after_moran(_times_sample(logs, int(data.counts[k]), int(data.sizes[k]), misread), gaps[k], N, u, v)
    if start == "uniform":
        return float(special.logsumexp(logs) - math.log(logs.size))
    j = np.arange(logs.size)
    return float(
        special.logsumexp(logs + _log_choose(j[-1], j) + special.xlogy(j, start) + special.xlog1py(j[-1] - j, -start))
    )


def _log_choose(n: Any, k: Any) -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def _times_sample(logs: Floats, count: int, size: int, misread: float) -> Floats:
    """The sample's own coefficient j is the chance of its count, if j of its copies are truly the allele."""
    degree = logs.size - 1
    powers, product = logs + _log_choose(degree, np.arange(degree + 1)), np.full(degree + size + 1, -np.inf)
    for j in range(size + 1) if misread else [count]:
        kept = np.arange(max(0, count - (size - j)), min(j, count) + 1)
        own = 0.0
        if misread:
            own = special.logsumexp(
                stats.binom.logpmf(kept, j, 1 - misread) + stats.binom.logpmf(count - kept, size - j, misread)
            )
        product[j : j + degree + 1] = np.logaddexp(product[j : j + degree + 1], powers + own + _log_choose(size, j))
    return np.asarray(product - _log_choose(degree + size, np.arange(degree + size + 1)))


def _after_moran(logs: Floats, time: float, N: float, u: float, v: float, s: float = 0, h: float = 0.5) -> Floats:
    """By uniformisation, in long doubles. Selection is a central difference, which only a fine chain makes right."""
    j = np.arange(logs.size)
    x = j / max(j[-1], 1)
    push = j[-1] * s * x * (1 - x) * (h + (1 - 2 * h) * x) / 2
    up, down = time * ((j[-1] - j) * (j / (4 * N) + v) + push), time * (j * ((j[-1] - j) / (4 * N) + u) - push)
    rate = float((up + down).max())
    if min(up.min(), down.min()) < 0 or np.finfo(np.longdouble).minexp > -16000:
        return np.full(logs.size, math.nan)
    parts = math.ceil(rate / _LONGEST_RATE)
    stay, up, down = (np.longdouble(1) * part / max(parts, 1) for part in (rate - up - down, up[:-1], down[1:]))
    total = np.exp(np.longdouble(1) * (logs - logs.max()))
    for _ in range(parts):
        term = total * np.exp(np.longdouble(-rate) / parts)
        total, k = term.copy(), 0
        while k < rate / parts or k % 16 or np.any(term > 1e-17 * total + np.exp(np.longdouble(-_DEEPEST))):
            k += 1
            term, before = stay * term, term
            term[:-1] += up * before[1:]
            term[1:] += down * before[:-1]
            term /= k
            term[term < np.exp(np.longdouble(-_DEEPEST - 1.1 * _LONGEST_RATE))] = 0
            total += term
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(total).astype(float) + logs.max())


def birth_death_likelihood(data: pj.AlleleCounts, states: int, N: float, s: float, h: float) -> tuple[float, float]:
    """From a uniform start, however unlikely the counts; and its uncertainty.

    The chain is even in x, and its error is a series in 1 / states^2. Four, each twice as fine, remove three terms.
    """
    table, gaps = [], np.diff(data.times, prepend=data.times[0])
    for cells in states * 2 ** np.arange(4):
        x, logs = np.arange(cells + 1) / cells, np.zeros(cells + 1)
        for k in reversed(range(gaps.size)):
            logs = _after_moran(logs + stats.binom.logpmf(data.counts[k], data.sizes[k], x), gaps[k], N, 0, 0, s, h)
        table.append(special.logsumexp(logs, b=np.r_[0.5, np.ones(cells - 1), 0.5] / cells))
    values = np.array(table)
    for order in (4, 16, 64):
        rougher, values = values[-1], values[1:] + np.diff(values) / (order - 1)
    return float(values[0]), float(abs(values[0] - rougher))


def chain_likelihood(
    data: pj.AlleleCounts, N: int, s: float, h: float = 0.5, u: float = 0, v: float = 0, start: Any = "uniform"
) -> float:
    """In a population of whole individuals, at whole generations. A uniform start has half the weight on each end."""
    x = np.arange(2 * N + 1) / (2 * N)
    step = stats.binom.pmf(np.arange(2 * N + 1), 2 * N, next_mean(x, s, h, u, v)[:, None])
    f, total = np.ones(x.size), 0.0
    for k in reversed(range(data.times.size)):
        f = f * _binomial(data, k, x, 0.0)
        f, total = f / f.max(), total + math.log(f.max())
        for _ in range(round(data.times[k] - data.times[max(k - 1, 0)])):
            f = step @ f
    return total + math.log(np.trapezoid(f, x) if start == "uniform" else f[round(2 * N * start)])
