"""Warnings about a fit. Each is given only where the user should do something else, and says what."""

from collections.abc import Iterator

import numpy as np

from .._support.arguments import Floats
from .clock import Clock
from .plain import PlainEstimate
from .posterior import Posterior

_SIGNIFICANCE = 0.005
_USE_AUTO = "forecast with model='auto' (--model auto)"


def complaints(estimate: PlainEstimate | Posterior, clock: Clock, harmonics_asked: int) -> Iterator[str]:
    residuals = estimate.residuals
    yield from _about_the_data(estimate, clock, harmonics_asked)
    if not estimate.settled:
        yield "the optimiser did not settle: the data are far from any such process, so do not use this fit"
    if not harmonics_asked and _follow_the_year(residuals, clock):
        yield "the residuals follow a yearly cycle; fit it with period=1 (--period 1)"
    elif isinstance(estimate, PlainEstimate):
        yield from _about_the_plain_model(estimate, residuals)
    # The plain model's c takes the blame for any wild value. The others mind only one that a forecast starts from.
    k = int(np.abs(residuals).argmax()) if isinstance(estimate, PlainEstimate) or not estimate.data.auto else -1
    if abs(residuals[k]) > 6 + np.log10(residuals.size) and (k < 0 or residuals[k] ** 2 > residuals @ residuals / 4):
        yield (
            f"the value at {clock.label(clock.times[1:][k])} is {abs(residuals[k]):.0f} standard deviations off, and "
            f"sways the result; check it, and remove it if it is a mistake"
        )


def _about_the_data(estimate: PlainEstimate | Posterior, clock: Clock, harmonics_asked: int) -> Iterator[str]:
    seasons = estimate.data.seasons
    wanted = max(20, 4 * (seasons.size + 2) * isinstance(estimate, PlainEstimate))
    if clock.times.size < wanted:
        yield f"too few points: {clock.times.size}; take the intervals as rough until there are {wanted}"
    if harmonics_asked and clock.span + clock.step < 1.9 * seasons.period:
        yield (
            "the data span fewer than two periods, so the seasonal pattern is not identified; add earlier data, or "
            "trust only the next few dates"
        )
    elif seasons.harmonics < harmonics_asked:
        yield (
            f"harmonic {seasons.harmonics + 1} and higher are not identified by these observation times, and were left "
            f"out; " + (f"ask for {seasons.harmonics}" if seasons.harmonics else "check the period, or leave it out")
        )


def _about_the_plain_model(estimate: PlainEstimate, residuals: Floats) -> Iterator[str]:
    """At most one, as the remedy is the same."""
    data = estimate.data
    at_ends = np.mean((data.values < 1e-3) | (data.values > 1 - 1e-3))
    if at_ends > 0.15:
        yield f"{at_ends:.0%} of the values are at 0 or 1, which biases the plain model's estimates; {_USE_AUTO}"
    elif np.exp(estimate.theta[0]) * np.quantile(data.gaps, 0.25) > 3:
        yield (
            "a and c are not identified: the observations are too far apart to remember each other, so use only the "
            "risk at observation dates"
        )
    elif memory := _memory(residuals):
        yield f"residual autocorrelation: {memory}, so the plain model misjudges later dates; {_USE_AUTO}"
    elif not estimate.identified or np.isclose(estimate.theta, data.bounds, rtol=0, atol=1e-6).any():
        yield f"the parameters are not identified: the data do not show the level that they return to; {_USE_AUTO}"


def _memory(residuals: Floats) -> str | None:
    """Only if it is both significant and large. Too little variance is the worse fault, so its limit is the nearer."""
    from scipy.special import chdtrc

    n = residuals.size
    centred = residuals - residuals.mean()
    lags = np.arange(1, min(12, n // 4) + 1)
    correlations = np.array([centred[lag:] @ centred[:-lag] for lag in lags]) / (centred @ centred + 1e-300)
    factors = 1 + 2 * np.cumsum(np.cumsum(correlations)) / (lags + 1)  # for sums of lag + 1 steps
    worst = factors.argmax() if factors.max() > 2 else factors.argmin()
    p_value = chdtrc(max(lags.size - 1, 1), n * (n + 2) * np.sum(correlations**2 / (n - lags)))
    if p_value > _SIGNIFICANCE or 1 / 3 < factors[worst] < 2:
        return None
    return f"{lags[worst] + 1} steps in a row have {factors[worst]:.2g} times the variance of independent ones"


def _follow_the_year(residuals: Floats, clock: Clock) -> bool:
    if not (clock.in_years and clock.step < 0.4 and clock.span > 2):
        return False
    centred = residuals - residuals.mean()
    power = abs(centred @ np.exp(2j * np.pi * clock.times[1:])) ** 2 / (centred @ centred + 1e-300)
    return bool(power > -np.log(_SIGNIFICANCE))
