"""What the commands write: their report, plots and tables."""

import json
import math
import textwrap
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from .._bridge.digits import Measured
from .._support.files import atomic, check_writable, is_same_file
from .._support.stats import Stats
from .._support.text import printable
from ._options import Arguments, Report, given
from ._scan_file import csv_lines


def check_outputs(arguments: Arguments) -> None:
    """Before any work starts."""
    tables = [words[0] for name, words in vars(arguments).items() if name.endswith("_table") and words]
    tables += [words[0] for words in getattr(arguments, "covariate", None) or ()]
    taken = [(path, "the input") for path in (*given(arguments, "file", "demes", "samples").values(), *tables)]
    for name, path in given(arguments, "output", "table", "plot").items():
        for other, role in taken:
            if is_same_file(path, other):
                raise ValueError(f"--{name} would overwrite {role}, '{path}'")
        taken.append((path, f"--{name}"))
        check_writable(path)
        if name == "plot" and Path(path).suffix.lower() not in (".png", ".svg", ".pdf", ".jpg", ".jpeg", ".eps"):
            raise ValueError(f"--plot needs a name that ends in .png, .svg, .pdf, .jpg or .eps, got '{path}'")


def save_plot(path: str | None, *panels: Callable[[Any], object]) -> None:
    """Each panel draws on the axes that it is given."""
    if path is None:
        return
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 2.5 + 2.5 * len(panels)), layout="constrained")
    for k, draw in enumerate(panels, 1):
        draw(figure.add_subplot(len(panels), 1, k))
    with atomic(path) as stream:
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=130)


def save_table(path: str | None, columns: dict[str, Any]) -> None:
    if path is not None:
        rows = zip(*(np.asarray(column, object).tolist() for column in columns.values()), strict=True)
        with atomic(path) as stream:
            stream.write(csv_lines([columns, *rows]))


def stats_report(stats: Stats | None) -> Report:
    return {"stats": stats and asdict(stats)}


def print_report(report: Report, as_json: bool) -> None:
    """For people, a summary stands for all but the warnings."""
    if as_json:
        print(json.dumps(_for_json(report), indent=2, allow_nan=False))
        return
    if "summary" in report:
        notes = (textwrap.fill(f"Warning: {note}.", 100) for note in report.get("warnings", ()))
        notes = (note for note in notes if note not in report["summary"])  # the gravest opens it
        print(printable("\n\n".join([report["summary"], *notes])))
        return
    width = max(map(len, report)) + 2
    for key, value in report.items():
        if key == "warnings":
            print(*(f"{'warning':{width}}{printable(note)}\n" for note in value), sep="", end="")
        elif value is not None:
            print(f"{key:{width}}{printable(_for_reading(value))}")


def _for_json(value: Any) -> Any:
    """JSON has no infinity, so it becomes null."""
    if isinstance(value, dict):
        return {key: _for_json(item) for key, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray):
        return [_for_json(item) for item in (value.tolist() if isinstance(value, np.ndarray) else value)]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _for_reading(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {_for_reading(item)}" for key, item in value.items() if item is not None)
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_for_reading, value))}]"
    return f"{value:.10g}" if isinstance(value, float) and not isinstance(value, Measured) else str(value)
