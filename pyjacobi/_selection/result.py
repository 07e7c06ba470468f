"""The result of a fit of selection."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from .._bridge.system import STRONGEST, VERDICTS
from .._process.varying import Varying
from .._support.arguments import Floats, Values
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .batches import Effort
from .counts import AlleleCounts, loci_of
from .joint import JointProblem, Point, Profile
from .likelihood import shaped
from .model import CountModel
from .population_size import SizeEstimate
from .profile import DEFAULT_LEVEL, searched

if TYPE_CHECKING:
    from matplotlib.axes import Axes

NO_TOP = "no top"
_FLAGS = np.array([VERDICTS.get(code, "") for code in range(max(VERDICTS) + 1)], dtype=object)


@stored(keys={f"_{name}": name for name in ("model", "tol", "threads", "intervals", "size", "problem", "top")})
@dataclass(frozen=True, eq=False, repr=False)
class SelectionFit(Tabular):
    """The result of ``fit_selection``: floats for one locus, and else arrays by locus.

    Attributes
    ----------
    s
        The estimate of selection. With ``epochs``, it is an array of one for each.
    log_likelihood, null_log_likelihood
        At that s, and without selection.
    statistic, p_value
        Twice their difference, and chi-squared's tail beyond that. That test fails for rare alleles.
    error
        The largest estimated error of the log-likelihood at the top, at s = 0 and at the ends of the 95% interval.
    flag
        Empty, or why there is no estimate. "no top": the likelihood does not fall towards s = -1 or 1; s is infinite,
        but the test and the other end of the interval hold. "not polymorphic": one allele is never seen.
        "impossible": no path from the start gives these counts. For the last two s is NaN, and the p-value 1.
    data : AlleleCounts
        As given.

    Examples
    --------
    >>> counts = AlleleCounts([0, 1380, 3260, 3440, 3780, 3900], [0, 0, 1, 6, 13, 24], [10, 22, 20, 20, 36, 38])
    >>> fit = fit_selection(counts, N=2500)
    >>> [round(end, 4) for end in fit.interval()], round(fit.p_value, 2)
    ([-0.0007, 0.0053], 0.16)
    """

    data: AlleleCounts
    s: Values
    log_likelihood: Values
    null_log_likelihood: Values
    statistic: Values
    p_value: Values
    error: Values
    flag: str | NDArray[np.object_]
    _model: CountModel
    _tol: float
    _threads: int | None = None
    _intervals: dict[tuple[str, float], tuple[Values, Values]] = field(default_factory=dict)
    _size: SizeEstimate | None = None
    _problem: JointProblem | None = None
    _top: Floats | None = None

    def __repr__(self) -> str:
        if self.data.counts.ndim > 1:
            return f"<selection at {len(self.data):,} loci, {np.count_nonzero(self.flag):,} of them flagged>"
        s = ", ".join(f"{value:.4g}" for value in np.atleast_1d(self.s))
        return f"<selection: s = {s}, p = {self.p_value:.3g}{self.flag and ', ' + self.flag}>"

    @property
    def N(self) -> Varying:
        """The number of diploids, as given or estimated."""
        return self._model.N

    @property
    def origin(self) -> float:
        """The generation of the start, as given or estimated."""
        return self._model.origin

    @property
    def age(self) -> float:
        """The generations from the origin to the last sample."""
        return self._model.last - self.origin

    @property
    def hs(self) -> Values:
        """The heterozygote's fitness is ``1 + hs``."""
        return self._model.hs if self._estimates("hs") else self._model.h * self.s

    @property
    def h(self) -> float:
        """The dominance, as given or estimated. It means little if s may be 0."""
        if not self._estimates("hs"):
            return self._model.h
        return float(self.hs / self.s) if self.s else math.copysign(math.inf, self.hs)

    def _estimates(self, name: str) -> bool:
        free_h, free_origin = (self._problem.free_h, self._problem.free_origin) if self._problem else (False, False)
        return {"s": True, "hs": free_h, "origin": free_origin, "age": free_origin, "N": bool(self._size)}.get(
            name, False
        )

    def interval(self, level: float = DEFAULT_LEVEL, of: str = "s") -> tuple[Values, Values]:
        """The profile likelihood's (low, high) for "s", or for an estimated "hs", "origin", "age" or "N".

        An end is infinite if the likelihood does not fall that far. Only the 95% interval of a lone s is at hand.

        Parameters
        ----------
        level : float
            The confidence level, between 0 and 1.
        of : {"s", "hs", "origin", "age", "N"}
            The quantity whose interval is wanted.
        """
        if not self._estimates(of):
            known = [name for name in ("s", "hs", "origin", "age", "N") if self._estimates(name)]
            raise ValueError(
                f"of must be something that was estimated, {' or '.join(map(repr, known))}, got {of!r:.80}"
            )
        if of == "age":
            low, high = self.interval(level, "origin")
            return self._model.last - high, self._model.last - low
        if (of, level) not in self._intervals:
            self._intervals[of, level] = self._new_interval(level, of)
        return self._intervals[of, level]

    def _new_interval(self, level: float, of: str) -> tuple[Values, Values]:
        effort = Effort(self._tol, self._threads, None, None)
        if self._size and of == "N":
            return self._size.interval(level, effort._replace(progress=False))
        if self._problem is None or self._top is None:
            return _ends(searched(self.data, self._model, effort, level), self.data)
        problem, best = self._problem, Point(self._top, float(self.log_likelihood))
        if of == "origin":
            young, old = Profile(problem, best, self._top.size - 1).interval(level)
            return problem.origin_at(old), problem.origin_at(young)
        if of == "hs" or not problem.changes:
            return Profile(problem, best, int(of == "hs")).interval(level)
        low, high = np.transpose([Profile(problem, best, k).interval(level) for k in range(problem.degrees)])
        return low, high

    def table(self) -> Columns:
        """Columns with a row for each locus, or for each epoch of one: the labels of the locus, and the attributes.

        "low" and "high" are the 95% interval of s. "epoch" counts from 0. Any "hs", "origin" and "age" were estimated.
        """
        low, high = self.interval()
        epochs = np.arange(np.size(self.s)) if self._problem and self._problem.changes else None
        names = [*filter(self._estimates, ("hs", "origin", "age")), "log_likelihood", "null_log_likelihood"]
        found = {name: getattr(self, name) for name in (*names, "statistic", "p_value", "error", "flag")}
        return flat(**loci_of(self.data), epoch=epochs, s=self.s, low=low, high=high, **found)

    def plot(self, ax: Axes | None = None, locus: int | str | None = None, level: float = DEFAULT_LEVEL) -> Axes:
        """One locus's counts, with the median and a band of its frequency over time, given them and the fitted s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        locus : int or str, optional
            Its place from 0, or its name. It is needed if there are several.
        level : float
            The probability that the band holds.
        """
        from .pictures import frequency_picture

        return frequency_picture(ax, *self._of_locus(locus), level)

    def plot_likelihood(self, ax: Axes | None = None, locus: int | str | None = None) -> Axes:
        """One locus's log-likelihood against s, with its 95% interval. Other unknowns are at their best for each s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        locus : int or str, optional
            Its place from 0, or its name. It is needed if there are several.
        """
        from .pictures import likelihood_picture, profile_picture

        if self._problem and self._top is not None:
            return profile_picture(ax, self._problem, Point(self._top, float(self.log_likelihood)), self.interval())
        return likelihood_picture(ax, *self._of_locus(locus))

    def plot_scan(self, ax: Axes | None = None) -> Axes:
        """The p-values along the genome, or in the order of the loci.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.scan import draw_along_genome

        return draw_along_genome(ax, self._surprise(), self.data.chromosomes, self.data.positions)

    def plot_null(self, ax: Axes | None = None) -> Axes:
        """The p-values against those expected without selection.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.scan import draw_against_null

        return draw_against_null(ax, self._surprise())

    def _surprise(self) -> Floats:
        if self._problem:
            raise ValueError("this is the fit of one locus, not a scan")
        return surprise_of(np.ravel(self.s), np.ravel(self.statistic))

    def _of_locus(self, locus: int | str | None) -> tuple[AlleleCounts, CountModel]:
        """With its fitted s."""
        if self._problem:
            return self.data, self._model
        if locus is None and len(self.data) > 1:
            raise ValueError(f"there are {len(self.data):,} loci; pass locus, by its place or name")
        place = int(self.data._places(locus or 0))
        s = float(np.clip(np.nan_to_num(np.atleast_1d(self.s)[place]), -STRONGEST, STRONGEST))
        return self.data[place], self._model.with_s(s)


