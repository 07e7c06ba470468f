"""The result of ``solve``."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, field, fields
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, cast, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._bridge import models
from .._bridge.options import DEFAULTS
from .._bridge.piecewise import Piecewise
from .._support.arguments import Floats, Values, array, fraction, instance, real, scalar_or_array
from .._support.files import FilePath, as_path, atomic
from .._support.stats import Stats, stats_in
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat
from .archive import DamagedError, read_archive, write_archive
from .feedback import Feedback, functions_of, unkeyed
from .model import TourismModel, from_parameters, parameters
from .surface import GridSurface, SeriesSurface, arrays_of, on_square, series_is_consistent, surface_from

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_PIXELS = 1000


@stored(keys={"_payoff": "payoff_series", "_surface": "surface", "_feedback": "feedback_series"})
@dataclass(frozen=True, eq=False)
class Solution(Tabular):
    """The result of ``solve``: V for every start. Call it with x and z to evaluate V.

    Attributes
    ----------
    model, method, discount
        As given to ``solve``.
    payoff : str
        Its name, or "callable".
    options : dict
        The options of the method, with the defaults filled in.
    error : float or None
        The estimated largest absolute error of a spectral solution, from ``z = rho + 1e-3`` upward.
        None for the paper's schemes, whose error is far larger and not estimated.
    stats : Stats
        The work that it took. None in a solution that an earlier release saved.
    shock : str or None
        Where a ``Feedback`` first makes V all but jump in x, if it does. ``solve`` warns of it too.

    Examples
    --------
    >>> solution = solve(TourismModel())
    >>> solution([0.1, 0.5], 1.0).round(4).tolist()
    [0.268, 0.7602]
    >>> round(solution.safe_region(risk=0.05, z=0.8), 3)
    0.269
    """

    model: TourismModel
    method: str
    payoff: str
    discount: float
    options: dict[str, float | str]
    error: float | None
    _payoff: Piecewise = field(repr=False)
    _surface: GridSurface | SeriesSurface = field(repr=False)
    stats: Stats | None = field(default=None, repr=False)
    shock: str | None = field(default=None, repr=False)
    _feedback: dict[str, Piecewise] = field(default_factory=dict, repr=False)

    @overload
    def __call__(self, x: float, z: float) -> float: ...
    @overload
    def __call__(self, x: ArrayLike, z: ArrayLike) -> Floats: ...
    def __call__(self, x: ArrayLike, z: ArrayLike) -> Values:
        """V at points of the unit square. Scalars give a float; arrays broadcast.

        A spectral solution gives an ``AccuracyWarning`` just above rho or a jump of the payoff, where ``error`` does
        not hold.

        Parameters
        ----------
        x, z : float or array
            The starting demand and net utility, each from 0 to 1. Arrays broadcast.
        """
        return cast(Values, self._at(x, z, warn=True))

    def _at(self, x: ArrayLike, z: ArrayLike, warn: bool = False) -> Any:
        evaluate = partial(self._surface.evaluate, parameters(self.model), self._series)
        return on_square(evaluate, x, z, quietly=not warn)

    @property
    def _series(self) -> dict[str, Piecewise]:
        return {"payoff": self._payoff} | self._feedback

    @property
    def _fitted_model(self) -> TourismModel:
        """With each callable of its feedback replaced by its fit."""
        return _with_fits(parameters(self.model), _plain_functions(self.model), self._feedback)

    @property
    def x(self) -> Floats:
        """The kept nodes of a sweep; 201 even points for a spectral solution."""
        return self._surface.axis.copy()

    @property
    def z(self) -> Floats:
        """The same points as ``x``."""
        return self.x

    @cached_property
    def values(self) -> Floats:
        """``values[i, j] = V(x[i], z[j])``."""
        if isinstance(self._surface, GridSurface):
            view = self._surface.values.view()
            view.flags.writeable = False
            return view
        return np.asarray(self._at(self.x[:, None], self.z))

    @property
    def iterations(self) -> NDArray[np.int32] | None:
        """For each of a sweep's n + 1 rows: relaxation sweeps, or linear solves. 0 for rows with z <= rho."""
        return self._surface.iterations if isinstance(self._surface, GridSurface) else None

    @property
    def cycled_rows(self) -> NDArray[np.int32] | None:
        """The rows j of a filtered sweep in which the filter cycled, and a correction was held off."""
        return self._surface.cycled_rows if isinstance(self._surface, GridSurface) else None

    @property
    def largest_fall(self) -> tuple[float, float]:
        """The largest fall of ``values`` from one node to the next, in x and in z; 0 where V only rises."""
        in_x = max((row[:-1] - row[1:]).max() for row in self.values.T)
        in_z = max((self.values[:, j] - self.values[:, j + 1]).max() for j in range(self.values.shape[1] - 1))
        return max(float(in_x), 0.0), max(float(in_z), 0.0)

    @overload
    def safe_region(self, risk: float, z: float) -> float: ...
    @overload
    def safe_region(self, risk: float, z: ArrayLike | None = None) -> Floats: ...
    def safe_region(self, risk: float, z: ArrayLike | None = None) -> Values:
        """The largest x up to which ``V(x, z) <= risk``, at each z (default ``self.z``).

        It is 1 where every start is safe, and ``-inf`` where not even x = 0 is, so ``x <= safe_region(risk, z)``
        always tells whether a start is safe.

        Parameters
        ----------
        risk : float
            The largest V that counts as safe, between 0 and 1.
        z : float or array, optional
            The net utilities at which to find that x.
        """
        risk = fraction("risk", risk)
        if z is not None:
            self._at(0.0, z, warn=True)
        return self._safe_edge(risk, self.z if z is None else array("z", z))

    def _safe_edge(self, risk: float, levels: Floats) -> Values:
        # V need not rise with x for every payoff, so find the first unsafe point of a scan before bisecting.
        scan = np.sin(np.linspace(0, np.pi / 2, 129)) ** 2
        unsafe = self._at(scan, levels[..., None]) > risk
        first = unsafe.argmax(axis=-1)
        low, high = scan[np.maximum(first - 1, 0)], scan[first]
        for _ in range(50):
            middle = (low + high) / 2
            safe = self._at(middle, levels) <= risk
            low, high = np.where(safe, middle, low), np.where(safe, high, middle)
        return scalar_or_array(np.where(unsafe[..., 0], -np.inf, np.where(unsafe.any(axis=-1), low, 1.0)))

    def plot(self, ax: Axes | None = None, *, risk: float | None = None, difference: str | None = None) -> Axes:
        """Draw V over the square, with rho marked.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        risk : float, optional
            Also draw the edge of the starts whose V is at most this.
        difference : {"x", "z"}, optional
            Draw V minus its value at the previous node in that direction, in place of V.
        """
        from .._plots.square import draw_map, draw_safe_edge

        if difference not in (None, "x", "z"):
            raise ValueError(f"difference must be 'x', 'z' or None, got {difference!r:.80}")
        levels = np.linspace(self.model.rho, 1, 400)[1:]
        edge = None if risk is None else (np.asarray(self._safe_edge(fraction("risk", risk), levels)), levels, risk)
        skip = math.ceil(self.x.size / _MOST_PIXELS)
        axis, values, label = self.x[::skip], self.values[::skip, ::skip], self._quantity
        if difference is not None:
            previous = self.x[np.maximum(np.arange(self.x.size) - 1, 0)][::skip]
            values = values - self._at(*((previous[:, None], axis) if difference == "x" else (axis[:, None], previous)))
            label = f"rise of V from the previous node in {difference}"
        # A difference is large only beside the boundary, which would hide everything else.
        top = np.quantile(values, 0.998) if difference else values.max()
        ax = draw_map(ax, axis, values, label, float(top), self.model.rho)
        if edge is not None:
            draw_safe_edge(ax, *edge)
        return ax

    def plot_slice(self, z: float = DEFAULTS["z"], ax: Axes | None = None, **style: Any) -> Axes:
        """Draw V against x at one z.

        Parameters
        ----------
        z : float
            The net utility.
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        **style
            Passed to matplotlib's ``plot``.
        """
        from .._plots.square import draw_slice

        z = real("z", z)
        return draw_slice(
            ax, self.x, self(self.x, z), f"{self._quantity} at z = {z:g}", {"label": self.method, **style}
        )

    @property
    def _quantity(self) -> str:
        return "hitting probability V" if (self.payoff, self.discount) == ("f1", 0) else "V"

    def table(self) -> Columns:
        """``values`` as columns with a row for each node: "x", "z" and "V"."""
        return flat(x=self.x, z=self.z[:, None], V=self.values.T)

    def save(self, path: FilePath) -> None:
        """Write a .npz file that ``load`` reads; or, if the name ends in .csv, do as ``to_csv``.

        Parameters
        ----------
        path : str or path
            The file to write. A failure leaves an old file of that name whole.
        """
        if as_path(path).suffix.lower() == ".csv":
            self.to_csv(path)
            return
        description = {name: getattr(self, name) for name in ("method", "payoff", "discount", "options", "error")}
        description["stats"] = self.stats and asdict(self.stats)
        arrays = arrays_of(self._surface)
        for name, series in self._series.items():
            arrays |= {f"{name}_breaks": series.breaks, f"{name}_coefficients": series.coefficients}
        if self._feedback:
            description |= {
                "series": list(self._feedback),
                "feedback": _plain_functions(self.model),
                "shock": self.shock,
            }
        write_archive(path, description | {"model": parameters(self.model)}, arrays, 2 if self._feedback else 1)

    def to_csv(self, path: FilePath) -> None:
        """Write ``values`` with the columns x, z and V, one row for each node.

        Parameters
        ----------
        path : str or path
            The file to write. A failure leaves an old file of that name whole.
        """
        axis = self.x.tolist()
        with atomic(path) as stream:
            stream.write(b"x,z,V\n")
            for z, row in zip(axis, self.values.T, strict=True):
                stream.write("".join(f"{x},{z},{v}\n" for x, v in zip(axis, row.tolist(), strict=True)).encode())


