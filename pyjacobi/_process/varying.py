"""A coefficient or a threshold that may vary in time: a number, a callable, a table or epochs."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import processes
from .._bridge.approximate import approximate, sample
from .._bridge.piecewise import Piecewise
from .._bridge.system import LARGEST_RATE
from .._support.arguments import Floats, array, is_pandas_series, real, scalar_or_array, vector
from .seasonal import Seasonal
from .structured import Sampling, Structured

Varying = float | Callable[[Any], Any] | tuple[ArrayLike, ArrayLike]

_POSITIVE = ("c", "N")  # their errors count relative to their least value


def checked_constant(name: str, value: Any) -> float:
    number = real(name, value)
    processes.check_values(name, [number])
    return number


def is_number(value: Any) -> bool:
    """Rather than one of the forms that vary. It may still be of a wrong type."""
    if value is None or isinstance(value, float | type):
        return True
    return not (callable(value) or isinstance(value, tuple | list | Mapping) or np.ndim(value) > 0)


def checked_varying(name: str, value: Any) -> Varying:
    """A table becomes a pair of tuples, so that a process can be compared and hashed."""
    if is_number(value):
        return checked_constant(name, value)
    if isinstance(value, Mapping):
        raise TypeError(
            f"{name} cannot be a plain mapping; for values that hold from each time on, pass Epochs({name})"
        )
    if isinstance(value, Structured):
        value.check(name)
    if callable(value):
        return value  # type: ignore[no-any-return]
    if is_pandas_series(value):
        value = value.index, value.to_numpy()
    if len(value) != 2 or is_number(value[0]):
        advice = f"; to try several values of {name}, make a call for each" * all(map(is_number, value[:2]))
        raise ValueError(f"a table of {name} must be a pair (times, values), got {value!r:.80}{advice}")
    times, values = _table_times(name, value[0]), vector(f"the values of {name}", value[1])
    if len(times) != len(values):
        raise ValueError(f"the table of {name} has {len(times)} times but {len(values)} values")
    processes.joined(name, times, values)
    processes.check_values(name, values)
    processes.warn_if_past(name, times, values)
    return tuple(times.tolist()), tuple(values.tolist())


def _table_times(name: str, times: Any) -> Floats:
    """The last may be infinite."""
    if isinstance(times, tuple | list | np.ndarray) and np.ndim(times[-1:]) == 1 and list(times[-1:]) == [math.inf]:
        return np.append(vector(f"the times of {name}", times[:-1]), math.inf)
    return vector(f"the times of {name}", times)


def value_at(name: str, value: Varying, t: ArrayLike) -> Any:
    """Of a value that ``checked_varying`` has passed."""
    times = array("t", t)
    if isinstance(value, tuple):
        return processes.joined(name, *np.array(value))(times)
    if callable(value):
        return scalar_or_array(_sampler(name, value)(times.ravel()).reshape(times.shape))
    return scalar_or_array(np.full(times.shape, value))


def as_series(name: str, value: Varying, sampling: Sampling) -> Piecewise:
    """Exact, except for a callable."""
    if isinstance(value, float):
        return Piecewise.constant(value)
    if isinstance(value, Structured):
        return value.series(sampling)
    if isinstance(value, tuple):
        times, values = np.array(value)
        processes.check_span(name, times, sampling.horizon)
        return processes.joined(name, times, values)
    if sampling.horizon == math.inf:
        raise ValueError(
            f"horizon must be finite, since {name} is a function, which need never become constant; "
            "give it as Epochs, or as a table whose last time is inf"
        )
    if isinstance(value, Piecewise):
        return value
    probes = np.linspace(0, sampling.horizon, int(np.clip(200 * sampling.horizon * sampling.rate, 4097, 200_001)))
    accuracy = max(1e-4 * min(sampling.tol, 1e-6), 2e-14)
    return approximate(partial(_checked, name, _sampler(name, value)), probes, accuracy, name, name in _POSITIVE)


def _sampler(name: str, function: Callable[[Any], Any]) -> Callable[[Floats], Floats]:
    if isinstance(function, Seasonal | Structured | Piecewise):
        return function
    return partial(sample, function, name=name, largest=LARGEST_RATE)


def _checked(name: str, values_at: Callable[[Floats], Floats], times: Floats) -> Floats:
    values = values_at(times)
    try:
        processes.check_values(name, values)
    except ValueError:
        for time, value in zip(times, values, strict=True):
            try:
                processes.check_values(name, [value])
            except ValueError as error:
                raise ValueError(f"{error} at t = {time:.6g}") from None
    return values
