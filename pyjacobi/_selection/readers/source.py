"""What each format's reader is given and gives back, and how ages become times."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ..._support.arguments import Floats, real, vector
from ..._support.files import FilePath


@dataclass(frozen=True)
class Options:
    """Those of ``read_counts``."""

    samples: FilePath | None = None
    age: str | None = None
    generation_time: float | None = None
    time: str | None = None
    times: Sequence[float] | None = None
    ages: Sequence[float] | None = None
    replicates: Sequence[Any] | None = None
    round_times: bool = False
    pseudo_haploid: bool = False
    decimal: str | None = None
    encoding: str | None = None

    def __post_init__(self) -> None:
        if self.generation_time is not None and real("generation_time", self.generation_time) <= 0:
            raise ValueError(f"generation_time must be positive, got {self.generation_time}")
        if self.decimal not in (None, ".", ","):
            raise ValueError(f"decimal must be '.' or ',', got {self.decimal!r:.80}")
        if len(given := [name for name in ("age", "time", "ages", "times") if getattr(self, name) is not None]) > 1:
            raise ValueError(f"give only one of {' and '.join(given)}")

    def refuse(self, kind: str, *names: str) -> None:
        for name in names:
            if getattr(self, name) is not None and getattr(self, name) is not False:
                raise ValueError(f"{name} does not apply to {kind}")


class Stamps(NamedTuple):
    """When each sample of a file was taken, as the file or the user has it."""

    values: Sequence[float] | Floats
    backward: bool
    where: str
    in_generations: bool = False  # unless generation_time says otherwise
    replicates: Sequence[Any] | None = None


class Locus(NamedTuple):
    line: int
    name: str
    chromosome: str | None
    position: int | None
    allele: str | None
    counts: Any  # by the file's samples
    sizes: Any


@dataclass
class Source:
    """``tally`` counts what is skipped or doubtful, by its description, and is whole once the loci have been read."""

    kind: str
    stamps: Stamps
    loci: Iterator[Locus]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    tally: Counter[str] = field(default_factory=Counter)
    pooled: bool = False  # whether samples of one time and replicate are added up


def generations(stamps: Stamps, options: Options) -> tuple[Floats, str]:
    """Forward, and a sentence that says how."""
    if options.generation_time is None and not stamps.in_generations:
        raise ValueError(
            f"the unit of {stamps.where} is not known; give generation_time in that unit, or 1 if it is generations"
        )
    given, unit = np.asarray(stamps.values, float), options.generation_time or 1
    times = (given.max() - given if stamps.backward else given) / unit
    times = np.rint(times) if options.round_times else times
    how = "in generations" if unit == 1 else f"at {unit:g} to a generation"
    how += ", rounded to whole ones" if options.round_times else ""
    if not stamps.backward:
        return (
            times,
            f"{stamps.where} read as times that run forward, {how}: generation {times.min():g} to {times.max():g}",
        )
    return times, (
        f"{stamps.where} read as ages that run backward, {how}: the oldest, {given.max():g}, is generation 0, "
        f"and the youngest, {given.min():g}, is generation {times.max():g}"
    )


def listed_stamps(options: Options) -> Stamps | None:
    """From the options ``times`` or ``ages``."""
    for name in ("times", "ages"):
        if (values := getattr(options, name)) is not None:
            return Stamps(
                vector(name, values), name == "ages", f"the {name} given", name == "times", options.replicates
            )
    options.refuse("a file that is read without times or ages", "replicates")
    return None
