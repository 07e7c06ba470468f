"""Sojourn times and conditioned paths, beside a birth-death chain, over cases whose groups are drawn on a log scale."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, logit

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from . import birth_death
from .suite import Results, Row, Section

SOURCE = "birth-death chain"
_FATES = ("lower", "upper", "arrival", "either")
_RAREST = 1e-25  # that the study asks for; the chain's errors grow with the logarithm
_PATHS = 100_000
_LONGEST = 60  # mean time, in the process's own, for which paths are run
_LEVELS = 4  # of the chain. Their gap may be small by chance, so a case that disagrees is run with one more
_MOST_SCORE = 4.5  # standard errors: one of a thousand honest scores passes it once in 150 studies


class Case(NamedTuple):
    """Time is in units of 2 N at first, so c = 1 there."""

    starts: Floats  # of the epochs
    rows: Floats  # a, b, c and s in each
    h: float
    sides: tuple[Any, Any]
    x: float
    marks: Floats  # a range, and an arrival
    own: float  # the time in which things happen
    horizon: float

    @property
    def process(self) -> pj.JacobiProcess:
        a, b, c, s = (pj.Epochs(dict(zip(self.starts, column, strict=True))) for column in self.rows.T)
        return pj.JacobiProcess(a, b, c, s, self.h)

    def reference(self, time: float, horizon: float, levels: int) -> tuple[birth_death.Weighed, birth_death.Weighed]:
        schedule = birth_death.Schedule(self.starts, self.rows, self.h)
        return birth_death.weighed(schedule, self.sides, self.x, self.marks, np.array([time, horizon]), levels)


def random_case(seed: int) -> Case:
    rng = np.random.default_rng([2029, seed])

    def between(least: float, most: float, size: int | None = None) -> Any:
        return np.exp(rng.uniform(math.log(least), math.log(most), size))

    epochs, s = rng.choice([1, 1, 2, 3]), rng.choice([-1, 1]) * between(0.1, 300) * (rng.random() < 0.85)
    h = rng.choice([0.5, rng.uniform(0, 1), rng.uniform(-0.5, 1.5) if abs(s) < 30 else 0.0])
    own = (1 + math.log1p(abs(s))) / (1 + abs(s))
    u, v = between(0.003, 0.7, 2) * (rng.random(2) < 0.35)
    c = np.append(1.0, between(0.3, 5, epochs - 1))
    rows = np.column_stack(np.broadcast_arrays(u + v, v, c, s))
    lower, upper = (rng.choice([0.0, between(0.003, 0.3)], p=[0.75, 0.25]) for _ in range(2))
    span = logit(np.clip([lower, 1 - upper], 1e-6, 1 - 1e-6))
    x = expit(rng.uniform(*span))
    marks = expit(rng.uniform(max(span[0], -5), min(span[1], 5), 3))
    marks[:2].sort()
    sides = ("reflect" if v and not lower and rng.random() < 0.3 else lower, 1 - upper)
    starts = np.append(0.0, np.cumsum(own * between(0.01, 1, epochs - 1)))
    return Case(starts, rows, h, sides, x, marks, own, rng.choice([math.inf, own * between(0.05, 10)]))


def _attempt(seed: int, levels: int = _LEVELS) -> dict[str, Any]:
    """Errors of sojourn times, as shares of what is allowed; and standard scores of the paths."""
    warnings.simplefilter("ignore", pj.AccuracyWarning)  # of the side that is not asked about
    case = random_case(seed)
    found: dict[str, Any] = {"stays": [], "scores": [], "refused": []}
    passage = pj.first_passage(case.process, case.x, case.horizon, *case.sides)
    endless = case.horizon == math.inf
    time, last = (case.own / 2, 1e9) if endless else (case.horizon / 2, case.horizon)
    known, errors = case.reference(time, last, levels)
    if endless and known.chance[:2].sum() < 1 - 1e-9:  # the chain has not come to its end
        return found
    for k, fate in enumerate(_FATES):
        if known.chance[k] < max(_RAREST, 10 * errors.chance[k]) or (fate == "arrival" and endless):
            continue
        try:
            if fate != "arrival" and known.stay[k] > 1e-12 * min(case.own, case.horizon):
                error = abs(passage.sojourn(case.marks[0], case.marks[1], fate) - known.stay[k])
                found["stays"].append(error / (passage.tol * known.stay[k] + errors.stay[k]))
            if fate != "either" and not (endless and passage.mean_time(fate) > _LONGEST * case.own):
                found["scores"] += _scores(case, passage, fate, time, known.position[k], errors.position[k], seed)
        except pj.ConvergenceError as error:
            found["refused"].append(f"{fate}: {error}")
    return _attempt(seed, levels + 1) if levels == _LEVELS and max(found["stays"], default=0) > 1 else found


def _scores(
    case: Case, passage: pj.FirstPassage, fate: str, time: float, position: float, error: float, seed: int
) -> list[float]:
    """Of the mean position at a time, of the share that has hit by the median, and of the mean time of the hit."""
    given = case.marks[2] if fate == "arrival" else fate
    asked = {"lower": case.sides[0], "upper": case.sides[1], "horizon": case.horizon, "given": given, "seed": seed}
    paths: Any = pj.simulate(
        case.process, case.x, **asked, paths=_PATHS, sample_paths=_PATHS, times=[time], hit_times=True
    )
    x, hits = paths.samples.x[:, 0], paths.hit_times
    # A mean that a few rare paths make has more error than the sample shows.
    scores = [(x.mean() - position) / math.hypot(x.std() / math.sqrt(_PATHS), error, 1 / _PATHS)]
    if fate == "arrival":
        return scores
    whole, half = (
        getattr(pj.first_passage(case.process, case.x, t, *case.sides, rtol=1e-5), f"p_{fate}")
        for t in (case.horizon, np.median(hits))
    )
    scores.append((half / whole - 0.5) * 2 * math.sqrt(_PATHS))
    if case.horizon == math.inf:
        scores.append((hits.mean() - passage.mean_time(fate)) / math.hypot(hits.std(), case.own / 100) * _PATHS**0.5)
    return scores


def section(reference: Path, full: bool) -> Section:
    jobs = {f"conditioned {seed}": partial(_attempt, seed) for seed in range(150 if full else 4)}

    def rows(results: Results) -> Iterator[Row]:
        stays, scores, refused = (
            [item for name in jobs for item in results[name][key]] for key in ("stays", "scores", "refused")
        )
        yield Row(f"{len(stays)} sojourn times: the worst error, over tol and the chain's", 0, max(stays), 1, SOURCE)
        worst, spread = float(np.abs(scores).max()), math.sqrt(np.mean(np.square(scores)))
        yield Row(f"{len(scores)} means of conditioned paths: the worst standard score", 0, worst, _MOST_SCORE, SOURCE)
        yield Row(
            "their root mean square, with a bias of half an error", 0, spread, 1.12 + 3 / len(scores) ** 0.5, SOURCE
        )
        yield Row("refused", None, len(refused), None, SOURCE)

    return Section(dict(jobs), rows)
