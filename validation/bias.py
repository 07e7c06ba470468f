"""The bias of the default Bessel step, in standard errors of the run, against solvers that share no numerics with it.

A run's step depends on its number of paths, so many more paths are run at the step of the smaller run. The
measurement's noise counts against the bias: a case goes on until it is three times that noise inside its limit.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

import pyjacobi as pj
from pyjacobi._bridge import sampling
from pyjacobi._montecarlo.job import Job
from pyjacobi._montecarlo.simulate import estimate_from
from pyjacobi._montecarlo.subjects import FIT_TOLERANCE, subject_of
from pyjacobi._montecarlo.value_table import ValueTable
from pyjacobi._process.jacobi import sampling_for
from pyjacobi._process.sides import ENDS, Side, sides_for_fortran, split_sides
from pyjacobi._tourism.solve import Settings, solved

from .random_feedback import random_feedback, random_planner
from .random_models import (
    limits_at,
    random_driven_passage,
    random_passage,
    random_problem,
    random_wide_passage,
    telling_start,
    uncertain_start,
)
from .suite import Results, Row, Section

PATHS = 10_000
_MOST_BATCHES = 16
_SOURCE = "spectral solver"
_SINGLE = ", single noise"
_MAY_BE_REFUSED = ("any feedback", "best policy")  # their own studies count how often


class Case(NamedTuple):
    model: pj.TourismModel | pj.JacobiProcess
    options: dict[str, Any]
    truth: float
    error: float
    payoff: str | None = None
    steering: pj.Solution | None = None
    policy: pj.Policy | None = None
    other_sides: dict[str, Side] | None = None  # those that move or reflect


def tourism_case(model: pj.TourismModel, payoff: str, discount: float, x: float, z: float) -> Case:
    solution = pj.solve(model, payoff, discount, progress=False)
    options = {"x": x, "z": z, "discount": discount}
    return Case(model, options, solution(x, z), solution.error or 0, payoff, solution if model.feedback else None)


def _midway(value: Callable[[Any, Any], Any], model: pj.TourismModel, seed: int) -> dict[str, float]:
    """A start whose value is a random share of that on the end."""
    random = np.random.default_rng([seed, 1])
    x, z = 1 - np.geomspace(1, 1e-5, 400), model.rho + (1 - model.rho) * random.uniform(0.05, 1)
    return {"x": float(x[np.abs(value(x, z) - random.uniform(0.1, 0.9) * value(1, z)).argmin()]), "z": z}


def random_case(kind: str, seed: int) -> Case:
    if kind in ("linear", "mean-field"):
        model, payoff, discount = random_problem(seed, kind == "mean-field")
        return tourism_case(model, payoff, discount, *uncertain_start(model, seed))
    if kind == "any feedback":
        model, payoff, discount = random_feedback(seed)
        solution = solved(model, payoff, Settings.resolve(discount=discount, tol=1e-5), False)
        start = _midway(solution, model, seed)
        return Case(model, start | {"discount": discount}, solution(**start), solution.error or 0, payoff, solution)
    if kind == "best policy":
        model, payoff, discount = random_problem(seed)
        policy = pj.best_policy(model, *random_planner(seed), payoff, discount)
        start = _midway(policy.risk, model, seed)
        return Case(model, start | {"discount": discount}, policy.risk(**start), policy.risk_error, policy=policy)
    draw = {"wide process": random_wide_passage, "driven process": random_driven_passage}.get(kind)
    case = draw(seed) if draw else random_passage(seed, varying=seed % 2 == 1)
    (process, horizon, lower, upper), (low, high) = case, limits_at(case, 0.0)
    starts = low + (high - low) * np.sin(np.linspace(0, np.pi / 2, 41)[1:-1]) ** 2
    if process.driver:
        starts = np.array([telling_start(case, seed)])
    passage = pj.first_passage(process, starts, horizon, lower, upper, progress=False)
    side = "upper" if passage.p_upper.max() > passage.p_lower.max() else "lower"
    odds = getattr(passage, f"p_{side}")
    k = np.abs(odds - np.random.default_rng([seed, 4]).uniform(0.1, 0.9)).argmin()
    still, others = split_sides(lower, upper)
    options = {"x": starts[k], "horizon": horizon, "side": side} | ENDS | still
    return Case(process, options, odds[k], passage.error, other_sides=others)


def measure(case: Case, paths: int, noise: float, seed: int) -> dict[str, float] | None:
    """To this noise or less. None where hits are rare, or the standard error is as small as the solver's error."""
    options = sampling.resolve(case.options | {"paths": paths, "threads": 1}, isinstance(case.model, pj.JacobiProcess))
    subject = subject_of(case.model, case.payoff, case.steering, case.policy, options, False)
    if isinstance(case.model, pj.JacobiProcess):
        options |= sides_for_fortran(
            case.other_sides or {}, sampling_for(case.model, options["horizon"], FIT_TOLERANCE)
        )
    job = Job(subject.fields, options, 1000 * seed, round(paths / noise**2), False, ValueTable(subject.steering))
    runs = []
    for batch in range(_MOST_BATCHES):
        outcome = replace(job, seed=job.seed + batch).run_all(None, False)
        limit = math.inf if outcome.caution else 0.5  # as docs/choosing.md states it
        runs.append(estimate_from(job, outcome))
        if runs[0].hits < job.paths / 100 or runs[0].stderr <= 3 * case.error:
            return None
        stderr = math.sqrt(np.mean([run.stderr**2 for run in runs])) / noise
        bias, spread = (float(np.mean([run.mean for run in runs])) - case.truth) / stderr, noise / math.sqrt(len(runs))
        if abs(abs(bias) - limit) >= 3 * spread:
            break
    return {"bias": bias, "noise": spread, "limit": limit}


