"""From a file's bytes to text."""

import codecs
from collections.abc import Sequence
from pathlib import Path

LARGEST_FILE = 64 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp932", "cp936")


def read_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        raw = b"" if (too_large := path.stat().st_size > LARGEST_FILE) else stream.read(LARGEST_FILE + 1)
    if too_large or len(raw) > LARGEST_FILE:
        raise ValueError(f"the file is larger than the limit of {LARGEST_FILE >> 20} MiB")
    return raw


def decoded(raw: bytes, encoding: str | None, sought: Sequence[str]) -> str:
    """Numbers read the same in every code page, so only the ``sought`` names can decide between them."""
    encoding = encoding or marked_encoding(raw)
    try:
        text = raw.decode(encoding or "utf-8")
    except LookupError as error:
        raise ValueError(f"there is no encoding {encoding!r}") from error
    except UnicodeError as error:
        if encoding:
            raise ValueError(
                f"the file is not valid {encoding} ({error}); name its encoding with --encoding"
            ) from error
        text = _from_code_page(raw, [name.casefold() for name in sought if not name.isascii()])
    if "\0" in text.rstrip("\0"):
        raise ValueError("the file holds binary data, not text; save it as CSV, or name its encoding with --encoding")
    return text.replace("\ufeff", "").rstrip("\0\x1a")


def marked_encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    even, odd = raw[:4096:2].count(0), raw[1:4096:2].count(0)
    if max(even, odd) > len(raw[:4096]) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(raw: bytes, names: Sequence[str]) -> str:
    for page in _CODE_PAGES:
        text = raw.decode(page, errors="replace")
        folded = text.casefold() if names else ""
        if all(name in folded for name in names):
            return text
    return raw.decode(_CODE_PAGES[0], errors="replace")
