"""Seeded allele counts, drawn from a population of whole individuals."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

SCAN_TIMES, SCAN_SIZE, SCAN_N = 25 * np.arange(11), 50, 10_000


class CountCase(NamedTuple):
    data: pj.AlleleCounts
    model: dict[str, Any]  # the arguments of log_likelihood


def next_mean(x: Floats, s: ArrayLike, h: float, u: float, v: float) -> Floats:
    """After selection, and then mutation."""
    hetero, homo = 1 + h * np.asarray(s), 1 + np.asarray(s)
    carriers = homo * x**2 + hetero * x * (1 - x)
    selected = carriers / (carriers + hetero * x * (1 - x) + (1 - x) ** 2)
    return np.asarray(np.clip(selected * (1 - u) + (1 - selected) * v, 0, 1))


def chain_counts(
    random: np.random.Generator,
    start: Floats,
    times: Any,
    sizes: Any,
    N: float,
    s: ArrayLike,
    h: float = 0.5,
    u: float = 0,
    v: float = 0,
) -> Any:
    """By locus and time, from these frequencies at generation 0. Times are rounded to whole generations."""
    copies, x, now, frequencies = round(2 * N), start, 0, []
    for time in np.rint(times).astype(int):
        for _ in range(now, time):
            x = random.binomial(copies, next_mean(x, s, h, u, v)) / copies
        now = time
        frequencies.append(x)
    return random.binomial(sizes, np.transpose(frequencies))


def scan_of(loci: int, seed: int, N: float = SCAN_N, selected: float = 0.1) -> tuple[pj.AlleleCounts, Floats]:
    """The benchmark's, and its true s. Starts are uniform, and a share of the loci have an s from -0.05 to 0.05."""
    random = np.random.default_rng([seed, 20])
    s = np.where(random.random(loci) < selected, random.uniform(-0.05, 0.05, loci), 0.0)
    counts = chain_counts(random, random.random(loci), SCAN_TIMES, SCAN_SIZE, N, s)
    return pj.AlleleCounts(SCAN_TIMES, counts, SCAN_SIZE), s


def random_counts(seed: int) -> CountCase:
    """N from 50 to 1e7, 2 to 12 samples of 1 to 5,000, and a span of 10 to 3,000 generations, all on a log scale.

    The true s moves the logit by up to 15. A third each have dominance, mutation, misreading and a known start.
    """
    random = np.random.default_rng([seed, 21])

    def spread(low: float, high: float) -> float:
        return float(low * (high / low) ** random.random())

    def sometimes(value: Any, otherwise: Any) -> Any:
        return value if random.random() < 1 / 3 else otherwise

    N, span, size = spread(50, 1e7), spread(10, 3000), spread(1, 5000)
    gaps = random.exponential(size=random.integers(1, 12)) ** random.integers(2)
    times = np.append(0, np.cumsum(gaps)) * (span / gaps.sum())
    sizes = np.rint(size * sometimes(random.random(times.size), np.ones(times.size))).astype(int)
    s = random.choice([-1, 1]) * min(spread(0.1, 30) / span, 0.9)
    h, (u, v) = (
        sometimes(random.uniform(-0.2, 1.2), 0.5),
        sometimes([min(spread(1e-3, 10) / N, 1e-3) for _ in "uv"], [0, 0]),
    )
    misread, x = sometimes(spread(1e-4, 0.1), 0.0), max(spread(1e-3, 1) * 0.95, 1 / N)
    x = x if s > 0 else 1 - x
    start = sometimes(x, "uniform")
    counts = chain_counts(random, np.array([x]), times, sizes, N, s, h, u, v)[0]
    counts = random.binomial(counts, 1 - misread) + random.binomial(sizes - counts, misread)
    model = {"N": N, "s": s, "h": h, "u": u, "v": v, "start": start, "misread": misread}
    return CountCase(pj.AlleleCounts(times, counts, sizes), model)
