"""The result of ``simulate``."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._bridge import sampling
from .._bridge.digits import measured, rough
from .._bridge.options import DEFAULTS
from .._support.arguments import Floats, Values, fraction
from .._support.files import FilePath, atomic
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored()
@dataclass(frozen=True, eq=False)
class SamplePaths(Tabular):
    """Some whole paths of a simulation, as ``Estimate.samples``.

    A path stays where it hit, and its driver where the step of the hit left it.

    Attributes
    ----------
    t : ndarray
        The times at which the paths are recorded.
    x, z, y : ndarray or None
        ``x[i, k]`` is path i at time ``t[k]``. The tourism model has ``z`` too, and a process with a driver has ``y``.
    hit_times : ndarray
        The time of each path's hit, or ``inf``.
    thresholds : tuple
        The lower and the upper one. Each is a number, or an array over ``t`` if it moves.

    Examples
    --------
    >>> simulate(TourismModel(), paths=100, sample_paths=5, times=[0, 0.5, 1]).samples.x.shape
    (5, 3)
    """

    t: Floats
    x: Floats
    z: Floats | None
    hit_times: Floats
    thresholds: tuple[Values, Values]
    y: Floats | None = None

    def table(self) -> Columns:
        """Columns with a row for each path and time: "path" (from 1), "time", "x", and any "z" or "y"."""
        return flat(path=np.arange(1, len(self.x) + 1)[:, None], time=self.t, x=self.x, z=self.z, y=self.y)

    def save(self, path: FilePath) -> None:
        """Write a CSV table of ``path`` (from 1), ``time`` and ``frequency``, which is X, for a coalescent simulator.

        A path that has hit by the last time ends with a row at its hit.

        Parameters
        ----------
        path : str or path
            The file to write. A failure leaves an old file of that name whole.
        """
        with atomic(path) as stream:
            stream.write(b"path,time,frequency\n")
            for number, (x, hit) in enumerate(zip(self.x, self.hit_times, strict=True), 1):
                times = np.minimum(self.t[: np.searchsorted(self.t, hit) + 1], hit)
                rows = zip(times.tolist(), x.tolist(), strict=False)
                stream.write("".join(f"{number},{time},{value}\n" for time, value in rows).encode())


@stored(keys={"_bounds": "bounds"})
@dataclass(frozen=True, eq=False, repr=False)
class Estimate(Tabular):
    """A Monte Carlo estimate.

    Attributes
    ----------
    mean, stderr : float
        The average score of the paths, and its standard error. With few hits, rely on ``interval``.
    paths, steps : int
        How many paths were run, and how many steps they took in all.
    seed : int
        Repeats the run on any number of threads; bit for bit with one installation on one kind of processor.
    scheme : str
        As given.
    hits : int
        The paths that hit either side.
    p_lower, p_upper : float
        The share of paths that hit each side first.
    hit_times, hit_sides : ndarray or None
        On request, for each path: the time (``inf`` without a hit), and -1 for lower, 1 for upper or 0.
    samples : SamplePaths or None
        On request. They are extra paths, so asking for them does not change the estimate.
    given : str, float or None
        The event on which all of this is conditioned.

    Examples
    --------
    >>> estimate = simulate(TourismModel(), x=0.1, z=1.0, seed=1)
    >>> round(estimate.mean, 2), round(estimate.stderr, 4)
    (0.27, 0.0014)
    """

    mean: float
    stderr: float
    paths: int
    steps: int
    seed: int
    scheme: str
    hits: int
    p_lower: float
    p_upper: float
    hit_times: Floats | None = field(repr=False)
    hit_sides: NDArray[np.int8] | None = field(repr=False)
    samples: SamplePaths | None = field(repr=False)
    _bounds: Floats = field(repr=False)
    given: str | float | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        return (
            f"Estimate({', '.join(f'{item.name}={self._measured(item.name)!r}' for item in fields(self) if item.repr)})"
        )

    def _measured(self, name: str) -> Any:
        """A field, for people to read. An estimate keeps the first digit of its standard error."""
        value = getattr(self, name)
        if name in ("p_lower", "p_upper"):
            return measured(value, (value * (1 - value) / self.paths) ** 0.5 / 10)
        return measured(value, self.stderr / 10) if name == "mean" else rough(value) if name == "stderr" else value

    def interval(self, level: float = DEFAULTS["level"]) -> tuple[float, float]:
        """A confidence interval for the mean: Wilson's, extended to any bounded payoff. It stays open with no hits.

        It covers sampling error only, not the bias of a scheme.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        """
        return sampling.interval(self.mean, self.stderr, self.paths, self._bounds, fraction("level", level))

    def table(self) -> Columns:
        """Columns with a row for each path: "hit_time" and "hit_side". It needs ``hit_times=True``."""
        if self.hit_times is None:
            raise ValueError("there is no row for each path; pass hit_times=True to simulate")
        return flat(hit_time=self.hit_times, hit_side=self.hit_sides)

    def plot(self, ax: Axes | None = None, *, driver: bool = False) -> Axes:
        """Draw the sample paths of X, or those of its driver.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        driver : bool
            Whether to draw Y in place of X.
        """
        from .._plots.paths import draw_driver, draw_paths

        if self.samples is None:
            raise ValueError("there are no paths to draw; pass sample_paths to simulate")
        if driver:
            if self.samples.y is None:
                raise ValueError("these paths have no driver to draw")
            return draw_driver(ax, self.samples.t, self.samples.y, self.samples.hit_times)
        title = f"estimate {self._measured('mean')} ± {self.stderr:.2g}"
        if self.given is not None:
            title = (
                f"given a hit of the {self.given} side"
                if isinstance(self.given, str)
                else f"given X = {self.given:g} at the horizon"
            )
        return draw_paths(ax, self.samples.t, self.samples.x, self.samples.hit_times, self.samples.thresholds, title)
