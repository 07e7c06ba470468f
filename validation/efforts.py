"""The effort and the risk of simpler rules than the best policy, for the nominal model from (0.1, 1)."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import trapezoid

import pyjacobi as pj

NOMINAL = pj.TourismModel()
_TIMES = 400


def constant_speed(slowest: float, speed: float) -> tuple[float, float]:
    """The planner keeps to it until the hit or rho."""
    model = replace(NOMINAL, R=NOMINAL.R * speed)
    times = np.linspace(0, model.time_to_rho(), _TIMES)
    passage = pj.first_passage(model.to_process(), 0.1, times[-1])
    return (speed - slowest) ** 2 / 2 * trapezoid(passage.survival(times), times), passage.p_upper


def sampled_effort(
    model: pj.TourismModel, speed: Callable[[Any, Any], Any], slowest: float, paths: int, **steering: Any
) -> tuple[float, float]:
    """Its mean over paths that have this speed(x, z), and the standard error."""
    times = np.linspace(0, NOMINAL.time_to_rho() / slowest, _TIMES)
    samples = pj.simulate(model, paths=1, sample_paths=paths, times=times, seed=1, **steering).samples
    if samples is None or samples.z is None:
        raise RuntimeError("there are no samples of Z")
    middles = [(values[:, 1:] + values[:, :-1]) / 2 for values in (samples.x, samples.z)]
    spent = np.diff(np.minimum(times, samples.hit_times[:, None]))
    efforts = ((speed(*middles) - slowest) ** 2 / 2 * spent).sum(axis=1)
    return float(efforts.mean()), float(efforts.std() / np.sqrt(paths))


def tanh_rule(kappa: float, paths: int) -> tuple[float, float]:
    """The paper's (26), whose speeds lie between 0.5 and 1."""
    solution = pj.solve(replace(NOMINAL, feedback=pj.TanhFeedback(kappa)), tol=1e-6)
    effort, _ = sampled_effort(
        solution.model, lambda x, z: (1 + np.tanh(solution._at(x, z) / kappa)) / 2, 0.5, paths, solution=solution
    )
    return effort, solution(0.1, 1.0)
