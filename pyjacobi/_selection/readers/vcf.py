"""Genotypes in the Variant Call Format, which cyvcf2 parses. The allele that is counted is ALT."""

import re
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from .sample_table import stamps_of
from .source import Locus, Options, Source
from .text import lines_of

KIND = "a VCF"
MULTI_ALLELIC = "sites with more than two alleles were skipped"
_FIXED_COLUMNS = 9
_CALL = re.compile(r"[/|]?(?:\d+|\.)(?:[/|](?:\d+|\.))*")
_SUSPECT_HOMOZYGOTES = 100  # so many diploid calls of ALT, and never a heterozygote, are no chance


def _opened(path: Path) -> Any:
    try:
        import cyvcf2
    except ImportError as error:
        raise ImportError("reading a VCF needs cyvcf2: install pyjacobi with its extra [vcf]") from error
    cyvcf2.cyvcf2.set_htslib_log_level(0)  # its errors name no line
    try:
        return cyvcf2.VCF(str(path))
    except Exception as error:  # cyvcf2 has no class of its own
        raise ValueError(
            "its header is not a VCF's: that starts with ##fileformat, in UTF-8 without a byte order mark, and ends "
            "with a line of tabs that starts #CHROM and names each sample once"
        ) from error


def read_vcf(path: Path, options: Options) -> Source:
    options.refuse(KIND, "times", "ages", "replicates")
    if options.samples is None:
        raise ValueError("a VCF does not say when its samples were taken; pass samples, a table of their ages")
    with closing(_opened(path)) as file:
        names = list(file.samples)
    if not names:
        raise ValueError("it has no samples")
    places, stamps = stamps_of(names, options)
    source = Source(KIND, stamps, iter(()), ["the allele that is counted is ALT"], pooled=True)
    if missing := sorted(set(range(len(names))) - set(places)):
        such = ", ".join(repr(names[k]) for k in missing[:3])
        source.notes.append(f"{len(missing)} of {len(names)} samples have no time, and were left out, such as {such}")
    source.loci = _loci(path, options, len(names), places, source)
    return source


def _records(path: Path, options: Options, samples: int) -> Iterator[tuple[int, Any]]:
    """Each beside its line, since htslib passes over fields that are too many, and takes any short line for a site."""
    with closing(_opened(path)) as file:
        lines = lines_of(path, options)
        next(line for _, line in lines if line.startswith("#CHROM"))
        for number, line in lines:
            if line.strip() and (fields := line.rstrip("\t").count("\t") + 1) != _FIXED_COLUMNS + samples:
                raise ValueError(
                    f"line {number} has {fields} fields between tabs, but the header has {_FIXED_COLUMNS + samples}"
                )
            try:
                record = next(file)
            except Exception as error:
                raise ValueError(f"line {number}: {_fault(line.split(chr(9)))}") from error
            if line.strip():
                yield number, record


def _fault(fields: list[str]) -> str:
    if not fields[1].isdigit():
        return f"the position {fields[1]!r:.40} is not a whole number"
    calls = (field.partition(":")[0] for field in fields[_FIXED_COLUMNS:] if fields[8].startswith("GT"))
    bad = next((call for call in calls if not _CALL.fullmatch(call)), None)
    return (
        "a field does not have the type that the header declares" if bad is None else f"{bad!r:.40} is not a genotype"
    )


def _loci(path: Path, options: Options, samples: int, places: list[int], source: Source) -> Iterator[Locus]:
    kept, diploids = np.array(places), Counter[str]()
    for line, record in _records(path, options, samples):
        if len(record.ALT) > 1 or "GT" not in record.FORMAT:
            source.tally[MULTI_ALLELIC if len(record.ALT) > 1 else "sites without genotypes (GT) were skipped"] += 1
            continue
        calls = record.genotype.array()[kept, :-1]  # a missing allele is -1, and one past the ploidy -2
        if calls.max() > len(record.ALT):
            raise ValueError(f"line {line}: a genotype has allele {calls.max()}, but ALT lists {len(record.ALT)}")
        counts, sizes = (calls == 1).sum(axis=1), (calls >= 0).sum(axis=1)
        if calls.shape[1] > 1 and (options.pseudo_haploid or not diploids["mixed"]):
            diploids.update(mixed=((counts > 0) & (counts < sizes)).sum(), alike=(counts > 1).sum())
        if options.pseudo_haploid:
            if diploids["mixed"]:
                raise ValueError(f"line {line} has a heterozygote, so its calls are not pseudo-haploid")
            counts, sizes = np.sign(counts), np.sign(sizes)
        if record.FILTER:
            source.tally["sites that fail a FILTER were kept"] += 1
        name = record.ID or f"{record.CHROM}:{record.POS}"
        yield Locus(line, name, record.CHROM, record.POS, "".join(record.ALT), counts, sizes)
    if diploids["alike"] > _SUSPECT_HOMOZYGOTES and not (diploids["mixed"] or options.pseudo_haploid):
        source.warnings.append(
            "no diploid call is heterozygous; if each is one read written twice, pass pseudo_haploid"
        )
