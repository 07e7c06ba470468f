"""The probability of a hit over the starts of X and of its driver."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import hitting
from .._bridge.parallel import in_order
from .._process.driver import driver_in, names_of, usual_spread
from .._process.sides import ENDS, levels_at
from .._support.arguments import Floats, vector
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .curve import side_weights
from .problem import HittingProblem

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS, _ROWS = 50, 17  # in x and in y, by default


@stored()
@dataclass(frozen=True, eq=False)
class PassageMap(Tabular):
    """The result of ``FirstPassage.map``: the probability of a hit, over the starts of X and of its driver.

    Attributes
    ----------
    x, y : ndarray
        The starts of X and of the driver.
    p_lower, p_upper : ndarray
        At ``[i, j]``, the probability of hitting that side first, and by the horizon, from ``(x[i], y[j])``.
    error_lower, error_upper : ndarray
        The estimated absolute error of each.

    Examples
    --------
    >>> process = JacobiProcess(a=1.0, b=0.6, c=0.3, driver=Driver(rate=0.5, sigma=0.2))
    >>> passage = first_passage(process, x=0.5, horizon=2.0, lower="reflect", upper=0.8, tol=1e-3)
    >>> passage.map(x=[0.3, 0.5], y=[-0.2, 0.2]).p_upper.round(2).tolist()
    [[0.03, 0.32], [0.06, 0.46]]
    """

    x: Floats
    y: Floats
    p_lower: Floats
    p_upper: Floats
    error_lower: Floats
    error_upper: Floats

    @property
    def error(self) -> float:
        """The largest of any start, for its two sides together."""
        return float((self.error_lower + self.error_upper).max())

    def table(self) -> Columns:
        """Columns with a row for each pair of starts: "x", "y", and the probability and error of each side."""
        return flat(**vars(self) | {"x": self.x[:, None]})

    def plot(self, ax: Axes | None = None, *, side: str | None = None) -> Axes:
        """Draw the probability of a hit over both starts.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        side : {"lower", "upper", "either"}, optional
            Which hits count. By default it is the side that is hit more.
        """
        from .._plots.start_map import draw_start_map

        if side is None:
            side = "upper" if self.p_upper.sum() >= self.p_lower.sum() else "lower"
        lower, upper = side_weights(side)
        x, rows = np.unique(self.x, return_index=True)
        y, columns = np.unique(self.y, return_index=True)
        if min(x.size, y.size) < 2:
            raise ValueError("a map needs at least two values of x and two of y to be drawn")
        values = (lower * self.p_lower + upper * self.p_upper)[np.ix_(rows, columns)]
        error = float((lower * self.error_lower + upper * self.error_upper).max())
        return draw_start_map(ax, x, y, values, error, side)


def start_map(problem: HittingProblem, x: ArrayLike | None, y: ArrayLike | None, progress: bool | None) -> PassageMap:
    """Each y takes one solve."""
    driver = driver_in(problem.coefficients)
    if driver is None:
        raise ValueError("a map is over the starts of X and of a driver, and this process has no driver")
    if x is None:
        lower, upper = (np.ravel(levels_at(side, problem.options[side], np.zeros(1)))[0] for side in ENDS)
        x = lower + (upper - lower) * (np.arange(_CELLS) + 0.5) / _CELLS
    if y is None:
        reach = max(3 * usual_spread(driver, problem.options["horizon"]), 1.25 * abs(driver.start))
        if reach == 0:
            raise ValueError("a driver with no noise and no start sets no range for a map; pass y")
        y = np.linspace(-reach, reach, _ROWS)
    starts, pushes = vector("x", np.atleast_1d(x)), vector("y", np.atleast_1d(y))
    if not (starts.size and pushes.size):
        raise ValueError("x and y of a map must not be empty")
    hitting.resolve({"horizon": problem.options["horizon"]}, starts)  # checks the starts
    problems = [
        HittingProblem(problem.coefficients | names_of(replace(driver, start=push)), problem.options) for push in pushes
    ]
    found = in_order(lambda each: each.values(starts, 0.0, False)[:2], problems, "map", progress, None)
    (p_lower, p_upper), (error_lower, error_upper) = np.transpose(found, (1, 3, 2, 0))
    return PassageMap(starts, pushes, p_lower, p_upper, error_lower, error_upper)
