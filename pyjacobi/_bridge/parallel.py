"""Runs independent tasks on an executor, or on threads of its own."""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar, cast

from .._support.arguments import integer
from .._support.errors import ExecutorError
from .._support.progress import ProgressBar
from .extension import core

T = TypeVar("T")

_stop_signal: ContextVar[threading.Event | None] = ContextVar("stop_signal", default=None)


@contextmanager
def completed(
    function: Callable[[Any], T],
    tasks: Sequence[Any],
    label: str,
    progress: bool | None,
    executor: Executor | None = None,
    threads: int | None = None,
) -> Iterator[Iterator[tuple[int, "Future[T]"]]]:
    """Gives each task's index and future as it finishes. Leaving the block cancels whatever is left."""
    executor = None if executor is None else _standard(executor)
    with ExitStack() as stack:
        bar = stack.enter_context(ProgressBar(label, progress))
        if executor is None:
            workers = _processors() if threads is None else integer("threads", threads, most=4096)
            executor = stack.enter_context(ThreadPoolExecutor(workers))
            stop = threading.Event()
            stack.callback(stop.set)
            function = partial(_stoppable, function, stop)
        futures: dict[Future[T], int] = {}
        stack.callback(lambda: [future.cancel() for future in futures])
        for index, task in enumerate(tasks):
            futures[_submitted(executor, function, task)] = index

        def finishing() -> Iterator[tuple[int, "Future[T]"]]:
            for done, future in enumerate(as_completed(futures), 1):
                bar.show(done / len(tasks))
                yield futures[future], future

        yield finishing()


def _submitted(executor: Executor, function: Callable[[Any], T], task: Any) -> "Future[T]":
    """A pool that has just broken fails this task alone, so that those which it did finish are still seen."""
    try:
        return executor.submit(function, task)
    except BrokenExecutor as error:
        failed: Future[T] = Future()
        failed.set_exception(error)
        return failed


def in_order(
    function: Callable[[Any], T],
    tasks: Sequence[Any],
    label: str,
    progress: bool | None,
    executor: Executor | None,
    threads: int | None = None,
) -> list[T]:
    """The results of all tasks. The first failure stops the rest."""
    with completed(function, tasks, label, progress, executor, threads) as finishing:
        results = {index: future.result() for index, future in finishing}
    return [results[index] for index in range(len(tasks))]


def side_by_side(function: Callable[[Any], T], tasks: Sequence[Any], label: str, progress: bool | None) -> list[T]:
    """For a few tasks of one size. Each has a thread, unless fewer are allowed, so none runs alone at the end."""
    return in_order(function, tasks, label, progress, None, _allowed(len(tasks)))


@contextmanager
def streamed(function: Callable[[Any], T], tasks: Iterable[Any], executor: Executor | None) -> Iterator[Iterator[T]]:
    """The results in order, of tasks that are too many to hold at once. Without an executor, they run here."""
    if executor is None:
        yield map(function, tasks)
        return
    workers, executor = workers_of(executor) or _processors(), _standard(executor)
    waiting: deque[Future[T]] = deque()

    def results() -> Iterator[T]:
        try:
            for task in tasks:
                waiting.append(_submitted(executor, function, task))
                if len(waiting) > 2 * workers:  # each has its next task at hand
                    yield waiting.popleft().result()
            while waiting:
                yield waiting.popleft().result()
        except BrokenExecutor as error:
            raise ExecutorError(f"the executor lost a worker: {error}") from error

    try:
        yield results()
    finally:
        for future in waiting:
            future.cancel()


def _standard(executor: Any) -> Executor:
    """A dask Client's own futures are not the standard ones. As pure functions, it would hash each task."""
    found = executor.get_executor(pure=False) if hasattr(executor, "get_executor") else executor
    if not callable(getattr(found, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor or a dask Client, got {executor!r:.80}")
    return cast(Executor, found)


def workers_of(executor: Any) -> int:
    """As dask, mpi4py or Python counts them; 0 for an executor that does not say."""
    if hasattr(executor, "nthreads"):
        return sum(executor.nthreads().values())
    return getattr(executor, "num_workers", 0) or getattr(executor, "_max_workers", 0)


def _processors() -> int:
    """This job's share of them."""
    return _allowed(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1)


def _allowed(wanted: int) -> int:
    """Of these threads. A task of one of our pools has had its share already."""
    limits = (os.environ.get(name, "").split(",")[0].strip() for name in ("OMP_NUM_THREADS", "OMP_THREAD_LIMIT"))
    chosen = [int(limit) for limit in limits if limit.isdecimal() and int(limit)]
    return 1 if in_pool() else min(wanted, int(core.system.quota("")), *chosen)


def in_pool() -> bool:
    """Whether this thread is one that ``completed`` started."""
    return _stop_signal.get() is not None


def stop_requested() -> bool:
    """Whether the task on this thread is no longer wanted. Only the main thread sees Ctrl-C."""
    signal = _stop_signal.get()
    return signal is not None and signal.is_set()


def _stoppable(function: Callable[[Any], T], stop: threading.Event, task: Any) -> T:
    _stop_signal.set(stop)  # for good: the thread belongs to this one pool
    return function(task)
