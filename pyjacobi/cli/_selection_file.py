"""The CSV file of a scan for selection, which is also its record of progress.

A row ends in a checksum of its batch's counts and of the model, so no other run's rows pass for this one's.
"""

import csv
import hashlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from .._bridge.piecewise import Piecewise
from .._selection.counts import AlleleCounts
from .._support.files import explained, is_stream, open_stream
from ._scan_file import csv_lines, lock

Rows = list[list[str]]


def checksum(settings: Mapping[str, Any], batch: AlleleCounts) -> str:
    digest = hashlib.sha256(repr((batch.names, batch.replicates)).encode())
    for name, value in sorted(settings.items()):
        parts = (value.breaks.tolist(), value.coefficients.tolist()) if isinstance(value, Piecewise) else value
        digest.update(repr((name, parts)).encode())
    for part in (batch.times, batch.counts, batch.sizes):
        digest.update(part.tobytes())
    return "r" + digest.hexdigest()[:8]  # with a letter, no spreadsheet takes it for a number


class RowFile:
    """Batches are looked for in order, and from the first that is not whole they are added."""

    def __init__(self, path: Path, stream: IO[bytes], header: Sequence[str], resuming: bool) -> None:
        self._path, self._stream, self._resuming = path, stream, resuming
        self._width = len(header)
        first = stream.readline(len(csv_lines([header])) + 4) if resuming else b""
        if first.endswith(b"\n") and _cells(first) == list(header):
            return
        if not csv_lines([header]).startswith(first):
            raise self._foreign()
        self._cut(0)
        self.add([list(header)])

    def finished(self, loci: int, mark: str) -> Rows | None:
        """The rows of the next batch, if all are there."""
        if not self._resuming:
            return None
        start = self._stream.tell()
        rows: Rows = []
        while len(rows) < loci and (line := self._stream.readline()).endswith(b"\n"):
            rows.append(_cells(line))
            if len(rows[-1]) != self._width or rows[-1][-1] != mark:
                raise self._foreign()
        if len(rows) == loci:
            return rows
        self._cut(start)
        return None

    def add(self, rows: Rows) -> None:
        with explained(self._path):
            self._stream.write(csv_lines(rows))
            self._stream.flush()

    def check_end(self) -> None:
        if self._resuming and self._stream.read(1):
            raise self._foreign()

    def _cut(self, place: int) -> None:
        if self._resuming:
            with explained(self._path):
                self._stream.truncate(place)
                self._stream.seek(place)
        self._resuming = False

    def _foreign(self) -> ValueError:
        return ValueError(
            f"'{self._path}' exists, and is not from these counts and options; choose another --output or delete it"
        )


def _cells(line: bytes) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line.decode("utf-8-sig", errors="replace").rstrip("\r\n")]), [])
    return []


@contextmanager
def opened(path: Path, header: Sequence[str]) -> Iterator[RowFile]:
    with explained(path):
        resuming = not is_stream(path)
        stream = path.open("a+b") if resuming else open_stream(path)
    try:
        if resuming:
            lock(stream, path)
            stream.seek(0)
        yield RowFile(path, stream, header, resuming)
    finally:
        with suppress(OSError):  # every row was flushed, or its failure is on its way
            stream.close()
