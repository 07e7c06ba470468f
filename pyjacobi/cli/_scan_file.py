"""The CSV file of a scan, which is also its record of progress. One scan at a time holds it."""

import csv
import errno
import io
import os
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, NamedTuple

from .._support.errors import warn
from .._support.files import atomic, explained, is_stream, open_stream

Key = tuple[float | str, ...]


def key_of(settings: Iterable[str]) -> Key:
    """Numbers count by their value, so that 1 is 1.0, as it becomes in a spreadsheet."""

    def value(text: str) -> float | str:
        try:
            return float(text)
        except ValueError:
            return text

    return tuple(map(value, settings))


class ScanFile(NamedTuple):
    path: Path
    stream: IO[bytes]
    done: set[Key]

    def add(self, row: Sequence[Any]) -> None:
        with explained(self.path):
            self.stream.write(csv_lines([row]))
            self.stream.flush()


@contextmanager
def opened(path: Path, settings: Sequence[str], wanted: set[Key]) -> Iterator[ScanFile]:
    """Without a half-written last line or this scan's failures. A row holds its settings, and then three results.

    So rows of other scans are kept, and never mistaken for this one's.
    """
    header = [*settings, "value", "error", "failure"]
    with explained(path):
        stream, rows = (open_stream(path), []) if is_stream(path) else _tidied(path, header, wanted)
    try:
        file = ScanFile(path, stream, {key_of(row[:-3]) for row in rows[1:]})
        if not rows:
            file.add(header)
        yield file
    finally:
        with suppress(OSError):  # every row was flushed, or its failure is on its way
            stream.close()


def _tidied(path: Path, header: list[str], wanted: set[Key]) -> tuple[IO[bytes], list[list[str]]]:
    """A file that is rewritten is a new one, which must be locked afresh."""
    while True:
        stream = path.open("a+b")
        try:
            lock(stream, path)
            if os.path.samestat(os.fstat(stream.fileno()), path.stat()):
                stream.seek(0)
                content = stream.read()
                rows = _rows(content, path, header)
                kept = rows[:1] + [row for row in rows[1:] if not (row[-1] and key_of(row[:-3]) in wanted)]
                if kept == rows and content[-1:] in (b"", b"\n"):
                    return stream, rows
                with atomic(path) as fresh:
                    fresh.write(csv_lines(kept))
                    if sys.platform == "win32":  # it replaces no open file
                        stream.close()
        except BaseException:
            stream.close()
            raise
        stream.close()


def lock(stream: IO[bytes], path: Path) -> None:
    """The system lets go when the process ends, however it does."""
    try:
        if sys.platform == "win32":
            import msvcrt

            stream.seek(2**31 - 2)  # past the rows, which others may then still read
            msvcrt.locking(stream.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise ValueError(
                f"another scan is writing '{path}'; wait for it to end, or choose another --output"
            ) from None
        warn(f"this file system cannot lock '{path}', so start no other scan into it")


def _rows(content: bytes, path: Path, header: list[str]) -> list[list[str]]:
    text = content.decode("utf-8-sig", errors="replace")
    try:
        rows = [row for row in csv.reader(text[: text.rfind("\n") + 1].splitlines()) if row]
    except csv.Error:
        rows = []
    if content and (rows[:1] != [header] or any(len(row) != len(header) for row in rows)):
        raise ValueError(f"'{path}' exists, and is not as a scan wrote it; choose another --output or delete it")
    return rows


def csv_lines(rows: Iterable[Iterable[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