def _plain_functions(model: TourismModel) -> dict[str, Any]:
    """Those of its feedback that are numbers or tables."""
    return {name: f for name, f in functions_of(model.feedback).items() if not callable(f)}


def _with_fits(numbers: dict[str, Any], plain: dict[str, Any], series: dict[str, Piecewise]) -> TourismModel:
    return from_parameters(numbers, Feedback(**unkeyed(series) | plain) if series else None)


def load(path: FilePath) -> Solution:
    """Read a solution that ``Solution.save`` wrote. A damaged or newer file raises ValueError.

    Parameters
    ----------
    path : str or path
        A .npz file from this release or an earlier one.

    Returns
    -------
    Solution
        It evaluates V as the saved one did.

    Examples
    --------
    >>> solve(TourismModel()).save("v.npz")
    >>> round(load("v.npz")(0.1, 1.0), 5)
    0.26799
    """
    description, arrays = read_archive(path)

    def member(name: str) -> Any:
        values = arrays[name]
        if values.dtype.kind not in "if" or not np.isfinite(values).all():
            raise ValueError(f"{name} is not an array of finite numbers")
        return values

    def series(name: str) -> Piecewise:
        return Piecewise(*(np.asarray(member(f"{name}_{part}"), float, "F") for part in ("breaks", "coefficients")))

    try:
        method = description["method"]
        form: Any = {"spectral": SeriesSurface, "monotone": GridSurface, "filtered": GridSurface}[method]
        surface = surface_from(form, {item.name: member(item.name) for item in fields(form)})
        payoff, feedback = series("payoff"), {name: series(name) for name in description.get("series", ())}
        if not (surface.is_consistent() and all(map(series_is_consistent, (payoff, *feedback.values())))):
            raise ValueError("its arrays do not fit together")
        numbers = {name: description["model"][name] for name in parameters(TourismModel())}
        model = _with_fits(numbers, description.get("feedback", {}), feedback)
        models.value_span(numbers | feedback | {"payoff": payoff})
        return Solution(
            model,
            method,
            instance("payoff", description["payoff"], str),
            real("discount", description["discount"]),
            instance("options", description["options"], dict),
            real("error", description["error"]) if method == "spectral" else None,
            payoff,
            surface,
            stats_in(description["stats"]) if description.get("stats") else None,
            description.get("shock") and instance("shock", description["shock"], str),
            feedback,
        )
    except KeyError as error:
        raise DamagedError(path, f"{error} is missing or unknown") from error
    except (TypeError, ValueError, OverflowError) as error:
        raise DamagedError(path, error) from error
