"""The likelihood of allele counts."""

from __future__ import annotations

import os
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._bridge import alleles
from .._process.varying import Varying
from .._support.arguments import Floats, Values, instance
from .._support.errors import AccuracyWarning, warn
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .batches import Effort, by_batches
from .cautions import warn_of_chain
from .counts import AlleleCounts, loci_of
from .model import UNIFORM, CountModel, model_for


@stored()
@dataclass(frozen=True, eq=False)
class LogLikelihood(Tabular):
    """The result of ``log_likelihood``: floats for one locus, and else arrays by locus.

    Attributes
    ----------
    value
        With the binomial coefficients. It is ``-inf`` only for counts that cannot happen.
    error
        The estimated absolute error. It is ``inf`` where the value is only Laplace's approximation.
    data : AlleleCounts
        As given.

    Examples
    --------
    >>> counts = AlleleCounts([0, 1380, 3260, 3440, 3780, 3900], [0, 0, 1, 6, 13, 24], [10, 22, 20, 20, 36, 38])
    >>> found = log_likelihood(counts, N=2500, s=0.005)
    >>> round(found.value, 5), found.error < 1e-6
    (-21.88225, True)
    """

    value: Values
    error: Values
    data: AlleleCounts = field(repr=False)

    def table(self) -> Columns:
        """Columns with a row for each locus: its labels, "log_likelihood" and "error"."""
        return flat(**loci_of(self.data), log_likelihood=self.value, error=self.error)


def log_likelihood(
    data: AlleleCounts,
    N: Varying | str | os.PathLike[str],
    s: Varying,
    h: float = 0.5,
    u: Varying = 0.0,
    v: Varying = 0.0,
    start: float | str = UNIFORM,
    origin: float | None = None,
    misread: float = 0.0,
    *,
    hs: float | None = None,
    tol: float = alleles.LIKELIHOOD_TOL,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> LogLikelihood:
    """The logarithm of the probability of each locus's counts, in the diffusion of ``wright_fisher(N, s, h, u, v)``.

    Parameters
    ----------
    data : AlleleCounts
        The counts at one locus or many.
    N : float, callable, table, Epochs, SizeHistory or path
        The number of diploids. What varies does so on the clock of the data's times.
    s, h
        Selection and dominance: the fitnesses are 1, ``1 + h s`` and ``1 + s``. s may vary, in the forms that N may.
    u, v : float, callable, table or Epochs
        The rates at which the allele mutates away, and at which it arises, in one generation.
    start : float or {"uniform", "one copy"}
        The frequency at the origin. Unless it is "uniform", the frequency is 0 before then.
    origin : float, optional
        The generation of that start. By default it is that of the first sample.
    misread : float
        The chance that a copy is read as the other allele.
    hs : float, optional
        Makes the heterozygote's fitness ``1 + hs``, in place of ``1 + h s``. With ``s=0`` it alone differs.
    tol : float
        The largest absolute error of a value. An ``AccuracyWarning`` says where the error is larger.
    threads : int, optional
        By default there is one for each processor that the process may use. The result does not depend on it.
    executor : concurrent.futures.Executor or dask Client, optional
        Spread the loci over it, in batches of 16,384.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.

    Returns
    -------
    LogLikelihood
        The value at each locus, and its error.

    Examples
    --------
    >>> asip = AlleleCounts([0, 1380, 3260, 3440, 3780, 3900], [0, 1, 15, 12, 15, 18], [10, 22, 20, 20, 36, 38])
    >>> round(log_likelihood(asip, 2500, 0.005).value, 5)
    -23.78179
    """
    instance("data", data, AlleleCounts)
    model = model_for(data, N, s, h, u, v, start=start, origin=origin, misread=misread, hs=hs)
    values, errors = evaluated(model, data, Effort(tol, threads, executor, progress))[:, 0]
    warn_if_rough(errors, tol)
    warn_of_chain(model, data)
    return LogLikelihood(shaped(values, data), shaped(errors, data), data)


def evaluated(model: CountModel, data: AlleleCounts, effort: Effort, each_s: Floats | None = None) -> Floats:
    """Values and errors, by s and locus."""
    request = model.request | {"each_s": None if each_s is None else tuple(each_s)}
    return by_batches(alleles.likelihoods, request, data, effort)


def shaped(by_locus: Any, data: AlleleCounts) -> Any:
    return by_locus.item() if data.counts.ndim == 1 else by_locus


def rough_note(rough: int, loci: int, largest: float, tol: float) -> str:
    where = f" at {rough:,} of {loci:,} loci" if loci > 1 else ""
    return f"the log-likelihood's error is above tol = {tol:g}{where}, and reaches {largest:.2g}: see error"


def warn_if_rough(errors: Floats, tol: float) -> None:
    if rough := np.count_nonzero(errors > tol):
        warn(rough_note(int(rough), errors.size, errors.max(), tol), AccuracyWarning)
