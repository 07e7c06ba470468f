"""Any feedback: stored values, the sweeps' convergence, the end's condition, and seeded models."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

import pyjacobi as pj
from pyjacobi._tourism.solve import Settings, solved

from .honesty import estimate_rows, probes_of
from .random_feedback import payoff_at, random_feedback
from .random_models import Problem
from .suite import Results, Row, Section, read_reference
from .threshold_solver import judged_rows, solve_with_threshold

_STORED, _OTHER, _ITSELF = "feedback.csv", "threshold solver", "self-convergence"
_SCHEMES: dict[str, dict[str, Any]] = {"bessel": {}, "euler": {"scheme": "euler", "dt": 2e-4}}


def problem_of(row: dict[str, str]) -> Problem:
    absent = {"speed": "1", "drift": "0", "noise": "1"}
    functions = {name: Polynomial(list(map(float, row[name].split()))) for name in absent if row[name] != absent[name]}
    model = pj.TourismModel(float(row["delta"]), float(row["c"]), float(row["R"]), pj.Feedback(**functions))
    return Problem(model, row["payoff"], float(row["discount"]))


def _stored_answers(row: dict[str, str], paths: int, seed: int) -> dict[str, Any]:
    """Without feedback on X, Euler's scheme is the paper's, whose bias at the end is known."""
    problem, start = problem_of(row), (float(row["x"]), float(row["z"]))
    solution = pj.solve(*problem, progress=False)
    found: dict[str, Any] = {"spectral": solution(*start)}
    for name, options in _SCHEMES.items():
        if name == "bessel" or (row["drift"], row["noise"]) != ("0", "1"):
            count = paths if name == "bessel" else paths // 10
            run = pj.simulate(problem.model, *start, solution=solution, paths=count, seed=seed, threads=1, **options)
            found[name] = [run.mean, run.stderr + 1 / count]  # a run in which every path hits has no spread
    return found


def _sweep_errors(rows: list[dict[str, str]], method: str, sizes: list[int]) -> list[float]:
    """The largest over the stored starts."""
    x, z, values = (np.array([float(row[name]) for row in rows]) for name in ("x", "z", "value"))
    sweeps = (pj.solve(*problem_of(rows[0]), method=method, n=n, progress=False) for n in sizes)
    return [float(np.abs(sweep(x, z) - values).max()) for sweep in sweeps]


def threshold_gaps(far: float) -> float:
    """At (about 0.1, 1), with the drift -0.3 V."""
    model = pj.TourismModel(feedback=pj.Feedback(drift=lambda v: -0.3 * v))
    found = solve_with_threshold(model, "f1", 0.0, far=far)
    k = np.abs(found.x - 0.1).argmin()
    return float(found.values[k, -1, 0] - pj.solve(model, progress=False)(found.x[k], 1.0))


def _solutions(problem: Problem, tolerances: tuple[float, ...]) -> tuple[list[pj.Solution], str]:
    """At each tolerance up to the first that is refused, and why."""
    found = []
    try:
        for tol in tolerances:
            found.append(
                solved(problem.model, problem.payoff, Settings.resolve(discount=problem.discount, tol=tol), False)
            )
    except pj.ConvergenceError as error:
        return found, str(error)
    return found, ""


def _seeded(seed: int, tolerances: tuple[float, ...]) -> dict[str, Any]:
    problem = random_feedback(seed)
    (solutions, refusal), scale = (
        _solutions(problem, tolerances),
        max(payoff_at(problem.model, problem.payoff, 1.0), 1.0),
    )
    x, z = probes_of(problem.model, seed)
    found: dict[str, Any] = {"solved": len(solutions), "of tol": [], "of error": [], "shock": "shock" in refusal}
    for rough, fine in pairwise(solutions):
        gap = float(np.abs(rough(x, z) - fine(x, z)).max())
        found["of tol"].append(gap / (float(rough.options["tol"]) * scale))
        found["of error"].append(gap / (rough.error or 0))
    if solutions:
        found |= {"shock": found["shock"] or bool(solutions[-1].shock)} | _against_threshold(
            problem, solutions[-1], scale
        )
    return found


def _against_threshold(problem: Problem, solution: pj.Solution, scale: float) -> dict[str, float]:
    try:
        other = solve_with_threshold(*problem)
    except pj.ConvergenceError:
        return {}
    return other.judge(solution(other.x[:, None], other.z)[..., None], solution.error or 0, scale)


def _study_rows(studies: list[dict[str, Any]], tolerances: tuple[float, ...]) -> Iterator[Row]:
    name = f"{len(studies)} models"
    for k, tol in enumerate(tolerances):
        yield Row(f"{name}: refused at tol {tol:g}", None, sum(s["solved"] <= k for s in studies), None, _ITSELF)
    yield Row("    with a shock", None, sum(s["shock"] for s in studies), None, _ITSELF)
    silent = sum(s["solved"] < len(tolerances) and not s["shock"] for s in studies)
    yield Row("    refused without one", None, silent, None, _ITSELF)
    yield Row("    largest true error over tol", 0, max(r for s in studies for r in s["of tol"]), 1, _ITSELF)
    yield from estimate_rows(np.array([r for s in studies for r in s["of error"]]), _ITSELF)
    yield from judged_rows([s for s in studies if s["solved"]])


def section(reference: Path, full: bool) -> Section:
    stored = {f"feedback {k}": row for k, row in enumerate(read_reference(reference, _STORED), 1)}
    sizes = [200, 800, 3200] if full else [100, 400]
    # No grid has a node near x = 0.999.
    rows_in = list(stored.values())
    sweeps = {
        f"feedback {k + 1} and {k + 2}, {method}": partial(_sweep_errors, rows_in[k : k + 2], method, sizes)
        for k in range(0, len(stored), 3)
        for method in ("monotone", "filtered")
    }
    thresholds = {f"threshold at s = {far}": partial(threshold_gaps, far) for far in (64, 256)}
    tolerances = (1e-3, 1e-5, 1e-7) if full else (1e-3, 1e-5)
    seeded = {
        f"feedback seed {seed}": partial(_seeded, seed, tolerances) for seed in range(11000, 11040 if full else 11003)
    }

    def rows(results: Results) -> Iterator[Row]:
        for name, row in stored.items():
            found, value = dict(results[name]), float(row["value"])
            yield Row(f"{name}: spectral", value, found.pop("spectral"), 1e-8 + float(row["uncertainty"]), _STORED)
            yield from (
                Row(f"{name}: {key}", value, mean, 4 * spread, _STORED) for key, (mean, spread) in found.items()
            )
        for name in sweeps:
            *_, before, last = results[name]
            yield Row(f"{name}: error at n = {sizes[-1]}", None, last, None, _STORED)
            yield Row("    its order, which must be positive", 1.1, math.log(before / last, 4), 1, _STORED)
        near, far = (results[name] for name in thresholds)
        yield Row("thresholds at s = 64 and 256: the ratio of their gaps from V", 16, near / far, 2, _OTHER)
        yield from _study_rows([results[name] for name in seeded], tolerances)

    paths = 200_000 if full else 10_000
    answers = {name: partial(_stored_answers, row, paths, k) for k, (name, row) in enumerate(stored.items(), 1)}
    return Section({**seeded, **answers, **sweeps, **thresholds}, rows)
