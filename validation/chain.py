"""The diffusion beside a population of whole individuals: the exact Wright-Fisher chain, by a linear solve."""

import math
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, stats

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .suite import Results, Row, Section

SOURCE = "exact chain"
_SHARES = (0.02, 0.04, 0.12)  # by which each part of a Fate may differ, where the two agree
_SEEN_SHARE = 0.01  # and a sojourn time, an age or a sample's probability


class Population(NamedTuple):
    N: int
    s: float = 0.0
    h: float = 0.5
    u: float = 0.0
    v: float = 0.0

    @property
    def name(self) -> str:
        return ", ".join(f"{key} {value:g}" for key, value in self._asdict().items() if value)


class Fate(NamedTuple):
    """Of one copy: the probability of fixation before loss, and the mean time given each."""

    fixation: float
    time_to_fixation: float
    time_to_loss: float


def _steps(population: Population) -> tuple[Floats, Floats]:
    """Each generation has selection, then mutation, then a binomial draw of 2 N copies.

    These are the frequencies between the ends, and the probabilities from each of 0 to 2 N copies.
    """
    N, s, h, u, v = population
    x = np.arange(1, 2 * N) / (2 * N)
    carriers = (1 + s) * x**2 + (1 + h * s) * x * (1 - x)
    selected = carriers / (carriers + (1 + h * s) * x * (1 - x) + (1 - x) ** 2)
    return x, stats.binom.pmf(np.arange(2 * N + 1), 2 * N, (selected * (1 - u) + (1 - selected) * v)[:, None])


def chain_fate(population: Population) -> Fate:
    x, steps = _steps(population)
    system = linalg.lu_factor(np.eye(x.size) - steps[:, 1:-1])
    ends = linalg.lu_solve(system, steps[:, [-1, 0]])
    means = linalg.lu_solve(system, ends)[0] / ends[0]
    return Fate(float(ends[0, 0]), *map(float, means))


def _what_is_seen(population: Population) -> Iterator[tuple[str, float, float]]:
    """The chain's and the diffusion's, from one copy. The range ends half way between two counts."""
    (x, steps), N = _steps(population), population.N
    system = linalg.lu_factor(np.eye(x.size) - steps[:, 1:-1])
    visits, ends = linalg.lu_solve(system, np.eye(1, x.size)[0], trans=1), linalg.lu_solve(system, steps[:, [0, -1]])
    passage = pj.first_passage(pj.wright_fisher(*population), 0.5 / N, math.inf)
    low, high, seen = 0.1 + 0.25 / N, 0.6 + 0.25 / N, np.searchsorted(x, 0.3)
    for side, weights in zip(("lower", "upper", "either"), (*(ends / ends[0]).T, 1), strict=True):
        yield f"sojourn, {side}", (visits * weights)[(low < x) & (x < high)].sum(), passage.sojourn(low, high, side)
    yield (
        "mean age at 0.3",
        linalg.lu_solve(system, visits, trans=1)[seen] / visits[seen] - 1,
        passage.mean_age(x[seen]),
    )
    masses = np.eye(1, 2 * N + 1, 1)[0]
    for _ in range(N):
        masses = masses[1:-1] @ steps + masses * np.isin(np.arange(2 * N + 1), [0, 2 * N])
    exact = stats.binom.pmf(np.arange(11)[:, None], 10, np.linspace(0, 1, 2 * N + 1)) @ masses
    for k in (1, 4):
        yield f"{k} of 10 after N generations", exact[k], passage.sample_probabilities(N, 10)[k]


def _compared(population: Population) -> dict[str, Any]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", pj.DiffusionWarning)
        passage = pj.first_passage(pj.wright_fisher(*population), 0.5 / population.N, math.inf)
    diffusion = Fate(passage.p_upper, passage.mean_time("upper"), passage.mean_time("lower"))
    return {"chain": chain_fate(population), "diffusion": diffusion, "warnings": [str(note.message) for note in caught]}


# Where docs/genetics.md says that the two agree, and where it says that a warning is given.
AGREEING = [
    Population(100),
    Population(1000),
    Population(100, 0.01),
    Population(1000, 0.001),
    Population(1000, 0.01),
    Population(1000, 0.1),
    Population(1000, -0.001),
    Population(300, 0.02, 0),
    Population(300, 0.01, 2),
    Population(1000, u=1e-5, v=1e-5),
]
PARTING = [
    Population(1000, v=1e-4),
    Population(1000, v=3e-4),
    Population(200, 0.02, v=1e-3),
    Population(300, -0.003, v=2e-3),
    Population(1000, 0.3),
    Population(1000, -0.03),
]
_SEEN = [Population(500), Population(500, 0.005), Population(500, -0.004, 0.1), Population(500, 0.003, 2)]


def section(reference: Path, full: bool) -> Section:
    def rows(_: Results) -> Iterator[Row]:
        for population in AGREEING + PARTING:
            found, agrees, name = _compared(population), population in AGREEING, population.name
            for quantity, exact, ours, share in zip(
                Fate._fields, found["chain"], found["diffusion"], _SHARES, strict=True
            ):
                yield Row(
                    f"{name}: {quantity.replace('_', ' ')}", exact, ours, share * exact if agrees else None, SOURCE
                )
            yield Row(f"{name}: warnings", int(not agrees), len(found["warnings"]), 0, SOURCE)
            for event, told in re.findall(
                r"of (\w+) is \S+ and the population's about (\S+)\. ", str(found["warnings"])
            ):
                exact = found["chain"].fixation if event == "fixation" else 1 - found["chain"].fixation
                yield Row(f"{name}: what the warning expects", exact, float(told), 0.1 * exact, SOURCE)
        for population in _SEEN:
            for quantity, exact, ours in _what_is_seen(population):
                yield Row(f"{population.name}: {quantity}", exact, ours, _SEEN_SHARE * exact, SOURCE)

    return Section({}, rows)
