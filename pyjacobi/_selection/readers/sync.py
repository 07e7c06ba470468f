"""Popoolation's sync: chromosome, position, reference base, and the reads A:T:C:G:N:deletion of each pool."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..._bridge.system import LARGEST_SAMPLE
from ..._support.files import as_path
from .source import Locus, Options, Source, Stamps, listed_stamps
from .text import about, is_note, lines_of
from .vcf import MULTI_ALLELIC

KIND = "a sync file"
_BASES = "ATCG"
_READS, _MASKED = r"\d{1,9}(?::\d{1,9}){5}", r"\.(?::\.){5}|-"
_POOL = re.compile(f"{_READS}|{_MASKED}", re.ASCII)
_LINE = re.compile(rf"\s*(\S+)\s+(\d{{1,18}})\s+([A-Za-z])((?:\s+(?:{_POOL.pattern}))+)\s*", re.ASCII)
_ERROR_SHARE, _ERROR_READS = 0.02, 2  # a third base with no more than either counts as sequencing errors


def is_sync(line: str) -> bool:
    return any(re.fullmatch(r"[\d.]+(?::[\d.]+){3,}", field) for field in line.split()[3:])


def read_sync(path: Path, options: Options) -> Source:
    options.refuse(KIND, "age", "time", "pseudo_haploid")
    stamps = listed_stamps(options)
    if stamps is not None:
        options.refuse("a sync file whose times are given", "samples")
    else:
        stamps = _pools_in(Path(f"{path}.pops") if options.samples is None else as_path(options.samples), options)
    notes = ["of a site's two commonest bases, the one that is counted is not the reference, or else is the rarer"]
    source = Source(KIND, stamps, iter(()), notes)
    source.loci = _loci(path, options, len(stamps.values), source)
    return source


def _pools_in(path: Path, options: Options) -> Stamps:
    """As CLEAR has it: GENERATION,REPLICATE for each pool."""
    if options.samples is None and not path.exists():
        raise ValueError(
            f"a sync file does not say when its pools were taken; pass times and replicates, or write '{path}'"
        )
    times, replicates = [], []
    with about(path):
        for number, line in lines_of(path, options):
            for word in [] if is_note(line) else line.split():
                if not (found := re.fullmatch(r"(-?\d+(?:\.\d+)?),(\w+)", word)):
                    raise ValueError(f"line {number}: {word!r:.40} is not a pool's GENERATION,REPLICATE, like 15,2")
                times.append(float(found[1]))
                replicates.append(found[2])
        if not times:
            raise ValueError("it lists no pools")
    return Stamps(times, False, f"'{path.name}'", True, replicates)


def _loci(path: Path, options: Options, pools: int, source: Source) -> Iterator[Locus]:
    for number, line in lines_of(path, options):
        if is_note(line):
            continue
        if not (found := _LINE.fullmatch(line)):
            raise ValueError(f"line {number}: {_fault(line.split())}")
        words = found[4].replace("-", "0:0:0:0:0:0").replace(".", "0").replace(":", " ").split()
        if len(words) != 6 * pools:
            raise ValueError(f"line {number} has {len(words) // 6} pools, but {pools} have a time")
        reads = np.array(words, int).reshape(pools, 6)[:, :4]
        totals, reference = reads.sum(axis=0).tolist(), found[3].upper()
        common, rare, third, _ = sorted(range(4), key=lambda k: (-totals[k], _BASES[k] != reference))
        if totals[third] > max(_ERROR_SHARE * sum(totals), _ERROR_READS):
            source.tally[MULTI_ALLELIC] += 1
            continue
        if totals[third]:
            source.tally["sites had a few reads of a third base, which were left out"] += 1
        counted, sizes = common if _BASES[rare] == reference else rare, reads[:, common] + reads[:, rare]
        if sum(totals) > LARGEST_SAMPLE and sizes.max() > LARGEST_SAMPLE:
            raise ValueError(f"line {number}: a pool has more than {LARGEST_SAMPLE:,} reads")
        allele = _BASES[counted] if totals[counted] else ""
        yield Locus(number, f"{found[1]}:{found[2]}", found[1], int(found[2]), allele, reads[:, counted], sizes)


def _fault(fields: list[str]) -> str:
    bad = next((field for field in fields[3:] if not _POOL.fullmatch(field)), None)
    if bad is None or not fields[1].isdigit():
        return "it must have a chromosome, a whole position, a reference base, and then the pools"
    return f"{bad!r:.40} is not the six counts A:T:C:G:N:deletion of a pool"
