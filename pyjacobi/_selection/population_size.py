"""A constant N, from how far many loci drift. They count as independent, and as neutral unless their own test says otherwise."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .._support.errors import ConvergenceError
from .._support.stored import stored
from .batches import BATCH, Effort
from .counts import AlleleCounts
from .likelihood import evaluated
from .model import CountModel
from .profile import drop_at, searched

TYPICAL_SIZE = 1000.0  # where the search starts
_LIMITS = (10.0, 1e9)
_STRIDE = math.log(3)
_FALSE_OUTLIERS = 0.5  # the neutral loci that are expected to be left out, which biases N by nothing that shows
_MOST_ROUNDS = 6
_LOCUS_TOL = 1e-4  # errors of either sign, over at most a batch, leave the sum good to 0.01


@stored()
@dataclass(frozen=True, eq=False)
class SizeEstimate:
    N: float
    loci: AlleleCounts  # on which it rests
    model: CountModel
    outliers: int

    def interval(self, level: float, effort: Effort) -> tuple[float, float]:
        from scipy.optimize import brentq

        total, top = _total_of(self.loci, self.model, effort), math.log(self.N)
        floor, ends = total(top) - drop_at(level), []
        for limit, unbounded in zip(np.log(_LIMITS), (0.0, math.inf), strict=True):
            near, far = top, top + math.copysign(0.1, limit - top)
            while (far - limit) * (top - limit) > 0 and total(far) > floor:
                near, far = far, 3 * far - 2 * top
            far = float(np.clip(far, *np.log(_LIMITS)))
            ends.append(unbounded if total(far) > floor else math.exp(brentq(lambda y: total(y) - floor, near, far, xtol=1e-4)))
        return ends[0], ends[1]


def stride_for(loci: int) -> int:
    """One batch of loci, spread evenly, gives N to a few percent. A power of 2 lets a file's reader keep the same ones."""
    return 1 << ((loci - 1) // BATCH).bit_length()


def estimate_size(data: AlleleCounts, model: CountModel, effort: Effort) -> SizeEstimate:
    from scipy.stats import chi2

    effort = Effort(_LOCUS_TOL, effort.threads)
    some = data[:: stride_for(len(data))]
    varying = (some.counts > 0).any(axis=1) & (some.counts < some.sizes).any(axis=1)
    if varying.sum() < 2:
        raise ValueError(f"N is estimated from many loci that have both alleles, but there are {varying.sum()}")
    some = some[varying]
    N, kept = TYPICAL_SIZE, np.ones(len(some), bool)
    for _ in range(_MOST_ROUNDS):
        loci = some[kept]
        N = _best_size(_total_of(loci, model, effort), N)
        found = searched(some, replace(model, N=N), effort._replace(tol=0.01))
        neutral = kept & (2 * (found["best"] - found["null"]) < chi2.isf(_FALSE_OUTLIERS / len(some), 1))
        if neutral.sum() in (kept.sum(), 0):
            break
        kept = neutral
    if not _LIMITS[0] * 1.01 < N < _LIMITS[1] / 1.01:
        cause = "no more than sampling does" if N > TYPICAL_SIZE else "more than drift can explain"
        raise ConvergenceError(f"N cannot be estimated: the counts vary {cause}; give N")
    return SizeEstimate(N, loci, model, len(some) - len(loci))


def _total_of(loci: AlleleCounts, model: CountModel, effort: Effort) -> Callable[[float], float]:
    """The log-likelihood by log N, given that each locus shows both alleles: most files hold no others."""
    sizes, repeats = np.unique(loci.sizes, axis=0, return_counts=True)
    fixed = AlleleCounts(loci.times, np.vstack([0 * sizes, sizes]), np.vstack([sizes, sizes]), replicates=loci.replicates)

    @cache
    def total(log_size: float) -> float:
        sized = replace(model, N=float(np.clip(math.exp(log_size), *_LIMITS)))
        unseen = np.exp(evaluated(sized, fixed, effort)[0, 0]).reshape(2, -1).sum(axis=0)
        return float(evaluated(sized, loci, effort)[0, 0].sum() - repeats @ np.log1p(-unseen))

    return total


def _best_size(total: Callable[[float], float], guess: float) -> float:
    """It walks from the guess, because sizes that are far too large are slow to solve."""
    from scipy.optimize import minimize_scalar

    low, high = np.log(_LIMITS)
    here = math.log(guess)
    for way in (_STRIDE, -_STRIDE):
        while total(further := float(np.clip(here + way, low, high))) > total(here):
            here = further
    bounds = (max(here - _STRIDE, low), min(here + _STRIDE, high))
    return math.exp(minimize_scalar(lambda y: -total(y), bounds=bounds, options={"xatol": 1e-4}).x)
