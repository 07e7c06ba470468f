"""The best policy: stored values, paths that follow it, and seeded models."""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

import pyjacobi as pj

from .honesty import estimate_rows, probes_of
from .random_feedback import payoff_at, random_planner
from .random_models import random_problem
from .suite import Results, Row, Section, read_reference
from .threshold_solver import judged_rows, solve_with_threshold

_STORED, _ITSELF = "policy.csv", "self-convergence"
_ERRORS = {"value": "error", "risk": "risk_error", "effort": "effort_error"}


def policy_of(row: dict[str, str]) -> pj.Policy:
    model = pj.TourismModel(float(row["delta"]), float(row["c"]), float(row["R"]))
    slowest, fastest, cost = (float(row[name]) for name in ("slowest", "fastest", "cost"))
    return pj.best_policy(model, slowest, fastest, cost, row["payoff"], float(row["discount"]), progress=False)


def _stored_answers(row: dict[str, str], paths: int, seed: int) -> dict[str, float]:
    policy, start = policy_of(row), (float(row["x"]), float(row["z"]))
    run = pj.simulate(policy.model, *start, policy=policy, paths=paths, seed=seed, threads=1, progress=False)
    found = {"value": policy.value(*start), "risk": policy.risk(*start)}
    return found | {"mean": run.mean, "spread": run.stderr + 1 / paths}


def _seeded(seed: int, tolerances: tuple[float, ...]) -> dict[str, Any]:
    (model, payoff, discount), planner = random_problem(seed), random_planner(seed)
    policies, (x, z), scale = [], probes_of(model, seed), max(payoff_at(model, payoff, 1.0), 1.0)
    try:
        for tol in tolerances:
            policies.append(pj.best_policy(model, *planner, payoff, discount, tol=tol, progress=False))
    except pj.ConvergenceError:
        pass
    found: dict[str, Any] = {"solved": len(policies)} | {name: [] for name in _ERRORS}
    for rough, fine in pairwise(policies):
        for name, error in _ERRORS.items():
            gap = float(np.abs(rough._at(name, x, z) - fine._at(name, x, z)).max())
            found[name].append(gap / max(getattr(rough, error), 1e-300))
    # At a sharp front the other solver's uncertainty can be too small, so a difference gets finer grids.
    for finer in (1, 2) if policies else ():
        other, best = solve_with_threshold(model, payoff, discount, planner, finer=finer), policies[-1]
        ours = np.stack([best._at(name, other.x[:, None], other.z) for name in ("value", "risk")], axis=-1)
        found |= other.judge(ours, [best.error, best.risk_error], scale)
        if found.get("of allowed", 0) <= 1:
            break
    return found


def section(reference: Path, full: bool) -> Section:
    stored = {f"policy {k}": row for k, row in enumerate(read_reference(reference, _STORED), 1)}
    tolerances = (1e-3, 1e-5, 1e-7) if full else (1e-3, 1e-5)
    seeds = [*range(12300, 12340), *range(12400, 12440)] if full else range(12400, 12402)
    seeded = {f"policy seed {seed}": partial(_seeded, seed, tolerances) for seed in seeds}

    def rows(results: Results) -> Iterator[Row]:
        for name, row in stored.items():
            found, risk = results[name], float(row["risk"])
            yield Row(f"{name}: value", float(row["value"]), found["value"], 1e-6, _STORED)
            yield Row(f"{name}: risk", risk, found["risk"], 1e-4, _STORED)
            yield Row(f"{name}: Monte Carlo", risk, found["mean"], 4 * found["spread"] + 1e-5, _STORED)
        studies = [results[name] for name in seeded]
        for k, tol in enumerate(tolerances):
            refused = sum(study["solved"] <= k for study in studies)
            yield Row(f"{len(studies)} planners: refused at tol {tol:g}", None, refused, None, _ITSELF)
        for name in _ERRORS:
            yield from estimate_rows(np.array([r for study in studies for r in study[name]]), _ITSELF, f"{name}s")
        yield from judged_rows(studies)

    paths = 400_000 if full else 20_000
    answers = {name: partial(_stored_answers, row, paths, k) for k, (name, row) in enumerate(stored.items(), 1)}
    return Section({**seeded, **answers}, rows)
