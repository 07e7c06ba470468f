"""The likelihood of allele counts, and their spectrum: see fortran/counts and fortran/spectrum."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arguments import Floats
from .._support.progress import Part
from .extension import core
from .long_calls import run
from .options import DEFAULTS
from .parcels import Request, call

LIKELIHOOD_TOL: float = DEFAULTS["count_tol"]
FIT_TOL: float = DEFAULTS["selection_tol"]
SPECTRUM_RTOL: float = DEFAULTS["spectrum_rtol"]
FIT_ROWS = ("s", "low", "high", "best", "null", "error", "verdict")


class Samples(NamedTuple):
    """One replicate after another, each in the order of time. Counts and sizes go by locus and sample."""

    times: Floats
    replicate: NDArray[np.intc]
    counts: NDArray[np.intc]
    sizes: NDArray[np.intc]


def likelihoods(request: Request, samples: Samples, progress: Part | None = None) -> Floats:
    """The values and their errors, by the request's "each_s" and by locus."""
    found = np.empty((2, len(request.get("each_s") or [0]), len(samples.counts)))
    _run(core.alleles.likelihoods, request, samples, progress, values=found[0].T, errors=found[1].T)
    return _unbounded(found)


def fits(request: Request, samples: Samples, drop: float, progress: Part | None = None) -> Floats:
    """By ``FIT_ROWS`` and locus."""
    found = np.empty((len(FIT_ROWS), len(samples.counts)))
    _run(core.alleles.fit, request, samples, progress, drop=drop, results=found.T)
    return _unbounded(found)


def quantiles(request: Request, samples: Samples, shares: Floats) -> Floats:
    """Of the frequency, by sample and share."""
    found = np.empty((samples.times.size, shares.size))
    _run(core.alleles.quantiles, request, samples, None, shares=shares, values=found.T)
    return found


def check_sample(n: int, time: float, rtol: float) -> None:
    call(core.alleles.check_sample, n=n, time=time, rtol=rtol)


def spectra(request: Request, times: tuple[float, float], found: Floats, progress: bool | None) -> None:
    """Fills in the sites and their errors, by the request's "each_s" and by copies."""
    run(core.alleles.spectrum, request, "spectrum", progress, times=times, sites=found[0].T, errors=found[1].T)


def _run(routine: Any, request: Request, samples: Samples, progress: Part | None, **arguments: Any) -> None:
    run(
        routine,
        request,
        "counts",
        progress or False,
        **{name: part.T for name, part in samples._asdict().items()},
        **arguments,
    )


def _unbounded(values: Floats) -> Floats:
    return np.where(np.abs(values) < 1e99, values, np.copysign(np.inf, values))
