"""``simulate``: from its arguments to a job, and from the job's outcome to an estimate."""

from __future__ import annotations

import math
import secrets
from concurrent.futures import Executor
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import sampling
from .._bridge.options import SIMULATE_DEFAULTS, count_option, option, word, word_option
from .._bridge.system import LOWER_SIDE, UPPER_SIDE
from .._passage.discrete import warn_of_population
from .._process.driver import is_driven
from .._process.jacobi import JacobiProcess, sampling_for
from .._process.sides import ENDS, Side, levels_at, sides_for_fortran, split_sides
from .._support.arguments import Floats, instance, integer, real, vector
from .._support.calls import also_takes, wrong_type
from .._tourism.best_policy import Policy
from .._tourism.feedback import idle_speed
from .._tourism.model import Payoff, TourismModel
from .._tourism.solution import Solution
from .estimate import Estimate, SamplePaths
from .job import Job, Outcome
from .subjects import FIT_TOLERANCE, subject_of, warn_of_accuracy
from .value_table import ValueTable

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_RECORDS = 100_000_000


class Running(TypedDict, total=False):
    """The keywords of ``simulate`` for both kinds of model."""

    paths: int | None
    seed: int | None
    scheme: str
    noise: str
    dt: float | None
    threads: int | None
    hit_times: bool
    sample_paths: int | None
    times: ArrayLike | None
    executor: Executor | None
    progress: bool | None


