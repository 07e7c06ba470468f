"""Tables of counts: diplo_locus's, with a row for each locus; and a plain one, with a row for each locus and time."""

import re
from array import array
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np

from ...series._cells import Cell
from ...series._numbers import to_number
from .sample_table import REPLICATES, has_time, time_column
from .source import Locus, Options, Source, Stamps, listed_stamps
from .text import Row, Table, key_of, table_in

_WIDE, _LONG = "a table with a row for each locus", "a table with a row for each sample"
_NAMES = ("locus", "id", "snp", "rsid", "site", "marker", "variant", "name")
_CHROMOSOMES, _POSITIONS = ("chromosome", "chrom", "chr", "ch"), ("position", "pos")
_COUNTS, _SIZES = (
    ("count", "counts", "derived", "k", "d"),
    ("size", "sizes", "samplesize", "n", "total", "coverage", "depth"),
)
_LONGEST_CHROMOSOME = 10**15
_PAIRED = re.compile(r"([dxkn])t?(\d+)")
_STATED_AGES = re.compile(r"#+\s*SampTimes\.gen\.ago:(.*)")
_WANTED = "columns locus, time, count and size, or with ID, d1, n1, d2, n2 and so on; nor is it a VCF or a sync file"


def _table(path: Path, options: Options) -> AbstractContextManager[Table]:
    def is_header(keys: list[str]) -> bool:
        is_long = has_time(keys, options) and all(set(keys) & set(names) for names in (_COUNTS, _SIZES))
        return is_long or _is_wide(keys)

    return table_in(path, options, is_header, _WANTED)


def _is_wide(keys: list[str]) -> bool:
    return sum(_PAIRED.fullmatch(key) is not None for key in keys) >= 2


def read_table(path: Path, options: Options) -> Source:
    with _table(path, options) as table:
        if _is_wide(list(map(key_of, table.names))):
            options.refuse(_WIDE, "samples", "age", "time", "pseudo_haploid")
            source = Source(_WIDE, _wide_stamps(table, options), iter(()))
            source.loci = _counted(_wide_loci(path, options), source)
            return source
        options.refuse(_LONG, "samples", "times", "ages", "replicates", "pseudo_haploid")
        layout = _LongLayout(table, options)
        cells: dict[tuple[str, str], Cell] = {}
        runs, last = array("q"), None
        for row in table.rows:
            cells.setdefault(layout.sample_of(row), Cell(row.line, row.cells[layout.time]))
            if (name := layout.labels.name_of(row)) != last:
                runs.append(hash(last := name))
    if not cells:
        raise ValueError("it has a header, but no rows")
    samples: dict[tuple[float, str], int] = {}
    places = {}
    for (key, cell), time in zip(cells.items(), table.numbers(list(cells.values())), strict=True):
        if time is None:
            raise ValueError(f"line {cell.line} has no time in column {table.names[layout.time]!r}")
        places[key] = samples.setdefault((time, key[1]), len(samples))
    times, replicates = zip(*samples, strict=True)
    stamps = layout.stamps._replace(values=times, replicates=None if layout.replicate is None else replicates)
    source = Source(_LONG, stamps, iter(()))
    source.loci = _counted(_long_loci(path, options, places, grouped=np.unique(runs).size == len(runs)), source)
    return source


def _counted(loci: Iterator[Locus], source: Source) -> Iterator[Locus]:
    for locus in loci:
        if 0 in locus.sizes:
            source.tally["loci lack some of the samples"] += 1
        yield locus


