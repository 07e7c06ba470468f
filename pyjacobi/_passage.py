"""First passage of a Jacobi process through two thresholds."""

import math
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import array, instance, option, real, scalar_or_array
from ._errors import ConvergenceError
from ._extension import core
from ._kernel import Floats, call, plain, run, unpack
from ._parallel import in_order
from ._process import JacobiProcess, source_series

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SIDES = {"lower": (1, 0), "upper": (0, 1), "either": (1, 1)}
_LONGEST_CURVE = 1e15


class _Curve(NamedTuple):
    """See fortran/passage/curve.f90."""

    edges: Floats
    coefficients: Floats
    error: float


@dataclass(frozen=True, eq=False)
class FirstPassage:
    """Which threshold a process hits first, and when.

    With an array of starts, results have its shape, followed by the shape of any times or levels asked for.
    The curve of each start is solved once, when it is first needed.

    Attributes
    ----------
    p_lower, p_upper : float or ndarray
        The probability of hitting that side first, and by the horizon.
    error : float
        The estimated largest absolute error of those two.
    x, horizon, lower, upper, tol
        As given to ``first_passage``.
    """

    x: Any
    horizon: float
    lower: float
    upper: float
    tol: float
    p_lower: Any
    p_upper: Any
    error: float
    _problem: tuple[Floats, Floats, Floats] = field(repr=False)
    _progress: bool | None = field(repr=False)
    _curves: dict[float, list[_Curve]] = field(default_factory=dict, repr=False)

    def cdf(self, t: ArrayLike, side: str = "upper") -> Any:
        """The probability of hitting this side ("lower", "upper" or "either") first, and by time t."""
        return scalar_or_array(np.minimum(self._at(t)[..., :2] @ _weights(side), 1.0))

    def pdf(self, t: ArrayLike, side: str = "upper") -> Any:
        """The derivative of ``cdf``. A start that has already hit has all its probability at 0, and no density."""
        return scalar_or_array(self._at(t)[..., 3:] @ _weights(side))

    def survival(self, t: ArrayLike) -> Any:
        """The probability of no hit by time t. It is integrated from the density in x, not derived from ``cdf``."""
        return scalar_or_array(self._at(t)[..., 2])

    def quantile(self, q: ArrayLike, side: str = "upper") -> Any:
        """The first time at which ``cdf`` reaches q; ``inf`` if it does not by the horizon.

        For the median time of those paths that do hit, ask for ``q = p_upper / 2``.
        """
        levels = array("q", q)
        if ((levels < 0) | (levels > 1)).any():
            raise ValueError(f"q must lie in [0, 1], got {levels[(levels < 0) | (levels > 1)][0]}")
        weights = _weights(side)
        totals = np.ravel(weights[0] * self.p_lower + weights[1] * self.p_upper)
        flat = levels.ravel()
        times = np.full((totals.size, flat.size), np.inf)
        # Without a horizon, a level within the tolerance of the limit is never reached with any certainty.
        waiting = (flat < totals[:, None] - 2 * self.tol) | (self.horizon < math.inf)
        span = self._span(0.0)
        while True:
            for row, curve in enumerate(self._curves_until(span)):
                found = np.empty(flat.size)
                plain(core.hitting.curve_quantiles, curve.edges, curve.coefficients, weights, flat, found)
                settled = (found == 0) | (waiting[row] & (found > 0))
                times[row, settled] = found[settled]
                waiting[row] &= ~settled
            if self.horizon < math.inf or not waiting.any():
                return scalar_or_array(times.reshape(np.shape(self.x) + levels.shape))
            span = self._span(2 * span)

    def mean_time(self, side: str = "either") -> Any:
        """The mean time of the first hit, given that it is on this side; ``inf`` if that side cannot be hit.

        It needs ``horizon=math.inf``.
        """
        weights = _weights(side)
        if self.horizon < math.inf:
            raise ValueError("the mean hitting time needs horizon=math.inf, and so a constant b")
        starts = np.ravel(self.x)
        probabilities, means = (np.zeros((starts.size, width), order="F") for width in (2, 3))
        results = (starts, probabilities, means)
        run(core.hitting.run_statistics, *self._problem, *results, label="mean time", progress=self._progress)
        return scalar_or_array(means[:, weights @ (1, 2) - 1].reshape(np.shape(self.x)))

    def discounted(self, discount: float, side: str = "upper") -> Any:
        """``E[exp(-discount * time of the hit)]`` over the paths that hit this side first, and by the horizon."""
        weights, rate = _weights(side), real("discount", discount)
        values, _ = _hit_values(self._problem, self.horizon, rate, np.asarray(self.x), self.tol, self._progress)
        return scalar_or_array(np.minimum(values @ weights, 1.0))

    def plot(self, ax: "Axes | None" = None, *, density: bool = False) -> "Axes":
        """Draw the hitting time's CDF, or its density, for each side that can be hit and up to eight starts."""
        from ._plots import draw_passage

        return draw_passage(self, ax, density)

    def _for_starts(self, index: Any) -> "FirstPassage":
        """The same problem for some of the starts, taken from their flat order."""
        chosen = {name: np.ravel(getattr(self, name))[index] for name in ("x", "p_lower", "p_upper")}
        curves = {span: [found[k] for k in index] for span, found in list(self._curves.items())}
        return replace(self, **chosen, _curves=curves)

    def _span(self, needed: float) -> float:
        """The horizon; or without one, a time from a fixed ladder, so that an answer does not depend on earlier ones."""
        if self.horizon < math.inf:
            return self.horizon
        (a, c, _, _), _, b = self._problem
        span = float(4 / (a + c**2 + abs(b[0, 0])))
        while span < needed:
            span *= 16
        if span > _LONGEST_CURVE:
            raise ConvergenceError(f"the hitting-time curve cannot be followed as far as time {needed:g}")
        return span

    def _curves_until(self, span: float) -> list[_Curve]:
        if span not in self._curves:
            starts = np.ravel(self.x).tolist()

            def solve_one(x: float) -> _Curve:
                progress = self._progress if len(starts) == 1 else False
                problem = (*self._problem, span, x, self.tol)
                handle, error = run(core.hitting.run_curve, *problem, label="hitting time", progress=progress)
                edges, _, _, coefficients = unpack(handle)
                return _Curve(edges, coefficients, error)

            many = len(starts) > 1
            found = (
                in_order(solve_one, starts, "hitting times", self._progress, None) if many else map(solve_one, starts)
            )
            self._curves[span] = list(found)
        return self._curves[span]

    def _at(self, t: ArrayLike) -> Floats:
        """On the last axis: the two CDFs, survival, and the two densities."""
        times = array("t", t)
        outside = (times < 0) | (times > self.horizon * (1 + 1e-12))
        if outside.any():
            raise ValueError(f"t must lie between 0 and the horizon, {self.horizon}, got {times[outside][0]}")
        curves = self._curves_until(self._span(times.max(initial=0.0)))
        values = np.empty((len(curves), times.size, 5))
        for curve, out in zip(curves, values, strict=True):
            plain(core.hitting.curve_values, curve.edges, curve.coefficients, times.ravel(), out.T)
        return values.reshape(np.shape(self.x) + times.shape + (5,))


