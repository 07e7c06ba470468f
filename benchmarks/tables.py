"""The lines of a table, in Markdown."""

from collections.abc import Iterator
from typing import Any

Line = tuple[Any, ...]


def rounded(number: float) -> str:
    return f"{float(f'{number:.3g}'):,g}"


def duration(seconds: float) -> str:
    unit, size = next(((u, s) for u, s in (("s", 1), ("ms", 1e-3), ("µs", 1e-6)) if seconds >= s), ("ns", 1e-9))
    return f"{rounded(seconds / size)} {unit}"


def compared(work: str, ours: float, peer: str, theirs: float, target: float | None = None) -> Line:
    ratio = theirs / ours
    verdict = ("", "") if target is None else (rounded(target), "yes" if ratio >= target else "no")
    return work, duration(ours), peer, duration(theirs), rounded(ratio), *verdict


def table(heading: Line, *parts: Iterator[Line]) -> None:
    print("\n|", " | ".join(heading), "|\n|" + "---|" * len(heading))
    for part in parts:
        for line in part:
            print("|", " | ".join(line), "|", flush=True)
