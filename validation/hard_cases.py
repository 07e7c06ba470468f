"""Seeded first-passage problems over all that the product accepts, drawn on log scales and aimed at its weak spots."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .birth_death import Schedule, potential, turning_points

FORMS = {"constant": 0.5, "epochs": 0.25, "jump in a table": 0.13, "ramp": 0.09, "dense table": 0.03}
_VERY_LONG = (7, 15)  # log10 of a horizon over the process's own time


class Case(NamedTuple):
    schedule: Schedule
    sides: tuple[Any, Any]
    x: float
    form: str

    @property
    def horizon(self) -> float:
        return float(self.schedule.times[-1])

    @property
    def limits(self) -> tuple[float, float]:
        lower, upper = (end if side == "reflect" else side for end, side in zip((0.0, 1.0), self.sides, strict=True))
        return lower, upper

    @property
    def times(self) -> Floats:
        return np.array([self.horizon / 30, 0.4 * self.horizon, self.horizon])

    def points(self, seed: int) -> Floats:
        """For the density: the start, one in each of the last wells, one anywhere, and one close to each side."""
        random, (low, high) = np.random.default_rng([seed, 12]), self.limits
        turns = turning_points(self.schedule.rows[-1], self.schedule.h)
        wells = [expit(s + random.normal() * min(bend**-0.5, 1)) for s, bend in turns if bend > 0]
        shares = np.array([random.random(), 10 ** random.uniform(-4, -1), 1 - 10 ** random.uniform(-4, -1)])
        return np.array([x for x in (self.x, *wells, *(low + (high - low) * shares)) if low < x < high])

    def process(self) -> pj.JacobiProcess:
        times, rows, h = self.schedule
        a, b, c, s = (column[0] if np.ptp(column) == 0 else (times, column) for column in rows.T)
        return pj.JacobiProcess(a, b, c, s, h)

    def passage(self, tol: float | None = None, rtol: float | None = None) -> pj.FirstPassage:
        return pj.first_passage(self.process(), self.x, self.horizon, *self.sides, tol, rtol=rtol, progress=False)

    def mirrored(self) -> "Case":
        """The same for 1 - X."""
        times, rows, h = self.schedule
        a, b, c, s = rows.T
        upper, lower = (side if side == "reflect" else 1 - side for side in self.sides)
        return Case(Schedule(times, np.column_stack([a, a - b, c, -s]), 1 - h), (lower, upper), 1 - self.x, self.form)


def hard_case(seed: int, very_long: bool = False) -> Case:
    """a / c^2 is 0 or 1e-2 to 1e6, |s| / c^2 is 0 or 0.1 to 1e5, and a x horizon is 1e-4 to 1e6.

    At first there are ``seed % 3`` wells between the sides. A threshold often stands where paths need about the horizon
    to escape a well, and the start is often in a well or on a ridge.
    """
    random = np.random.default_rng([seed, 11])
    while True:
        row, h = _coefficients(random, seed % 3)
        rate = row[0] + row[2] ** 2 + abs(row[3]) / 4
        horizon = 10 ** random.uniform(*random.choice([(-4, 6), (0, 4)])) / random.choice([row[0] or rate, rate])
        if very_long:
            horizon = min(10 ** random.uniform(*_VERY_LONG) / rate, 10 ** _VERY_LONG[1])
        turns = turning_points(row, h)
        lower, upper = (_side(random, end, row, h, turns, rate * horizon) for end in (0.0, 1.0))
        case = Case(Schedule(np.array([0, horizon]), np.array([row, row]), h), (lower, upper), 0.0, "constant")
        low, high = case.limits
        turns = [(s, bend) for s, bend in turns if low < expit(s) < high]
        if high - low > 1e-6 and sum(bend > 0 for _, bend in turns) == seed % 3 and case.sides != ("reflect",) * 2:
            break
    form = str(random.choice(list(FORMS), p=list(FORMS.values())))
    return Case(_varied(random, case.schedule, form, rate), case.sides, _start(random, low, high, turns), form)


def long_wait(seed: int, very_long: bool = False) -> Case:
    """Paths wait in a well for 10 to 1e7 of their own times, and b jumps to near a threshold at the start or the end.

    The barriers are 4 to 45 high, so that a leak of any size is either the answer or an error in it.
    Before a very long horizon, they are 14 higher.
    """
    random = np.random.default_rng([seed, 13])
    row = np.array([1, random.uniform(0.15, 0.85), 10 ** random.uniform(-2, -0.5), 0])
    horizon, well = 10 ** random.uniform(*(_VERY_LONG if very_long else (1, 7))), logit(row[1])
    lower, upper = (uphill(row, 0.5, well, way, random.uniform(4, 45) + 14 * very_long) for way in (-1, 1))
    x = _exact(np.clip(row[1] + row[2] * random.normal() / 3, (3 * lower + upper) / 4, (lower + 3 * upper) / 4))
    pushed = row + np.array([0, (random.choice([lower, upper]) - row[1]) * random.uniform(0.5, 1.3), 0, 0])
    short = min(10 ** random.uniform(-0.5, 1.5), horizon / 2)
    change, rows = (horizon - short, [row, pushed]) if random.random() < 0.7 else (short, [pushed, row])
    table = np.repeat(rows, 2, axis=0)
    table[-1, 1] += 5e-5 * random.integers(2)  # then these are not epochs, and only the marcher can take them
    return Case(Schedule(np.array([0, change, change, horizon]), table, 0.5), (lower, upper), x, "long wait")


def very_long_case(seed: int) -> Case:
    """Either kind, over 1e7 to 1e15 of the process's own times. A leak's slope in V is then below rounding."""
    return (long_wait if seed % 2 else hard_case)(seed, very_long=True)


def uphill(row: Floats, h: float, well: float, way: float, height: float) -> float:
    """The x, on that side of a well, at which the potential has risen by this height."""
    s = well + way * np.geomspace(1e-6, 20, 400)
    risen = potential(row, h, s) - potential(row, h, s[:1])
    return _exact(np.clip(expit(s[np.argmax(risen > height)]), 1e-9, 1 - 1e-9))


def _exact(value: float) -> float:
    """Rounded so that 1 - value is exact, and the mirror image is the very same problem."""
    return float(1 - (1 - value))


def _coefficients(random: np.random.Generator, wells: int) -> tuple[Floats, float]:
    c = 10 ** random.uniform(-3, 0.5)
    a = c**2 * 10 ** random.uniform(-2, 6) * (random.random() < 0.9)
    s = c**2 * 10 ** random.uniform(-1, 5) * random.choice([-1, 0, 0, 1] if wells < 2 else [-1, 1])
    h = 0.5 if random.random() < 0.3 else random.uniform(-3, 4)
    near_end = abs(random.integers(2) - 10 ** random.uniform(-4, 0))
    share = random.choice([random.random(), near_end, random.uniform(-0.3, 1.3)], p=[0.55, 0.25, 0.2])
    return np.array([a, a * share, c, s]), _exact(h)


def _side(
    random: np.random.Generator, end: float, row: Floats, h: float, turns: list[tuple[float, float]], length: float
) -> Any:
    """``length`` is the horizon in units of the process's own time."""
    kind = random.choice(["end", "reflect", "anywhere", "escape"], p=[0.15, 0.2, 0.3, 0.35])
    wells = [s for s, bend in turns if bend > 0]
    if kind == "escape" and wells:
        return uphill(row, h, wells[-int(end)], 2 * end - 1, random.uniform(0.5, 12 + math.log1p(length)))
    return {"end": end, "reflect": "reflect"}.get(str(kind), _exact(abs(end - 0.6 * 10 ** random.uniform(-2, 0))))


