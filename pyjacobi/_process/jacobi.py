"""The general Jacobi diffusion."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

from .._support.stored import stored
from .driver import Drivers, checked_drivers, names_of
from .structured import Sampling
from .varying import Varying, as_series, checked_constant, checked_varying

_CONSTANT = ("h",)
_VARYING = ("a", "b", "c", "s")


@stored(keys={"_is_population": "is_population"})
@dataclass(frozen=True, repr=False)
class JacobiProcess:
    """A Jacobi diffusion on [0, 1], whose coefficients may vary in time.

    It follows ``dX = (b + Y - a X + s X (1 - X) (h + (1 - 2 h) X)) dt + c sqrt(X (1 - X)) dB``.

    Y is the driver, and 0 without one. The end 0 can be hit while ``b + Y < c**2 / 2``, and the end 1 while
    ``a - b - Y < c**2 / 2``.

    Each of a, b, c and s is a number, a callable of t, a table ``(times, values)``, or ``Epochs``. A table is joined by
    straight lines and never extrapolated; a time given twice is a jump, and a last time of ``inf`` makes the last value
    hold for ever. A callable is sampled at 4097 or more times, so give a pulse shorter than that spacing as a table.

    Parameters
    ----------
    a : float, callable, table or Epochs
        The rate of mean reversion, at least 0.
    b : float, callable, table or Epochs
        The source. Without selection, X is drawn towards ``b / a``.
    c : float, callable, table or Epochs
        The intensity of the noise, positive.
    s : float, callable, table or Epochs
        The strength of selection, of either sign.
    h : float
        Dominance: the heterozygote's share of s.
    driver : Driver, LongMemory or a list of those, optional
        A random part of the source, with a memory. Those of a list are independent, and add up. ``first_passage``
        takes one ``Driver`` only.

    Examples
    --------
    A reservoir whose fill is drawn towards 60%, and the chance that it reaches 80% within two years:

    >>> reservoir = JacobiProcess(a=1.0, b=0.6, c=0.3)
    >>> round(first_passage(reservoir, x=0.5, horizon=2.0, upper=0.8).p_upper, 5)
    0.08283

    The same with an inflow that rises over those years:

    >>> wetter = JacobiProcess(a=1.0, b=([0, 2], [0.6, 0.8]), c=0.3)
    >>> round(first_passage(wetter, x=0.5, horizon=2.0, upper=0.8).p_upper, 5)
    0.33555
    """

    a: Varying
    b: Varying
    c: Varying
    s: Varying = 0.0
    h: float = 0.5
    driver: Drivers | None = None
    _is_population: bool = field(default=False, repr=False, compare=False, kw_only=True)

    def __post_init__(self) -> None:
        for names, checked in ((_VARYING, checked_varying), (_CONSTANT, checked_constant)):
            for name in names:
                object.__setattr__(self, name, checked(name, getattr(self, name)))
        object.__setattr__(self, "driver", checked_drivers(self.driver))

    def __repr__(self) -> str:
        values = {item.name: getattr(self, item.name) for item in fields(self) if item.repr}
        return f"JacobiProcess({', '.join(f'{name}={value!r}' for name, value in values.items() if value is not None)})"


def sampling_for(process: JacobiProcess, horizon: float, tol: float) -> Sampling:
    """Functions are sampled at the rate that the constant coefficients set."""
    a, c, s = (value if isinstance(value, float) else 0.0 for value in (process.a, process.c, process.s))
    return Sampling(horizon, tol, a + c**2 + abs(s))


def coefficients_of(process: JacobiProcess, horizon: float, tol: float) -> dict[str, Any]:
    """By name, as Fortran takes them: a number for each constant one, and a Piecewise for each that may vary."""
    sampling = sampling_for(process, horizon, tol)
    found = {name: getattr(process, name) for name in _CONSTANT} | names_of(process.driver)
    return found | {name: as_series(name, getattr(process, name), sampling) for name in _VARYING}
