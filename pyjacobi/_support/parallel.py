"""Runs independent tasks on an executor, or on threads of its own."""

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from typing import Any, TypeVar

from .arguments import integer
from .progress import ProgressBar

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
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise TypeError(f"executor must be a concurrent.futures.Executor, got {executor!r:.80}")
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
            futures[executor.submit(function, task)] = index

        def finishing() -> Iterator[tuple[int, "Future[T]"]]:
            for done, future in enumerate(as_completed(futures), 1):
                bar.show(done / len(tasks))
                yield futures[future], future

        yield finishing()


def in_order(
    function: Callable[[Any], T], tasks: Sequence[Any], label: str, progress: bool | None, executor: Executor | None
) -> list[T]:
    """The results of all tasks. The first failure stops the rest."""
    with completed(function, tasks, label, progress, executor) as finishing:
        results = {index: future.result() for index, future in finishing}
    return [results[index] for index in range(len(tasks))]


def _processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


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
