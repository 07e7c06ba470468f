"""A scan for selection beside the products of a dense model, and one locus beside a plain spectral fit."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy import linalg, optimize, stats
from threadpoolctl import threadpool_limits

import pyjacobi as pj
from pyjacobi._support.arguments import Floats
from validation.random_counts import SCAN_N, SCAN_TIMES, scan_of

from .measure import alternate
from .tables import Line, compared

# Made in parts, so that the peak of memory is the fit's.
LOCI = (
    f"import sys; sys.path.append({str(Path(__file__).parents[1])!r}); "
    "from validation.random_counts import scan_of, SCAN_TIMES; "
    "loci = pj.AlleleCounts(SCAN_TIMES, np.vstack([scan_of(20_000, k)[0].counts for k in range(SIZE // 20_000)]), 50)"
)
HORSE = pj.AlleleCounts([0, 1380, 3260, 3440, 3780, 3900], [0, 0, 1, 6, 13, 24], [10, 22, 20, 20, 36, 38])
_STATES, _VALUES_OF_S, _DENSE_LOCI = 1001, 51, 2000


def chebyshev_fit(data: pj.AlleleCounts, N: float, points: int = 64) -> float:
    """The s alone, with no interval, test or error. What does not depend on s is made once."""
    angles = np.pi * np.arange(points) / (points - 1)
    x, signs = np.sin(angles / 2) ** 2, (-1.0) ** np.arange(points) * np.r_[0.5, np.ones(points - 2), 0.5]
    slope = signs / signs[:, None] / (x[:, None] - x + np.eye(points))
    slope -= np.diag(slope.sum(axis=1))
    spread, push = (x * (1 - x))[:, None] * (slope @ slope) / (4 * N), (x * (1 - x))[:, None] * slope / 2
    even = np.arange(0, points, 2)
    weights = np.abs(signs) * (np.cos(np.outer(angles, even)) @ (np.where(even, 2, 1) / (1 - even**2))) / (points - 1)
    chances = stats.binom.pmf(data.counts[:, None], data.sizes[:, None], x)

    def loss(s: float) -> float:
        f: Floats = chances[-1]
        for gap, chance in zip(np.diff(data.times)[::-1], chances[-2::-1], strict=True):
            f = chance * (linalg.expm(gap * (spread + s * push)) @ f)
        return -float(np.log(weights @ f))

    return float(optimize.minimize_scalar(loss, bounds=(-0.01, 0.01), options={"xatol": 1e-6}).x)


def beside_peers() -> Iterator[Line]:
    data, _ = scan_of(2 * 16_384, seed=1)
    random = np.random.default_rng(1)
    step, states = random.random((_STATES, _STATES)), random.random((_STATES, _DENSE_LOCI))
    scan, horse = (
        partial(pj.fit_selection, data, SCAN_N, progress=False),
        partial(pj.fit_selection, HORSE, 2500, threads=1),
    )
    if abs(float(horse().s) - chebyshev_fit(HORSE, 2500)) > 2e-6:
        raise RuntimeError("the Chebyshev fit finds another s")
    with threadpool_limits(1, "blas"), warnings.catch_warnings():
        warnings.simplefilter("ignore", pj.DiffusionWarning)
        product, one, two = alternate(
            [partial(np.matmul, step, states), partial(scan, threads=1), partial(scan, threads=2)], 5
        )
        ours, theirs = alternate([horse, partial(chebyshev_fit, HORSE, 2500)], 31)
    dense = product / _DENSE_LOCI * (SCAN_TIMES.size - 1) * _VALUES_OF_S
    yield compared(
        "a scan, for each locus", one / len(data), "the products of 1,001 states and 51 values of s", dense, 50
    )
    yield compared("the same on two threads", two / len(data), "one thread", one / len(data), 1.8)
    yield compared(
        "one horse locus, with its interval and test", ours, "64 Chebyshev points, `expm` and Brent", theirs, 1
    )
