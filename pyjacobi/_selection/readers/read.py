"""Reads a file of allele counts, whole or in batches."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._support.errors import warn
from ..._support.files import FilePath, as_path
from ..batches import BATCH
from ..counts import AlleleCounts, joined
from .source import Locus, Options, Source, generations
from .sync import is_sync, read_sync
from .tables import read_table
from .text import about, first_bytes, is_note, lines_of
from .vcf import read_vcf


class CountFile:
    """Its samples stand in the order of time. ``notes`` and ``warnings`` are whole once the batches have been read."""

    def __init__(self, path: FilePath, options: Options) -> None:
        self.path, self._options, self._line = as_path(path), options, 0
        with about(self.path):
            self._source = source = _source_of(self.path, options)
            times, self._how = generations(source.stamps, options)
            labels = source.stamps.replicates
            if labels is not None and (isinstance(labels, str) or len(labels) != times.size):
                raise ValueError(f"replicates must have one label for each of the {times.size} samples")
        own = range(times.size) if not source.pooled else [0] * times.size
        keys = list(zip(times.tolist(), map(str, [""] * times.size if labels is None else labels), own, strict=True))
        places = {key: k for k, key in enumerate(sorted(set(keys)))}
        self._places = np.array([places[key] for key in keys])
        self.times = np.array([key[0] for key in places])
        self.replicates = None if labels is None else [key[1] for key in places]

    @property
    def notes(self) -> list[str]:
        tallied = (f"{count:,} {what}" for what, count in self._source.tally.items())
        groups = f" in {len(set(self.replicates))} replicates" if self.replicates else ""
        kind = f"{self._source.kind}, with {self._places.size} samples{groups} at {np.unique(self.times).size} times"
        return [kind, self._how, *self._source.notes, *tallied]

    @property
    def warnings(self) -> list[str]:
        return self._source.warnings

    @cached_property
    def _lines(self) -> int:
        with about(self.path):
            return max(sum(1 for _ in lines_of(self.path, self._options)), 1)

    def share_read(self) -> float:
        return self._line / self._lines

    def batches(self) -> Iterator[AlleleCounts]:
        """It can be gone through once."""
        with about(self.path):
            while loci := [self._placed(locus) for locus in islice(self._source.loci, BATCH)]:
                lines, names, chromosomes, positions, alleles, counts, sizes = zip(*loci, strict=True)
                given = {"chromosomes": chromosomes, "positions": positions, "alleles": alleles}
                labels: dict[str, Any] = {name: values for name, values in given.items() if values[0] is not None}
                self._line = lines[-1]
                yield AlleleCounts(
                    self.times, np.array(counts), np.array(sizes), replicates=self.replicates, names=names, **labels
                )
            if not self._line:
                raise ValueError("; ".join(["it holds no locus", *self.notes[2 + len(self._source.notes) :]]))

    def _placed(self, locus: Locus) -> Locus:
        counts, sizes = (np.bincount(self._places, part).astype(np.intc) for part in (locus.counts, locus.sizes))
        return locus._replace(counts=counts, sizes=sizes)


def _source_of(path: Path, options: Options) -> Source:
    start = first_bytes(path)
    if start.startswith(b"BCF"):
        raise ValueError("it is a BCF; turn it into a VCF with bcftools view")
    for _, line in islice(lines_of(path, options), 100):
        if line.startswith(("##fileformat=VCF", "#CHROM\tPOS\tID\tREF")):
            return read_vcf(path, options)
        if not is_note(line) and is_sync(line):
            return read_sync(path, options)
    return read_table(path, options)


def read_counts(
    path: FilePath,
    samples: FilePath | None = None,
    age: str | None = None,
    generation_time: float | None = None,
    *,
    time: str | None = None,
    times: Sequence[float] | None = None,
    ages: Sequence[float] | None = None,
    replicates: Sequence[Any] | None = None,
    round_times: bool = False,
    pseudo_haploid: bool = False,
    decimal: str | None = None,
    encoding: str | None = None,
) -> AlleleCounts:
    """Read a VCF, a sync file, diplo_locus's table, or a table of locus, time, count and size. Any may be gzipped.

    The result's ``notes`` say how the times were read, and what was skipped. A VCF needs ``pyjacobi[vcf]``.

    Parameters
    ----------
    path : str or path
        The file of counts. Its format is told from its content.
    samples : str or path, optional
        For a VCF, a table with each sample's name and age. For a sync file, GENERATION,REPLICATE for each pool; by
        default that is the file of the same name with ".pops" added.
    age, time
        The column of ages, which run backward, or of times, which run forward. The oldest age is generation 0.
    generation_time
        The length of a generation, in the unit of those. It is needed unless they are plainly generations.
    times, ages, replicates
        The time or the age, and any replicate, of each sample of diplo_locus's table or each pool of a sync file.
    round_times
        Whether to round the times to whole generations. Fewer distinct times make a faster fit.
    pseudo_haploid
        Count each call of a VCF as one copy, though it is written as 0/0 or 1/1.
    decimal, encoding
        The decimal mark and the encoding of a table, where they are in doubt.

    Returns
    -------
    AlleleCounts
        With a row for each locus.

    Examples
    --------
    >>> with open("counts.csv", "w") as file:
    ...     print("locus,generation,count,size", "a,0,5,40", "a,10,12,40", "a,20,23,40", sep="\\n", file=file)
    >>> read_counts("counts.csv").counts.tolist()
    [[5, 12, 23]]
    """
    options = Options(
        samples, age, generation_time, time, times, ages, replicates, round_times, pseudo_haploid, decimal, encoding
    )
    file = CountFile(path, options)
    data = joined(list(file.batches()), file.notes)
    for message in file.warnings:
        warn(message, UserWarning)
    return data
