"""Two simple forecasts to beat, and the score. A forecast is an array of equally likely values, by date and draw."""

import numpy as np

from .._support.arguments import Floats

_LEVELS = (np.arange(400) + 0.5) / 400


def crps(draws: Floats, actual: Floats) -> Floats:
    """The continuous ranked probability score at each date: E|X - actual| - E|X - X'| / 2."""
    count = draws.shape[1]
    spread = np.sort(draws, axis=1) @ (2 * np.arange(count) + 1 - count) / count**2
    return np.asarray(np.abs(draws - actual[:, None]).mean(axis=1) - spread)


def seasonal_mean(times: Floats, values: Floats, coming: Floats, period: float | None, step: float) -> Floats:
    """Student's prediction from the past values of that season, at least three; with no period, from them all."""
    from scipy.special import stdtrit

    rows = []
    for time in coming:
        apart = np.zeros(times.size) if period is None else np.abs((times - time + period / 2) % period - period / 2)
        alike = values[apart <= max(step / 2, np.partition(apart, 2)[2])]
        spread = alike.std(ddof=1) * np.sqrt(1 + 1 / alike.size)
        rows.append(alike.mean() + spread * stdtrit(alike.size - 1, _LEVELS))
    return np.asarray(np.clip(rows, 0, 1))


def last_value(values: Floats, steps: int) -> Floats:
    """The last value, moved either way by the past changes over as many observations."""
    changes = (values[lag:] - values[:-lag] for lag in np.minimum(np.arange(1, steps + 1), values.size - 1))
    return np.asarray(np.clip([values[-1] + np.quantile([each, -each], _LEVELS) for each in changes], 0, 1))
