"""Warnings about a fit. Each is given only where the user should do something else, and says what."""

from collections.abc import Iterator

import numpy as np

from .._support.arguments import Floats
from .auto.blend import MOST_POINTS, Blend
from .clock import Clock
from .cycles import Cycle, is_auto, shown_cycles
from .estimates import Estimate, Request
from .exclusion import past_break
from .plain import PlainEstimate

_SIGNIFICANCE = 0.005
_USE_AUTO = "forecast with model='auto' (--model auto)"
NOT_TO_BE_USED = "do not use this fit"


def complaints(estimate: Estimate, clock: Clock, request: Request, cycles: tuple[Cycle, ...]) -> Iterator[str]:
    """The gravest first."""
    if not estimate.settled:
        yield f"{NOT_TO_BE_USED}: its optimiser did not settle, as the data are far from any such process; {_USE_AUTO}"
    if isinstance(estimate, Blend):
        clock, (surprises, residuals) = estimate.sample.clock, (part[1:] for part in estimate.surprises)
    else:
        surprises, residuals = np.diff(estimate.data.values), estimate.residuals
    yield from _about_the_data(estimate, clock, request, cycles)
    missed = list(_about_missed_cycles(residuals, clock, request, cycles))
    yield from missed
    if isinstance(estimate, PlainEstimate):
        yield from _about_the_plain_model(estimate, residuals, bool(missed))
    if stretch := past_break(estimate.data.values[-surprises.size :], surprises):
        first, last = (clock.written(clock.times[1:][k]) for k in stretch)
        yield (
            f"the values from {first} to {last} are unlike all others, and sway the result; if that was a closure or "
            f"the like, leave it out with exclude=[({first!r}, {last!r})] (--exclude {first} {last})"
        )
        return
    # The plain model's c takes the blame for any wild value. "auto" minds only one that a forecast starts from.
    k = -1 if isinstance(estimate, Blend) else int(np.abs(residuals).argmax())
    if abs(residuals[k]) > 6 + np.log10(residuals.size) and (k < 0 or residuals[k] ** 2 > residuals @ residuals / 4):
        yield (
            f"the value at {clock.label(clock.times[1:][k])} is {abs(residuals[k]):.0f} standard deviations off, and "
            f"sways the result; check it, and remove it if it is a mistake"
        )


def _about_the_data(estimate: Estimate, clock: Clock, request: Request, cycles: tuple[Cycle, ...]) -> Iterator[str]:
    wanted = 4 * max(5, estimate.data.seasons.size + 2 if isinstance(estimate, PlainEstimate) else 0)
    if clock.times.size < wanted:
        yield f"too few points: {clock.times.size}; take the intervals as rough until there are {wanted}"
    for cycle in () if is_auto(request.period) else cycles:
        seen = estimate.sample.harmonics_seen(cycle) if isinstance(estimate, Blend) else estimate.data.seasons.harmonics
        if clock.span + clock.step < 1.9 * cycle.length:
            data = (
                "data"
                if clock.times.size == estimate.data.times.size
                else f"last {MOST_POINTS:,} values, which are fitted,"
            )
            remedy = "add earlier data, or trust only the next few dates"
            if clock.dated and not cycle.seconds and cycle.length > 1:
                remedy = f"with dates a plain number is years, so add a unit, as in {cycle.length:g}d"
            yield f"the {data} span fewer than two periods, so the {cycle.name(clock)} is not identified; {remedy}"
        elif seen < (request.harmonics or 1):
            yield (
                f"harmonic {seen + 1} and higher are not identified by these observation times, and were left out; "
                + (f"ask for {seen}" if seen else "check the period, or leave it out")
            )


def _about_missed_cycles(residuals: Floats, clock: Clock, request: Request, cycles: tuple[Cycle, ...]) -> Iterator[str]:
    if is_auto(request.period) and request.model == "auto":
        return
    missed = [one for one in shown_cycles(clock, residuals) if not any(own.holds(one, clock) for own in cycles)]
    if missed:
        usable = [own for own in cycles if 2 * clock.step < 1.05 * own.length < clock.span / 2]
        periods = [cycle.written for cycle in sorted([*missed, *usable])]
        words = [f"{period:.9g}" if isinstance(period, float) else period for period in periods]
        listed = ", ".join(repr(word) if word in periods else word for word in words)
        remedy = f"period={listed if len(words) == 1 else f'[{listed}]'} (--period {' '.join(words)})"
        remedy += " and model='auto'" * (len(words) > 1 and request.model != "auto")
        yield f"the residuals follow a {' and a '.join(cycle.name(clock) for cycle in missed)}; fit it with {remedy}"


def _about_the_plain_model(estimate: PlainEstimate, residuals: Floats, misses_a_cycle: bool) -> Iterator[str]:
    """At most one, as the remedy is the same."""
    data = estimate.data
    near = 1e-3 * min(10 * float(np.ptp(data.values)), 1)
    at_ends = np.mean((data.values < near) | (data.values > 1 - near))
    if at_ends > 0.15:
        yield f"{at_ends:.0%} of the values are at 0 or 1, which biases the plain model's estimates; {_USE_AUTO}"
    elif np.exp(estimate.theta[0]) * np.quantile(data.gaps, 0.25) > 3:
        yield (
            "a and c are not identified: the observations are too far apart to remember each other, so use only the "
            "risk at observation dates"
        )
    elif misses_a_cycle:
        return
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