class _Labels:
    """The columns that say which locus a row is of. Without any, a plain table is of one locus."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.name, self.chromosome, self.position = (
            table.column(*names) for names in (_NAMES, _CHROMOSOMES, _POSITIONS)
        )

    def name_of(self, row: Row) -> str:
        if self.name is not None and row.cells[self.name] not in ("", "."):
            return row.cells[self.name]
        if self.name is not None and self.position is None:
            raise ValueError(f"line {row.line} names no locus in column {self.table.names[self.name]!r}")
        return ":".join(row.cells[k] for k in (self.chromosome, self.position) if k is not None)

    def locus(self, row: Row, counts: list[int], sizes: list[int]) -> Locus:
        position = None if self.position is None else self.table.whole(row, self.position, _LONGEST_CHROMOSOME)
        if self.position is not None and position is None:
            raise ValueError(f"line {row.line} has no position")
        chromosome = None if self.chromosome is None else row.cells[self.chromosome]
        name = self.name_of(row) or f"line {row.line}"
        return Locus(row.line, name, chromosome, position, None, counts, sizes)


def _pairs(table: Table) -> list[tuple[int, int]]:
    """The columns of each sample's count and size, in the order of their numbers."""
    samples: dict[int, tuple[list[int], list[int]]] = {}
    for k, name in enumerate(table.names):
        if found := _PAIRED.fullmatch(key_of(name)):
            samples.setdefault(int(found[2]), ([], []))[found[1] == "n"].append(k)
    for counts, sizes in samples.values():
        if len(counts) != 1 or len(sizes) != 1:
            name = table.names[max(counts + sizes)]
            raise ValueError(f"column {name!r} is not one of a pair of a count and a size, like d1 and n1")
    return [(counts[0], sizes[0]) for _, (counts, sizes) in sorted(samples.items())]


def _wide_stamps(table: Table, options: Options) -> Stamps:
    stamps = listed_stamps(options)
    for number, line in enumerate(table.preamble, 1):
        if stamps is None and (stated := _STATED_AGES.match(line)):
            if options.generation_time not in (None, 1):
                raise ValueError(f"line {number} gives ages in generations, so generation_time does not apply")
            ages = [to_number(Cell(number, word)) for word in stated[1].replace(",", " ").split()]
            stamps = Stamps(ages, True, "the line SampTimes.gen.ago", True)
    if stamps is None:
        raise ValueError(f"it does not say when its {len(_pairs(table))} samples were taken; pass times, or ages")
    if len(stamps.values) != len(_pairs(table)):
        raise ValueError(f"it has {len(_pairs(table))} samples, but there are {len(stamps.values)} in {stamps.where}")
    if stamps.replicates is None and (np.diff(stamps.values) * (1 if stamps.backward else -1) > 0).any():
        raise ValueError(
            f"the oldest sample comes first, so {stamps.where} must {'fall' if stamps.backward else 'rise'}; "
            "times run forward, and ages backward"
        )
    return stamps


def _wide_loci(path: Path, options: Options) -> Iterator[Locus]:
    with _table(path, options) as table:
        labels, pairs = _Labels(table), _pairs(table)
        if labels.name is None and labels.position is None and min(min(pairs)) > 0:
            labels.name = min(min(pairs)) - 1
        for row in table.rows:
            counts, sizes = zip(*(table.sample(row, *pair) for pair in pairs), strict=True)
            yield labels.locus(row, list(counts), list(sizes))


class _LongLayout:
    def __init__(self, table: Table, options: Options) -> None:
        self.table, self.labels, self.replicate = table, _Labels(table), table.column(*REPLICATES)
        self.time, self.stamps = time_column(table, options)
        self.count, self.size = (table.column(*names) or 0 for names in (_COUNTS, _SIZES))

    def sample_of(self, row: Row) -> tuple[str, str]:
        return row.cells[self.time], "" if self.replicate is None else row.cells[self.replicate]


def _long_loci(path: Path, options: Options, places: dict[tuple[str, str], int], grouped: bool) -> Iterator[Locus]:
    """Unless each locus's rows stand together, none is whole before the end."""
    waiting: dict[str, Locus] = {}
    samples = max(places.values()) + 1
    with _table(path, options) as table:
        layout = _LongLayout(table, options)
        for row in table.rows:
            if (name := layout.labels.name_of(row)) not in waiting:
                if grouped and waiting:
                    yield _filled(waiting.popitem()[1])
                waiting[name] = layout.labels.locus(row, [0] * samples, [-1] * samples)
            locus, k = waiting[name], places[layout.sample_of(row)]
            if locus.sizes[k] >= 0:
                raise ValueError(
                    f"line {row.line} is a second row for {f'locus {name!r}' if name else 'its locus'} at that time; "
                    "add them up, or tell them apart by a column named locus or replicate"
                )
            locus.counts[k], locus.sizes[k] = table.sample(row, layout.count, layout.size)
    yield from map(_filled, waiting.values())


def _filled(locus: Locus) -> Locus:
    """A sample without a row is empty."""
    return locus._replace(sizes=[max(size, 0) for size in locus.sizes])
