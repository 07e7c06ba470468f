"""Calls that may take long: they show progress, and can be interrupted."""

import threading
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

import numpy as np

from .._support.progress import Part, ProgressBar, check_wanted
from .extension import core, staying_unbound
from .parallel import in_pool, stop_requested
from .parcels import Reply, Request, call, opened, send
from .system import CANCEL_SLOT, FULL_PROGRESS, MONITOR_SIZE, PROGRESS_SLOT


def run_soon(
    routine: Callable[..., Any], request: Request, label: str, progress: bool | None, /, **arguments: Any
) -> Reply:
    """As ``run``, for a call that is often over sooner than a thread can start, and that uses OpenMP only after
    it has looked at its monitor.

    It is first made on this thread, and asked at once to stop. Only work that takes long looks at that request.
    """
    check_wanted(progress)
    monitor = np.zeros(MONITOR_SIZE, np.int64)
    monitor[CANCEL_SLOT] = 1
    reply = send(routine, request, monitor=monitor, **arguments)
    if reply.get("failure") == "cancelled":
        return run(routine, request, label, progress, **arguments)
    return opened(reply)


def run(
    routine: Callable[..., Any], request: Request, label: str, progress: bool | Part | None, /, **arguments: Any
) -> Reply:
    """As ``call``, for a routine that takes a monitor.

    It runs on a new thread, so that this one can draw progress and turn Ctrl-C into a request to stop. OpenMP's
    pool of workers belongs to that thread and ends with it, so a process forked later cannot hang on the pool.
    The parcel belongs to that thread too, so a second Ctrl-C cannot free it under the kernel.
    In a pool of our own the processors are busy already, so the kernel starts no more threads.
    """
    monitor = np.zeros(MONITOR_SIZE, np.int64)
    done = threading.Event()
    results: list[Reply | BaseException] = []
    alone = in_pool()

    def work() -> None:
        try:
            if alone:
                with staying_unbound():  # or all tasks of the pool would share the first core
                    core.system.use_one_thread()
            results.append(call(routine, request, monitor=monitor, **arguments))
        except BaseException as error:
            results.append(error)
        finally:
            done.set()

    worker = threading.Thread(target=work, name=f"pyjacobi {label}")
    try:
        with nullcontext(progress) if isinstance(progress, Part) else ProgressBar(label, progress) as bar:
            worker.start()
            while not done.wait(0.05):
                bar.show(monitor[PROGRESS_SLOT] / FULL_PROGRESS)
                if stop_requested():
                    monitor[CANCEL_SLOT] = 1
    finally:
        monitor[CANCEL_SLOT] = 1
        if worker.ident is not None:
            worker.join()
    (result,) = results
    if isinstance(result, BaseException):
        raise result
    return result
