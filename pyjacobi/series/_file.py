"""From a file of any kind to its sheet of cells."""

import gzip
import io
import zipfile
import zlib
from collections.abc import Sequence

from ._cells import Sheet
from ._decode import LARGEST_FILE, decoded
from ._text import text_sheet
from .workbooks import is_workbook, named, workbook_sheet

_MOST_PACKED_LINES, _MOST_PACKED_FIELDS = 2_000_000, 4_000_000  # a tiny file can unpack to more than fit in memory


def sheet_in(raw: bytes, sheet: str | int | None, encoding: str | None, sought: Sequence[str], any_time: bool) -> Sheet:
    try:
        if raw.startswith(b"\x1f\x8b"):
            raw = _within_limits(gzip.GzipFile(fileobj=io.BytesIO(raw)).read(LARGEST_FILE + 1))
        elif raw.startswith(b"PK\x03\x04") and not is_workbook(raw):
            raw, sheet = _member(raw, sheet)
    except (zipfile.BadZipFile, zlib.error, OSError, EOFError, RuntimeError) as error:
        raise ValueError(f"the archive or workbook cannot be unpacked ({error!s:.120})") from error
    if is_workbook(raw):
        return workbook_sheet(raw, sheet)
    if sheet is not None:
        raise ValueError("--sheet applies only to a workbook or an archive, and this is a text file")
    return text_sheet(decoded(raw, encoding, sought), any_time)


def _member(raw: bytes, sheet: str | int | None) -> tuple[bytes, str | int | None]:
    """Among several, ``sheet`` picks one. Otherwise it is left for a workbook within."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        names = [name for name in archive.namelist() if name.rpartition("/")[2][:1] not in ("", ".")]
        chosen = names if len(names) == 1 else [] if sheet is None else named(names, names, sheet)
        if not chosen:
            raise ValueError(f"the archive holds {', '.join(map(repr, names[:12])) or 'nothing'}; choose with --sheet")
        if archive.getinfo(chosen[0]).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError("the archive has an unusual kind of compression; unpack it first")
        if archive.getinfo(chosen[0]).header_offset < 0:
            raise zipfile.BadZipFile("it is damaged")
        with archive.open(chosen[0]) as stream:
            return _within_limits(stream.read(LARGEST_FILE + 1)), sheet if len(names) == 1 else None


def _within_limits(raw: bytes) -> bytes:
    if len(raw) > LARGEST_FILE:
        raise ValueError(f"unpacked, the file is larger than the limit of {LARGEST_FILE >> 20} MiB")
    lines, fields = (max(map(raw.count, marks)) for marks in (b"\r\n{[", b",;\t| "))
    if lines > _MOST_PACKED_LINES or fields > _MOST_PACKED_FIELDS:
        raise ValueError(
            f"a compressed file has a limit of {_MOST_PACKED_LINES:,} lines and {_MOST_PACKED_FIELDS:,} delimiters; "
            "unpack it first"
        )
    return raw
