"""The planner's best choice of the speed of Z."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import solvers
from .._bridge.options import DEFAULTS, SOLVE_DEFAULTS, option
from .._bridge.piecewise import Piecewise
from .._support.arguments import Floats, Values, instance, real
from .._support.stats import Stats, stats_in
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .model import Payoff, TourismModel, parameters, payoff_series
from .surface import even_axis, on_square

if TYPE_CHECKING:
    from matplotlib.axes import Axes

QUANTITIES = ("value", "risk", "effort", "speed")


@stored(keys={"_payoff": "payoff_series", "_fields": "fields"})
@dataclass(frozen=True, eq=False)
class Policy(Tabular):
    """The result of ``best_policy``. Its functions take points of the unit square: scalars, or arrays that broadcast.

    Attributes
    ----------
    model, slowest, fastest, cost, discount, tol
        As given.
    payoff : str
        Its name, or "callable".
    error, risk_error, effort_error : float
        The estimated largest absolute errors of ``value``, ``risk`` and ``effort``, from ``z = rho + 1e-3`` upward.
        Where the planner gives up, the risk and the effort jump, and that z is known only to ``tol``.
    stats : Stats
        The work that it took.

    Examples
    --------
    >>> policy = best_policy(TourismModel(), slowest=0.5, fastest=1.0, cost=0.3, tol=1e-4)
    >>> policy.speed(0.1, [0.45, 0.9]).round(2).tolist()
    [0.5, 1.0]
    """

    model: TourismModel
    slowest: float
    fastest: float
    cost: float
    payoff: str
    discount: float
    tol: float
    error: float
    risk_error: float
    effort_error: float
    stats: Stats = field(repr=False)
    _payoff: Piecewise = field(repr=False)
    _fields: dict[str, Any] = field(repr=False)

    @overload
    def value(self, x: float, z: float) -> float: ...
    @overload
    def value(self, x: ArrayLike, z: ArrayLike) -> Floats: ...
    def value(self, x: ArrayLike, z: ArrayLike) -> Values:
        """``risk + cost * effort``, which no other policy makes smaller.

        Parameters
        ----------
        x, z : float or array
            The starting demand and net utility, each from 0 to 1. Arrays broadcast.
        """
        return on_square(partial(self._evaluate, "value"), x, z)

    @overload
    def risk(self, x: float, z: float) -> float: ...
    @overload
    def risk(self, x: ArrayLike, z: ArrayLike) -> Floats: ...
    def risk(self, x: ArrayLike, z: ArrayLike) -> Values:
        """The paper's V under this policy: for "f1" and no discount, the hitting probability.

        Parameters
        ----------
        x, z : float or array
            The starting demand and net utility, each from 0 to 1. Arrays broadcast.
        """
        return on_square(partial(self._evaluate, "risk"), x, z)

    @overload
    def effort(self, x: float, z: float) -> float: ...
    @overload
    def effort(self, x: ArrayLike, z: ArrayLike) -> Floats: ...
    def effort(self, x: ArrayLike, z: ArrayLike) -> Values:
        """The mean discounted integral of ``(speed - slowest)**2 / 2``, up to the hit.

        Parameters
        ----------
        x, z : float or array
            The starting demand and net utility, each from 0 to 1. Arrays broadcast.
        """
        return on_square(partial(self._evaluate, "effort"), x, z)

    @overload
    def speed(self, x: float, z: float) -> float: ...
    @overload
    def speed(self, x: ArrayLike, z: ArrayLike) -> Floats: ...
    def speed(self, x: ArrayLike, z: ArrayLike) -> Values:
        """The omega to choose. It comes from the value's slope over the cost, and has no error estimate.

        Parameters
        ----------
        x, z : float or array
            The starting demand and net utility, each from 0 to 1. Arrays broadcast.
        """
        return on_square(partial(self._evaluate, "speed"), x, z)

    def table(self) -> Columns:
        """Columns with a row for each of 201 by 201 starts: "x", "z", "value", "risk", "effort" and "speed"."""
        x, z = even_axis(), even_axis()[:, None]
        return flat(x=x, z=z, **{name: self._at(name, x, z) for name in QUANTITIES})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the best speed over the square. Effort pays where it is above ``slowest``.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.square import draw_map

        axis = even_axis()
        speeds = self._at("speed", axis[:, None], axis)
        return draw_map(ax, axis, speeds, "best speed: effort pays where it is high", speeds.max(), self.model.rho)

    def _at(self, quantity: str, x: ArrayLike, z: ArrayLike) -> Any:
        """Without a warning."""
        return on_square(partial(self._evaluate, quantity), x, z, quietly=True)

    def _evaluate(self, quantity: str, x: Floats, z: Floats) -> tuple[Floats, str | None]:
        request = parameters(self.model) | planner_of(self) | {"payoff": self._payoff}
        return solvers.policy_values(request, quantity, self._fields, x, z)


def planner_of(policy: Policy) -> dict[str, float]:
    return {"slowest": policy.slowest, "fastest": policy.fastest, "cost": policy.cost}


def best_policy(
    model: TourismModel,
    slowest: float,
    fastest: float,
    cost: float,
    payoff: Payoff = DEFAULTS["payoff"],
    discount: float = SOLVE_DEFAULTS["discount"],
    *,
    tol: float | None = None,
    progress: bool | None = None,
) -> Policy:
    """Find the speed omega(x, z) of Z that makes ``risk + cost * effort`` least from every start.

    The risk is the paper's V, and the effort the mean discounted integral of ``(omega - slowest)**2 / 2`` up to
    the hit.

    Parameters
    ----------
    model : TourismModel
        Without feedback: the policy takes its place.
    slowest, fastest : float
        The range of omega. The slowest is positive, and costs nothing.
    cost : float
        The price of effort, positive.
    payoff, discount
        What a hit counts for, and the rate at which later hits and effort count for less, as in ``solve``.
    tol : float, optional
        The largest error of the value, relative to ``max(1, max |f|)``; 1e-6 by default. The risk is held to a hundred
        times that.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.

    Returns
    -------
    Policy
        The best speed, and its value, risk and effort, for every start.

    Raises
    ------
    ConvergenceError
        If the tolerance cannot be reached.

    Examples
    --------
    >>> policy = best_policy(TourismModel(), slowest=0.5, fastest=1.0, cost=0.3)
    >>> round(policy.value(0.1, 1.0), 5), round(policy.risk(0.1, 1.0), 3)
    (0.32478, 0.269)
    """
    instance("model", model, TourismModel)
    if model.feedback is not None:
        raise ValueError("a policy takes the place of feedback, so the model must have none")
    planner = {"slowest": real("slowest", slowest), "fastest": real("fastest", fastest), "cost": real("cost", cost)}
    options = solvers.resolve_policy(planner | {"discount": option("discount", discount), "tol": option("tol", tol)})
    series = payoff_series(model, payoff, options["tol"])
    found = solvers.bellman(parameters(model) | planner | {"payoff": series}, progress, **options)
    arrays = {name: found[name] for name in ("times", "edges", "worth", "paid")}
    errors = dict(zip(("error", "risk_error", "effort_error"), found["errors"].tolist(), strict=True))
    return Policy(
        model,
        **planner,
        payoff=payoff if isinstance(payoff, str) else "callable",
        **options,
        **errors,
        stats=stats_in(found),
        _payoff=series,
        _fields=arrays | {"last": found["last"].astype(np.int32)},
    )
