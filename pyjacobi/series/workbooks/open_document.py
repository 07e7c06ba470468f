"""OpenDocument's workbooks, .ods (OASIS OpenDocument 1.3, part 3, section 9)."""

import re
from collections.abc import Iterator
from functools import partial

from .._cells import UNSAVED
from .draft import Budget, Draft, Tab, number_text
from .package import Package

_CELLS = ("table-cell", "covered-table-cell")
_TAGS = {*_CELLS, "p", "annotation", "table-row", "table", "table-properties", "style", "null-date"}
_TIME = re.compile(r"PT(\d+)H(\d+)M([\d.]+)S")


def ods_sheets(raw: bytes, budget: Budget) -> Iterator[Tab]:
    draft, line, column, shown, from_1904 = Draft(budget), 1, 0, True, False
    paragraphs: list[str] = []
    hidden_styles, row = set(), list[tuple[int, str]]()
    for tag, found, text in Package(raw).elements("content.xml", _TAGS):
        if tag == "p":
            paragraphs.append(text)
            continue
        if tag in _CELLS:
            count = int(found.get("number-columns-repeated", 1))
            if tag == "table-cell" and (text := _text(found, " ".join(paragraphs))):
                budget.check(len(row) + count, 0)
                row += [(column + k, text) for k in range(count)]
                if (spanned := int(found.get("number-rows-spanned", 1))) > 1:
                    draft.merges.append((line, line + spanned - 1, column))
            column += count
        elif tag == "table-row":
            count = int(found.get("number-rows-repeated", 1))
            budget.check(count * len(row), count * sum(len(text) for _, text in row))
            for k in range(count if row else 0):
                for place, text in row:
                    draft.put(line + k, place, text)
            line, column, row = line + count, 0, []
        elif tag == "table":
            yield Tab(found["name"], found.get("style-name") not in hidden_styles, partial(draft.sheet, from_1904))
            draft, line = Draft(budget), 1
        elif tag == "null-date":
            from_1904 = found.get("date-value", "").startswith("1904")
        elif tag == "style" and not shown:
            hidden_styles.add(found["name"])
        shown = found.get("display") != "false"
        paragraphs.clear()


def _text(cell: dict[str, str], shown: str) -> str:
    kind = cell.get("value-type")
    if kind in ("float", "percentage", "currency"):
        return number_text(float(cell["value"]), kind == "percentage", kind == "percentage" or "%" in shown)
    if kind == "date":
        return cell["date-value"].removesuffix("T00:00:00")
    if kind == "time" and (time := _TIME.fullmatch(cell["time-value"])):
        return ":".join(time.groups())
    return UNSAVED if "formula" in cell and not (kind or shown) else shown or cell.get("string-value", "")
