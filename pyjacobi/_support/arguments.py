"""Checks the types of arguments. Fortran checks the ranges of those that it is given."""

import math
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from .calls import wrong_type

T = TypeVar("T")
Floats = NDArray[np.float64]
Values = float | Floats  # a float where all that was given is scalar

_LARGEST = 1e150  # squares of arguments must not overflow


def real(name: str, value: Any, *, infinite: bool = False) -> float:
    if type(value) is float and abs(value) < _LARGEST:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value[()]
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise wrong_type(f"{name} must be a real number", name, value)
    try:
        number = float(value)
    except OverflowError:
        number = math.nan
    if not (abs(number) < _LARGEST or (infinite and number == math.inf)):
        raise ValueError(f"{name} must be finite (and below {_LARGEST:g} in size), got {number}")
    return number


def integer(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    rule = "a positive integer" if least == 1 else f"an integer of at least {least}"
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be {rule}, got {value!r:.80}")
    if int(value) < least:
        raise ValueError(f"{name} must be {rule}, got {value}")
    if most is not None and int(value) > most:
        raise ValueError(f"{name} must not exceed the limit of {most}, got {value}")
    return int(value)


def fraction(name: str, value: Any) -> float:
    number = real(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, got {number}")
    return number


def array(name: str, value: Any) -> Floats:
    """A new array of finite doubles."""
    if type(value) is float:
        return np.array(real(name, value))
    try:
        given = np.asarray(value)
    except ValueError as error:
        raise ValueError(f"{name} must be a number or a rectangular array of numbers") from error
    if given.dtype.kind == "O" and all(isinstance(item, numbers.Real) for item in given.flat):
        given = np.reshape([real(name, item) for item in given.flat], given.shape)
    if given.dtype.kind not in "iuf":
        raise TypeError(f"{name} must be a real number or an array of them, got {value!r:.80}")
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; remove them first")
    result = np.array(given, dtype=np.float64, order="C")
    bad = ~(np.abs(result) < _LARGEST)
    if bad.any():
        real(name, float(result[bad][0]))
    return result


def vector(name: str, value: Any) -> Floats:
    result = array(name, value)
    if result.ndim != 1:
        raise ValueError(f"{name} must be a one-dimensional sequence, got shape {result.shape}")
    return result


def broadcast(**arrays: Floats) -> list[Floats]:
    try:
        return list(np.broadcast_arrays(*arrays.values()))
    except ValueError as error:
        shapes = " and ".join(f"{name} {value.shape}" for name, value in arrays.items())
        raise ValueError(f"the shapes of {shapes} do not broadcast") from error


def instance(name: str, value: Any, kind: type[T]) -> T:
    if not isinstance(value, kind):
        raise wrong_type(f"{name} must be a {kind.__name__}", kind.__name__, value)
    return value


def is_pandas_series(data: Any) -> bool:
    return hasattr(data, "dropna") and data.ndim == 1 and hasattr(data, "index")


def scalar_or_array(values: Floats) -> Values:
    return float(values) if values.ndim == 0 else values


@contextmanager
def memory_for(request: str, remedy: str) -> Iterator[None]:
    """Refuse a request whose arrays cannot be allocated."""
    try:
        yield
    except MemoryError as error:
        raise ValueError(f"there is not enough memory for {request}; {remedy}") from error
