"""Three members, each of which gives a third of the paths. No series is long enough to say which of them is right."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ..._bridge.parallel import side_by_side
from ..._bridge.structures import Kalman, continue_paths
from ..._bridge.system import SCENARIO_PATHS
from ..._support.arguments import Floats
from ..._support.stored import stored
from ..clock import Clock
from ..covariates import Covariate
from ..cycles import Cycle
from ..paths import Paths, Plan, marks_among
from ..scoring import Mode, draws, normals
from ..thresholds import passed
from .learning import learnt
from .member import PRIORS, Member, Recipe
from .sample import Sample

MOST_POINTS = 20_000  # the latest; earlier ones would cost time, and change little
_RECIPES = (
    Recipe({"margin": (1.0, 0.3)}, 0.02, 2.0),  # as lately, and in x itself
    Recipe({"margin": (-3.0, 2.0), "slope": (-1.0, 1.5)}, 0.15, 0.0),  # with a trend, and nearer the logit
    Recipe({"margin": (-1.0, 1.5), "slope": (-7.0, 1.0), "level": (-5.0, 2.0)}, 0.05, 0.0),  # back to its mean
)
_DRAW_SPREAD = 0.7  # of the posterior's; the surprises, which each draw has its own of, carry the rest
_DIGITS = 12  # beyond which values differ only by rounding


@stored()
class WholeSeries(NamedTuple):
    times: Floats
    values: Floats


@stored()
@dataclass(frozen=True, eq=False)
class Blend:
    data: WholeSeries
    members: tuple[tuple[Member, Mode], ...]
    saved_residuals: Floats | None = None  # of the fit that an earlier release saved
    identified = settled = True

    @classmethod
    def of(
        cls,
        clock: Clock,
        values: Floats,
        cycles: tuple[Cycle, ...],
        harmonics: int | None,
        covariates: tuple[Covariate, ...],
    ) -> "Blend":
        recent = replace(clock, times=clock.times[-MOST_POINTS:])
        if np.ptp(values[-MOST_POINTS:]) < 1e-9:
            raise ValueError(f"the last {MOST_POINTS:,} values do not vary, so there is nothing to fit")
        for covariate in covariates:
            if np.ptp(covariate.at(recent, recent.times)) == 0:
                raise ValueError(
                    f"the covariate {covariate.name!r} never changes in the data, so its effect is unknown"
                )
        sample = Sample(recent, values[-MOST_POINTS:], cycles, harmonics, covariates)
        sample.regression(sample.values)  # the members share what this keeps
        return cls(
            WholeSeries(clock.times, values), tuple(side_by_side(partial(learnt, sample), _RECIPES, "fit", False))
        )

    @property
    def sample(self) -> Sample:
        return self.members[0][0].sample

    @cached_property
    def shown_cycles(self) -> tuple[Cycle, ...]:
        """Those that any member found, from the strongest."""
        places, sizes = self.sample.wave_harmonics[:, 0], np.zeros(len(self.sample.cycles))
        for member, _ in self.members:
            if member.waves:
                np.add.at(sizes, places[member.waves.in_state], member.waves.variances / member.widest)
        return tuple(self.sample.cycles[k] for k in np.argsort(-sizes) if sizes[k] > 0)

    @cached_property
    def surprises(self) -> tuple[Floats, Floats]:
        """Of the sample's values, in one unit; and over their standard deviations."""
        return self._surprises(self.sample.times, self.sample.values)

    def _surprises(self, times: Floats, values: Floats) -> tuple[Floats, Floats]:
        member, mode = self.members[0]
        past, known = member.timeline(times, self.sample.covariates)
        z = member.link(mode.theta).z(values) - known
        found = Kalman(past)(z[None], member.structures(mode.theta[None]))
        standard = found.surprise[0] / np.sqrt(found.variance[0])
        return found.surprise[0], standard / (np.sqrt(np.mean(standard[1:] ** 2)) + 1e-300)

    @property
    def residuals(self) -> Floats:
        if self.saved_residuals is not None:
            return self.saved_residuals
        return (self.surprises if self.data.times.size <= MOST_POINTS else self._surprises(*self.data))[1][1:]

    @cached_property
    def _resolution(self) -> float:
        """Of which all differences between the values are multiples, or 0."""
        gaps = np.diff(np.unique(self.sample.values.round(_DIGITS)))
        steps = gaps / gaps.min()
        return float(np.sum(gaps) / np.sum(steps.round())) if np.abs(steps - steps.round()).max() < 1e-3 else 0.0

    def _as_recorded(self, x: Floats, levels: Floats) -> Floats:
        """Rounded as the data are, so that a rate which moves in quarter points can reach the next one."""
        if not self._resolution:
            return x
        rounded = self.data.values[-1] + np.rint((x - self.data.values[-1]) / self._resolution) * self._resolution
        rounded = rounded.round(_DIGITS)
        for level in levels:
            rounded = np.where(np.abs(rounded - level) < 10.0**-_DIGITS, level, rounded)
        return np.where(x * (1 - x) == 0, x, np.clip(rounded, 0, 1))

    def paths(self, plan: Plan) -> Paths:
        clock, dates = self.sample.clock, plan.leads.size
        ends_on_a_date = dates and plan.horizon < plan.leads[-1] + clock.step / 100
        ends = plan.leads if ends_on_a_date else np.append(plan.leads, plan.horizon)
        levels = plan.thresholds.at(np.minimum(np.append(0, ends), plan.horizon))
        marked, mark = marks_among(ends.size)
        watched = clock.is_open_before(np.append(0, ends)).astype(np.intc)
        pairs = np.array_split(normals(plan.seed, plan.scenarios // 2, len(PRIORS)), len(self.members))

        def of_member(k: int) -> tuple[Floats, Floats]:
            member, mode = self.members[k]
            thetas, link = draws(member, member.terms, mode, _DRAW_SPREAD * pairs[k]), member.link(mode.theta)
            thetas[:, -1] = mode.theta[-1]
            times = np.append(clock.times, clock.origin + ends)
            timeline, known = member.timeline(times, plan.covariates or self.sample.covariates)
            question = {"known": known[-ends.size - 1 :], "limit": link.z(1.0), "thresholds": link.threshold(levels)}
            question |= {"watched": watched, "mark": mark}
            z, seed = link.z(self.sample.values) - known[: clock.times.size], (len(pairs) * plan.seed + k) % 2**63
            values, touched = continue_paths(timeline, z, member.structures(thetas), question, seed)
            return self._as_recorded(link.x(values), levels[:, 1:]), touched

        found = side_by_side(of_member, range(len(pairs)), "forecast", plan.progress)
        x, touched = np.vstack([one[0] for one in found]), np.hstack([one[1] for one in found])
        if dates and plan.thresholds.exist:  # rounding may take a value onto a threshold
            touched = np.maximum(touched, passed(x[:, :dates], levels[:, 1 : dates + 1])[np.minimum(marked, dates - 1)])
        paths = Paths.from_start(
            self.data.values[-1], levels[:, 0], x[:, :dates], ends[marked], x[:, marked].T, touched, 0.0
        )
        return paths._replace(family=SCENARIO_PATHS // 2)