def _as_first_passage(values: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[str, ...]:
    """A process has no z, so a value in its place is the horizon."""
    has_third = 3 <= len(values) <= 5 and values[2] is not None and "horizon" not in keywords
    return ("model", "x", "horizon", "lower", "upper") if has_third and isinstance(values[0], JacobiProcess) else ()


@overload
def simulate(
    model: TourismModel,
    x: float | None = None,
    z: float | None = None,
    payoff: Payoff | None = None,
    discount: float | None = None,
    *,
    solution: Solution | None = None,
    policy: Policy | None = None,
    **running: Unpack[Running],
) -> Estimate: ...
@overload
def simulate(
    model: JacobiProcess,
    x: float,
    horizon: float,
    lower: Side | None = None,
    upper: Side | None = None,
    *,
    discount: float | None = None,
    side: str | None = None,
    given: str | float | None = None,
    **running: Unpack[Running],
) -> Estimate: ...
@also_takes(_as_first_passage, process="model")  # type: ignore[misc]
def simulate(
    model: TourismModel | JacobiProcess,
    x: float | None = None,
    z: float | None = None,
    payoff: Payoff | None = None,
    discount: float | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str = SIMULATE_DEFAULTS["scheme"],
    noise: str = SIMULATE_DEFAULTS["noise"],
    dt: float | None = None,
    threads: int | None = None,
    solution: Solution | None = None,
    policy: Policy | None = None,
    horizon: float | None = None,
    lower: Side | None = None,
    upper: Side | None = None,
    side: str | None = None,
    hit_times: bool = False,
    sample_paths: int | None = None,
    times: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
    given: str | float | None = None,
) -> Estimate:
    """Estimate V of the tourism model, or the hitting probability of a process, from random paths.

    The tourism model is called as ``simulate(model, x, z, payoff, discount)``. A process is called like
    ``first_passage``, as ``simulate(process, x, horizon, lower, upper)``.

    Parameters
    ----------
    model : TourismModel or JacobiProcess
        What the paths follow. It may also be passed as ``process``.
    x, z : float
        The start; (0.1, 1) by default for the tourism model. A process needs x and has no z.
    payoff, discount
        What a hit counts for, and the rate at which a later one counts for less, as in ``solve``. They are "f1" and 0
        by default. A process has no payoff.
    paths : int
        How many paths to run, 100,000 by default.
    seed : int, optional
        From 0 to 2**64 - 1. By default a fresh one is drawn, and reported in the result.
    scheme : {"bessel", "euler"}
        "bessel" samples the boundary exactly. "euler" is the paper's scheme, and overestimates hitting.
    noise : {"double", "single"}
        The precision of the normal variates. "single" is faster, and takes a seed to other paths. The state of a path
        is always in double precision.
    dt : float, optional
        The longest step. "euler" takes 1e-4 by default. "bessel" takes one that keeps its bias under half a standard
        error. A fast policy with strong noise, and feedback that is sharp or meets weak noise, can leave more, and draw
        an ``AccuracyWarning``.
    threads : int, optional
        By default there is one for each processor that the process may use, or one for each task of an executor. The
        result does not depend on it.
    solution : Solution, optional
        For a model with feedback: the V that steers the paths, with its payoff and discount. By default it is solved
        first. With feedback on X, it must be spectral.
    policy : Policy, optional
        From ``best_policy``: the paths follow it, and estimate its risk. Its payoff and discount are the defaults.
    horizon, lower, upper
        For a process: the last time at which a hit counts, and the thresholds, as in ``first_passage``. The horizon
        may be ``math.inf`` where a hit is certain and there is no driver.
    side : {"either", "lower", "upper"}, optional
        For a process: which hits count in the mean. By default both sides do.
    hit_times : bool
        Also return the time and side of each path's hit.
    sample_paths, times : optional
        Also return this many paths (20 if only times are given) at these times (201 even ones by default): X, with Z or
        a driver's Y.
    executor : concurrent.futures.Executor or dask Client, optional
        Spread the paths over it. On machines like this one, the estimate has the same bits as a local run.
    progress : bool, optional
        Whether to show a progress bar. By default a long run shows one on a terminal.
    given : {"lower", "upper"} or float, optional
        Process only: every path hits that side first, and by the horizon; or has no hit, and is at that value at the
        horizon. The paths follow Doob's transform, so a rare event takes no more of them. It needs thresholds that
        stand still, and no driver.

    Returns
    -------
    Estimate
        The mean with its standard error, and any paths and hit times that were asked for.

    Examples
    --------
    >>> low, high = simulate(TourismModel(), x=0.1, z=1.0, seed=1).interval(0.999)
    >>> low < 0.26799 < high
    True

    >>> low, high = simulate(JacobiProcess(a=1.0, b=0.6, c=0.3), 0.5, 2.0, upper="80%", seed=1).interval(0.999)
    >>> low < 0.08283 < high
    True
    """
    if not isinstance(model, TourismModel | JacobiProcess):
        raise wrong_type("model must be a TourismModel or a JacobiProcess", "JacobiProcess", model)
    if isinstance(model, JacobiProcess) and z is not None:
        raise ValueError("z does not apply to a Jacobi process; the call is simulate(process, x, horizon)")
    if solution is not None and discount is None:
        discount = instance("solution", solution, Solution).discount
    if policy is not None:
        instance("policy", policy, Policy)
        discount = policy.discount if discount is None else discount
    if executor is not None and threads is None:
        threads = 1
    still, others = split_sides(lower, upper)
    numbers = {"x": x, "z": z, "discount": discount, "dt": dt}
    asked: dict[str, Any] = {name: option(name, value) for name, value in numbers.items()}
    asked |= still | {name: ENDS[name] for name in others}
    asked["horizon"] = None if horizon is None else real("horizon", horizon, infinite=True)
    asked |= {"paths": count_option("paths", paths), "threads": count_option("threads", threads)}
    asked |= {"scheme": word("scheme", instance("scheme", scheme, str)), "side": word_option("side", side)}
    asked["noise"] = word("noise", noise)
    options = sampling.resolve(asked, for_process=isinstance(model, JacobiProcess))
    paths = int(options["paths"])
    seed = secrets.randbits(53) if seed is None else integer("seed", seed, 0, 2**64 - 1)
    if instance("hit_times", hit_times, bool):
        integer("paths (with hit_times)", paths, most=_MOST_RECORDS)
    wanted_samples = _plan_samples(model, policy, options, sample_paths, times)

    subject = subject_of(model, payoff, solution, policy, options, progress)
    if isinstance(model, JacobiProcess):
        options |= sides_for_fortran(others, sampling_for(model, options["horizon"], FIT_TOLERANCE))
        if model._is_population:
            limits = {name: options[name] for name in ("horizon", "lower", "upper")}
            warn_of_population(subject.fields | limits, np.array(options["x"]))
    table = ValueTable(subject.steering)
    if given is not None:
        options["given"] = _event(model, given, options)
        table = ValueTable(sampling.doob_table(subject.fields | options, progress))
    job = Job(subject.fields, options, seed, paths, hit_times, table)
    samples = _sample(job, *wanted_samples, times is None, progress) if wanted_samples else None
    outcome = job.run_all(executor, progress)
    estimate = estimate_from(job, outcome, samples)
    warn_of_accuracy(estimate, subject, outcome.caution, options)
    return estimate


def _event(model: TourismModel | JacobiProcess, given: str | float, options: dict[str, Any]) -> str | float:
    """A path is on a threshold at the horizon if it has hit that side."""
    if not isinstance(model, JacobiProcess):
        raise ValueError("given does not apply to the tourism model")
    if model.driver is not None:
        raise ValueError("given is not offered with a driver")
    if isinstance(given, str):
        return word("given", given)
    value = real("given", given)
    return next((side for side in ENDS if isinstance(options[side], float) and options[side] == value), value)


def estimate_from(job: Job, outcome: Outcome, samples: SamplePaths | None = None) -> Estimate:
    summary = sampling.summarise(outcome.records.tallies)
    sides = outcome.records.hit_sides
    return Estimate(
        mean=float(np.clip(summary["mean"], *outcome.bounds)),
        stderr=summary["stderr"],
        paths=job.paths,
        steps=int(summary["steps"]),
        seed=job.seed,
        scheme=job.options["scheme"],
        hits=int(summary["hits_lower"] + summary["hits_upper"]),
        p_lower=summary["hits_lower"] / job.paths,
        p_upper=summary["hits_upper"] / job.paths,
        hit_times=outcome.records.hit_times if job.record_hits else None,
        hit_sides=np.subtract(sides == UPPER_SIDE, sides == LOWER_SIDE, dtype=np.int8) if job.record_hits else None,
        samples=samples,
        _bounds=outcome.bounds,
        given=job.options.get("given"),
    )


def _plan_samples(
    model: TourismModel | JacobiProcess,
    policy: Policy | None,
    options: dict[str, Any],
    count: int | None,
    times: ArrayLike | None,
) -> tuple[int, Floats] | None:
    """Without a horizon, the default times are shares of the longest path."""
    if count is None and times is None:
        return None
    count = 20 if count is None else integer("sample_paths", count, most=_MOST_RECORDS)
    if times is not None:
        moments = vector("times", times)
    elif isinstance(model, JacobiProcess):
        moments = np.linspace(0, options["horizon"] if options["horizon"] < math.inf else 1, 201)
    else:
        span = replace(model, feedback=None).time_to_rho(options["z"])
        span /= policy.slowest if policy else idle_speed(model.feedback)
        moments = np.linspace(0, span or 1.0, 201)
    if moments.size == 0:
        raise ValueError("times must not be empty")
    integer("sample_paths times the number of times", count * moments.size, most=_MOST_RECORDS)
    return count, moments


def _sample(job: Job, count: int, times: Floats, by_default: bool, progress: bool | None) -> SamplePaths:
    options = job.options | {"paths": max(count, job.paths)}  # the step is that of the larger run
    job = replace(job, options=options, paths=count, record_hits=True)
    if by_default and options.get("horizon") == math.inf:
        times = times * (job.run_all(None, progress).records.hit_times.max() or 1.0)
    records = replace(job, times=times).run_all(None, progress).records
    if by_default and options.get("horizon") == math.inf and "given" in options:
        # Other times give other paths, which may be longer. More times at the end leave the rest of each path as it is.
        while records.hit_times.max() > times[-1]:
            times = np.append(times, times[-1] + times[1 : times.size // 4])
            records = replace(job, times=times).run_all(None, progress).records
    lower, upper = (levels_at(name, options.get(name, end), times) for name, end in ENDS.items())
    z, y = (records.z.T if has else None for has in ("z" in options, is_driven(job.subject)))
    return SamplePaths(times, records.x.T, z, records.hit_times, (lower, upper), y)
