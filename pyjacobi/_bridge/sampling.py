"""The Monte Carlo kernels."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._support.arguments import Floats
from .extension import core, plain
from .long_calls import run
from .parcels import Reply, Request, call


class Layout(NamedTuple):
    blocks: int
    block_paths: int


class Records(NamedTuple):
    """What a run fills in, with the blocks or the paths on the last axis. An array of size 0 is not kept.

    ``z`` is Z of the tourism model, or a driver's Y.
    """

    tallies: Floats
    hit_times: Floats
    hit_sides: NDArray[np.int32]
    x: Floats
    z: Floats


def resolve(options: Request, for_process: bool) -> Reply:
    return call(core.sampling.resolve, options, for_process=for_process)


def layout(paths: int) -> Layout:
    return Layout(**{name: int(size) for name, size in call(core.sampling.layout, paths=paths).items()})


def value_axes(model: Request) -> Reply:
    """The "x" and "z" at which mean-field paths need V."""
    return call(core.sampling.value_axes, model)


def doob_table(request: Request, progress: bool | None) -> Floats | None:
    """For ``run_paths`` with "given". A start that has already hit needs none."""
    return run(core.sampling.condition, request, "conditioning", progress).get("table")


def run_paths(
    request: Request,
    records: Records,
    progress: bool | None,
    *,
    table: Floats,
    times: Floats,
    seed: int,
    paths: int,
    first: int,
) -> Reply:
    """Run blocks from number ``first`` on. Gives the "bounds" of a path's score, and any "caution" about the step."""
    signed_seed = seed - (seed >> 63 << 64)
    inputs = {"table": table, "times": times, "seed": signed_seed, "paths": paths, "first": first}
    return run(core.sampling.run_paths, request, "simulate", progress, **inputs, **records._asdict())


def summarise(tallies: Floats) -> Reply:
    """Gives "mean", "stderr", "hits_lower", "hits_upper" and "steps"."""
    return call(core.sampling.summarise, tallies=tallies)


def interval(mean: float, stderr: float, paths: int, bounds: Floats, level: float) -> tuple[float, float]:
    limits = np.zeros(2)
    plain(core.sampling.interval, mean=mean, spread=stderr, paths=paths, bounds=bounds, level=level, limits=limits)
    return float(limits[0]), float(limits[1])


def check_steering(request: Request, method: str) -> None:
    """For a model and a payoff: whether a solution by this method can steer its paths."""
    call(core.sampling.check_method, request, method=method)


def table_warning(mean: float, stderr: float, paths: int, bounds: Floats, value: float, error: float) -> str | None:
    """For a mean-field estimate, and the V at its start."""
    estimate = {"mean": mean, "spread": stderr, "paths": paths, "bounds": bounds}
    return call(core.sampling.check_table, **estimate, value=value, error=error).get("warning")
