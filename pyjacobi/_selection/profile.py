"""The search for s at each locus, and what a profile interval is."""

from functools import partial

from .._bridge import alleles
from .._support.arguments import Floats, fraction
from .batches import Effort, by_batches
from .counts import AlleleCounts
from .model import CountModel

DEFAULT_LEVEL = 0.95


def drop_at(level: float) -> float:
    """How far under its top the log-likelihood is at the ends of an interval: half of chi-squared's quantile."""
    from scipy.special import erfinv

    return float(erfinv(fraction("level", level)) ** 2)


def searched(data: AlleleCounts, model: CountModel, effort: Effort, level: float = DEFAULT_LEVEL) -> dict[str, Floats]:
    """By the names in ``FIT_ROWS``, and by locus."""
    found = by_batches(partial(alleles.fits, drop=drop_at(level)), model.request, data, effort)
    return dict(zip(alleles.FIT_ROWS, found, strict=True))
