"""A simulation as plain data, whose blocks of paths can run in this process or in any other."""

from concurrent.futures import Executor
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._arguments import memory_for
from ._extension import core
from ._kernel import Floats, call, run
from ._parallel import in_order
from ._piecewise import Piecewise


class Layout(NamedTuple):
    """Sizes that Fortran decides."""

    blocks: int
    block_paths: int
    tally_size: int
    table_x: int
    table_z: int


class Outcome(NamedTuple):
    """The paths are on the last axis of every array but ``bounds``."""

    tallies: Floats
    hit_times: Floats
    hit_sides: NDArray[np.int32]
    x: Floats
    z: Floats
    bounds: Floats


def resolve(model: Floats, scheme: str, side: str, numbers: Floats) -> Layout:
    """Check the options and fill in their defaults, in place."""
    layout = np.zeros(len(Layout._fields), np.int64)
    call(core.sampling.resolve, model, scheme, side, numbers, layout)
    return Layout(*layout.tolist())


@dataclass(frozen=True, eq=False)
class Job:
    """The fields are the arguments of run_paths in fortran/facade/sampling.f90."""

    model: Floats
    process: Floats
    series: Piecewise
    table: Floats
    scheme: str
    side: str
    numbers: Floats
    times: Floats
    seed: int
    paths: int
    layout: Layout
    record_hits: bool

    def run(self, blocks: range, progress: bool | None = False) -> Outcome:
        paths = min(self.paths, blocks.stop * self.layout.block_paths) - blocks.start * self.layout.block_paths
        recorded = paths if self.record_hits else 0
        with memory_for(f"the records of {paths} paths", "ask for fewer"):
            outcome = Outcome(
                np.zeros((self.layout.tally_size, len(blocks)), order="F"),
                np.full(recorded, np.inf),
                np.zeros(recorded, np.int32),
                np.zeros((self.times.size, paths if self.times.size else 0), order="F"),
                np.zeros((self.times.size, paths if self.times.size and self.model.size else 0), order="F"),
                np.zeros(2),
            )
        problem = (self.model, self.process, self.series.breaks, self.series.coefficients, self.table)
        signed_seed = self.seed - (self.seed >> 63 << 64)
        settings = (self.scheme, self.side, self.numbers, self.times, signed_seed, self.paths, blocks.start)
        run(core.sampling.run_paths, *problem, *settings, *outcome, label="simulate", progress=progress)
        return outcome

    def run_all(self, executor: Executor | None, progress: bool | None) -> Outcome:
        if executor is None:
            return self.run(range(self.layout.blocks), progress)
        workers = getattr(executor, "num_workers", 0)  # mpi4py's pool tells its size
        count = min(self.layout.blocks, max(128, 4 * workers))
        cuts = [self.layout.blocks * k // count for k in range(count + 1)]
        parts = in_order(self.run, [range(*pair) for pair in pairwise(cuts)], "simulate", progress, executor)
        joined = [np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)]
        return Outcome._make(joined)._replace(bounds=parts[0].bounds)
