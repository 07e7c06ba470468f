"""The random part of a process's source."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

from .._bridge import processes
from .._support.arguments import real
from .._support.stored import stored


@stored()
@dataclass(frozen=True)
class Driver:
    """A random quantity Y with a memory, which a ``JacobiProcess`` adds to its b.

    It is the Ornstein-Uhlenbeck process ``dY = -rate Y dt + sigma dW``.

    It gives the process a memory: a wet year or a slump fades over the time ``1 / rate``. W is independent of
    X's own noise.

    Parameters
    ----------
    rate : float
        How fast Y fades, at least 0. With 0, Y is a random walk.
    sigma : float
        The intensity of its noise, at least 0. In the long run, Y's standard deviation is ``sigma / sqrt(2 rate)``.
    start : float
        Y at time 0.

    Examples
    --------
    >>> process = JacobiProcess(a=1.0, b=0.6, c=0.3, driver=Driver(rate=0.5, sigma=0.2))
    >>> round(first_passage(process, x=0.5, horizon=2.0, lower="reflect", upper=0.8).p_upper, 4)
    0.1935
    """

    rate: float
    sigma: float
    start: float = 0.0

    def __post_init__(self) -> None:
        for item in fields(self):
            object.__setattr__(self, item.name, real(f"the driver's {item.name}", getattr(self, item.name)))
        processes.check_driver(names_of(self))


@stored()
@dataclass(frozen=True)
class LongMemory:
    """A driver whose memory fades like a power of the time, for ``simulate``.

    Y is Gaussian, starts at 0, and has the covariance ``C(|t - u|) - C(t + u)``, with
    ``C(t) = sd**2 (1 + t / time)**-exponent``.

    Parameters
    ----------
    sd : float
        Y's standard deviation in the long run, at least 0.
    time : float
        After about this long, the power law sets in.
    exponent : float
        The power, positive. Up to 1 the memory is strictly long, and Hurst's exponent is ``1 - exponent / 2``.

    Examples
    --------
    >>> process = JacobiProcess(a=1.0, b=0.6, c=0.3, driver=LongMemory(sd=0.2, time=0.5, exponent=0.3))
    >>> round(simulate(process, x=0.5, horizon=2.0, lower="reflect", upper=0.8, paths=40_000, seed=1).mean, 2)
    0.15
    """

    sd: float
    time: float
    exponent: float

    def __post_init__(self) -> None:
        for item in fields(self):
            object.__setattr__(self, item.name, real(f"the long memory's {item.name}", getattr(self, item.name)))
        processes.check_driver(names_of(self))

    def drivers(self, horizon: float) -> tuple[Driver, ...]:
        """The short memories that a simulation adds up. Their covariance is within 0.1% of this one up to the horizon.

        Parameters
        ----------
        horizon : float
            The longest time over which the covariance must hold.

        Examples
        --------
        >>> [len(LongMemory(sd=0.2, time=1, exponent=0.3).drivers(horizon)) for horizon in (1, 1e3, 1e6)]
        [6, 14, 21]
        """
        found = processes.short_memories(names_of(self), real("horizon", horizon))
        return tuple(map(Driver, found["rate"].tolist(), found["sigma"].tolist()))


Drivers = Driver | LongMemory | Sequence[Driver | LongMemory]


def checked_drivers(given: Any) -> Drivers | None:
    """A list becomes a tuple, so that a process can be hashed; one of a single driver becomes that driver."""
    parts = _parts(given)
    if not all(isinstance(part, Driver | LongMemory) for part in parts):
        raise TypeError(f"driver must be a Driver, a LongMemory or a list of those, got {given!r:.80}")
    if sum(isinstance(part, LongMemory) for part in parts) > 1:
        raise ValueError("a list of drivers may hold one LongMemory; add the drivers(horizon) of any other")
    if len(parts) > 1:
        processes.check_driver(names_of(parts))
    return parts if len(parts) > 1 else next(iter(parts), None)


def _parts(drivers: Any) -> tuple[Any, ...]:
    return () if drivers is None else tuple(drivers) if isinstance(drivers, list | tuple) else (drivers,)


def names_of(drivers: Drivers | None) -> dict[str, Any]:
    """Their fields, by the names that Fortran knows: a number, or a tuple of them for several short memories."""
    named: dict[str, list[float]] = {}
    for part in _parts(drivers):
        for name, value in vars(part).items():
            named.setdefault(f"{'driver' if isinstance(part, Driver) else 'memory'}_{name}", []).append(value)
    return {name: values[0] if len(values) == 1 else tuple(values) for name, values in named.items()}


def is_driven(named: dict[str, Any]) -> bool:
    return "driver_rate" in named or "memory_sd" in named


def driver_in(named: dict[str, float]) -> Driver | None:
    """The reverse of ``names_of``, for one short memory at most."""
    if "driver_rate" not in named:
        return None
    return Driver(*(named[f"driver_{item.name}"] for item in fields(Driver)))


def usual_spread(driver: Driver, horizon: float) -> float:
    """Y's standard deviation at the horizon."""
    return driver.sigma * math.sqrt(processes.driver_variance(driver.rate, horizon))
