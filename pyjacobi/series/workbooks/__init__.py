"""A sheet of a workbook, with each cell as the text that it stands for.

The XML kinds are read here, since a streaming library gives no number formats, or no merged cells and formulas.
"""

import io
import zipfile
from collections.abc import Sequence

from .._cells import Sheet, tidy
from .._layout import is_data
from .draft import Budget, PastLimit
from .excel import xls_sheets, xlsx_sheets
from .open_document import ods_sheets

WORKBOOK_STARTS = _OLD, _NEW = b"\xd0\xcf\x11\xe0", b"PK\x03\x04"


def _parts(raw: bytes) -> set[str]:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            return set(archive.namelist())
    except (zipfile.BadZipFile, RuntimeError, ValueError):
        return set()


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_OLD) or (raw.startswith(_NEW) and bool(_parts(raw) & {"[Content_Types].xml", "content.xml"}))


def named(names: Sequence[str], counted: Sequence[str], wanted: str | int) -> list[str]:
    """The one of that name, ignoring case, or at that position from 1; or none."""
    found = [name for name in names if tidy(name).casefold() == tidy(str(wanted)).casefold()]
    return found[:1] or [name for place, name in enumerate(counted, 1) if str(place) == str(wanted)]


def workbook_sheet(raw: bytes, wanted: str | int | None) -> Sheet:
    """A hidden sheet is read only by its name. If none is named, just one may hold data."""
    reader = xls_sheets if raw.startswith(_OLD) else ods_sheets if "content.xml" in _parts(raw) else xlsx_sheets
    try:
        tabs = {tab.name: tab for tab in reader(raw, Budget())}
        shown = [name for name, tab in tabs.items() if tab.visible]
        found = {name: tabs[name].read() for name in (shown if wanted is None else named(list(tabs), shown, wanted))}
    except PastLimit:
        raise
    except Exception as error:  # a damaged part can lead to any
        reason = str(error)[:120] or type(error).__name__
        raise ValueError(f"the file cannot be read as a workbook ({reason}); save it as .xlsx or CSV") from error
    with_data = [name for name, sheet in found.items() if (sheet.cells[:300].are(is_data).sum(axis=1) > 1).sum() > 1]
    if not found or (wanted is None and not with_data and len(shown) < len(tabs)):
        listed = ", ".join(repr(name) + " (hidden)" * (name not in shown) for name in list(tabs)[:40])
        raise ValueError(f"there is no sheet {'with data' if wanted is None else repr(wanted)}; --sheet takes {listed}")
    if len(with_data) > 1:
        listed = ", ".join(map(repr, with_data[:40]))
        raise ValueError(f"the data could be in any of the sheets {listed}; choose with --sheet")
    return found[(with_data or list(found))[0]]
