"""How the tourism model responds to its own V."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import models
from .._bridge.approximate import approximate, sample
from .._bridge.options import DEFAULTS
from .._bridge.piecewise import Piecewise
from .._bridge.system import LARGEST_RATE
from .._process.varying import is_number
from .._support.arguments import Floats, real, vector
from .._support.stored import stored

_PROBES = 1025
_ACCURACY = 1e-13  # of a fitted function, beside its size: weak noise magnifies it, and tol may be 1e-10


@stored()
@dataclass(frozen=True)
class TanhFeedback:
    """The paper's feedback, by which the policy speeds up as the risk V grows.

    It scales the speed of Z by ``omega(V) = (1 + tanh((V - center) / kappa)) / 2``.

    ``center=0`` is equation (26) of the paper, and ``center=0.5`` is (52).

    Parameters
    ----------
    kappa : float
        The width of the rise of omega, positive. A small one makes the policy switch on sharply.
    center : float
        The V at which omega is one half.

    Examples
    --------
    >>> model = TourismModel(feedback=TanhFeedback(kappa=0.5))
    >>> round(solve(model, tol=1e-5)(0.1, 1.0), 3)
    0.525
    """

    kappa: float = DEFAULTS["kappa"]
    center: float = DEFAULTS["center"]

    def __post_init__(self) -> None:
        for name in ("kappa", "center"):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        models.describe(vars(self))


Response = float | Callable[[Any], Any] | tuple[ArrayLike, ArrayLike]


@stored()
@dataclass(frozen=True)
class Feedback:
    """Any reaction of the policy, or of the demand itself, to the risk V.

    The demand follows ``dX = (b + drift(V) - X) dt + c noise(V) sqrt(X (1 - X)) dB``, and ``omega = speed(V)``.

    Each is a callable of V, or a table ``(V, values)`` that is joined by straight lines. It must be continuous, and
    is used and checked for V between 0 and the payoff's values. A callable is sampled at 1025 or more of those, so give
    a narrower feature as a table.

    Parameters
    ----------
    speed : float, callable, table or TanhFeedback, optional
        The factor omega on the speed of Z. It is positive, and 1 by default. It may rise or fall with V.
    drift : callable or table, optional
        Added to the drift of X. It is 0 at V = 0, and never above 0. It must not be so strong that X could reach 0.
    noise : callable or table, optional
        The factor on the noise of X. It is 1 at V = 0, positive, and never above 1.

    Notes
    -----
    A drift or a noise can close the end 1 before V gets to the payoff. A hit then counts as the V at which it closes,
    and that is also the solution's value at x = 1.

    Examples
    --------
    >>> calmed = solve(TourismModel(feedback=Feedback(drift=lambda v: -0.8 * v)))
    >>> round(calmed(0.1, 1.0), 6), round(calmed(1.0, 1.0), 6)
    (0.015172, 0.725)
    """

    speed: Response | TanhFeedback | None = None
    drift: Response | None = None
    noise: Response | None = None

    def __post_init__(self) -> None:
        for name, given in functions_of(self).items():
            object.__setattr__(self, name, _checked(name, given))
        at_zero = {_key(name): Piecewise.constant(_at_zero(name, f)) for name, f in functions_of(self).items()}
        models.value_span(at_zero | {"payoff": Piecewise.constant(0.0)})


def tanh_of(feedback: Feedback | TanhFeedback | None) -> TanhFeedback | None:
    speed = feedback.speed if isinstance(feedback, Feedback) else feedback
    return speed if isinstance(speed, TanhFeedback) else None


def functions_of(feedback: Feedback | TanhFeedback | None) -> dict[str, Any]:
    """By name, those that are given, but for the paper's tanh."""
    if not isinstance(feedback, Feedback):
        return {}
    given = {item.name: getattr(feedback, item.name) for item in fields(feedback)}
    return {name: f for name, f in given.items() if f is not None and (name != "speed" or tanh_of(feedback) is None)}


def idle_speed(feedback: Feedback | TanhFeedback | None) -> float:
    """About how fast Z falls where nothing is at risk. Any tanh counts as the paper's (26)."""
    return 0.5 if tanh_of(feedback) else _at_zero("speed", functions_of(feedback).get("speed", 1.0))


def fitted(feedback: Feedback | TanhFeedback | None, span: Floats) -> dict[str, Piecewise]:
    """Those functions on this span of V, by the names that Fortran knows."""
    return {_key(name): _series(name, f, span) for name, f in functions_of(feedback).items()}


def unkeyed(series: Mapping[str, Any]) -> dict[str, Any]:
    """From the names that Fortran knows to those of a ``Feedback``."""
    return {key.removeprefix(_key("")): f for key, f in series.items()}


def _key(name: str) -> str:
    return f"feedback_{name}"


def _label(name: str) -> str:
    return f"the feedback's {name}"


def _checked(name: str, given: Any) -> Response:
    """A table becomes a pair of tuples, so that a model can be compared and hashed."""
    if callable(given):
        return given  # type: ignore[no-any-return]
    if isinstance(given, Mapping | str | TanhFeedback):
        raise TypeError(f"{_label(name)} must be a callable of V or a table (V, values), got {given!r:.80}")
    if is_number(given):
        return real(_label(name), given)
    if len(given) != 2 or np.ndim(given[0]) == 0:
        raise ValueError(f"a table of {_label(name)} must be a pair of sequences (V, values), got {given!r:.80}")
    at, values = vector(f"the V of {_label(name)}", given[0]), vector(f"the values of {_label(name)}", given[1])
    if at.size != values.size:
        raise ValueError(f"the table of {_label(name)} has {at.size} values of V, but {values.size} of its own")
    models.table_of_v(_key(name), at, values)
    if not at[0] <= 0 <= at[-1]:
        raise ValueError(f"the table of {_label(name)} must cover V = 0, but runs from {at[0]:g} to {at[-1]:g}")
    return tuple(at.tolist()), tuple(values.tolist())


def _at_zero(name: str, f: Response) -> float:
    if callable(f):
        return float(sample(f, np.zeros(1), _label(name), LARGEST_RATE)[0])
    return float(_series(name, f, np.array([0.0, 1.0]))(0.0))


def _series(name: str, f: Response, span: Floats) -> Piecewise:
    if isinstance(f, Piecewise):
        return f
    if isinstance(f, tuple):
        return models.table_of_v(_key(name), *np.array(f))
    if not callable(f):
        return Piecewise(span, np.array([[f]]))
    values_at = partial(sample, f, name=_label(name), largest=LARGEST_RATE)
    return approximate(values_at, np.linspace(span[0], span[1], _PROBES), _ACCURACY, _label(name))
