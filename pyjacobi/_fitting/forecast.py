"""The risk of touching a threshold, looking ahead from a fit's last observation."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np

from .._bridge.digits import measured
from .._bridge.options import DEFAULTS, PASSAGE_DEFAULTS
from .._passage.curve import side_weights
from .._passage.passage import first_passage
from .._passage.problem import HittingProblem
from .._process.sides import split_sides
from .._support.arguments import Floats, fraction, instance
from .._support.parallel import in_order
from .fit import Fit

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DRAWS = 256
_DRAW_TOL = 1e-3
_FAN_LEVELS = (0.025, 0.25, 0.5, 0.75, 0.975)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The result of ``forecast``.

    Attributes
    ----------
    risk : float
        The probability of touching a threshold at any moment within the horizon, not only at observation dates.
    interval : (float, float)
        The range of that risk at confidence ``level``, from the uncertainty of the fit. It assumes the model.
    times, risk_curve, risk_band : ndarray
        The same over time, on the data's clock.
    fan : dict of ndarray
        Quantiles of the value at those times, by level, including the uncertainty of the fit.
    warnings : tuple of str
        The fit's, and the forecast's own.
    """

    risk: float
    interval: tuple[float, float]
    level: float
    horizon: float
    lower: float | None
    upper: float | None
    warnings: tuple[str, ...]
    fit: Fit = field(repr=False)
    times: Floats = field(repr=False)
    risk_curve: Floats = field(repr=False)
    risk_band: Floats = field(repr=False)
    fan: dict[float, Floats] = field(repr=False)

    def __repr__(self) -> str:
        found = {item.name: getattr(self, item.name) for item in fields(self) if item.repr} | self._measured()
        return f"Forecast({', '.join(f'{name}={value!r}' for name, value in found.items())})"

    def _measured(self) -> dict[str, Any]:
        """The risk and its interval, for people to read."""
        least, most = PASSAGE_DEFAULTS["tol"], (self.interval[1] - self.interval[0]) / 400
        risk, *ends = (measured(p, max(min(p / 100, most), least)) for p in (self.risk, *self.interval))
        return {"risk": risk, "interval": tuple(ends)}

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the recent data and the forecast fan."""
        from .._plots.outlook import draw_fan

        times, values = self.fit.times, self.fit.values
        recent = times >= self.fit.origin - max(8 * self.horizon, self.fit.origin - times[-min(60, times.size)])
        thresholds = [threshold for threshold in (self.lower, self.upper) if threshold is not None]
        return draw_fan(ax, (times[recent], values[recent]), self.times, self.fan, thresholds)

    def plot_risk(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the risk over time, with its interval."""
        from .._plots.outlook import draw_risk

        return draw_risk(ax, self.times, self.risk_curve, self.risk_band, str(self._measured()["risk"]), self.level)


def forecast(
    fit: Fit,
    horizon: float,
    *,
    lower: float | None = None,
    upper: float | None = None,
    level: float = DEFAULTS["level"],
    progress: bool | None = None,
) -> Forecast:
    """Find the risk of touching ``lower`` or ``upper`` (give either or both) within the horizon.

    The interval comes from solving again for 256 parameter sets that are spread evenly over the fit's sampling
    distribution. They are the same on every run.
    """
    instance("fit", fit, Fit)
    level = fraction("level", level)
    if lower is None and upper is None:
        raise ValueError("give a threshold: upper, lower or both")
    side = "upper" if lower is None else "lower" if upper is None else "either"
    x = float(fit.values[-1])
    best = first_passage(fit.process, x, horizon, lower, upper, progress=progress)
    if best.horizon == np.inf:
        raise ValueError("horizon must be finite")
    ahead = np.linspace(0, best.horizon, 201)
    p_lower, p_upper = best.p_lower * (side != "upper"), best.p_upper * (side != "lower")
    risk, curve = min(p_lower + p_upper, 1.0), best.cdf(ahead, side)
    sides = split_sides(lower, upper)

    def curve_for(theta: Floats) -> Floats:
        problem = HittingProblem.checked(fit._data.process(theta), np.array(x), horizon, *sides, _DRAW_TOL)
        found = problem.quick_curves(np.array([x]), best.horizon, False)[0] or problem.curve(x, best.horizon)
        return np.asarray(np.minimum(found.at(ahead).cdf @ side_weights(side), 1.0))

    draws = _parameter_draws(fit)
    band = np.array([np.zeros_like(ahead), np.ones_like(ahead)])
    if len(draws) > 1:
        curves = in_order(curve_for, list(draws), "forecast", progress, None)
        band = np.quantile(curves, [(1 - level) / 2, (1 + level) / 2], axis=0)
        band = np.array([np.minimum(band[0], curve), np.maximum(band[1], curve)])
    notes = list(fit.warnings)
    elsewhere = best.p_lower + best.p_upper - risk
    if elsewhere > 1e-3:
        end = 0 if side == "upper" else 1
        notes.append(f"{elsewhere:.1%} of paths reach {end} first and stop there; the risk may be higher by up to that")
    if curve[0] == 1:
        notes.append(f"the last observation, {x:g}, is already on or past the threshold")
    interval = (min(float(band[0, -1]), risk), max(float(band[1, -1]), risk))
    times = fit.origin + ahead
    return Forecast(
        risk,
        interval,
        level,
        best.horizon,
        lower,
        upper,
        tuple(notes),
        fit,
        times,
        curve,
        band,
        _fan(fit, draws, ahead),
    )


def _parameter_draws(fit: Fit) -> Floats:
    """Only the estimate itself, if the parameters are not identified."""
    from scipy.stats import norm, qmc

    if not np.isfinite(fit._covariance).all():
        return fit._theta[None, :]
    # Unscrambled Sobol points, moved to the middles of their cells.
    normal = norm.ppf(qmc.Sobol(fit._theta.size, scramble=False).random(_DRAWS) + 0.5 / _DRAWS)
    variances, directions = np.linalg.eigh(fit._covariance)
    root = directions * np.sqrt(np.maximum(variances, 0)) @ directions.T
    return np.asarray(np.clip(fit._theta + normal @ root, *fit._data.bounds))


def _fan(fit: Fit, draws: Floats, ahead: Floats) -> dict[float, Floats]:
    """Beta distributions with the mean and variance of the forecast, pooled over the parameter sets."""
    from scipy.special import betaincinv

    start = (np.full(ahead.size, fit.origin), np.full(ahead.size, fit.values[-1]), ahead)
    means, variances = np.swapaxes([fit._data.moments(theta, *start) for theta in draws], 0, 1)
    shapes = beta_shapes(means.mean(axis=0), np.maximum(variances, 0).mean(axis=0) + means.var(axis=0))
    return {level: betaincinv(*shapes, level) for level in _FAN_LEVELS}


def beta_shapes(mean: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """The beta distribution with this mean and variance, or the nearest that exists."""
    mean = np.clip(mean, 1e-6, 1 - 1e-6)
    size = np.clip(mean * (1 - mean) / np.maximum(variance, 1e-300) - 1, 1e-2, 1e8)
    return mean * size, (1 - mean) * size
