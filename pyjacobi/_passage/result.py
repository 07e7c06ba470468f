"""The result of ``first_passage``."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Generic, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import hitting
from .._bridge.digits import is_bound, shown, supported
from .._bridge.parallel import in_order
from .._process.sides import Side
from .._support.arguments import Floats, Values, array, broadcast, integer, real, scalar_or_array, vector
from .._support.errors import AccuracyWarning, warn
from .._support.stats import Stats
from .._support.stored import State, stored
from .._support.tabular import Columns, Tabular, flat
from .alleles import MOST_COPIES, checked_edges, mean_ages, sample_chances
from .curve import SIDES, Curve, CurvePair, side_weights
from .problem import HittingProblem
from .start_map import PassageMap, start_map
from .timing import Timing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from typing_extensions import TypeVar

    Starts = TypeVar("Starts", bound=Values, default=Values, covariant=True)  # a value for each start
else:
    from typing import TypeVar

    Starts = TypeVar("Starts")

_BOUND_HINT = "a probability shown as a bound is below its error; {}"
_BY_START = ("x", "p_lower", "p_upper", "error_lower", "error_upper")
_UNSET: Any = None  # the default that a release gave these errors
_DRAWN_TO = 1e-3  # of the highest curve


def _upgraded(version: int, state: State) -> State:
    shared = scalar_or_array(np.full(np.shape(state["x"]), state["error"]))  # release 0.1.0 had only that
    return {"error_lower": shared, "error_upper": shared} | state


@stored(keys={"_problem": "problem", "_progress": "progress", "_curves": "curves"}, upgrade=_upgraded)
@dataclass(frozen=True, eq=False, repr=False)
class FirstPassage(Generic[Starts], Tabular):
    """Which threshold a process hits first, and when.

    With an array of starts, results have its shape, followed by the shape of any times or levels asked for.
    The curve of each start is solved once, when it is first needed.

    Attributes
    ----------
    p_lower, p_upper : float or ndarray
        The probability of hitting that side first, and by the horizon.
    error_lower, error_upper : float or ndarray
        The estimated absolute error of each.
    error : float
        The largest of any start, for its two sides together.
    stats : Stats
        The work behind those probabilities. None in a result that an earlier release saved.
    x, horizon, lower, upper, tol, rtol, method
        As given to ``first_passage``. A threshold that was a function is the polynomial fitted to it.

    Examples
    --------
    >>> passage = first_passage(JacobiProcess(a=1.0, b=0.6, c=0.3), x=0.5, horizon=2.0, upper=0.8)
    >>> round(passage.p_upper, 5)
    0.08283
    >>> passage.cdf([1.0, 2.0]).round(5).tolist()
    [0.01736, 0.08283]
    >>> round(passage.quantile(0.05), 3)  # when the risk reaches 5%
    1.539
    """

    x: Starts
    horizon: float
    lower: Side
    upper: Side
    tol: float
    p_lower: Starts
    p_upper: Starts
    error: float
    _problem: HittingProblem = field(repr=False)
    _progress: bool | None = field(repr=False)
    _curves: dict[float, list[Curve]] = field(default_factory=dict, repr=False)
    error_lower: Starts = field(default=_UNSET)
    error_upper: Starts = field(default=_UNSET)
    rtol: float | None = None
    method: str = "auto"
    stats: Stats | None = None

    def __repr__(self) -> str:
        given = [name for name in ("x", "horizon", "lower", "upper", "tol", "rtol") if getattr(self, name) is not None]
        found = [f"p_{side}={shown(*self._measured(side))}".replace("=<", " <") for side in SIDES]
        parts = [*(f"{name}={getattr(self, name)!r}" for name in given), *found, f"error={self.error:.1e}"]
        hint = f"  # {_BOUND_HINT.format(self._problem.remedy())}" if any("<" in part for part in found) else ""
        return f"FirstPassage({', '.join(parts)}){hint}"

    @overload
    def cdf(self, t: float, side: str = "upper") -> Starts: ...
    @overload
    def cdf(self, t: ArrayLike, side: str = "upper") -> Floats: ...
    def cdf(self, t: ArrayLike, side: str = "upper") -> Values:
        """The probability of hitting this side first, and by time t. It ends at ``p_upper`` or ``p_lower``, not at 1.

        Parameters
        ----------
        t : float or array
            Times from 0 to the horizon.
        side : {"lower", "upper", "either"}
            Which hits count.
        """
        return scalar_or_array(np.minimum(self._at(t, "cdf", side) @ side_weights(side), 1.0))

    @overload
    def pdf(self, t: float, side: str = "upper") -> Starts: ...
    @overload
    def pdf(self, t: ArrayLike, side: str = "upper") -> Floats: ...
    def pdf(self, t: ArrayLike, side: str = "upper") -> Values:
        """The derivative of ``cdf``. A start that has already hit has all its probability at 0, and no density.

        Parameters
        ----------
        t : float or array
            Times from 0 to the horizon.
        side : {"lower", "upper", "either"}
            Which hits count.
        """
        return scalar_or_array(self._at(t, "pdf", side) @ side_weights(side))

    @overload
    def survival(self, t: float) -> Starts: ...
    @overload
    def survival(self, t: ArrayLike) -> Floats: ...
    def survival(self, t: ArrayLike) -> Values:
        """The probability of no hit by time t.

        Parameters
        ----------
        t : float or array
            Times from 0 to the horizon.
        """
        return scalar_or_array(self._at(t, "survival"))

    @overload
    def density(self, t: float, x: float) -> Starts: ...
    @overload
    def density(self, t: ArrayLike, x: ArrayLike) -> Floats: ...
    def density(self, t: ArrayLike, x: ArrayLike) -> Values:
        """Where the paths that have not hit by time t are: their density at x. t and x broadcast.

        Its integral is ``survival(t)``, less any paths that sit on a reflecting end; ``mass_below`` counts those too.
        Far in a tail it may be below its error, which ``density_error`` gives.

        Parameters
        ----------
        t : float or array
            Times after 0, up to the horizon.
        x : float or array
            Places from 0 to 1.
        """
        return self._spread(t, x)[1]

    @overload
    def density_error(self, t: float, x: float) -> Starts: ...
    @overload
    def density_error(self, t: ArrayLike, x: ArrayLike) -> Floats: ...
    def density_error(self, t: ArrayLike, x: ArrayLike) -> Values:
        """The estimated absolute error of ``density``, point by point. A smaller ``tol`` lowers it.

        Parameters
        ----------
        t : float or array
            Times after 0, up to the horizon.
        x : float or array
            Places from 0 to 1.
        """
        return self._spread(t, x)[2]

    @overload
    def mass_below(self, t: float, x: float) -> Starts: ...
    @overload
    def mass_below(self, t: ArrayLike, x: ArrayLike) -> Floats: ...
    def mass_below(self, t: ArrayLike, x: ArrayLike) -> Values:
        """The probability that a path has not hit by time t, and is then at or below x. t and x broadcast.

        Parameters
        ----------
        t : float or array
            Times after 0, up to the horizon.
        x : float or array
            Places from 0 to 1.
        """
        return self._spread(t, x)[0]

    @overload
    def quantile(self, q: float, side: str = "upper") -> Starts: ...
    @overload
    def quantile(self, q: ArrayLike, side: str = "upper") -> Floats: ...
    def quantile(self, q: ArrayLike, side: str = "upper") -> Values:
        """The first time at which ``cdf`` reaches q; ``inf`` if it does not by the horizon.

        For the median time of those paths that do hit, ask for ``q = p_upper / 2``. Where that probability is not
        a hundred times its error, such a quantile is refused: it needs ``rtol``. With a driver, so is a level
        below ten times ``tol``.

        Parameters
        ----------
        q : float or array
            Probabilities from 0 to 1.
        side : {"lower", "upper", "either"}
            Which hits count.
        """
        levels = array("q", q)
        if ((levels < 0) | (levels > 1)).any():
            raise ValueError(f"q must lie in [0, 1], got {levels[(levels < 0) | (levels > 1)][0]}")
        side_weights(side)
        times = [timing.quantiles(levels.ravel(), side) for timing in self._timings()]
        return scalar_or_array(np.reshape(times, np.shape(self.x) + levels.shape))

    def mean_time(self, side: str = "either") -> Starts:
        """The mean time of the first hit, given that it is on this side; ``inf`` if that side cannot be hit.

        It needs ``horizon=math.inf``. Its error is ``tol``, relative.

        Parameters
        ----------
        side : {"lower", "upper", "either"}
            Which hits count.
        """
        side_weights(side)
        if self.horizon < math.inf:
            beside = ", which is not offered with a driver" if self._problem.is_driven else ""
            raise ValueError(f"the mean hitting time needs horizon=math.inf{beside}")
        return cast(Starts, scalar_or_array(self._problem.mean_time(np.asarray(self.x), side, self._progress)))

    @overload
    def sojourn(self, low: float, high: float, side: str = "either") -> Starts: ...
    @overload
    def sojourn(self, low: ArrayLike, high: ArrayLike, side: str = "either") -> Floats: ...
    def sojourn(self, low: ArrayLike, high: ArrayLike, side: str = "either") -> Values:
        """The mean time spent between low and high, which broadcast, until the hit or the horizon.

        It is over all paths; or with "lower" or "upper", over those that hit that side first and by the horizon, and
        then ``inf`` if it cannot be hit. Its error is ``tol``, relative. With a horizon, or coefficients that change, a
        time under 1e-15 of the longest is 0. It needs thresholds that stand still, and no driver. Given a hit that a
        short horizon makes rarer than about 1e-12, it may be refused.

        Parameters
        ----------
        low, high : float or array
            The limits of the range, from 0 to 1.
        side : {"either", "lower", "upper"}
            The paths over which to take the mean.
        """
        side_weights(side)
        lows, highs = broadcast(low=array("low", low), high=array("high", high))
        times = [
            self._problem.sojourn(np.ravel(self.x), side, *pair, self._progress)
            for pair in zip(lows.flat, highs.flat, strict=True)
        ]
        return scalar_or_array(np.reshape(np.transpose(times), np.shape(self.x) + lows.shape))

    @overload
    def mean_age(self, frequency: float) -> Starts: ...
    @overload
    def mean_age(self, frequency: ArrayLike) -> Floats: ...
    def mean_age(self, frequency: ArrayLike) -> Values:
        """The mean time since its start of a path that is now seen at this frequency, and has not hit.

        Every time of that start is taken as equally likely (Kimura and Ohta, Genetics 75, 1973). So it needs constant
        coefficients and ``horizon=math.inf``, and both sides must be able to stop a path.

        Parameters
        ----------
        frequency : float or array
            Where the path is seen, between the thresholds.
        """
        seen = array("frequency", frequency)
        return scalar_or_array(
            np.reshape(mean_ages(self._problem, np.ravel(self.x), seen.ravel()), np.shape(self.x) + seen.shape)
        )

    def sample_probabilities(self, t: ArrayLike, n: int) -> Floats:
        """The probability of k copies in a sample of n at time t, with k from 0 to n on a new last axis.

        A path that has hit stays there, so a lost allele has no copies. The error of each is ``2 * tol``.

        Parameters
        ----------
        t : float or array
            Times from 0 to the horizon.
        n : int
            The size of the sample, in gene copies.
        """
        times, size = self._checked_times(t), integer("n", n, 1, MOST_COPIES)
        distinct, places = np.unique(times, return_inverse=True)
        stopped = self._at(distinct, "cdf").reshape((np.size(self.x), distinct.size, 2))
        found = [
            sample_chances(self._problem, x, distinct, hits, size, self._progress)[places.ravel()]
            for x, hits in zip(np.ravel(self.x).tolist(), stopped, strict=True)
        ]
        return np.reshape(found, (*np.shape(self.x), *times.shape, size + 1))

    def discounted(self, discount: float, side: str = "upper") -> Starts:
        """``E[exp(-discount * time of the hit)]`` over the paths that hit this side first, and by the horizon.

        Parameters
        ----------
        discount : float
            The rate at which a later hit counts for less, at least 0.
        side : {"lower", "upper", "either"}
            Which hits count.
        """
        return cast(Starts, self._discounted(discount, side)[0])

    def map(self, x: ArrayLike | None = None, y: ArrayLike | None = None) -> PassageMap:
        """The probability of each side from every pair of these starts of X and of its driver, to ``tol``.

        Parameters
        ----------
        x : array, optional
            The starts of X. By default there are 50 between the thresholds.
        y : array, optional
            The starts of the driver, of which each takes a solve. By default 17 span 3 standard deviations each way.
        """
        return start_map(self._problem, x, y, self._progress)

    def table(self) -> Columns:
        """Columns with a row for each start: "x", "p_lower", "p_upper", "error_lower" and "error_upper"."""
        return flat(**{name: getattr(self, name) for name in _BY_START})

    def plot(self, ax: Axes | None = None, *, density: bool = False, side: str = "either") -> Axes:
        """Draw the hitting time's CDF, or its density, for up to eight starts; by default for each side that is hit.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        density : bool
            Whether to draw ``pdf`` in place of ``cdf``.
        side : {"lower", "upper", "either"}
            Which hits count.
        """
        from .._plots.hitting_time import draw_curves

        few = self._for_starts(8)
        sides = [side] if side_weights(side).sum() == 1 else ["upper", "lower"]
        unknown = {
            name: f"the {name} side's probability is {supported(p.max(), error.max())}: {self._problem.remedy()}"
            for name, (p, error) in ((name, few._measured(name)) for name in sides)
            if p.size and any(map(is_bound, p, error)) and (p <= 10 * error).all()
        }
        sides = [name for name in sides if name not in unknown and (few._measured(name)[0].any() or len(sides) == 1)]
        times = np.linspace(0, few._last_drawn(sides), 601)
        highest = max((few._measured(name)[0].max(initial=0.0) for name in sides), default=1.0)
        few = replace(few, rtol=_DRAWN_TO if _DRAWN_TO * highest < self.tol and not self._problem.is_driven else None)
        curves = {name: few.pdf(times, name) if density else few.cdf(times, name) for name in sides or ["upper"]}
        curves = {name: rows for name, rows in curves.items() if name not in unknown}
        label = "density of the hitting time" if density else "probability of a hit by t"
        thresholds: dict[str, object] = {"lower": self.lower, "upper": self.upper}
        return draw_curves(ax, times, few.x, curves, thresholds, label, list(unknown.values()))

    def plot_density(self, t: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
        """Draw ``density`` over x, for up to four starts.

        Parameters
        ----------
        t : float or array, optional
            The times to draw. By default there are four, up to the horizon.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.density import draw_densities

        few = self._for_starts(4)
        times = (
            few._last_drawn(["lower", "upper"]) / np.array([20, 5, 2, 1])
            if t is None
            else vector("t", np.atleast_1d(t))
        )
        x = np.linspace(0, 1, 801)
        below, densities, _ = map(np.asarray, few._spread(times[:, None], x, quietly=True))
        return draw_densities(ax, x, few.x, times, densities, below[..., -1])

    def plot_sojourn(self, edges: ArrayLike | None = None, ax: Axes | None = None) -> Axes:
        """Draw ``sojourn`` given each side that is hit, or else of all paths, for up to four starts.

        Parameters
        ----------
        edges : array, optional
            The limits of the ranges, rising. By default there are 20 even ranges.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.density import draw_sojourns

        few = self._for_starts(4)
        marks = np.linspace(0, 1, 21) if edges is None else checked_edges("edges", edges)
        sides = [side for side in SIDES if np.greater(*few._measured(side)).any()] or ["either"]
        return draw_sojourns(ax, marks, few.x, {side: few.sojourn(marks[:-1], marks[1:], side) for side in sides})

    def _last_drawn(self, sides: list[str]) -> float:
        """The horizon; or without one, the time by which nearly all hits on these sides have come."""
        if self.horizon < math.inf:
            return self.horizon
        late = [
            timing.quantiles(0.99 * timing.probability[[k]], SIDES[k])[0]
            for timing in self._timings()
            for k in map(SIDES.index, sides)
            if timing.probability[k] > max(1e-10, 100 * timing.error[k])
        ]
        return float(max(filter(math.isfinite, late), default=0.0) or 1.0)

    def _for_starts(self, most: int) -> FirstPassage[Floats]:
        """The same problem for some of the starts, spread over their flat order."""
        index = np.unique(np.linspace(0, np.size(self.x) - 1, min(np.size(self.x), most)).astype(int))
        chosen = {name: np.ravel(getattr(self, name))[index] for name in _BY_START}
        curves = {span: [found[k] for k in index] for span, found in list(self._curves.items())}
        return cast("FirstPassage[Floats]", replace(self, **chosen, _curves=curves))

    def _measured(self, side: str) -> tuple[Any, Any]:
        """The probability of one side, and its error."""
        return getattr(self, f"p_{side}"), getattr(self, f"error_{side}")

    def _discounted(self, discount: float, side: str) -> tuple[Any, Any]:
        """With its error."""
        weights, rate = side_weights(side), real("discount", discount)
        values, errors, _ = self._problem.values(np.asarray(self.x), rate, self._progress)
        return scalar_or_array(np.minimum(values @ weights, 1.0)), scalar_or_array(errors @ weights)

    def _quantiles(self, levels: list[float], side: str) -> tuple[Floats, Floats]:
        """With their errors."""
        times = np.asarray(self.quantile(levels, side))
        slack = hitting.level_errors(self._problem.accuracy, self._problem.is_driven, np.asarray(levels, float))
        earlier = self.quantile(np.maximum(levels - slack, np.divide(levels, 2)), side)
        return times, np.where(np.isfinite(times), times, 0) - np.where(np.isfinite(times), earlier, 0)

    def _timings(self) -> list[Timing]:
        p, errors = (np.column_stack([np.ravel(self._measured(side)[k]) for side in SIDES]) for k in (0, 1))
        return [
            Timing(self._problem, x, p[row], errors[row], partial(self._curve_of, row))
            for row, x in enumerate(np.ravel(self.x).tolist())
        ]

    def _for_each(self, solve: Callable[..., Any], starts: list[float], label: str) -> list[Any]:
        if len(starts) <= 1:
            return [solve(start, progress=self._progress) for start in starts]
        return in_order(solve, starts, label, self._progress, None)

    def _curve_of(self, row: int, span: float) -> Curve:
        return self._curves_until(span)[row]

    def _curves_until(self, span: float) -> list[Curve]:
        if span not in self._curves:
            starts = np.ravel(self.x)
            quick = self._problem.quick_curves(starts, span, self._progress)
            left = [x for x, curve in zip(starts.tolist(), quick, strict=True) if curve is None]
            others = iter(self._for_each(partial(self._problem.curve, span=span), left, "hitting times"))
            self._curves[span] = [curve or next(others) for curve in quick]
        return self._curves[span]

    def _checked_times(self, t: ArrayLike) -> Floats:
        times = array("t", t)
        outside = (times < 0) | (times > self.horizon * (1 + 1e-12))
        if outside.any():
            raise ValueError(f"t must lie between 0 and the horizon, {self.horizon}, got {times[outside][0]}")
        return np.asarray(np.minimum(times, self.horizon))

    def _spread(self, t: ArrayLike, x: ArrayLike, quietly: bool = False) -> list[Values]:
        """``mass_below``, ``density`` and ``density_error``."""
        times, places = broadcast(t=self._checked_times(t), x=array("x", x))
        if ((places < 0) | (places > 1)).any():
            raise ValueError(f"x must lie in [0, 1], got {places[(places < 0) | (places > 1)][0]}")
        distinct = np.unique(times)
        found = np.zeros((3, np.size(self.x), *times.shape))
        doubts = set()
        solve = partial(self._problem.masses, times=distinct)
        for row, profiles in enumerate(
            self._for_each(solve, np.ravel(self.x).tolist(), "densities") if times.size else []
        ):
            for time, profile in zip(distinct, profiles, strict=True):
                found[:, row][:, times == time], doubt = hitting.mass_values(profile, places[times == time], self.tol)
                doubts.add(None if quietly else doubt)
        for message in sorted(filter(None, doubts)):
            warn(message, AccuracyWarning)
        return [scalar_or_array(row) for row in found.reshape((3, *np.shape(self.x), *times.shape))]

    def _at(self, t: ArrayLike, quantity: str, side: str | None = None) -> Floats:
        """The "cdf" or "pdf", with the sides on a new last axis; or "survival"."""
        times = self._checked_times(t)
        span = self._problem.span(times.max(initial=0.0))
        curves: Sequence[Curve | CurvePair] = self._curves_until(span)
        if self.rtol is not None and side is not None:
            sharpen = partial(Timing.curve, span=span, side=side, rtol=self.rtol)
            curves = in_order(sharpen, self._timings(), "rare hitting times", self._progress, None)
        shape = (*np.shape(self.x), *times.shape, *(() if quantity == "survival" else (2,)))
        return np.reshape([getattr(curve.at(times.ravel()), quantity) for curve in curves], shape)
