"""Frequency spectra beside moments, and the cost of conditioned paths as their event gets rarer."""

import math
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import moments
import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats
from validation.spectra import stored_cases
from validation.suite import REFERENCE

from .measure import alternate
from .tables import Line, compared, duration

_PATHS = 20_000


def by_moments(larger: int, N: pj.Epochs, n: int, s: float, h: float, at: float) -> Floats:
    """From a larger sample, which makes its closure more accurate. The units are those of docs/genetics.md."""
    first = N.values[0]
    model = {"gamma": first * s, "h": h, "theta": 4 * first}
    spectrum = moments.Spectrum(moments.LinearSystem_1D.steady_state_1D(larger, **model))
    for size, length in zip(N.values[1:], np.diff([*N.times[1:], at]), strict=True):
        spectrum.integrate([size / first], length / (2 * first), **model)
    return np.asarray(spectrum.project([n]).data)


def beside_moments() -> Iterator[Line]:
    for arguments, truth in list(stored_cases(REFERENCE))[1:]:
        ours = partial(pj.frequency_spectrum, **arguments, threads=1)
        works: list[Callable[[], Any]] = [
            ours,
            partial(ours, rtol=1e-3),
            *(partial(by_moments, size, **arguments) for size in (100, 400)),
        ]
        errors = [f"error {np.abs(work()[1:-1] / truth - 1).max():.0e}" for work in works]
        fine, rough, small, large = alternate(works, 21)
        name = f"s = {arguments['s']:g}, h = {arguments['h']:g}, {errors[0]}"
        yield compared(name, fine, f"moments from 100, {errors[2]}", small, 5)
        yield compared("the same", fine, f"moments from 400, {errors[3]}", large)
        yield compared(f"at rtol 1e-3, {errors[1]}", rough, "moments from 100", small, 5)


def rarer() -> Iterator[Line]:
    """A neutral allele gets rarer with N, a harmful one with s, and a quick fixation with the horizon."""
    for N, s, horizon in (
        (100, 0, math.inf),
        (1e4, 0, math.inf),
        (1e9, 0, math.inf),
        (1e4, -1.04e-3, math.inf),
        (1e4, -5e-3, math.inf),
        (1e4, 0, 40_000),
        (1e4, 0, 4000),
    ):
        question: dict[str, Any] = {"x": 0.5 / N, "horizon": horizon}
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pj.DiffusionWarning)
            chance = pj.first_passage(pj.wright_fisher(N, s), **question, rtol=1e-3).p_upper
            run = partial(
                pj.simulate, pj.wright_fisher(N, s), **question, given="upper", paths=_PATHS, seed=1, threads=1
            )
            steps, (seconds,) = run().steps, alternate([run], 3)
        yield f"N = {N:g}, s = {s:g}, horizon {horizon:g}", f"{chance:.0e}", f"{steps / _PATHS:.0f}", duration(seconds)