def _start(random: np.random.Generator, low: float, high: float, turns: list[tuple[float, float]]) -> float:
    kind = random.choice(["anywhere", "beside", "turn"], p=[0.35, 0.15, 0.5])
    share = abs(random.integers(2) - 10 ** random.uniform(-6, -1)) if kind == "beside" else random.random()
    x = low + (high - low) * share
    if kind == "turn" and turns:
        s, bend = turns[random.integers(len(turns))]
        near = expit(np.clip(s + random.normal() * min(abs(bend) ** -0.5, 1), *logit([1e-9, 1 - 1e-9])))
        x = near if low < near < high else x
    return _exact(x)


def _varied(random: np.random.Generator, constant: Schedule, form: str, rate: float) -> Schedule:
    """The last change often comes after a long wait, shortly before the horizon."""
    (_, horizon), (row, _), h = constant

    def changed(size: float) -> Floats:
        a, b, c, s = row
        moves = random.uniform(-size, size, 3) * (random.random(3) < [0.8, 0.3, 0.6])
        return np.array([a, b + moves[0] * a, c * 2 ** moves[1], s * (1 + 2 * moves[2])])

    size = 10 ** random.uniform(-2, 0) if random.random() < 0.5 else 0.6
    changes = np.sort(random.uniform(0, horizon, random.integers(1, 4) if form == "epochs" else 1))
    if random.random() < 0.5:
        changes[-1] = max(changes[-1], horizon - 10 ** random.uniform(-1, 1.5) / rate)
    if form == "constant":
        return constant
    if form == "ramp":
        return Schedule(np.array([0, changes[0], horizon]), np.array([row, changed(size), changed(size)]), h)
    if form == "dense table":
        times = np.linspace(0, horizon, random.integers(110, 200))
        return Schedule(times, np.array([changed(size / 10) for _ in times]), h)
    rows = np.repeat([row, *(changed(size) for _ in changes)], 2, axis=0)
    if form == "jump in a table":
        rows[-1] += 1e-3 * (changed(size) - row)
    return Schedule(np.array([0, *np.repeat(changes, 2), horizon]), rows, h)
