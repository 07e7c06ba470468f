"""From a choice of model and cycles to its estimate, and what any estimate gives."""

from typing import NamedTuple

import numpy as np

from .._process.jacobi import JacobiProcess
from .._support.arguments import Floats, integer
from .auto.blend import Blend
from .clock import Clock
from .covariates import Covariate
from .cycles import Cycle, Periods, cycles_of, is_auto, shown_cycles
from .likelihood import Likelihood
from .paths import Paths, Plan, run_paths
from .plain import PlainEstimate
from .posterior import Posterior
from .seasons import Seasons, wave_names
from .state_space import StateSpace

MODELS = ("plain", "driven", "auto")
MOST_HARMONICS = 12

Estimate = PlainEstimate | Posterior | Blend


class Request(NamedTuple):
    model: str
    period: Periods
    harmonics: int | None

    @property
    def least_points(self) -> int:
        """Three more than its parameters."""
        if self.harmonics is None:
            return 6 if self.period is None else 8
        return 2 * integer("harmonics", self.harmonics, 0, MOST_HARMONICS) + 6

    def estimate(
        self, clock: Clock, values: Floats, covariates: tuple[Covariate, ...]
    ) -> tuple[Estimate, tuple[Cycle, ...]]:
        """And its cycles, from the strongest."""
        self._check(values, covariates)
        cycles = cycles_of(self.period, clock, values)[: 0 if self.harmonics == 0 else None]
        if self.model == "auto":
            blend = Blend.of(clock, values, tuple(sorted(cycles)), self.harmonics, covariates)
            return blend, tuple(dict.fromkeys(blend.shown_cycles + (() if is_auto(self.period) else cycles)))
        if is_auto(self.period) and cycles:
            cycles = tuple(shown_cycles(clock, np.diff(values))[:1])
        if len(cycles) > 1:
            raise ValueError(f"the model {self.model!r} has one cycle; for several, use model='auto' (--model auto)")
        return _process_estimate(clock.times, values, cycles[0].length if cycles else None, self), cycles

    def _check(self, values: Floats, covariates: tuple[Covariate, ...]) -> None:
        if not (isinstance(self.model, str) and self.model in MODELS):
            raise ValueError(f"model must be one of {', '.join(map(repr, MODELS))}, got {self.model!r:.80}")
        least = self.least_points
        if self.period is None and self.harmonics:
            raise ValueError("harmonics needs a period")
        if covariates and self.model != "auto":
            raise ValueError(f"the model {self.model!r} takes no covariates; use model='auto' (--model auto)")
        if values.size < least:
            raise ValueError(f"too few points: {values.size}, where {least - 3} parameters need {least}")
        if np.ptp(values) < 1e-9:
            raise ValueError(f"values do not vary (all are {values[0]:g}), so there is nothing to fit")


def _process_estimate(
    times: Floats, values: Floats, period: float | None, request: Request
) -> PlainEstimate | Posterior:
    usual = 1 if request.model == "plain" else int(np.clip(times.size // 5, 1, MOST_HARMONICS))
    seasons = Seasons.seen_at(times, period or 1.0, 0 if period is None else request.harmonics or usual)
    if request.model == "plain":
        return PlainEstimate.of(Likelihood(times, values, seasons))
    return Posterior.of(StateSpace(times, values, seasons))


def described(
    estimate: Estimate, period: float | None, harmonics: int | None
) -> tuple[dict[str, float], dict[str, float], JacobiProcess]:
    """The parameters, their standard errors, and the process."""
    if isinstance(estimate, Blend):
        sample = estimate.sample
        estimate = _process_estimate(sample.times, sample.values, period, Request("driven", period, harmonics))
    names, *rows = estimate.parameters()
    params, stderr = (dict(zip(names, row.tolist(), strict=True)) for row in rows)
    for name in wave_names(0 if period is None else harmonics or 1)[2 * estimate.data.seasons.harmonics :]:
        params[name], stderr[name] = 0.0, np.inf
    return params, stderr, estimate.process()


def paths_of(estimate: Estimate, plan: Plan) -> Paths:
    """With all that the fit leaves open."""
    if isinstance(estimate, Blend):
        return estimate.paths(plan)
    return run_paths(estimate.data, estimate.scenarios(plan.scenarios, plan.seed), plan)
