"""The likelihood of allele counts: stored values, and seeded cases against methods that share nothing with it."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import pyjacobi as pj
from pyjacobi._selection.batches import Effort
from pyjacobi._selection.likelihood import evaluated
from pyjacobi._selection.model import model_for

from .count_solvers import birth_death_likelihood, chebyshev_likelihood, neutral_likelihood
from .honesty import estimate_rows
from .random_counts import chain_counts, random_counts
from .suite import Results, Row, Section, read_reference

_STORED, _ITSELF = "counts.csv", "self-convergence"
_TOLERANCES = (1e-3, 1e-6)
_ROUNDING = 1e-9  # of the other methods


def varying(text: str) -> float | pj.Epochs:
    first, *later = text.split("|")
    epochs = {float(time): float(value) for time, value in (part.split(":") for part in later)}
    return pj.Epochs({0: float(first)} | epochs) if later else float(first)


def stored_case(row: dict[str, str]) -> tuple[pj.AlleleCounts, dict[str, Any]]:
    times, counts, sizes = (list(map(float, row[name].split())) for name in ("times", "counts", "sizes"))
    model: dict[str, Any] = {name: varying(row[name]) for name in ("N", "s", "h", "u", "v", "origin", "misread")}
    return pj.AlleleCounts(times, counts, sizes), model | {
        "start": row["start"] if row["start"] == "uniform" else float(row["start"])
    }


def measured(data: pj.AlleleCounts, model: dict[str, Any], tol: float) -> list[float]:
    """The value and its error, without warnings."""
    return list(evaluated(model_for(data, **model), data, Effort(tol, 1))[:, 0, 0].tolist())


def _judged(data: pj.AlleleCounts, model: dict[str, Any], truth: float, uncertainty: float) -> dict[str, Any]:
    found = [measured(data, model, tol) for tol in _TOLERANCES]
    ratios = [max(abs(value - truth) - uncertainty - _ROUNDING, 0) / (error + 1e-300) for value, error in found]
    is_judged = uncertainty < _TOLERANCES[0] and math.isfinite(truth)
    return {
        "value": found[-1][0],
        "error": min(found[-1][1], 1e300),
        "ratios": ratios if is_judged else [],
        "gap": abs(found[-1][0] - truth) if is_judged else 0,
    }


def _likely(seed: int) -> dict[str, Any]:
    data, model = random_counts(seed)
    degree = 80 + round(4 * math.sqrt(data.sizes.sum()))
    rough, fine = (chebyshev_likelihood(data, round(share * min(degree, 420)), **model) for share in (1, 1.3))
    return _judged(data, model, fine, 3 * abs(fine - rough))


def _null(seed: int) -> dict[str, Any]:
    data, model = random_counts(seed)
    exact = neutral_likelihood(data, **{name: value for name, value in model.items() if name not in ("s", "h")})
    return _judged(data, model | {"s": 0.0}, exact, 0.0 if exact > -5000 else math.inf)


def _wrong_s(seed: int) -> dict[str, Any]:
    """The s has the wrong sign or size. The other method needs 2 N s under its states, and a large N."""
    random = np.random.default_rng([seed, 22])
    N, size, span = 3e4 * 10 ** random.random(), round(30 * 20 ** random.random()), 10 * 4 ** random.random()
    times, s, h = np.rint(np.linspace(0, span, random.integers(2, 5))), random.uniform(1, 4) / span, random.random()
    data = pj.AlleleCounts(times, chain_counts(random, np.array([0.2]), times, size, N, s)[0], size)
    model = {"N": N, "s": random.uniform(-1, 1) * 900 / N, "h": h}
    return _judged(data, model, *birth_death_likelihood(data, 2000, **model))


def _far(seed: int) -> dict[str, Any]:
    """Over the whole range, with an s of -1 to 3 times the true one."""
    data, model = random_counts(seed)
    model["s"] = float(np.clip(model["s"] * np.random.default_rng([seed, 23]).uniform(-1, 3), -1, 1))
    return _judged(data, model, *measured(data, model, 1e-8))


_STUDIES = {
    "at the true s": (_likely, "Chebyshev", 1000, 60),
    "at s = 0": (_null, "Moran model", 600, 20),
    "at a wrong s": (_wrong_s, "birth and death chain", 25, 1),
    "at any s": (_far, _ITSELF, 400, 15),
}


def section(reference: Path, full: bool) -> Section:
    stored = {f"counts {k}": row for k, row in enumerate(read_reference(reference, _STORED), 1)}
    groups = {
        kind: {f"counts {kind} {seed}": partial(job, seed) for seed in range(20_000, 20_000 + (many if full else few))}
        for kind, (job, _, many, few) in _STUDIES.items()
    }

    def rows(results: Results) -> Iterator[Row]:
        for name, row in stored.items():
            yield Row(name, float(row["log_likelihood"]), results[name][0], 1e-6, _STORED)
        for kind, jobs in groups.items():
            found, source = [results[job] for job in jobs], _STUDIES[kind][1]
            judged = [case for case in found if case["ratios"]]
            yield Row(f"{len(found)} loci {kind}: share that can be judged", 1, len(judged) / len(found), 0.5, source)
            yield Row(
                "    values that are not finite", 0, sum(not math.isfinite(case["value"]) for case in found), 0, source
            )
            yield Row("    errors above 1e-6", None, sum(case["error"] > 1e-6 for case in found), None, _ITSELF)
            yield Row("    errors above 1e-4", None, sum(case["error"] > 1e-4 for case in found), None, _ITSELF)
            yield Row("    lowest value that is judged", None, min(case["value"] for case in judged), None, source)
            yield Row("    median gap", None, float(np.median([case["gap"] for case in judged])), None, source)
            yield from estimate_rows(np.array([ratio for case in judged for ratio in case["ratios"]]), source, "values")

    answers = {name: partial(measured, *stored_case(row), 1e-6) for name, row in stored.items()}
    return Section(answers | {name: job for jobs in groups.values() for name, job in jobs.items()}, rows)
