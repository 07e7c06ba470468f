"""Monte Carlo estimates for the tourism model and for any Jacobi process."""

import secrets
import warnings
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._arguments import count_option, instance, integer, option, resolved, vector, word
from ._blocks import Job, Layout, resolve
from ._estimate import Estimate, SamplePaths
from ._extension import core
from ._kernel import Floats, plain
from ._model import Payoff, TourismModel, packed, payoff_series
from ._piecewise import Piecewise
from ._process import JacobiProcess, source_series
from ._solution import Solution
from ._solve import solve

_NUMBERS = ("x", "z", "discount", "paths", "dt", "threads", "horizon", "lower", "upper")  # in the facade's order
_MOST_RECORDS = 100_000_000
_FIT_TOLERANCE = 1e-6  # of a callable: far below any standard error
_NOTHING = np.zeros(0)


def simulate(
    model: TourismModel | JacobiProcess,
    x: float | None = None,
    z: float | None = None,
    payoff: Payoff | None = None,
    discount: float | None = None,
    *,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str = "bessel",
    dt: float | None = None,
    threads: int | None = None,
    solution: Solution | None = None,
    horizon: float | None = None,
    lower: float | None = None,
    upper: float | None = None,
    side: str | None = None,
    hit_times: bool = False,
    sample_paths: int | None = None,
    times: ArrayLike | None = None,
    executor: Executor | None = None,
    progress: bool | None = None,
) -> Estimate:
    """Estimate V of the tourism model, or the hitting probability of a process, from random paths.

    Parameters
    ----------
    model : TourismModel or JacobiProcess
    x, z : float
        The start; (0.1, 1) by default for the tourism model. A process needs x and has no z.
    payoff, discount
        As in ``solve``: "f1" and 0 by default. A process has no payoff.
    paths : int
        100,000 by default.
    seed : int, optional
        From 0 to 2**64 - 1. By default a fresh one is drawn, and reported in the result.
    scheme : {"bessel", "euler"}
        "bessel" samples the boundary exactly. "euler" is the paper's scheme, and overestimates hitting.
    dt : float, optional
        The longest step. By default "bessel" keeps its bias well below the standard error, and "euler" takes 1e-4.
    threads : int, optional
        By default all that OpenMP offers, or one for each task of an executor. The result does not depend on it.
    solution : Solution, optional
        Mean field only: the V that steers the paths, with its payoff and discount. By default it is solved first.
    horizon, lower, upper, side
        Process only: as in ``first_passage``, and which hits count in the mean: "either" (default), "lower", "upper".
    hit_times : bool
        Also return the time and side of each path's hit.
    sample_paths, times : optional
        Also return this many paths (20 if only times are given) at these times (201 even ones by default).
    executor : concurrent.futures.Executor, optional
        Spread the paths over it. The estimate has the same bits as a local run.
    progress : bool, optional
        By default a long run shows a bar on a terminal.

    Examples
    --------
    >>> low, high = simulate(TourismModel(), x=0.1, z=1.0, seed=1).interval(0.999)
    >>> low < 0.26799 < high
    True
    """
    if not isinstance(model, TourismModel | JacobiProcess):
        raise TypeError(f"model must be a TourismModel or a JacobiProcess, got {model!r:.80}")
    if solution is not None and discount is None:
        discount = instance("solution", solution, Solution).discount
    if executor is not None and threads is None:
        threads = 1
    given = dict(zip(_NUMBERS, (x, z, discount, paths, dt, threads, horizon, lower, upper), strict=True))
    numbers = np.array([(count_option if key in ("paths", "threads") else option)(key, given[key]) for key in given])
    numeric_model = packed(model) if isinstance(model, TourismModel) else _NOTHING
    words = (word("scheme", instance("scheme", scheme, str)), word("side", side))
    layout = resolve(numeric_model, *words, numbers)
    settings = dict(zip(_NUMBERS, numbers.tolist(), strict=True))
    paths = int(settings["paths"])
    seed = secrets.randbits(53) if seed is None else integer("seed", seed, 0, 2**64 - 1)
    if instance("hit_times", hit_times, bool):
        integer("paths (with hit_times)", paths, most=_MOST_RECORDS)
    sampling = _plan_samples(model, settings, sample_paths, times)

    table = np.zeros((0, 0))
    process = _NOTHING
    if isinstance(model, TourismModel) and model.feedback is not None:
        solution = _steering(model, payoff, settings["discount"], solution, progress)
        series, table = _steering_payoff(solution, payoff), _value_table(solution, layout)
    elif solution is not None:
        raise ValueError("solution applies only to a mean-field model")
    elif isinstance(model, TourismModel):
        series = payoff_series(model, "f1" if payoff is None else payoff, _FIT_TOLERANCE)
    elif payoff is not None:
        raise ValueError("payoff does not apply to a Jacobi process")
    else:
        series = source_series(model, settings["horizon"], _FIT_TOLERANCE)
        process = np.array([model.a, model.c, settings["lower"], settings["upper"]])

    job = Job(numeric_model, process, series, table, *words, numbers, _NOTHING, seed, paths, layout, hit_times)
    samples = _sample(job, *sampling, progress) if sampling else None
    outcome = job.run_all(executor, progress)
    summary = np.zeros(5)
    plain(core.sampling.summarise, outcome.tallies, summary)
    mean, stderr, hits_lower, hits_upper, steps = summary.tolist()
    estimate = Estimate(
        mean=float(np.clip(mean, *outcome.bounds)),
        stderr=stderr,
        paths=paths,
        steps=int(steps),
        seed=seed,
        scheme=scheme,
        hits=int(hits_lower + hits_upper),
        p_lower=hits_lower / paths,
        p_upper=hits_upper / paths,
        hit_times=outcome.hit_times if hit_times else None,
        hit_sides=np.array([0, -1, 1], np.int8)[outcome.hit_sides] if hit_times else None,
        samples=samples,
        _bounds=outcome.bounds,
    )
    if solution is not None and resolved(settings["dt"]) is None:
        _check_consistency(estimate, solution, settings["x"], settings["z"])
    return estimate


