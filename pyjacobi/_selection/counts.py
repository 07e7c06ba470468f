"""Counts of an allele in samples from several times."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._bridge.alleles import Samples
from .._bridge.system import LARGEST_SAMPLE
from .._support.arguments import Floats, array, vector
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat

Counts = NDArray[np.intc]
_LONGEST = 1e12  # generations
_BY_LOCUS = ("names", "chromosomes", "positions", "alleles")


@stored()
@dataclass(frozen=True, eq=False, init=False, repr=False)
class AlleleCounts(Tabular):
    """How many copies of an allele were seen, out of how many, at each time. ``data[k]`` picks loci, by place or name.

    Parameters
    ----------
    times : array
        When the samples were taken, in generations. They run forward, need not be whole, and may repeat.
    counts : array
        The copies of the allele in each sample: ``counts[time]`` for one locus, or ``counts[locus, time]``.
    sizes : int or array
        The gene copies in each sample, which is 2 for a diploid. They broadcast against ``counts``, and may be 0.
    replicates : optional
        A label for each sample's population. Replicates share s and N, but drift apart, each from a start of its own.
    names, chromosomes, positions, alleles : optional
        Labels, with one entry for each locus. The last says which allele is counted.
    notes : sequence of str
        Where ``read_counts`` says how the times were read, and what was skipped.

    Examples
    --------
    >>> AlleleCounts([0, 10, 20], [[5, 9, 14], [3, 2, 0]], 20, names=["a", "b"])["b"].counts.tolist()
    [3, 2, 0]
    """

    times: Floats
    counts: Counts
    sizes: Counts
    replicates: tuple[str, ...] | None
    names: list[str] | None
    chromosomes: list[str] | None
    positions: NDArray[np.int64] | None
    alleles: list[str] | None
    notes: tuple[str, ...]

    def __init__(
        self,
        times: ArrayLike,
        counts: ArrayLike,
        sizes: ArrayLike,
        *,
        replicates: Sequence[Any] | None = None,
        names: Sequence[str] | None = None,
        chromosomes: Sequence[str] | None = None,
        positions: ArrayLike | None = None,
        alleles: Sequence[str] | None = None,
        notes: Sequence[str] = (),
    ) -> None:
        when, seen = vector("times", times), _whole("counts", counts)
        if seen.ndim not in (1, 2) or seen.shape[-1] != when.size or seen.size == 0:
            raise ValueError(
                f"counts must go by time, or by locus and time, with at least one of each; there are {when.size} "
                f"times, and counts has shape {seen.shape}"
            )
        labels = None if replicates is None else tuple(_labels("replicates", replicates, when.size, "sample"))
        _check_times(when, labels)
        when.flags.writeable = False
        loci = seen.size // when.size
        fields = {"times": when, "counts": seen, "sizes": _sizes_for(seen, sizes), "replicates": labels}
        for name, given in (("names", names), ("chromosomes", chromosomes), ("alleles", alleles)):
            fields[name] = None if given is None else _labels(name, given, loci, "locus")
        fields["positions"] = None if positions is None else vector("positions", positions).astype(np.int64)
        if positions is not None and np.size(positions) != loci:
            raise ValueError(f"positions must have one entry for each locus: {loci}, not {np.size(positions)}")
        for name, value in (fields | {"notes": tuple(notes)}).items():
            object.__setattr__(self, name, value)

    def __len__(self) -> int:
        return self.counts.size // self.times.size

    def __repr__(self) -> str:
        loci = f"{len(self):,} loci" if len(self) > 1 else "one locus"
        span = f"generation {self.times.min():g} to {self.times.max():g}"
        return f"<counts at {loci}, in {self.times.size} samples from {span}>"

    def __getitem__(self, which: Any) -> AlleleCounts:
        places = self._places(which)
        kept = np.atleast_1d(places)
        by_locus: dict[str, Any] = {name: getattr(self, name) for name in _BY_LOCUS}
        for name, values in by_locus.items():
            if values is not None:
                by_locus[name] = values[kept] if name == "positions" else [values[k] for k in kept]
        counts, sizes = (np.atleast_2d(part)[places] for part in (self.counts, self.sizes))
        return AlleleCounts(self.times, counts, sizes, replicates=self.replicates, notes=self.notes, **by_locus)

    def table(self) -> Columns:
        """Columns with a row for each locus and sample: the locus, "time", any "replicate", "count" and "size".

        A locus has "locus", which is its name or place from 0, and any "chromosome", "position" and "allele".
        """
        loci = {name: np.reshape(column, (-1, 1)) for name, column in loci_of(self).items()}
        return flat(**loci, time=self.times, replicate=self.replicates, count=self.counts, size=self.sizes)

    def _places(self, which: Any) -> Any:
        if not isinstance(which, str):
            return np.arange(len(self))[which]
        names = self.names or []
        if names.count(which) != 1:
            raise KeyError(f"{names.count(which) or 'no'} loci are named {which!r}")
        return names.index(which)


def loci_of(data: AlleleCounts) -> dict[str, Any]:
    """The columns that tell the loci apart."""
    labels: dict[str, Any] = {"locus": data.names or np.arange(len(data)), "chromosome": data.chromosomes}
    labels |= {"position": data.positions, "allele": data.alleles}
    return {name: column for name, column in labels.items() if column is not None}


def joined(parts: Sequence[AlleleCounts], notes: Sequence[str]) -> AlleleCounts:
    """Of loci that share their samples."""
    first = parts[0]
    labels: dict[str, Any] = {
        name: [label for part in parts for label in getattr(part, name)]
        for name in _BY_LOCUS
        if getattr(first, name) is not None
    }
    counts, sizes = np.vstack([part.counts for part in parts]), np.vstack([part.sizes for part in parts])
    return AlleleCounts(first.times, counts, sizes, replicates=first.replicates, notes=notes, **labels)


def samples_of(data: AlleleCounts, loci: slice = slice(None)) -> Samples:
    replicate = np.unique(data.replicates or [""] * data.times.size, return_inverse=True)[1].astype(np.intc)
    order = np.argsort(replicate, kind="stable")
    counts, sizes = (np.ascontiguousarray(np.atleast_2d(part)[loci][:, order]) for part in (data.counts, data.sizes))
    return Samples(data.times[order], replicate[order], counts, sizes)


def _whole(name: str, value: ArrayLike) -> Counts:
    is_whole = type(value) is np.ndarray and value.dtype.kind in "iu"
    given = np.asarray(value) if is_whole else array(name, value)
    bad = (given < 0) | (given > LARGEST_SAMPLE)
    if not is_whole:
        bad |= given != np.floor(given)
    if bad.any():
        place = tuple(np.argwhere(bad)[0].tolist())
        raise ValueError(
            f"{name} must be whole numbers from 0 to {LARGEST_SAMPLE:,}, got {given[place]:g}"
            + (f" at {list(place)}" if place else "")
        )
    result = given.astype(np.intc)
    result.flags.writeable = False
    return result


def _sizes_for(counts: Counts, given: ArrayLike) -> Counts:
    sizes = _whole("sizes", given)
    try:
        sizes = np.broadcast_to(sizes, counts.shape)
    except ValueError:
        raise ValueError(f"sizes of shape {sizes.shape} do not broadcast to the counts' {counts.shape}") from None
    if (counts > sizes).any():
        place = tuple(np.argwhere(counts > sizes)[0].tolist())
        raise ValueError(
            f"counts{list(place)} is {counts[place]}, more than the size {sizes[place]}; "
            "a size counts gene copies, two for each diploid"
        )
    return sizes


def _labels(name: str, given: Any, wanted: int, each: str) -> list[str]:
    if isinstance(given, str) or not hasattr(given, "__len__"):
        raise TypeError(f"{name} must be a sequence, with one entry for each {each}, got {given!r:.80}")
    if len(given) != wanted:
        raise ValueError(f"{name} must have one entry for each {each}: {wanted}, not {len(given)}")
    return list(map(str, given))


def _check_times(times: Floats, replicates: tuple[str, ...] | None) -> None:
    """Ages in place of times would turn the sign of s."""
    if np.abs(times).max() > _LONGEST:
        raise ValueError(f"times must be in generations, within {_LONGEST:g} of 0, got {np.abs(times).max():g}")
    latest: dict[str, float] = {}
    for label, time in zip(replicates or [""] * times.size, times.tolist(), strict=True):
        if time < latest.get(label, time):
            raise ValueError(
                f"times must run forward{' in each replicate' if replicates else ''}, but {time:g} follows "
                f"{latest[label]:g}; for ages, pass (oldest age - age) / generation time, from the oldest sample on"
            )
        latest[label] = time
