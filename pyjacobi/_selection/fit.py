"""Estimates selection from allele counts."""

from __future__ import annotations

import os
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from .._bridge import alleles
from .._process.varying import Varying
from .._support.arguments import instance, vector
from .._support.errors import FitWarning, warn
from .batches import BATCH, Effort
from .cautions import warn_of_chain
from .counts import AlleleCounts
from .joint import JointProblem
from .likelihood import warn_if_rough
from .model import ONE_COPY, UNIFORM, check_times, model_for
from .population_size import TYPICAL_SIZE, estimate_size, thinned
from .result import SelectionFit, fit_of_loci, fit_of_problem

ESTIMATE = "estimate"


def fit_selection(
    data: AlleleCounts,
    N: Varying | str | os.PathLike[str],
    h: float | str = 0.5,
    u: Varying = 0.0,
    v: Varying = 0.0,
    threads: int | None = None,
    executor: Executor | None = None,
    *,
    start: float | str | None = None,
    origin: float | str | None = None,
    misread: float = 0.0,
    epochs: Sequence[float] | None = None,
    tol: float = alleles.FIT_TOL,
    progress: bool | None = None,
) -> SelectionFit:
    """The s of greatest likelihood at each locus, from -1 to 1, with its interval and the test against s = 0.

    The model is that of ``log_likelihood``. Any threads or executor give the same numbers.

    Parameters
    ----------
    data : AlleleCounts
        The counts at one locus or many.
    N : float, callable, table, Epochs, SizeHistory or path
        The number of diploids. What varies does so on the clock of the data's times.
        "estimate" takes a constant N from the drift of many loci, most of which must be neutral.
    h : float or "estimate"
        Dominance: the fitnesses are 1, ``1 + h s`` and ``1 + s``. For one locus, "estimate" fits the heterozygote's
        fitness apart from s.
    u, v : float, callable, table or Epochs
        The rates at which the allele mutates away, and at which it arises, in one generation.
    threads : int, optional
        By default there is one for each processor that the process may use. The result does not depend on it.
    executor : concurrent.futures.Executor or dask Client, optional
        Spread the loci over it, in batches of 16,384.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.
    start : float or {"uniform", "one copy"}, optional
        The frequency at the origin. By default it is "uniform", or "one copy" if the origin is estimated.
    origin : float or "estimate", optional
        The generation of that start, by default that of the first sample. For one locus, "estimate" fits the time at
        which the allele arose.
    misread : float
        The chance that a copy is read as the other allele.
    epochs : sequence of float, optional
        For one locus, the times at which s changes. There is then one s more than those.
    tol : float
        The largest error of the log-likelihood at its top, at s = 0 and at the interval's ends.

    Returns
    -------
    SelectionFit
        s, its interval and its p-value at each locus.

    Examples
    --------
    >>> mc1r = AlleleCounts([0, 1380, 3260, 3440, 3780, 3900], [0, 0, 1, 6, 13, 24], [10, 22, 20, 20, 36, 38])
    >>> fit = fit_selection(mc1r, N=2500)
    >>> round(fit.s, 5), round(fit.log_likelihood, 3)
    (0.00203, -20.228)
    """
    instance("data", data, AlleleCounts)
    effort = Effort(tol, threads, executor, progress)
    free_h, free_origin = _is_free("h", h), _is_free("origin", origin)
    free_size = isinstance(N, str) and N == ESTIMATE
    model = model_for(
        data,
        TYPICAL_SIZE if free_size else N,
        0.0,
        0.5 if free_h else h,
        u,
        v,
        start=(ONE_COPY if free_origin else UNIFORM) if start is None else start,
        origin=None if free_origin else origin,
        misread=misread,
    )
    if free_h or free_origin or epochs is not None:
        if len(data) > 1 or free_size:
            raise ValueError(
                "h, the origin and epochs of s are estimated for one locus with a given N; pick it by data[k]"
            )
        changes = () if epochs is None else tuple(vector("epochs", epochs).tolist())
        fit = fit_of_problem(JointProblem(data[0], model, free_h, free_origin, changes, tol))
    else:
        check_times(data, model)
        size = (
            estimate_size(thinned(data[k : k + BATCH] for k in range(0, len(data), BATCH)), model, effort)
            if free_size
            else None
        )
        fit = fit_of_loci(data, replace(model, N=size.N) if size else model, effort, size)
    warn_if_rough(np.asarray(fit.error), tol)
    if fit._size and fit._size.doubt:
        warn(fit._size.doubt, FitWarning)
    ends = () if fit._problem else (fit.s, *fit.interval())
    warn_of_chain(fit._model, data, dict(zip(("s", "low", "high"), map(np.asarray, ends), strict=False)))
    return fit


def _is_free(name: str, value: Any) -> bool:
    if isinstance(value, str) and value != ESTIMATE:
        raise ValueError(f"{name} must be a number or {ESTIMATE!r}, got {value!r:.80}")
    return isinstance(value, str)
