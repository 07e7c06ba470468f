"""What a section of the validation is made of."""

import csv
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

REFERENCE = Path(__file__).with_name("reference")

Results = dict[str, Any]


@dataclass(frozen=True)
class Row:
    """One comparison. Without a tolerance it is only reported, and counts as neither a pass nor a miss."""

    name: str
    expected: float | None
    obtained: float
    tolerance: float | None
    source: str

    @property
    def verdict(self) -> str:
        if self.tolerance is None or self.expected is None:
            return "reported"
        return "ok" if abs(self.obtained - self.expected) <= self.tolerance else "MISS"

    def __str__(self) -> str:
        expected, obtained = (_digits(value) for value in (self.expected, self.obtained))
        tolerance = "" if self.tolerance is None else f"{self.tolerance:.2g}"
        return f"{self.verdict:9}{self.name:66} {expected:>20} {obtained:>20} {tolerance:>9}  {self.source}"


HEADING = f"{'':9}{'check':66} {'expected':>20} {'obtained':>20} {'tolerance':>9}  source"


@dataclass(frozen=True)
class Section:
    """``jobs`` do the computing, and return what JSON can hold. ``rows`` compares their results, by job name."""

    jobs: dict[str, Callable[[], Any]]
    rows: Callable[[Results], Iterable[Row]]


def _digits(value: float | None) -> str:
    return "" if value is None else str(value) if isinstance(value, int) else f"{value:.11g}"


def read_reference(folder: Path, name: str) -> list[dict[str, str]]:
    with (folder / name).open(newline="") as stream:
        return list(csv.DictReader(stream))
