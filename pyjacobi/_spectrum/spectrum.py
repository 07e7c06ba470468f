"""``frequency_spectrum``."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import alleles
from .._bridge.options import count_option
from .._bridge.system import STRONG_SELECTION
from .._process.demes_line import own_up
from .._process.epochs import Epochs
from .._process.jacobi import coefficients_of
from .._process.population import checked_size, wright_fisher
from .._process.sizes import SizeHistory
from .._process.varying import Varying, checked_varying, is_number, value_at
from .._support.arguments import Floats, array, integer, memory_for, real, scalar_or_array
from .._support.errors import AccuracyWarning, DiffusionWarning, warn
from .result import Spectrum

_SERIES_TOL = 1e-9  # with which a callable is fitted: a small entry multiplies its error
_PROBES = 201


def frequency_spectrum(
    N: Varying | str | os.PathLike[str],
    n: int,
    s: Varying | ArrayLike = 0.0,
    h: float = 0.5,
    at: float | None = None,
    mutation_rate: float = 1.0,
    *,
    rtol: float = alleles.SPECTRUM_RTOL,
    threads: int | None = None,
    progress: bool | None = None,
) -> Spectrum:
    """The expected number of sites at which a sample of n copies has k of a new allele, for k from 0 to n.

    Every mutation is at a new site, and sites are unlinked. Before generation 0, N and s held their values at 0 for
    ever; a Demes model has its own past.

    Parameters
    ----------
    N
        The number of diploids, in any form that ``wright_fisher`` takes.
    n : int
        The size of the sample in copies, which is twice that in diploids: from 2 to 100,000.
    s, h
        The fitnesses are 1, ``1 + h s`` and ``1 + s``. An array of s gives a row for each. One s that changes over
        time is given as ``Epochs``, a tuple ``(times, values)`` or a callable.
    at : float, optional
        The generation of the sample. By default it is the present of a Demes model, or the end of a table.
    mutation_rate : float
        The mutations in one copy of all the sites together, in one generation. The neutral equilibrium is
        ``4 N mutation_rate / k``.
    rtol : float
        The largest relative error of each entry, down to 1e-10 of the largest. An ``AccuracyWarning`` tells of smaller
        ones that miss it.
    threads : int, optional
        How many threads share the values of s. The result does not depend on it.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.

    Returns
    -------
    Spectrum
        It is indexed like an array, and can be folded, averaged and saved.

    Examples
    --------
    >>> frequency_spectrum(1000, 5)[1:5].round(3).tolist()
    [4000.0, 2000.0, 1333.333, 1000.0]
    """
    size, copies, rate = checked_size(N), integer("n", n, 2), real("mutation_rate", mutation_rate)
    if rate <= 0:
        raise ValueError(f"mutation_rate must be positive, got {rate}")
    is_table = isinstance(s, tuple) and len(s) == 2 and not is_number(s[0])
    each_s = None if callable(s) or is_table else array("s", s)
    if each_s is not None and each_s.ndim > 1:
        raise ValueError("s must be a number or a row of them; one that changes is Epochs, a table or a callable")
    selection = checked_varying("s", s) if each_s is None else 0.0
    time = _sample_time(size, selection) if at is None else real("at", at)
    alleles.check_sample(copies, time, real("rtol", rtol))
    _warn_of_past(N=size, s=selection)
    whole, origin = size, 0.0
    if isinstance(size, SizeHistory):
        if size._past is None:
            raise ValueError("an earlier release saved this size history without its past; read the model again")
        own_up(f"before the start, the line of {size.deme!r} has", size._past.left_out, size._past.sizes_only)
        whole, origin = replace(size, _stretches=size._past.stretches + size._stretches), size._past.stretches[0].begins
    request = coefficients_of(wright_fisher(whole, selection, h), max(time, 1e-9), _SERIES_TOL)
    request |= {"each_s": None if each_s is None else tuple(each_s.ravel()), "tol": rtol}
    shape = () if each_s is None else each_s.shape
    with memory_for(f"{math.prod(shape):,} spectra", "ask for fewer"):
        found = np.empty((2, math.prod(shape), copies + 1))
    if found.size:
        alleles.spectra(request | {"threads": count_option("threads", threads)}, (origin, time), found, progress)
    _warn_if_unresolved(found[0], found[1], rtol, rate)
    strengths = value_at("s", selection, np.linspace(0, time, _PROBES)) if each_s is None else each_s
    _warn_of_chain(copies, 2 * value_at("N", size, time), strengths, h)
    sites, errors = rate * found.reshape((2, *shape, copies + 1))
    return Spectrum(sites, errors, None if each_s is None else scalar_or_array(each_s))


def _sample_time(size: Varying, selection: Varying) -> float:
    if isinstance(size, SizeHistory):
        return size.present
    if isinstance(size, tuple) and (last := float(np.max(size[0]))) < math.inf:
        return last
    if is_number(size) and is_number(selection):
        return 0.0
    raise ValueError("at is needed, since N or s changes over time: it is the generation of the sample")


def _warn_of_past(**given: Varying) -> None:
    for name, value in given.items():
        if not isinstance(value, Epochs | tuple):
            continue
        times, values = map(np.asarray, (value.times, value.values) if isinstance(value, Epochs) else value)
        if (values[times < 0] != value_at(name, value, 0.0)).any():
            warn(
                f"{name} is taken to have had its value of generation 0 for ever, so its changes before then are left "
                f"out; to count them, add {-times.min():g} to the times and to at"
            )


def _warn_if_unresolved(sites: Floats, errors: Floats, rtol: float, rate: float) -> None:
    rough = errors > rtol * sites
    if rough.any():
        warn(
            f"{rough.sum():,} of {sites[:, 1:-1].size:,} entries are too small to resolve to rtol = {rtol:g}, all "
            f"under {rate * (sites + errors)[rough].max():.1e}. Where only a bound is known, the entry is 0, and the "
            "bound is in error",
            AccuracyWarning,
        )


def _warn_of_chain(copies: int, population: float, s: Any, h: float) -> None:
    spread = float(np.max(np.abs(s), initial=0.0) * np.ptp([0, h, 1]))
    notes = {
        f"fitness differs by {spread:.2g} between genotypes, and a diffusion describes only weak selection: a "
        "population of whole individuals would have another spectrum": spread > STRONG_SELECTION,
        f"a sample of {copies:,} copies is over a tenth of the population's {population:,.0f}, so whole generations "
        "would give more sites with one copy than a diffusion does": 10 * copies > population,
    }
    for message in filter(notes.get, notes):
        warn(message, DiffusionWarning)
