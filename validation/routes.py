"""The contour integral against the marcher, and the hand-over from the one to the other.

The processes run from those that suit the contour to those that defeat it. passage_honesty.py compares both routes
with methods from outside.
"""

import multiprocessing
import os
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj
from pyjacobi._support.arguments import Floats

from .honesty import estimate_rows
from .random_models import Passage, random_starts, random_stepped_passage
from .suite import Results, Row, Section

TOLERANCES = (1e-3, 1e-5, 1e-7, 1e-9)
_BATCH = 10
_SOURCE = "the marcher at tol 1e-10"


def _solved(case: Passage, starts: list[float], tol: float, route: str) -> tuple[pj.FirstPassage, Floats] | None:
    """With its probabilities by start, time and side: at the horizon, then from the curves. None if refused."""
    os.environ["PYJACOBI_ROUTE"] = route
    times = case.horizon * np.array([1e-4, 0.003, 0.04, 0.2, 0.55, 1])
    constant = not any(isinstance(getattr(case.process, name), pj.Epochs) for name in "abcs")
    try:
        passage = pj.first_passage(case.process, starts, case.horizon, case.lower, case.upper, tol, progress=False)
        curves = [passage.cdf(times, side).T for side in ("lower", "upper")] if constant else np.empty((2, 0, 3))
    except pj.ConvergenceError:
        return None
    return passage, np.concatenate([np.array([[passage.p_lower], [passage.p_upper]]), curves], axis=1).T


def true_errors(seeds: range) -> list[dict[str, float]]:
    """For each process and tolerance. It sets an environment variable, so it needs a process of its own."""
    found = []
    for seed in seeds:
        case = random_stepped_passage(seed)
        starts = random_starts(case, seed)
        if (reference := _solved(case, starts, 1e-10, "march")) is None:
            continue
        for tol in TOLERANCES:
            by_contour = _solved(case, starts, tol, "contour")
            if (solved := by_contour or _solved(case, starts, tol, "")) is None:
                found.append({"refused": 1.0})
                continue
            misses = np.abs(solved[1] - reference[1])
            errors = [np.column_stack([fp.error_lower, fp.error_upper]) for fp in (solved[0], reference[0])]
            ratio = np.max((misses[:, 0] - errors[1]) / np.maximum(errors[0], 1e-300))
            found.append(
                {
                    "refused": 0.0,
                    "by_contour": by_contour is not None,
                    "of tol": misses.max() / tol,
                    "of error": max(ratio, 0),
                }
            )
    return found


def _in_new_process(seeds: range) -> list[dict[str, float]]:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return [{name: float(value) for name, value in one.items()} for one in pool.submit(true_errors, seeds).result()]


def section(reference: Path, full: bool) -> Section:
    count = 400 if full else 20
    jobs = {f"routes {k}": partial(_in_new_process, range(k, k + _BATCH)) for k in range(5000, 5000 + count, _BATCH)}

    def rows(results: Results) -> Iterator[Row]:
        solves = [solve for job in jobs for solve in results[job]]
        name = f"{count} processes, {len(TOLERANCES)} tolerances"
        yield Row(f"{name}: share without a reference", 0, 1 - len(solves) / count / len(TOLERANCES), 0.1, _SOURCE)
        yield Row("    share refused", 0, float(np.mean([solve["refused"] for solve in solves])), 0.01, _SOURCE)
        for route, by_contour in (("by the contour alone", 1), ("handed over, wholly or in part", 0)):
            chosen = [solve for solve in solves if solve.get("by_contour") == by_contour]
            yield Row(f"{route}: share of solves", 0.5, len(chosen) / len(solves), 0.48, "the study needs both")
            if chosen:
                yield Row(
                    "    largest true error over tol", 0, float(np.max([s["of tol"] for s in chosen])), 1, _SOURCE
                )
                yield from estimate_rows(np.array([solve["of error"] for solve in chosen]), _SOURCE)

    return Section(dict(jobs), rows)
