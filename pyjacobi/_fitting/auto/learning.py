"""Fits one member: its cycles and its parameters in turn."""

from dataclasses import replace

import numpy as np

from ..._support.arguments import Floats
from ..scoring import Effort, Mode, climb, losses
from .member import PRIORS, Member, Recipe, Waves
from .sample import Sample
from .shrinkage import likely_variances

_STARTS = (
    {"u": -0.5, "y": -0.5, "level": -1.0},  # a little of each
    {"u": -0.1, "y": -2.5, "level": -3.0, "a": 2.0},  # a short memory
    {"u": -0.4, "y": -3.0, "level": -5.0, "a": 9.0, "slope": -5.0, "reaction": -3.5},  # none
    {"u": -1.5, "y": -1.5, "level": -3.0, "rate": 1.0},  # smooth
)
_ROUGH, _FINE = Effort(8, 1.0, 0.3, 0.5), Effort(20, 0.3, 0.05, 0.5)
_EFFORT_SIZE = 400  # values; with more, those gains are for each so many, since a forecast shows no less
_SLOW, _RESCALINGS = ["y", "level", "slope", "reaction"], np.geomspace(0.5, 2, 21)
_CHANCE_GAIN = 2.0  # in the deviance, that four parameters too many may bring at any one lead
_LONG_ENOUGH = 250  # values; fewer can hide those parts
_MOST_IN_STATE = 24  # waves; a step of the filter costs their square
_LEAST_SIGNAL = 0.25  # of a wave's likely variance, over that of its estimate
_FEW_TURNS = 2.0  # of a cycle, whose estimates are then doubted twice as much: one flood can pass for a season
_SWING_PRIOR, _SWING_FREEDOM, _SWING_STEPS = 0.15, 5.0, 6


def learnt(sample: Sample, recipe: Recipe) -> tuple[Member, Mode]:
    blank = Member(sample, recipe)
    member, means = replace(blank, waves=blank.rough_waves), dict(zip(PRIORS, blank.prior[0], strict=True))
    starts = np.clip([list((means | start).values()) for start in _STARTS], *blank.bounds)
    theta = starts[losses(member, member.terms, starts).argmin()]
    if sample.waves.size:
        theta = _climbed(member, theta, _ROUGH).theta
        member = replace(blank, waves=_waves(blank, theta))
        member = replace(member, swing=_swing(member, theta))
    mode = _climbed(member, theta, _FINE)
    return member, _simplest(member, mode) if sample.values.size >= _LONG_ENOUGH else mode


def _simplest(member: Member, mode: Mode) -> Mode:
    """Without all that is slow, if the data are hardly less likely so. The few long leads can fit it to chance."""
    thetas = np.array([mode.theta, np.where(np.isin(list(PRIORS), _SLOW), member.bounds[0], mode.theta)])
    found = member.filtered(thetas)
    misfits = member.evidence.deviance(found.surprise, found.variance * _RESCALINGS[:, None, None])
    if misfits[:, 1].min() > misfits[:, 0].min() + _CHANCE_GAIN:
        return mode
    return mode._replace(theta=thetas[1], loss=float(losses(member, member.terms, thetas[1:])[0]))


def _climbed(member: Member, theta: Floats, effort: Effort) -> Mode:
    scale = max(member.sample.values.size / _EFFORT_SIZE, 1)
    enough = effort._replace(enough=scale * effort.enough, least_gain=scale * effort.least_gain)
    found = climb(member, member.terms, theta, enough)
    assert found is not None
    information = found[1].information(member, member.evidence)
    held = np.diag([0] * (len(PRIORS) - 1) + [1e12])  # all of a member's paths have one margin
    return Mode(found[0], found[1].loss, information, np.asarray(np.linalg.inv(information + held)), True)


def _waves(blank: Member, theta: Floats) -> Waves:
    sample, found, count = blank.sample, blank.filtered(theta[None]), blank.sample.waves.shape[1]
    settled = np.abs(found.surprise / np.sqrt(found.variance))[0, min(count + 2, sample.values.size // 2) :]
    # Without the wide prior:
    precision = np.maximum(1 / np.clip(found.unsure[0, :count], 1e-12, None) - 1 / blank.widest, 1e-12)
    estimates = found.mean[0, :count] * (1 + 1 / (precision * blank.widest))
    noise, variances = max(1.1 * settled.mean() ** 2, 1e-12) / precision, np.zeros(count)
    places, orders = sample.wave_harmonics.T
    for place in np.unique(places):
        own = places == place
        noise[own] *= 1 + _FEW_TURNS * sample.cycles[place].length / sample.clock.span
        variances[own] = likely_variances(orders[own], estimates[own], noise[own], blank.widest)
    signal = variances / noise
    in_state = np.sort(np.argsort(-signal)[: min(_MOST_IN_STATE, np.count_nonzero(signal > _LEAST_SIGNAL))])
    fixed = estimates * signal / (1 + signal) * (signal > _LEAST_SIGNAL)
    fixed[in_state] = 0
    return Waves(in_state, variances[in_state], fixed)


def _swing(member: Member, theta: Floats) -> Floats:
    """A regression of the logarithm of the surprises' variance on the cycles, by Fisher's scoring."""
    sample, found, nu = member.sample, member.filtered(theta[None]), _SWING_FREEDOM
    rows = slice(min(found.mean.size + 4, sample.values.size // 3), sample.values.size)
    squares = (found.surprise**2 / found.variance)[0, rows]
    design = np.column_stack([np.ones(squares.size), sample.swings_at(sample.times)[rows]])
    precision = np.append(0.1, np.full(design.shape[1] - 1, _SWING_PRIOR**-2))
    information, swing = design.T @ design * nu / (nu + 3) / 2 + np.diag(precision), np.zeros(precision.size)
    for _ in range(_SWING_STEPS):
        scaled = squares * np.exp(-design @ swing)
        swing += np.linalg.solve(
            information, design.T @ ((nu + 1) * scaled / (nu + scaled) - 1) / 2 - precision * swing
        )
    return swing[1:]
