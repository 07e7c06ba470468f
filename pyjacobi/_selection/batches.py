"""Loci go to Fortran in batches. Those depend on the loci alone, so any threads or executor give the same numbers."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._bridge.alleles import Samples
from .._bridge.parallel import streamed
from .._support.arguments import Floats, integer, real
from .._support.progress import Part, ProgressBar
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


@contextmanager
def results_of(
    kernel: Callable[..., Floats],
    request: dict[str, Any],
    batches: Iterable[tuple[Samples, float]],
    effort: Effort,
    bar: ProgressBar,
) -> Iterator[Iterator[Floats]]:
    """In order. Each batch comes with the share of all the work that is done with it."""
    part, shares = Part(bar), deque[float]()

    def tasks() -> Iterator[Samples]:
        for samples, share in batches:
            part.advance(share)
            shares.append(share)
            yield samples

    def shown(results: Iterator[Floats]) -> Iterator[Floats]:
        for found in results:
            bar.show(shares.popleft())
            yield found

    work = partial(kernel, request | effort.request, progress=None if effort.executor else part)
    with streamed(work, tasks(), effort.executor) as results:
        yield shown(results)


def by_batches(kernel: Callable[..., Floats], request: dict[str, Any], data: AlleleCounts, effort: Effort) -> Floats:
    """The kernel's results, whose last axis runs over loci."""
    starts = range(0, len(data), BATCH)
    batches = ((samples_of(data, slice(k, k + BATCH)), min((k + BATCH) / len(data), 1)) for k in starts)
    found = None
    with ProgressBar("loci", effort.progress) as bar, results_of(kernel, request, batches, effort, bar) as results:
        for first, part in zip(starts, results, strict=True):
            found = np.empty((*part.shape[:-1], len(data))) if found is None else found
            found[..., first : first + BATCH] = part
    return np.asarray(found)
