"""The paths of a forecast against the solver, on seeded processes whose parameters are known."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pyjacobi as pj
from pyjacobi._bridge.fitting import Scenarios, dynamics
from pyjacobi._bridge.system import SCENARIO_PATHS
from pyjacobi._fitting.likelihood import Likelihood
from pyjacobi._fitting.paths import Paths, Plan, run_paths
from pyjacobi._fitting.seasons import Seasons
from pyjacobi._fitting.thresholds import Thresholds

from .suite import Results, Row, Section

KINDS = ("inside", "near an end", "the end")  # where the threshold is
LIMIT = 0.01
_PATHS = 2**17


class Case(NamedTuple):
    """A year ahead."""

    a: float
    c: float
    orbit: tuple[float, ...]  # the mean's level, cos1, sin1, ...
    x: float
    lower: float | None
    upper: float | None
    driver: pj.Driver | None = None

    @property
    def process(self) -> pj.JacobiProcess:
        seasons = Seasons(1.0, np.eye(len(self.orbit)))
        b = seasons.source((seasons.to_source(self.a) @ self.orbit).tolist(), 0.0)
        return pj.JacobiProcess(self.a, b, self.c, driver=self.driver)

    def paths(self, count: int, dates: int = 12, seed: int = 1) -> Paths:
        ones, driver = np.ones(count // SCENARIO_PATHS), self.driver or pj.Driver(1, 0)
        mean = np.outer(ones, [driver.start, *self.orbit])
        known = np.zeros((*mean.shape, mean.shape[1]))
        scenarios = Scenarios(dynamics(self.a * ones, self.c, driver.rate, driver.sigma), mean, known)
        data = Likelihood(np.zeros(1), np.array([self.x]), Seasons(1.0, np.eye(len(self.orbit))))
        ahead = np.arange(1, dates + 1) / dates
        return run_paths(data, scenarios, Plan(ahead, 1.0, ones.size, Thresholds(self.lower, self.upper), seed=seed))

    def risk(self) -> float:
        lower, upper = ("reflect" if side is None else side for side in (self.lower, self.upper))
        found = pj.first_passage(self.process, self.x, 1.0, lower, upper, tol=1e-4, progress=False)
        return float(found.p_lower + found.p_upper)


def random_case(kind: str, driven: bool, seed: int) -> Case:
    """Spreads and rates like those of fitted series, with a threshold that matters."""
    rng = np.random.default_rng([KINDS.index(kind), driven, seed])
    a, rate = np.exp(rng.uniform(np.log(0.3), np.log(30), 2)).tolist()
    level = rng.uniform(0.3, 0.7) if kind == "inside" else rng.uniform(0.75, 0.92)
    spread = (1 - level) * (
        np.exp(rng.uniform(np.log(0.05), np.log(0.5))) if kind == "inside" else rng.uniform(0.4, 0.9)
    )
    own = rng.uniform(0.2, 0.9) if driven else 1.0
    c = own * spread * np.sqrt(2 * max(a, 1) / (level * (1 - level)))
    sigma = spread * np.sqrt((1 - own**2) * 2 * max(a, 1) * max(rate, 1) * (a + rate))
    waves = spread * rng.normal(size=4) * [0.7, 0.7, 0.3, 0.3]
    x = float(np.clip(level + waves[0] + waves[2], 0.05, 0.97))
    upper = {"inside": min(max(x, level) + 1.5 * spread, 0.97), "near an end": 1 - 10 ** rng.uniform(-3, -1.7)}.get(
        kind, 1
    )
    driver = pj.Driver(rate, sigma) if driven else None
    if seed % 2:
        return Case(a, c, (1 - level, *-waves), 1 - x, 1 - upper, None, driver)
    return Case(a, c, (level, *waves), x, None, upper, driver)


def measure(case: Case) -> list[float]:
    return [case.risk(), float(case.paths(_PATHS).touched[-1].mean())]


def section(reference: Path, full: bool) -> Section:
    groups = {
        f"threshold {kind}, {'driven' if driven else 'plain'}": [
            random_case(kind, driven, seed) for seed in range(20 if full else 2)
        ]
        for kind in KINDS
        for driven in (False, True)
    }

    def rows(results: Results) -> Iterator[Row]:
        for name, cases in groups.items():
            solved, simulated = np.array([results[f"paths {name} {k}"] for k in range(len(cases))]).T
            worst = np.abs(simulated - solved).argmax()
            yield Row(f"{name}: the worst of {len(cases)}", solved[worst], simulated[worst], LIMIT, "first_passage")

    jobs = {
        f"paths {name} {k}": partial(measure, case) for name, cases in groups.items() for k, case in enumerate(cases)
    }
    return Section(dict(jobs), rows)