def _weights(side: str) -> Any:
    if instance("side", side, str) not in _SIDES:
        raise ValueError(f"side must be one of 'lower', 'upper', 'either', got {side!r:.80}")
    return np.array(_SIDES[side], np.int32)


def _hit_values(
    problem: tuple[Floats, Floats, Floats],
    horizon: float,
    discount: float,
    x: Floats,
    tol: float,
    progress: bool | None,
) -> tuple[Floats, float]:
    values = np.zeros((x.size, 2), order="F")
    request = (horizon, discount, x.ravel(), tol, values)
    error = run(core.hitting.run_values, *problem, *request, label="first passage", progress=progress)
    return values.reshape((*x.shape, 2)), error


def first_passage(
    process: JacobiProcess,
    x: ArrayLike,
    horizon: float,
    lower: float | None = None,
    upper: float | None = None,
    tol: float | None = None,
    *,
    progress: bool | None = None,
) -> FirstPassage:
    """Find whether a process hits a threshold by the horizon, which one first, and when.

    Parameters
    ----------
    process : JacobiProcess
    x : float or array
        The starts. One on or past a threshold that is attainable at time 0 has hit at time 0.
    horizon : float
        May be ``math.inf`` if b is a number.
    lower, upper : float, optional
        The thresholds: by default the ends 0 and 1, which can be hit only while the drift allows it.
    tol : float, optional
        The largest absolute error of a probability: 1e-7 by default, and at least 1e-10.
    progress : bool, optional
        By default a long run shows a bar on a terminal.

    Examples
    --------
    >>> drift = JacobiProcess(a=0.0, b=0.0, c=1.0)
    >>> round(first_passage(drift, x=0.25, horizon=math.inf).p_upper, 9)
    0.25
    """
    instance("process", process, JacobiProcess)
    starts = array("x", x)
    limits = [option("lower", lower), option("upper", upper), option("tol", tol)]
    numbers = np.array([real("horizon", horizon, infinite=True), *limits])
    call(core.hitting.resolve, numbers, starts.ravel(), isinstance(process.b, float))
    horizon, lower, upper, tol = numbers.tolist()
    b = source_series(process, horizon, tol)
    problem = (np.array([process.a, process.c, lower, upper]), b.breaks, b.coefficients)
    values, error = _hit_values(problem, horizon, 0.0, starts, tol, progress)
    p_lower, p_upper = (scalar_or_array(values[..., side]) for side in (0, 1))
    return FirstPassage(scalar_or_array(starts), horizon, lower, upper, tol, p_lower, p_upper, error, problem, progress)
