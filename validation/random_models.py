"""Seeded problems that cover the range of valid models."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import pyjacobi as pj
from pyjacobi._process.driver import usual_spread
from pyjacobi._process.varying import value_at


class Problem(NamedTuple):
    model: pj.TourismModel
    payoff: str
    discount: float


def random_problem(seed: int, mean_field: bool = False) -> Problem:
    """delta 0.05 to 0.95, c from 0.05 to just under its limit, R 0.01 to 10, discount 0 to 10, kappa 0.05 to 1."""
    random = np.random.default_rng(seed)
    delta = random.uniform(0.05, 0.95)
    largest = 0.999 * math.sqrt(2 * min(delta, 1 - delta))
    c = random.choice([0.05 * (largest / 0.05) ** random.random(), 0.05, largest], p=[0.7, 0.15, 0.15])
    feedback = pj.TanhFeedback(0.05 * 20 ** (random.random() ** 2), random.choice([0, 0.5])) if mean_field else None
    model = pj.TourismModel(delta, c, 10 ** random.uniform(-2, 1), feedback)
    return Problem(model, f"f{random.integers(1, 4)}", float(random.choice([0, 10 ** random.uniform(-2, 1)])))


def uncertain_start(model: pj.TourismModel, seed: int) -> tuple[float, float]:
    """A start from which a hit is neither sure nor ruled out, where there is one."""
    random = np.random.default_rng([seed, 1])
    z = float(random.choice([1, model.rho + (1 - model.rho) * random.uniform(0.02, 1)]))
    x = pj.solve(model, tol=1e-4, progress=False).safe_region(random.uniform(0.1, 0.95), z)
    return float(np.clip(x, 0, 1 - 1e-12)), z


class Passage(NamedTuple):
    process: pj.JacobiProcess
    horizon: float
    lower: Any
    upper: Any


def random_passage(seed: int, varying: bool) -> Passage:
    """a 0 or 0.1 to 10, c 0.1 to 2, b / a from -0.2 to 1.2, and a horizon of 0.05 to 10 times 1 / (a + c^2).

    Each threshold is an end of (0, 1) half of the time. A varying b is seasonal, or a table with a jump.
    """
    random = np.random.default_rng([seed, 3])
    a = float(random.choice([0, 10 ** random.uniform(-1, 1)], p=[0.15, 0.85]))
    c = 0.1 * 20 ** random.random()
    horizon = 0.05 * 200 ** random.random() / (a + c**2)
    levels = random.uniform(-0.2, 1.2, 6) * (a or c**2)
    b: Any = levels[0]
    if varying and random.random() < 0.5:
        cos, sin = (levels[1:3] - levels[3:5]) / 3
        b = pj.Seasonal(levels[0], (cos,), (sin,), period=horizon / random.uniform(0.5, 3))
    elif varying:
        first, jump, last = np.sort(random.uniform(0, horizon, 3))
        b = ([0, first, jump, jump, last, horizon], levels)
    lower = float(random.choice([0, random.uniform(0.01, 0.45)]))
    upper = float(random.choice([1, random.uniform(0.55, 0.99)]))
    return Passage(pj.JacobiProcess(a, b, c), horizon, lower, upper)


def random_wide_passage(seed: int) -> Passage:
    """c 0.25 to 2, a up to 10 c^2, b / a from -0.2 to 1.2, |s| up to 15 c^2, and h from -0.5 to 1.5.

    Each coefficient and threshold may be seasonal or a table, and a coefficient may have epochs. A side may reflect.
    """
    random = np.random.default_rng([seed, 6])
    c = 0.25 * 8 ** random.random()
    a, s = c**2 * 10 ** random.uniform(-1, 1), c**2 * random.choice([0, 3, 15])
    horizon = 0.1 * 50 ** random.random() / (a + c**2 + s / 4)

    def drawn(low: float, high: float, forms: list[str]) -> Any:
        levels, times = random.uniform(low, high, 4), np.sort(random.uniform(0, horizon, 2))
        return {
            "number": levels[0],
            "seasonal": pj.Seasonal(
                levels[:2].mean(), (0,), (np.ptp(levels[:2]) / 2,), horizon / random.uniform(0.5, 2)
            ),
            "table": ((0, *times, horizon), tuple(levels)),
            "epochs": pj.Epochs(dict(zip([0, *times], levels, strict=False))),
        }[random.choice(forms)]

    forms = ["number"] * 3 + ["seasonal", "table", "epochs"]
    ranges = [(0.7 * a, 1.3 * a), (-0.2 * a, 1.2 * a), (0.7 * c, 1.3 * c), (-s, s)]
    h = random.uniform(-0.5, 1.5)
    process = pj.JacobiProcess(*[drawn(low, high, forms) for low, high in ranges] + [h])
    kinds = random.choice(["end", "reflect", "threshold"], 2, p=[0.25, 0.3, 0.45])
    if all(kinds == "reflect"):
        kinds[random.integers(2)] = "threshold"
    lower, upper = (
        {"end": end, "reflect": "reflect", "threshold": drawn(low, low + 0.3, forms[2:5])}[kind]
        for end, low, kind in zip((0.0, 1.0), (0.05, 0.65), kinds, strict=True)
    )
    return Passage(process, horizon, lower, upper)


def random_stepped_passage(seed: int) -> Passage:
    """Constant or in epochs, with thresholds that stand still. a and |s| run from 0 to 1000 c^2, and the horizon from
    0.001 to 30 times the process's own. An end often has no drift, as for an allele without mutation.
    """
    random = np.random.default_rng([seed, 7])
    c = 10 ** random.uniform(-3, 0.5)
    a, s = c**2 * 10 ** random.uniform(-1, 3, 2) * (random.random(2) < [0.7, 0.4])
    horizon = 10 ** random.uniform(-3, 1.5) / (a + c**2 + s / 4)
    times = [0, *np.sort(random.uniform(0, horizon, random.choice([0, 1, 4], p=[0.55, 0.25, 0.2])))]

    def drawn(low: float, high: float) -> Any:
        levels = random.uniform(low, high, len(times))
        stepped = len(times) > 1 and low < high and random.random() < 0.6
        return pj.Epochs(dict(zip(times, levels, strict=True))) if stepped else levels[0]

    b = drawn(-0.2 * a, 1.2 * a) if random.random() < 0.8 else 0.0
    process = pj.JacobiProcess(drawn(a, 1.2 * a), b, drawn(c / 2, 2 * c), drawn(-s, s), random.uniform(-0.5, 1.5))
    sides: list[Any] = [
        [end, "reflect", abs(end - 0.45 * 10 ** random.uniform(-2, 0))][random.choice(3, p=[0.4, 0.15, 0.45])]
        for end in (0.0, 1.0)
    ]
    return Passage(process, horizon, *sides)


def random_dense_passage(seed: int) -> Passage:
    """A wide process, with noisy tables of 120 to 300 rows for one or two of b, c, s and the upper threshold."""
    random, (process, horizon, lower, upper) = np.random.default_rng([seed, 9]), random_wide_passage(seed)
    times = np.linspace(0, horizon, random.integers(120, 300))
    if random.random() < 0.3:
        times[1:-1] += random.uniform(-0.4, 0.4, times.size - 2) * times[1]
    a, c = (float(value_at(name, getattr(process, name), 0.0)) for name in "ac")
    noise = random.uniform(-1, 1, (2, times.size)) * 10 ** random.uniform(-1.5, 0)
    tables: dict[str, Any] = {
        "b": (times, value_at("b", process.b, times) + 0.3 * a * noise[0]),
        "c": (times, value_at("c", process.c, times) * (1 + 0.2 * noise[1])),
        "s": (times, value_at("s", process.s, times) + 5 * c**2 * noise[1]),
    }
    names = [("b",), ("b",), ("c",), ("b", "s"), ("b", "c"), ()][random.integers(6)]
    if not names:
        upper = times, 0.8 + 0.03 * noise[0]
    return Passage(replace(process, **{name: tables[name] for name in names}), horizon, lower, upper)


DRIVERS = ("usual", "fast", "slow", "outward")


def random_driven_passage(seed: int) -> Passage:
    """A plain process or a wide one, with a driver of the kind ``DRIVERS[seed % 4]``.

    Its rate, beside the process's own a + c^2, is 0.1 to 10; or 30 to 1000 if it is fast, and 0 to 0.01 if it is slow.
    Its standard deviation is 3 to 30% of a + c^2, a fast one's up to 100%, and an outward one's 40 to 100%.
    """
    random, kind = np.random.default_rng([seed, 10]), DRIVERS[seed % 4]
    case = random_wide_passage(seed) if seed // 4 % 2 else random_passage(seed, seed // 8 % 2 == 1)
    a, c = (float(value_at(name, getattr(case.process, name), 0.0)) for name in "ac")
    rates = {"fast": 30 * 33 ** random.random(), "slow": 0.01 * random.random() * random.integers(2)}
    rate = (a + c**2) * rates.get(kind, 10 ** random.uniform(-1, 1))
    least, most = {"fast": (0.1, 1), "outward": (0.4, 1)}.get(kind, (0.03, 0.3))
    spread = (a + c**2) * least * (most / least) ** random.random()
    sigma = spread / usual_spread(pj.Driver(rate, 1.0), case.horizon)
    driver = pj.Driver(rate, sigma, spread * random.normal() * random.integers(2))
    return case._replace(process=replace(case.process, driver=driver))


def on_uneven_clock(process: pj.JacobiProcess, horizon: float) -> pj.JacobiProcess:
    """A constant process, run faster and slower in turn, that is where it would have been at the horizon."""
    a, b, c, s = (float(value) for value in (process.a, process.b, process.c, process.s))  # type: ignore[arg-type]
    speed = pj.Seasonal(1.0, (0.0,), (0.5,), horizon)
    return pj.JacobiProcess(
        lambda t: a * speed(t),
        lambda t: b * speed(t),
        lambda t: c * np.sqrt(speed(t)),
        lambda t: s * speed(t),
        process.h,
    )


def random_starts(case: Passage, seed: int) -> list[float]:
    """One anywhere, and one close to each threshold."""
    random, (lower, upper) = np.random.default_rng([seed, 4]), limits_at(case, 0.0)
    shares = [random.random(), 10 ** random.uniform(-5, -1), 1 - 10 ** random.uniform(-5, -1)]
    return [lower + (upper - lower) * share for share in shares]


def telling_start(case: Passage, seed: int) -> float:
    """One from which a hit is neither sure nor ruled out, where a few paths find one."""
    (process, horizon, lower, upper), (low, high) = case, limits_at(case, 0.0)
    starts = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 13)[1:-1]) ** 2
    limits: dict[str, Any] = {"horizon": horizon, "lower": lower, "upper": upper, "progress": False}
    found = [pj.simulate(process, x, paths=500, seed=seed, **limits) for x in starts]
    odds = max(([getattr(each, name) for each in found] for name in ("p_lower", "p_upper")), key=np.ptp)
    return float(starts[np.abs(odds - np.random.default_rng([seed, 4]).uniform(0.1, 0.9, 1)).argmin()])


def limits_at(case: Passage, t: float) -> tuple[float, float]:
    """Where the two sides stand."""
    lower, upper = (
        end if side == "reflect" else value_at(name, side, t)
        for end, name, side in ((0.0, "lower", case.lower), (1.0, "upper", case.upper))
    )
    return lower, upper
