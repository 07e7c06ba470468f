"""A simulation as plain data, whose blocks of paths can run in this process or in any other."""

from concurrent.futures import Executor
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from .._bridge import sampling
from .._bridge.parallel import in_order, workers_of
from .._bridge.system import TALLY_SIZE
from .._process.driver import is_driven
from .._support.arguments import Floats, memory_for
from .value_table import ValueTable


class Outcome(NamedTuple):
    records: sampling.Records
    bounds: Floats
    caution: str | None = None


@dataclass(frozen=True, eq=False)
class Job:
    """``subject`` is a process's coefficients, or a model's fields and payoff, and ``options`` are resolved.

    The options' own number of paths sets the default step; ``paths`` is how many are run. ``table`` is the V that
    steers mean-field paths, and ``times`` are those at which paths are sampled.
    """

    subject: dict[str, Any]
    options: dict[str, Any]
    seed: int
    paths: int
    record_hits: bool
    table: ValueTable
    times: Floats = field(default_factory=lambda: np.zeros(0))

    def run(self, blocks: range, progress: bool | None = False) -> Outcome:
        each = sampling.layout(self.paths).block_paths
        paths = min(self.paths, blocks.stop * each) - blocks.start * each
        recorded, sampled = paths * self.record_hits, paths * bool(self.times.size)
        paired = "z" in self.options or is_driven(self.subject)
        with memory_for(f"the records of {paths} paths", "ask for fewer"):
            records = sampling.Records(
                tallies=np.zeros((TALLY_SIZE, len(blocks)), order="F"),
                hit_times=np.full(recorded, np.inf),
                hit_sides=np.zeros(recorded, np.int32),
                x=np.zeros((self.times.size, sampled), order="F"),
                z=np.zeros((self.times.size, sampled * paired), order="F"),
            )
        found = sampling.run_paths(
            self.subject | self.options,
            records,
            progress,
            table=self.table.values,
            times=self.times,
            seed=self.seed,
            paths=self.paths,
            first=blocks.start,
        )
        return Outcome(records, **found)

    def run_all(self, executor: Executor | None, progress: bool | None) -> Outcome:
        blocks = sampling.layout(self.paths).blocks
        if executor is None:
            return self.run(range(blocks), progress)
        # Each task carries the table.
        count = min(blocks, max(32 if self.table.values.size else 128, 4 * workers_of(executor)))
        cuts = [blocks * k // count for k in range(count + 1)]
        parts = in_order(self.run, [range(*pair) for pair in pairwise(cuts)], "simulate", progress, executor)
        joined = (np.concatenate(arrays, axis=-1) for arrays in zip(*(part.records for part in parts), strict=True))
        return parts[0]._replace(records=sampling.Records._make(joined))
