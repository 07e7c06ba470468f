"""One call into Fortran: named values go in and come back, and a failure becomes an exception."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .._support.errors import ConvergenceError
from .extension import core, plain
from .piecewise import Piecewise

# The names are those of fortran/exchange/names.f90.
# A value is a number, a tuple of them, a word or a Piecewise; None is left out.
Request = Mapping[str, Any]
Reply = dict[str, Any]

_EXCEPTIONS: dict[str, type[BaseException]] = {
    "bad_input": ValueError,
    "not_converged": ConvergenceError,
    "no_memory": MemoryError,
    "cancelled": KeyboardInterrupt,
}
_parcels = core.parcels


def call(routine: Callable[..., Any], request: Request | None = None, /, **arguments: Any) -> Reply:
    """Call a routine that takes a parcel. The keywords are its other arguments. Every number comes back as a float."""
    return opened(send(routine, request, **arguments))


def send(routine: Callable[..., Any], request: Request | None = None, /, **arguments: Any) -> Reply:
    """As ``call``, but a failure stays in the reply."""
    handle = _parcels.create()
    try:
        for name, value in (request or {}).items():
            _put(handle, name, value)
        plain(routine, handle=handle, **arguments)
        return dict(_take(handle, place + 1) for place in range(_parcels.seal(handle)))
    finally:
        _parcels.discard(handle)


def opened(reply: Reply) -> Reply:
    if "failure" in reply:
        raise _EXCEPTIONS[reply["failure"]](reply["message"])
    return reply


def series_in(reply: Reply, name: str) -> Piecewise:
    return Piecewise(reply[f"{name}_breaks"], reply[f"{name}_coefficients"])


def _put(handle: int, name: str, value: Any) -> None:
    if isinstance(value, str):
        _parcels.put_word(handle, name, value)
    elif isinstance(value, Piecewise):
        _parcels.put_vector(handle, f"{name}_breaks", value.breaks)
        _parcels.put_matrix(handle, f"{name}_coefficients", value.coefficients)
    elif isinstance(value, tuple):
        _parcels.put_vector(handle, name, value)
    elif value is not None:
        _parcels.put_number(handle, name, value)


def _take(handle: int, place: int) -> tuple[str, Any]:
    name, value, is_word, axes, extents = _parcels.describe(handle, place)
    if axes:
        shape = extents.tolist()
        block = np.empty(shape, order="F")
        _parcels.copy_out(handle, place, block)
        value = block.reshape(shape[:axes], order="F")
    if is_word:
        value = value.astype(np.uint8).tobytes().decode(errors="replace")
    return name.decode().rstrip(), value
