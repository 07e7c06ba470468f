"""A Wright-Fisher population, in the geneticists' units."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import processes
from .._bridge.piecewise import Piecewise
from .._support.arguments import scalar_or_array
from .._support.stored import stored
from .demes_file import is_demes_graph
from .demes_line import read_demes
from .epochs import Epochs
from .jacobi import JacobiProcess
from .structured import Sampling, Structured
from .varying import Varying, as_series, checked_varying, value_at

_EACH_GENERATION = 1 / 200  # the rate at which a function is sampled once in a unit of time


@stored()
@dataclass(frozen=True)
class Noise(Structured):
    """``c(t) = sqrt(1 / (2 N(t)))``"""

    N: Varying

    def __call__(self, t: ArrayLike) -> Any:
        return scalar_or_array(np.asarray(np.sqrt(0.5 / value_at("N", self.N, t))))

    def series(self, sampling: Sampling) -> Piecewise:
        return processes.noise(as_series("N", self.N, sampling._replace(rate=max(sampling.rate, _EACH_GENERATION))))


@stored()
@dataclass(frozen=True)
class Mutation(Structured):
    """``a(t) = u(t) + v(t)``"""

    u: Varying
    v: Varying

    def __call__(self, t: ArrayLike) -> Any:
        return value_at("u", self.u, t) + value_at("v", self.v, t)

    def series(self, sampling: Sampling) -> Piecewise:
        return processes.added(as_series("u", self.u, sampling), as_series("v", self.v, sampling))


def checked_size(N: Any) -> Varying:
    return checked_varying("N", read_demes(N) if isinstance(N, str | os.PathLike) or is_demes_graph(N) else N)


def wright_fisher(
    N: Varying | str | os.PathLike[str], s: Varying = 0.0, h: float = 0.5, u: Varying = 0.0, v: Varying = 0.0
) -> JacobiProcess:
    """The diffusion of an allele's frequency, with time in generations. One copy is the start ``1 / (2 N)``.

    N, s, u and v may each vary, in the forms that ``JacobiProcess`` takes. ``first_passage`` and ``simulate`` give a
    ``DiffusionWarning`` where a population of whole individuals would behave differently.

    Parameters
    ----------
    N : float, callable, table, Epochs, SizeHistory or path
        The number of diploids, from 10 to 1e9. A Demes file or graph is read with ``read_demes``.
    s, h
        The coefficients of selection and dominance. The fitnesses with no, one and two copies of the allele are 1,
        ``1 + h s`` and ``1 + s``.
    u, v
        The rates of mutation in one generation. The allele mutates away at rate u, and arises at rate v.

    Returns
    -------
    JacobiProcess
        Its upper side is fixation, and its lower side is loss.

    Examples
    --------
    >>> wright_fisher(5000, s=0.01, v=1e-8)
    JacobiProcess(a=1e-08, b=1e-08, c=0.01, s=0.01, h=0.5)
    """
    size = checked_size(N)
    u, v = checked_varying("u", u), checked_varying("v", v)
    a = u + v if isinstance(u, float) and isinstance(v, float) else Mutation(u, v)
    c: Varying = math.sqrt(0.5 / size) if isinstance(size, float) else Noise(size)
    if isinstance(size, Epochs):
        c = Epochs({time: math.sqrt(0.5 / value) for time, value in zip(size.times, size.values, strict=True)})
    return JacobiProcess(a, v, c, s, h, _is_population=True)