def surprise_of(s: Floats, statistic: Floats) -> Floats:
    """-log10 of the p-value, also where that underflows; NaN for a locus without a test."""
    from scipy.special import log_ndtr

    return np.where(np.isnan(s), np.nan, -(log_ndtr(-np.sqrt(statistic)) + math.log(2)) / math.log(10))


def columns_of(found: dict[str, Floats]) -> dict[str, Any]:
    """From what the search gives to what users see, by locus."""
    from scipy.special import erfc

    flag = _FLAGS[found["verdict"].astype(int)]
    has_test = (flag == "") | (flag == NO_TOP)
    s = np.where(flag == "", found["s"], np.where(has_test, np.copysign(np.inf, found["s"]), np.nan))
    statistic = 2 * np.subtract(found["best"], found["null"], out=np.zeros(s.shape), where=has_test)
    values = {"s": s, "log_likelihood": found["best"], "null_log_likelihood": found["null"], "statistic": statistic}
    return values | {"p_value": erfc(np.sqrt(statistic / 2)), "error": found["error"], "flag": flag}


def _ends(found: dict[str, Floats], data: AlleleCounts) -> tuple[Values, Values]:
    return shaped(found["low"], data), shaped(found["high"], data)


def fit_of_loci(data: AlleleCounts, model: CountModel, effort: Effort, size: SizeEstimate | None) -> SelectionFit:
    found = searched(data, model, effort)
    columns = {name: shaped(column, data) for name, column in columns_of(found).items()}
    intervals = {("s", DEFAULT_LEVEL): _ends(found, data)}
    return SelectionFit(
        data, **columns, _model=model, _tol=effort.tol, _threads=effort.threads, _intervals=intervals, _size=size
    )


def fit_of_problem(problem: JointProblem) -> SelectionFit:
    from scipy.special import chdtrc

    null = problem.null()
    best = problem.best(null)
    statistic = 2 * (best.value - null.value)
    return SelectionFit(
        problem.data,
        best.at[: problem.degrees] if problem.changes else float(best.at[0]),
        best.value,
        null.value,
        statistic,
        float(chdtrc(problem.degrees, statistic)),
        float(max(problem.measured(point.at)[1] for point in (best, null))) + problem.search_error,
        "" if problem.has_top(best) else NO_TOP,
        problem.model_at(best.at),
        problem.tol,
        _problem=problem,
        _top=best.at,
    )
