"""Loci go to Fortran in batches. Those depend on the loci alone, so any threads or executor give the same numbers."""

from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._bridge.alleles import Samples
from .._support.arguments import Floats, integer, real
from .._support.parallel import streamed
from .._support.progress import ProgressBar
from .counts import AlleleCounts, samples_of

BATCH = 16384  # loci; fewer would spend over a tenth of their time on the propagators that they share


class Effort(NamedTuple):
    tol: float
    threads: int | None = None
    executor: Executor | None = None
    progress: bool | None = False

    @property
    def request(self) -> dict[str, Any]:
        """An executor's workers have the processors already."""
        threads = None if self.executor is None else 1
        return {
            "tol": real("tol", self.tol),
            "threads": threads if self.threads is None else integer("threads", self.threads),
        }


def by_batches(kernel: Callable[..., Floats], request: dict[str, Any], data: AlleleCounts, effort: Effort) -> Floats:
    """The kernel's results, whose last axis runs over loci."""
    work: Callable[[Samples], Floats] = partial(kernel, request | effort.request)
    starts = range(0, len(data), BATCH)
    batches = (samples_of(data, slice(first, first + BATCH)) for first in starts)
    found = None
    with ProgressBar("loci", effort.progress) as bar, streamed(work, batches, effort.executor) as results:
        bar.show(0)
        for first, part in zip(starts, results, strict=True):
            found = np.empty((*part.shape[:-1], len(data))) if found is None else found
            found[..., first : first + BATCH] = part
            bar.show((first + BATCH) / len(data))
    return np.asarray(found)
