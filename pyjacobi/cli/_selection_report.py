"""The report of the command selection, in words."""

import textwrap
from typing import Any

from ._options import Report

_HIDDEN = ("chromosome", "position")
_FORMATS = {"log_likelihood": ".4f", "statistic": ".3f", "p_value": ".3g", "error": ".1g", "s": ".4g"}


def summary_of(report: Report) -> str:
    lines = [textwrap.fill(f"Read as {'; '.join(report['read'])}.", 100), ""]
    if size := report.get("N"):
        lines.append(
            f"N is about {size['estimate']:.0f} ({size['low']:.0f} to {size['high']:.0f}), from {size['loci']:,} loci; "
            f"{size['outliers']:,} more that look selected were left out."
        )
    flags = "".join(f", {count:,} flagged '{flag}'" for flag, count in report.get("flagged", {}).items())
    resumed = f", {report['resumed']:,} resumed" if report["resumed"] else ""
    lines.append(f"{report['loci']:,} {'loci' if report['loci'] > 1 else 'locus'}{resumed}{flags}.")
    if report["level"] is None:
        lines.append(f"The log-likelihood of all together is {report['log_likelihood']:.6f}.")
    else:
        lines.append(f"The fitnesses are 1, 1 + h s and 1 + s, and the intervals are at {100 * report['level']:g}%.")
    if len(report["rows"]) < report["loci"]:
        rest = f"All are in '{report['output']}'" if report["output"] else "--output writes them all"
        lines.append(
            f"These are the {len(report['rows'])} {'first' if report['level'] is None else 'of least p'}. {rest}."
        )
    return "\n".join([*lines, "", *_table(report["rows"])])


def _table(rows: list[Report]) -> list[str]:
    names = [name for name in rows[0] if name not in _HIDDEN and any(row[name] is not None for row in rows)]
    cells = [names, *([_cell(name, row[name]) for name in names] for row in rows)]
    if len(rows) == 1:
        cells = [list(pair) for pair in zip(*cells, strict=True)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip() for line in cells]


def _cell(name: str, value: Any) -> str:
    return format(value, _FORMATS.get(name, ".4g")) if isinstance(value, float) else str(value or "")