def _random_job(kind: str, seed: int, noise: float) -> dict[str, float] | None:
    try:
        case = random_case(kind.removesuffix(_SINGLE), seed)
    except pj.ConvergenceError:
        if kind not in _MAY_BE_REFUSED:
            raise
        return None
    precision = {"noise": "single" if kind.endswith(_SINGLE) else "double"}
    return measure(case._replace(options=case.options | precision), PATHS, noise, seed)


def _named_job(model: pj.TourismModel, x: float, paths: int, noise: float) -> dict[str, float] | None:
    return measure(tourism_case(model, "f1", 0.0, x, 1.0), paths, noise, seed=1)


def verdict_row(name: str, found: dict[str, float]) -> Row:
    if found["limit"] == math.inf:
        return Row(f"{name} (warned of)", None, found["bias"], None, f"{_SOURCE}; noise {found['noise']:.2g}")
    return Row(name, 0, found["bias"], found["limit"] - 3 * found["noise"], f"{_SOURCE}; noise {found['noise']:.2g}")


def section(reference: Path, full: bool) -> Section:
    plans = {"linear": (100, 4, 0.05), "mean-field": (24, 2, 0.1), "process": (60, 3, 0.05)}
    plans |= {"wide process": (80, 2, 0.1), f"linear{_SINGLE}": (30, 2, 0.05), f"process{_SINGLE}": (30, 2, 0.05)}
    plans |= {"driven process": (80, 2, 0.1)}
    if full:
        plans |= {"any feedback": (30, 0, 0.12), "best policy": (30, 0, 0.1)}
    groups = {
        kind: {
            f"bias {kind} {k}": partial(_random_job, kind, k, noise) for k in range(2000, 2000 + (n if full else few))
        }
        for kind, (n, few, noise) in plans.items()
    }
    fast, sharp = pj.TourismModel(0.49, 0.988, 9.5), pj.TourismModel(0.9, 0.05, 1.9, pj.TanhFeedback(0.09, 0.5))
    cases = [("fast, noisy", fast, 0.993, 10**4, 0.05)]
    if full:
        weak = replace(sharp, feedback=pj.TanhFeedback(0.3, 0.5))
        cases += [("fast, noisy", fast, 0.993, paths, noise) for paths, noise in ((10**5, 0.05), (10**6, 0.1))]
        cases += [("sharp feedback", sharp, 0.994, 10**4, 0.07), ("weak noise", weak, 0.992, 10**4, 0.1)]
        elastic = pj.TourismModel(feedback=pj.Feedback(drift=Polynomial([0, -0.8])))
        cases += [("elastic", elastic, 0.9, 10**4, 0.07)]
        cases += [("nominal", pj.TourismModel(), 0.1, paths, noise) for paths, noise in ((10**5, 0.05), (10**6, 0.1))]
    named = {f"bias: {case[0]} model, {case[3]:,} paths": partial(_named_job, *case[1:]) for case in cases}

    def rows(results: Results) -> Iterator[Row]:
        for kind, jobs in groups.items():
            measured = {job: results[job] for job in jobs if results[job] is not None}
            yield from (verdict_row(job, found) for job, found in measured.items())
            yield Row(f"    {kind}: share of cases that can be measured", 1, len(measured) / len(jobs), 0.5, _SOURCE)
            measured = {job: found for job, found in measured.items() if found["limit"] < math.inf}
            square = np.mean([found["bias"] ** 2 - found["noise"] ** 2 for found in measured.values()] or [0])
            yield Row(
                f"    root mean square of {len(measured)}, less the noise", None, max(square, 0) ** 0.5, None, _SOURCE
            )
        yield from (verdict_row(job, results[job]) for job in named)

    return Section({name: job for jobs in (named, *groups.values()) for name, job in jobs.items()}, rows)
