"""Calls into Fortran: status codes become exceptions, and long calls show progress and can be interrupted."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._errors import ConvergenceError
from ._extension import core
from ._progress import ProgressBar

Floats = NDArray[np.float64]

# The layout of a channel, and the status codes: see fortran/facade/marshal.f90 and fortran/common/status.f90.
_CANCEL, _PROGRESS, _CODE, _MESSAGE, _CHANNEL_SIZE = 0, 1, 2, 3, 603
_EXCEPTIONS: dict[int, type[BaseException]] = {1: ValueError, 2: ConvergenceError, 3: MemoryError, 4: KeyboardInterrupt}
_ISA_NAMES = ("baseline", "avx2", "avx512")
_CHECKED = bool(core.system.set_traps(0))

_stop_signal: ContextVar[threading.Event | None] = ContextVar("stop_signal", default=None)


def plain(routine: Callable[..., Any], *arguments: Any) -> Any:
    """Call a routine that cannot fail."""
    if not _CHECKED:
        return routine(*arguments)
    core.system.set_traps(1)
    try:
        return routine(*arguments)
    finally:
        core.system.set_traps(0)


def call(routine: Callable[..., Any], *arguments: Any) -> Any:
    """Call a quick routine that reports through a channel."""
    channel = np.zeros(_CHANNEL_SIZE, np.int64)
    result = plain(routine, *arguments, channel)
    _raise_failure(channel)
    return result


def run(routine: Callable[..., Any], *arguments: Any, label: str, progress: bool | None) -> Any:
    """Call a routine that may take long.

    It runs on a new thread, so that this one can draw progress and turn Ctrl-C into a request to stop. OpenMP's
    pool of workers belongs to that thread and ends with it, so a process forked later cannot hang on the pool.
    """
    channel = np.zeros(_CHANNEL_SIZE, np.int64)
    done = threading.Event()
    results: list[Any] = []

    def work() -> None:
        try:
            results.append(plain(routine, *arguments, channel))
        except BaseException as error:
            results.append(error)
        finally:
            done.set()

    stop = _stop_signal.get()
    worker = threading.Thread(target=work, name=f"pyjacobi {label}")
    try:
        with ProgressBar(label, progress) as bar:
            worker.start()
            while not done.wait(0.05):
                bar.show(channel[_PROGRESS] / 1e6)
                if stop is not None and stop.is_set():
                    channel[_CANCEL] = 1
    finally:
        channel[_CANCEL] = 1
        if worker.ident is not None:
            worker.join()
    if isinstance(results[0], BaseException):
        raise results[0]
    _raise_failure(channel)
    return results[0]


@contextmanager
def stopped_by(signal: threading.Event) -> Iterator[None]:
    """Within this block, ``run`` on this thread stops when the signal is set. Only the main thread sees Ctrl-C."""
    token = _stop_signal.set(signal)
    try:
        yield
    finally:
        _stop_signal.reset(token)


def _raise_failure(channel: NDArray[np.int64]) -> None:
    if channel[_CODE]:
        message = channel[_MESSAGE:].astype(np.uint8).tobytes().rstrip(b"\0").decode(errors="replace")
        raise _EXCEPTIONS[int(channel[_CODE])](message)


def unpack(handle: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Take the three vectors and the block out of a parcel, and free it."""
    sizes = np.zeros(6, np.int64)
    core.system.parcel_shape(handle, sizes)
    flat = np.empty(0)
    try:
        flat = np.empty(sizes[:3].sum() + sizes[3:].prod())
    finally:
        core.system.take_parcel(handle, flat)
    first, second, third, block = np.split(flat, np.cumsum(sizes[:3]))
    return first, second, third, block.reshape(tuple(sizes[3:]), order="F")


def build_info() -> dict[str, Any]:
    """Describe the kernels in use.

    Returns
    -------
    dict
        ``isa``: the vector instructions in use, which the environment variable ``PYJACOBI_ISA`` can force;
        ``available``: those that this processor can run; ``openmp``; ``threads``: the default number;
        ``checked``: whether this is a build with bounds checks and floating-point traps.
    """
    facts = np.zeros(3, np.int64)
    call(core.system.describe, facts)
    isa, best, threads = facts.tolist()
    return {
        "isa": _ISA_NAMES[isa - 1],
        "available": list(_ISA_NAMES[:best]),
        "openmp": threads > 0,
        "threads": max(threads, 1),
        "checked": _CHECKED,
    }
