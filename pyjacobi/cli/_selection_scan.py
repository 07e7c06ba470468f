"""Streams a file of counts through the fit or the likelihood, a batch at a time."""

import heapq
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._bridge import alleles
from .._selection.batches import Effort, results_of
from .._selection.cautions import Caution
from .._selection.counts import AlleleCounts, samples_of
from .._selection.likelihood import rough_note
from .._selection.model import CountModel
from .._selection.profile import DEFAULT_LEVEL, drop_at
from .._selection.result import columns_of, surprise_of
from .._support.arguments import Floats
from .._support.errors import ExecutorError
from .._support.progress import ProgressBar
from ._options import Report
from ._output import save_plot
from ._selection_file import Rows, checksum, opened

_LABELS = {"locus": "names", "chromosome": "chromosomes", "position": "positions", "allele": "alleles"}
_FITTED = ("s", "low", "high", "log_likelihood", "statistic", "p_value", "error", "flag")
_EVALUATED = ("log_likelihood", "error")
_SHOWN = 10  # loci in the report


class Tally:
    """What the report and the plots need of the rows, whether they are new or resumed."""

    def __init__(self, results: tuple[str, ...], tol: float, plotted: bool) -> None:
        self.results, self.tol, self.plotted = results, tol, plotted
        self.loci = self.resumed = self.rough = 0
        self.largest_error = self.total = 0.0
        self.flags: Counter[str] = Counter()
        self.shown: Rows = []
        self._points: list[tuple[Any, Any, Floats]] = []

    @property
    def header(self) -> list[str]:
        return [*_LABELS, *self.results, "run"]

    def add(self, batch: AlleleCounts, rows: Rows) -> dict[str, Floats]:
        """It gives back their numbers by column."""
        columns = dict(zip(self.header, zip(*rows, strict=True), strict=True))
        numbers = {
            name: np.array([cell or "nan" for cell in columns[name]], float) for name in self.results if name != "flag"
        }
        self.loci += len(rows)
        self.rough += int(np.count_nonzero(numbers["error"] > self.tol))
        self.largest_error = max(self.largest_error, float(numbers["error"].max()))
        self.total += float(numbers["log_likelihood"].sum())
        if "s" not in numbers:
            self.shown = (self.shown + rows)[:_SHOWN]
            return numbers
        self.flags.update(filter(None, columns["flag"]))
        place = self.header.index("statistic")
        self.shown = heapq.nlargest(_SHOWN, self.shown + rows, key=lambda row: float(row[place]))
        if self.plotted:
            surprise = surprise_of(numbers["s"], numbers["statistic"])
            self._points.append((batch.chromosomes, batch.positions, surprise))
        return numbers

    def report(self) -> Report:
        def typed(name: str, cell: str) -> Any:
            return (
                cell
                if name in ("locus", "chromosome", "allele", "flag")
                else (int if name == "position" else float)(cell)
            )

        shown = [
            {name: typed(name, cell) if cell else None for name, cell in zip(self.header[:-1], row, strict=False)}
            for row in self.shown
        ]
        rough = [rough_note(self.rough, self.loci, self.largest_error, self.tol)] if self.rough else []
        totals = {"flagged": dict(self.flags)} if "s" in self.results else {"log_likelihood": self.total}
        return {"loci": self.loci, "resumed": self.resumed, **totals, "rows": shown, "warnings": rough}

    def save_plot(self, path: str) -> None:
        from .._plots.scan import draw_against_null, draw_along_genome

        chromosomes, positions, surprise = zip(*self._points, strict=True)
        along = (
            chromosomes[0] and [name for part in chromosomes for name in part],
            None if positions[0] is None else np.concatenate(positions),
        )
        whole = np.concatenate(surprise)
        save_plot(path, lambda ax: draw_along_genome(ax, whole, *along), lambda ax: draw_against_null(ax, whole))


def _rows_of(batch: AlleleCounts, found: Floats, mark: str) -> Rows:
    if found.ndim == 3:
        columns = list(found[:, 0])
    else:
        named = dict(zip(alleles.FIT_ROWS, found, strict=True))
        named |= columns_of(named)
        columns = [named[name] for name in _FITTED]
    labels = [[""] * len(batch) if (given := getattr(batch, name)) is None else given for name in _LABELS.values()]
    cells = [["" if value != value else str(value) for value in column.tolist()] for column in columns]
    return [[*map(str, row), mark] for row in zip(*labels, *cells, strict=True)]


def scan_counts(
    batches: Iterable[AlleleCounts],
    share_read: Callable[[], float],
    model: CountModel,
    level: float | None,
    effort: Effort,
    output: str | None,
    plot: str | None,
) -> Report:
    """Without a level, the model's own s is evaluated."""
    kernel = alleles.likelihoods if level is None else partial(alleles.fits, drop=drop_at(level))
    tally, caution = (
        Tally(_EVALUATED if level is None else _FITTED, effort.tol, plot is not None),
        Caution(model, level or DEFAULT_LEVEL),
    )
    settings = model.request | {"tol": effort.tol, "level": level}
    waiting: deque[tuple[AlleleCounts, str]] = deque()
    with (
        opened(Path(output), tally.header) if output else nullcontext() as file,
        ProgressBar("loci", effort.progress) as bar,
    ):

        def unfinished() -> Iterator[tuple[alleles.Samples, float]]:
            for batch in batches:
                mark, share = checksum(settings, batch), share_read() if bar.enabled else 0.0
                if file and (rows := file.finished(len(batch), mark)):
                    tally.resumed += len(rows)
                    caution.add(batch, tally.add(batch, rows))
                    bar.show(share)
                else:
                    waiting.append((batch, mark))
                    yield samples_of(batch), share

        try:
            with results_of(kernel, model.request, unfinished(), effort, bar) as results:
                for found in results:
                    batch, mark = waiting.popleft()
                    rows = _rows_of(batch, found, mark)
                    if file:
                        file.add(rows)
                    caution.add(batch, tally.add(batch, rows))
        except ExecutorError as error:
            raise ExecutorError(f"{error}. The finished rows are kept; run it again to resume") from error
        if file:
            file.check_end()
    if plot:
        tally.save_plot(plot)
    report = tally.report()
    return report | {"warnings": report["warnings"] + caution.messages()}
