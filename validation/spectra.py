"""Frequency spectra: the stored ones, the closed forms, and histories whose groups are drawn on a log scale."""

import itertools
import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import pyjacobi as pj
from pyjacobi._process.sizes import Past, SizeHistory, Stretch
from pyjacobi._support.arguments import Floats

from . import spectrum_solvers as solvers
from .counts import varying
from .spectrum_solvers import Epoch
from .suite import Results, Row, Section, read_reference

RTOL = 1e-6
_CARRIED, _STEADY = 1e-10, 1e-250  # shares of the largest entry, down to which the docs promise RTOL


class Case(NamedTuple):
    ancestral: float
    epochs: list[Epoch]
    n: int
    h: float

    def spectrum(self) -> pj.Spectrum:
        edges = np.cumsum([0, *(epoch.length for epoch in self.epochs)]).tolist()
        stretches = [Stretch(edges[k], edges[k + 1], each.first, each.last, True) for k, each in enumerate(self.epochs)]
        last = Stretch(edges[-1], 1e300, self.epochs[-1].last, self.epochs[-1].last, False)
        past = Past((Stretch(-1, 0, self.ancestral, self.ancestral, False),), "", False)
        s = pj.Epochs({time: epoch.s for time, epoch in zip(edges, self.epochs, strict=False)})
        return pj.frequency_spectrum(SizeHistory("", edges[-1], (*stretches, last), past), self.n, s, self.h, threads=1)


def _between(rng: np.random.Generator, least: float, most: float) -> float:
    return math.exp(rng.uniform(math.log(least), math.log(most)))


def random_case(seed: int, neutral: bool) -> Case:
    rng = np.random.default_rng([2030, seed, neutral])
    between, ancestral = partial(_between, rng), _between(rng, 1e4, 1e6)
    scaled = 0.0 if neutral else rng.choice([-1, -1, 1]) * between(0.01, 1e3)
    h = rng.choice([0.5, 0.0, 1.0, rng.uniform(0, 1), rng.uniform(-1, 2) if abs(scaled) < 30 else 0.5])
    epochs = []
    for _ in range(rng.integers(1, 6)):
        first = ancestral * between(1e-3, 1e3) ** (1 if neutral else 0.6)
        last = first if rng.random() < 0.75 else ancestral * between(0.02, 100)
        change = rng.uniform(-1, 2) if rng.random() < 0.15 else 1
        epochs.append(Epoch(2 * ancestral * between(1e-4, 3), first, last, change * scaled / (2 * ancestral)))
    return Case(ancestral, epochs, round(between(2, 1000 if neutral else 300)), h)


def _judged(solve: Callable[[], pj.Spectrum], truth: Floats, doubt: Any, least: float) -> dict[str, Any]:
    """``doubt`` is the reference's own error. An entry counts where that is under RTOL."""
    for kind in (pj.AccuracyWarning, pj.DiffusionWarning):  # jobs share these filters, so none can catch its own
        warnings.simplefilter("ignore", kind)
    try:
        found = solve()
    except pj.ConvergenceError as error:
        return {"refused": str(error)}
    sites, errors = found.sites[1:-1], found.error[1:-1]
    missed = np.maximum(np.abs(sites - truth) - doubt, 0)
    promised = (truth > least * truth.max()) & (doubt < RTOL * truth)
    silent = (missed > RTOL * np.abs(truth)) & (errors <= RTOL * sites)
    return {
        "entries": int(promised.sum()),
        "worst": float(np.max(missed[promised] / truth[promised], initial=0)),
        "over its error": float(np.max(missed / np.maximum(errors, 1e-300))),
        "negative or silent": int(((sites < 0) | silent).sum()),
    }


def _steady(seed: int, long_ago: bool) -> dict[str, Any]:
    """The first seeds are the corners. After a change of size long ago, the propagator must reach the equilibrium."""
    rng, N = np.random.default_rng([2031, seed]), 1e7
    drawn = round(_between(rng, 2, 1000)), rng.choice([-_between(rng, 1e-3, 1e5), _between(rng, 1e-3, 1e4)])
    n, scaled = (*itertools.product((1000, 2), (-1e5, 1e4, 0)), drawn)[min(seed, 6)]
    size = pj.Epochs({0: N / 3, 1: N}) if long_ago else N
    at = 200 * N / max(abs(scaled) / 10, 1)
    truth = solvers.wright(N, n, scaled / (2 * N))
    solve = partial(pj.frequency_spectrum, size, n, scaled / (2 * N), at=at, threads=1)
    return _judged(solve, truth, 1e-15 * truth, _CARRIED if long_ago else _STEADY)


def _neutral(seed: int) -> dict[str, Any]:
    case = random_case(seed, neutral=True)
    truth = solvers.coalescent(case.ancestral, case.epochs, case.n)
    return _judged(case.spectrum, truth, 1e-13 * truth.max(), _CARRIED)


def _selected(seed: int) -> dict[str, Any]:
    case = random_case(seed, neutral=False)
    *rough, truth = (solvers.chebyshev(*case, degree) for degree in (144, 180, 216))
    gaps = np.abs(rough - truth).max(axis=0)
    doubt = 3 * np.maximum.reduce([gaps, np.roll(gaps, 1), np.roll(gaps, -1)]) + 1e-11 * truth.max() + 1e-9 * abs(truth)
    return _judged(case.spectrum, truth, doubt, _CARRIED)


def stored_cases(reference: Path) -> Iterator[tuple[dict[str, Any], Floats]]:
    """The arguments of each spectrum, and its entries."""
    names = ("n", "N", "s", "h", "at")
    for key, rows in itertools.groupby(read_reference(reference, "spectrum.csv"), lambda row: [row[k] for k in names]):
        arguments = dict(zip(names, map(varying, key), strict=True)) | {"n": int(key[0])}
        yield arguments, np.array([float(row["sites"]) for row in rows])


def section(reference: Path, full: bool) -> Section:
    studies: dict[str, tuple[Callable[[int], Any], int, str]] = {
        "equilibrium": (partial(_steady, long_ago=False), 200 if full else 10, "Wright's density, in Arb"),
        "a change long ago": (partial(_steady, long_ago=True), 100 if full else 8, "Wright's density, in Arb"),
        "neutral history": (_neutral, 300 if full else 10, "Polanski and Kimmel"),
        "selected history": (_selected, 300 if full else 6, "Chebyshev collocation"),
    }
    jobs = {
        f"spectrum {name} {seed}": partial(job, seed)
        for name, (job, many, _) in studies.items()
        for seed in range(many)
    }

    def rows(results: Results) -> Iterator[Row]:
        for arguments, truth in stored_cases(reference):
            worst = np.abs(pj.frequency_spectrum(**arguments)[1:-1] / truth - 1).max()
            yield Row(f"s {arguments['s']:g}, h {arguments['h']:g}: worst entry", 0, worst, RTOL, "spectrum.csv")
        for name, (_, many, source) in studies.items():
            found = [each for seed in range(many) if "refused" not in (each := results[f"spectrum {name} {seed}"])]
            entries, faults = (sum(each[key] for each in found) for key in ("entries", "negative or silent"))
            worst, share = (max(each[key] for each in found) for key in ("worst", "over its error"))
            yield Row(f"{name}: the worst of {entries:,} entries in {len(found)} spectra", 0, worst, RTOL, source)
            yield Row(f"{name}: negative, or beyond rtol though its error is not", 0, faults, 0, source)
            yield Row(f"{name}: the worst error over its estimate", None, share, None, source)
            yield Row(f"{name}: refused", None, many - len(found), None, source)

    return Section(dict(jobs), rows)
