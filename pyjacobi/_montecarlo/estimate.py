"""The result of ``simulate``."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._bridge import sampling
from .._bridge.digits import measured, rough
from .._bridge.options import DEFAULTS
from .._support.arguments import Floats, fraction
from .._support.files import FilePath, atomic
from .._support.stored import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored()
@dataclass(frozen=True, eq=False)
class SamplePaths:
    """``x[i, k]`` is path i at time ``t[k]``; likewise ``z`` for the tourism model, and ``y`` for a driver.

    A path stays where it hit, and its driver where the step of the hit left it. ``thresholds`` holds the lower and
    the upper one: a number, or an array over ``t`` for one that moves.
    """

    t: Floats
    x: Floats
    z: Floats | None
    hit_times: Floats
    thresholds: tuple[Any, Any]
    y: Floats | None = None

    def save(self, path: FilePath) -> None:
        """Write a CSV table of ``path`` (from 1), ``time`` and ``frequency``, which is X, for a coalescent simulator.

        A path that has hit by the last time ends with a row at its hit.
        """
        with atomic(path) as stream:
            stream.write(b"path,time,frequency\n")
            for number, (x, hit) in enumerate(zip(self.x, self.hit_times, strict=True), 1):
                times = np.minimum(self.t[: np.searchsorted(self.t, hit) + 1], hit)
                rows = zip(times.tolist(), x.tolist(), strict=False)
                stream.write("".join(f"{number},{time},{value}\n" for time, value in rows).encode())


@stored(keys={"_bounds": "bounds"})
@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A Monte Carlo estimate.

    Attributes
    ----------
    mean, stderr : float
        The average score of the paths, and its standard error. With few hits, rely on ``interval``.
    paths, steps : int
        How many paths were run, and how many steps they took in all.
    seed : int
        Repeats the run on any number of threads; bit for bit with one installation on one kind of processor.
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
        """
        return sampling.interval(self.mean, self.stderr, self.paths, self._bounds, fraction("level", level))

    def plot(self, ax: "Axes | None" = None, *, driver: bool = False) -> "Axes":
        """Draw the sample paths of X, or those of its driver."""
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