def _steering(
    model: TourismModel, payoff: Payoff | None, discount: float, solution: Solution | None, progress: bool | None
) -> Solution:
    if solution is None:
        return solve(model, "f1" if payoff is None else payoff, discount, progress=progress)
    if instance("solution", solution, Solution).model != model or solution.discount != discount:
        raise ValueError("solution was solved for another model or discount")
    return solution


def _steering_payoff(solution: Solution, payoff: Payoff | None) -> Piecewise:
    if payoff is None:
        return solution._payoff
    series = payoff_series(solution.model, payoff, _FIT_TOLERANCE)
    nodes = solution.z[solution.z > solution.model.rho + 1e-12]
    if not np.allclose(series(nodes), solution._payoff(nodes), rtol=1e-6, atol=1e-6):
        raise ValueError("solution was solved for another payoff")
    return series


def _value_table(solution: Solution, layout: Layout) -> Floats:
    x, z = np.empty(layout.table_x), np.empty(layout.table_z)
    plain(core.sampling.value_axes, packed(solution.model), x, z)
    return np.asfortranarray(solution(x[:, None], z))


def _check_consistency(estimate: Estimate, solution: Solution, x: float, z: float) -> None:
    """Paths that follow a converged V must give V back."""
    low, high = estimate.interval(1 - 1e-7)
    if solution.error is not None and not low - solution.error <= solution(x, z) <= high + solution.error:
        warnings.warn(
            f"the estimate {estimate.mean:.5g} disagrees with the V = {solution(x, z):.5g} that steers the paths; "
            "their table of V is probably too coarse for this feedback and payoff, so prefer the solver's value",
            RuntimeWarning,
            stacklevel=3,
        )


def _plan_samples(
    model: TourismModel | JacobiProcess, settings: dict[str, Any], count: int | None, times: ArrayLike | None
) -> tuple[int, Floats] | None:
    if count is None and times is None:
        return None
    count = 20 if count is None else integer("sample_paths", count, most=_MOST_RECORDS)
    if times is not None:
        moments = vector("times", times)
    elif isinstance(model, JacobiProcess):
        moments = np.linspace(0, settings["horizon"], 201)
    else:
        # Feedback slows Z, to about half speed with the paper's omega (26).
        span = replace(model, feedback=None).time_to_rho(settings["z"]) * (2 if model.feedback else 1)
        moments = np.linspace(0, span or 1.0, 201)
    if moments.size == 0:
        raise ValueError("times must not be empty")
    integer("sample_paths times the number of times", count * moments.size, most=_MOST_RECORDS)
    return count, moments


def _sample(job: Job, count: int, times: Floats, progress: bool | None) -> SamplePaths:
    numbers = job.numbers.copy()
    numbers[_NUMBERS.index("paths")] = count
    layout = resolve(job.model, job.scheme, job.side, numbers)
    if count < job.paths:
        numbers = job.numbers  # the step is that of the larger run
    extra = replace(job, numbers=numbers, times=times, paths=count, layout=layout, record_hits=True)
    outcome = extra.run_all(None, progress)
    lower, upper = job.process[2:].tolist() or (0.0, 1.0)
    return SamplePaths(times, outcome.x.T, outcome.z.T if job.model.size else None, outcome.hit_times, (lower, upper))
