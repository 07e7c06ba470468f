"""First passage beside its peers, at the default tolerance. Every call starts from nothing."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import pyjacobi as pj

from . import passage_peers as peers
from .measure import alternate
from .tables import Line, compared, duration

RESERVOIR = pj.JacobiProcess(1.0, 0.6, 0.3)
_BOTTLENECK = pj.JacobiProcess(0, 0, pj.Epochs({0: 1, 0.1: math.sqrt(10), 0.15: 1}), peers.SELECTION)
_FIXATION = 0.27948406549  # validation/reference/wider.csv


def _named(name: str, work: Callable[[], float], truth: float) -> str:
    return f"{name}, error {abs(work() - truth):.0e}"


def _upper(process: pj.JacobiProcess, x: float, horizon: float, **options: Any) -> float:
    return float(pj.first_passage(process, x, horizon, progress=False, **options).p_upper)


def beside_peers() -> Iterator[Line]:
    def curves() -> object:
        return pj.first_passage(RESERVOIR, np.linspace(0.01, 0.79, 50), 2.0, upper=0.8).cdf(np.linspace(0, 2, 201))

    ours, peer = partial(_upper, RESERVOIR, 0.5, 2.0, upper=0.8), partial(peers.chebyshev, 1, 0.6, 0.3, 0.5, 2, 0.8)
    truth = _upper(RESERVOIR, 0.5, 2.0, upper=0.8, tol=1e-10)
    one, theirs = alternate([ours, peer], 1001)
    name = _named("32 Chebyshev nodes and `expm`", peer, truth)
    yield compared(_named("the reservoir", ours, truth), one, name, theirs, 1 / 2)
    many, *others = alternate([curves, *[peer] * 10], 51)
    yield compared("50 starts, each with its curve at 201 times", many, "that one solve", min(others), 1 / 50)

    t = np.arange(3651) / 365
    table = t, 1.8 + 0.5 * np.cos(2 * np.pi * t) + 0.3 * np.random.default_rng(1).standard_normal(t.size)
    ours = partial(_upper, pj.JacobiProcess(3, table, 0.3), 0.6, 10, upper=0.85)
    peer, truth = partial(peers.crank_nicolson, 3.0, 0.3, 0.85, table, 0.6), ours(tol=1e-9)
    names = _named("ten years of daily b", ours, truth), _named("Crank-Nicolson in numba, extrapolated", peer, truth)
    daily, theirs = alternate([ours, peer], 9)
    yield compared(names[0], daily, names[1], theirs, 1)

    ours = partial(_upper, _BOTTLENECK, peers.START, 0.5)
    one, theirs = alternate([ours, peers.galerkin], 501)
    name = _named("Galerkin, 20 Jacobi polynomials", peers.galerkin, _FIXATION)
    yield compared(_named("a bottleneck with selection", ours, _FIXATION), one, name, theirs, 1 / 5)
    for name, other in (("dadi", peers.dadi_fixation), ("moments", peers.moments_fixation)):
        yield compared("the same", one, _named(name, other, _FIXATION), alternate([other], 1)[0], 100)


def alone() -> Iterator[Line]:
    seasonal = pj.JacobiProcess(1.0, pj.Seasonal(0.8, (0.0,), (0.25,)), 0.4)
    wavy = pj.JacobiProcess(1.0, pj.Seasonal(0.6, (0.0,), (0.1,)), 0.3)
    works = {
        "a seasonal b that opens and closes the end 1, three periods": partial(_upper, seasonal, 0.3, 3),
        "a seasonal b and a threshold, two periods": partial(_upper, wavy, 0.5, 2, upper=0.8),
        "a probability of 9e-45, `rtol=1e-6`": partial(_upper, RESERVOIR, 0.5, 0.05, upper=0.9, rtol=1e-6),
        "the same with a seasonal b": partial(_upper, wavy, 0.5, 0.05, upper=0.9, rtol=1e-6),
    }
    yield from zip(works, map(duration, alternate(list(works.values()), 5)), strict=True)
