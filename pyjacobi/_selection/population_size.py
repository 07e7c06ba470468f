"""A constant N, from how far many loci drift. They count as independent, and as neutral unless their test objects."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from .._bridge.system import SIZE_LIMITS
from .._support.errors import ConvergenceError
from .._support.stored import stored
from .batches import BATCH, Effort
from .counts import AlleleCounts, joined
from .likelihood import evaluated
from .model import CountModel, check_times
from .profile import drop_at, searched

TYPICAL_SIZE = 1000.0  # where the search starts
_STRIDE = math.log(3)
_FALSE_OUTLIERS = 0.5  # the neutral loci that are expected to be left out, which biases N by nothing that shows
_MOST_ROUNDS = 6
_MOST_INFLATION, _MEDIAN_NOISE = 1.5, 7.0  # the second is three standard errors of it, for one locus
_LOCUS_TOL = 1e-4  # errors of either sign, over at most a batch, leave the sum good to 0.01


@stored()
@dataclass(frozen=True, eq=False)
class SizeEstimate:
    N: float
    loci: AlleleCounts  # on which it rests
    model: CountModel
    outliers: int
    inflation: float  # the median statistic over chi-squared's median

    @property
    def doubt(self) -> str:
        """Drift of any strength would leave the inflation near 1."""
        if self.inflation < _MOST_INFLATION + _MEDIAN_NOISE / math.sqrt(len(self.loci)):
            return ""
        return (
            f"most loci do not look neutral: their median statistic is {self.inflation:.1f} times that of drift. "
            "Then N is too small, and the tests too cautious, as when loci are chosen because they changed"
        )

    def interval(self, level: float, effort: Effort) -> tuple[float, float]:
        from scipy.optimize import brentq

        total, top = _total_of(self.loci, self.model, effort), math.log(self.N)
        floor, ends = total(top) - drop_at(level), []
        for limit, unbounded in zip(np.log(SIZE_LIMITS), (0.0, math.inf), strict=True):
            near, far = top, top + math.copysign(0.1, limit - top)
            while (far - limit) * (top - limit) > 0 and total(far) > floor:
                near, far = far, 3 * far - 2 * top
            far = float(np.clip(far, *np.log(SIZE_LIMITS)))
            ends.append(
                unbounded if total(far) > floor else math.exp(brentq(lambda y: total(y) - floor, near, far, xtol=1e-4))
            )
        return ends[0], ends[1]


def thinned(parts: Iterable[AlleleCounts]) -> AlleleCounts:
    """Every k-th locus that shows both alleles, with k a power of 2. A batch of those gives N to a few percent."""
    kept: list[AlleleCounts] = []
    stride, seen = 1, 0
    for part in parts:
        counts, sizes = np.atleast_2d(part.counts, part.sizes)
        varying = np.flatnonzero((counts > 0).any(axis=1) & (counts < sizes).any(axis=1))
        if (chosen := varying[-seen % stride :: stride]).size:
            kept.append(part[chosen])
        seen += varying.size
        while sum(map(len, kept)) > BATCH:
            kept, stride = [joined(kept, ())[::2]], 2 * stride
    if seen < 2:
        raise ValueError(
            f"N is estimated from many loci that show both alleles, but there {'is 1' if seen else 'are none'}"
        )
    return joined(kept, ())


def estimate_size(some: AlleleCounts, model: CountModel, effort: Effort) -> SizeEstimate:
    """From loci that have been ``thinned``."""
    from scipy.stats import chi2

    check_times(some, model)
    effort = Effort(_LOCUS_TOL, effort.threads)
    N, kept = TYPICAL_SIZE, np.ones(len(some), bool)
    for _ in range(_MOST_ROUNDS):
        loci = some[kept]
        N = _best_size(_total_of(loci, model, effort), N)
        found = searched(some, replace(model, N=N), effort._replace(tol=0.01))
        statistics = 2 * (found["best"] - found["null"])
        neutral = kept & (statistics < chi2.isf(_FALSE_OUTLIERS / len(some), 1))
        if neutral.sum() in (kept.sum(), 0):
            break
        kept = neutral
    if not SIZE_LIMITS[0] * 1.01 < N < SIZE_LIMITS[1] / 1.01:
        cause = "no more than sampling does" if N > TYPICAL_SIZE else "more than drift can explain"
        raise ConvergenceError(f"N cannot be estimated: the counts vary {cause}; give N")
    return SizeEstimate(N, loci, model, len(some) - len(loci), float(np.median(statistics) / chi2.median(1)))


def _total_of(loci: AlleleCounts, model: CountModel, effort: Effort) -> Callable[[float], float]:
    """The log-likelihood by log N, given that each locus shows both alleles: most files hold no others."""
    sizes, repeats = np.unique(loci.sizes, axis=0, return_counts=True)
    fixed = AlleleCounts(
        loci.times, np.vstack([0 * sizes, sizes]), np.vstack([sizes, sizes]), replicates=loci.replicates
    )

    @cache
    def total(log_size: float) -> float:
        sized = replace(model, N=float(np.clip(math.exp(log_size), *SIZE_LIMITS)))
        unseen = np.exp(evaluated(sized, fixed, effort)[0, 0]).reshape(2, -1).sum(axis=0)
        return float(evaluated(sized, loci, effort)[0, 0].sum() - repeats @ np.log1p(-unseen))

    return total


def _best_size(total: Callable[[float], float], guess: float) -> float:
    """It walks from the guess, because sizes that are far too large are slow to solve."""
    from scipy.optimize import minimize_scalar

    low, high = np.log(SIZE_LIMITS)
    here = math.log(guess)
    for way in (_STRIDE, -_STRIDE):
        while total(further := float(np.clip(here + way, low, high))) > total(here):
            here = further
    bounds = (max(here - _STRIDE, low), min(here + _STRIDE, high))
    return math.exp(minimize_scalar(lambda y: -total(y), bounds=bounds, options={"xatol": 1e-4}).x)
