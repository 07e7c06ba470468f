"""The random part of a process's source."""

import math
from dataclasses import dataclass, fields

from .._bridge import processes
from .._support.arguments import real
from .._support.stored import stored


@stored()
@dataclass(frozen=True)
class Driver:
    """The Ornstein-Uhlenbeck process ``dY = -rate Y dt + sigma dW``, which a ``JacobiProcess`` adds to its b.

    It gives the process a memory: a wet year or a slump fades over the time ``1 / rate``. W is independent of
    X's own noise.

    Parameters
    ----------
    rate : float
        At least 0. With 0, Y is a random walk.
    sigma : float
        At least 0. In the long run, Y's standard deviation is ``sigma / sqrt(2 rate)``.
    start : float
        Y at time 0.
    """

    rate: float
    sigma: float
    start: float = 0.0

    def __post_init__(self) -> None:
        for item in fields(self):
            object.__setattr__(self, item.name, real(f"the driver's {item.name}", getattr(self, item.name)))
        processes.check_driver(names_of(self))


def names_of(driver: Driver | None) -> dict[str, float]:
    """Its fields, by the names that Fortran knows."""
    return {} if driver is None else {f"driver_{item.name}": getattr(driver, item.name) for item in fields(driver)}


def driver_in(named: dict[str, float]) -> Driver | None:
    """The reverse of ``names_of``."""
    if "driver_rate" not in named:
        return None
    return Driver(*(named[f"driver_{item.name}"] for item in fields(Driver)))


def usual_spread(driver: Driver, horizon: float) -> float:
    """Y's standard deviation at the horizon."""
    return driver.sigma * math.sqrt(processes.driver_variance(driver.rate, horizon))
