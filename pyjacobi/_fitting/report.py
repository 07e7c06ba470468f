"""Results as a few sentences and a small table: with dates, in the user's units, and with the digits that matter."""

import math
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from .._plots.scales import Scales
from .._support.arguments import Floats
from .._support.stored import stored
from .._support.text import printable
from .clock import Clock
from .observations import Units

_MOST_PARAMETERS = 9


def chance(probability: float) -> str:
    """Whole percents, and tenths near 0 and 1."""
    if not 0.001 <= probability <= 0.999:
        return "<0.1%" if probability < 0.5 else ">99.9%"
    return f"{probability:.0%}" if 0.0095 < probability < 0.9905 else f"{probability:.1%}"


def chance_with(risk: float, interval: tuple[float, float], level: float) -> str:
    low, high = map(chance, interval)
    return chance(risk) if low == high else f"{chance(risk)} ({share(level)} interval: {low} to {high})"


def share(level: float) -> str:
    return f"{100 * level:.6g}%"


def page(sentences: Iterable[str], rows: Sequence[Sequence[str]]) -> str:
    """The first row, if there are others, is the header."""
    text = "\n".join(textwrap.fill(sentence, 100) for sentence in sentences)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["   ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    return printable("\n".join([text, "", *lines]) if len(rows) > 1 else text)


def _decimals(error: float) -> int:
    return max(-math.floor(math.log10(max(error, 1e-12))), 0)


@stored()
@dataclass(frozen=True, eq=False)
class Wording:
    """Of one series."""

    clock: Clock
    values: Floats
    units: Units

    @property
    def scales(self) -> Scales:
        return Scales(self.clock.in_years, self.units.dated, self.units.percent, self.units.name, self.units.zone)

    def value(self, value: float, error: float | None = None) -> str:
        """To the first digit of the error; without one, as it was given."""
        scale, sign = (100, "%") if self.units.percent else (1, "")
        return f"{scale * value:{'.6g' if error is None else f'.{_decimals(scale * error)}f'}}{sign}"

    def threshold(self, level: Any) -> str:
        return self.value(level) if isinstance(level, float) else "the moving threshold"

    def event(self, lower: Any, upper: Any) -> str:
        sides = {"below": lower, "above": upper}
        return ", or ".join(
            f"at or {side} {self.threshold(level)}" for side, level in sides.items() if level is not None
        )

    @property
    def of_data(self) -> str:
        clock, units = self.clock, self.units
        notes = [
            " A fiscal year stands at the start of the year in which it begins." * units.fiscal,
            f" {units.note}" * bool(units.note),
            f" Rows with no time or value were skipped: {units.skipped}." * (units.skipped > 0),
            f" Values were clipped to the limits: {units.clipped}." * (units.clipped > 0),
            f" Observations were excluded: {units.excluded}." * (units.excluded > 0),
        ]
        return (
            f"{units.name}: {clock.times.size} observations, {clock.spacing}, from {clock.label(clock.times[0])} "
            f"to {clock.label(clock.origin)}. The last is {self.value(self.values[-1])}.{''.join(notes)}"
        )

    def of_fit(self, of_model: str, params: dict[str, float], stderr: dict[str, float]) -> str:
        rows = [("parameter", "estimate", "standard error")]
        for name in list(params)[:_MOST_PARAMETERS]:
            form = f".{_decimals(stderr[name] / 3)}f" if 1e-6 < stderr[name] < 1e6 else ".4g"
            rows.append((name, f"{params[name]:{form}}", f"{stderr[name]:{form}}"))
        unit = "years" if self.clock.in_years else "the unit of the data"
        more = " The higher harmonics are in params (--json)." * (len(params) > _MOST_PARAMETERS)
        return page([self.of_data, f"{of_model} Time is in {unit}, and values are fractions.{more}"], rows)
