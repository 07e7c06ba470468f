"""The kernels of "auto": see fortran/structural. The first axis of an array runs over sets of parameters."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arguments import Floats
from .extension import core
from .fitting import as_rows
from .long_calls import run
from .parcels import call
from .system import QUAD, SCENARIO_PATHS, STRUCTURE_COLUMNS


class Timeline(NamedTuple):
    """``timeline`` of kalman.f90, but the design has only the regression's columns, and each time has its own gap."""

    design: Floats
    swing: Floats
    gaps: Floats


class Structures(NamedTuple):
    """The variances are of the regression's coefficients."""

    models: dict[str, Any]  # by the names of components.f90
    level_prior: float
    prior: Floats
    wander: Floats


class Surprises(NamedTuple):
    """Of each value and then each lead; and the coefficients after the last value, with their variances."""

    surprise: Floats
    variance: Floats
    mean: Floats
    unsure: Floats


_MOVING = (1.0, 0.0, 1.0, 0.0)  # z has u and the level, but not their rates of change


def _padded(moving: Any, rest: Floats) -> Floats:
    whole = np.zeros((*rest.shape[:-1], -(-(len(_MOVING) + rest.shape[-1]) // QUAD) * QUAD))
    whole[..., : len(_MOVING)], whole[..., len(_MOVING) : len(_MOVING) + rest.shape[-1]] = moving, rest
    return whole


def _model_arguments(structures: Structures) -> dict[str, Floats]:
    rows = as_rows(len(structures.wander), structures.models, STRUCTURE_COLUMNS)
    prior = _padded([0, 0, structures.level_prior, 0], structures.prior)
    return {"models": rows.T, "prior": prior, "wander": _padded(0, structures.wander).T}


def _time_arguments(times: Timeline, more_gaps: Any = ()) -> tuple[dict[str, Any], NDArray[np.intc]]:
    """And the places of those other gaps among the distinct ones."""
    gaps, places = np.unique(np.append(times.gaps, more_gaps), return_inverse=True)
    own, others = np.split(places.astype(np.intc) + 1, [times.gaps.size])
    return {"design": _padded(_MOVING, times.design).T, "swing": times.swing, "gaps": gaps, "gap_of": own}, others


class Kalman:
    """For one series, with leads from these origins, which rise, to these targets."""

    def __init__(self, past: Timeline, origins: Any = (), targets: Any = (), gaps: Any = ()) -> None:
        self._columns = slice(len(_MOVING), len(_MOVING) + past.design.shape[1])
        self._series, places = _time_arguments(past, gaps)
        self._leads = np.column_stack([np.add(origins, 1), np.add(targets, 1), places]).astype(np.intc).T

    def __call__(self, z: Floats, structures: Structures) -> Surprises:
        surprise, variance = np.empty((2, len(z), z.shape[1] + self._leads.shape[1]))
        mean, unsure = np.empty((2, len(z), len(self._series["design"])))
        results = {"surprise": surprise.T, "variance": variance.T, "mean": mean.T, "unsure": unsure.T}
        call(
            core.structures.filter, z=z.T, leads=self._leads, **self._series, **_model_arguments(structures), **results
        )
        return Surprises(surprise, variance, mean[:, self._columns], unsure[:, self._columns])


def continue_paths(
    times: Timeline, z: Floats, structures: Structures, plan: dict[str, Any], seed: int
) -> tuple[Floats, Floats]:
    """z by path and coming time, and the chance of a touch by mark and path. The plan is the rest of ``question``."""
    paths = len(structures.wander) * SCENARIO_PATHS
    values, touched = np.empty((paths, plan["mark"].size)), np.empty((plan["mark"].max(), paths))
    arguments = _time_arguments(times)[0] | _model_arguments(structures) | plan
    arguments |= {"z": z, "seed": seed, "values": values.T, "touched": touched.T}
    run(core.structures.continue_paths, {}, "", False, **arguments)
    return values, touched
