"""Excel's workbooks: .xlsx (ECMA-376, part 1, section 18), and .xls through xlrd."""

import io
import posixpath
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from functools import lru_cache, partial
from typing import Any

from .._cells import UNSAVED, Sheet
from .draft import Budget, Draft, PastLimit, Tab, number_text
from .package import Package

# The formats that have only a number (18.8.30), as far as they change what a cell stands for.
_BUILT_IN = dict.fromkeys([*range(14, 23), *range(27, 37), 45, 46, 47, *range(50, 59)], "d") | {9: "0%", 10: "0%"}
_LITERAL = re.compile(r'"[^"]*"|\[[^]]*\]|\\.')
_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?(\d{1,7})")
_MOST_COLUMNS = 2**14
_TRUE = ("1", "true")


@lru_cache(maxsize=1024)
def _meaning(form: str) -> tuple[bool, bool, bool]:
    """Whether the format is of a date; whether it scales by 100; and whether it shows a percent sign."""
    tokens = re.findall(rf"{_LITERAL.pattern}|[_*].|.", form)
    tokens = [token for token in tokens[: [*tokens, ";"].index(";")] if token[0] not in "_*"]  # those two only pad
    bare = "".join(token for token in tokens if len(token) == 1).lower()
    is_date = re.search("[dmyhs]", bare) and not re.search(r"#|(?<![.,0])0|standard", bare)
    return bool(is_date), "%" in bare, "%" in "".join(tokens)


def _number(value: float, form: str, from_1904: bool) -> str:
    is_date, scaled, signed = _meaning(form)
    if not (is_date and 0 <= value < 2_900_000):
        return number_text(value, scaled, signed)
    # Excel counts a 29 February 1900.
    moment = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 30 + (value < 60))
    moment += timedelta(milliseconds=round(value * 86_400_000))
    return moment.time().isoformat() if value < 1 else moment.isoformat().removesuffix("T00:00:00")


def _place(address: str) -> tuple[int, int]:
    """The line and the column of one like "AB12"."""
    if not (found := _ADDRESS.fullmatch(address)):
        raise ValueError(f"{address!r} is no cell")
    return int(found[2]), sum((ord(letter) - ord("@")) * 26**k for k, letter in enumerate(found[1][::-1])) - 1


def xlsx_sheets(raw: bytes, budget: Budget) -> Iterator[Tab]:
    book = _Book(Package(raw), budget)
    for sheet in book.sheets:
        kind, path = book.links[sheet["id"]]
        if kind == "worksheet":
            yield Tab(sheet["name"], sheet.get("state", "visible") == "visible", partial(book.sheet, path))


class _Book:
    def __init__(self, package: Package, budget: Budget) -> None:
        self._package, self._budget = package, budget
        main = dict(self._links("").values())["officeDocument"]
        self.links, about = self._links(main), list(package.elements(main, ("sheet", "workbookPr", "calcPr")))
        self.sheets = [found for tag, found, _ in about if tag == "sheet"]
        self._from_1904 = any(found.get("date1904") in _TRUE for _, found, _ in about)
        self._to_be_computed = any(found.get("fullCalcOnLoad") in _TRUE for _, found, _ in about)
        parts = dict(self.links.values())
        self._formats = list(self._styles(parts["styles"])) if "styles" in parts else []
        self._strings = [
            text for _, _, text in (self._texts(parts["sharedStrings"], "si") if "sharedStrings" in parts else ())
        ]

    def _links(self, part: str) -> dict[str, tuple[str, str]]:
        """By their ids: the kind and the path of the parts to which this one refers."""
        folder, name = posixpath.split(part)
        links = self._package.elements(posixpath.join(folder, "_rels", f"{name}.rels"), ("Relationship",))
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, link["Target"])).lstrip("/"),
            )
            for _, link, _ in links
        }

    def _styles(self, path: str) -> Iterator[str]:
        """The number format of each."""
        codes, numbers = dict(_BUILT_IN), []
        for tag, found, _ in self._package.elements(path, ("numFmt", "xf", "cellStyleXfs", "cellXfs")):
            if tag == "numFmt":
                codes[int(found["numFmtId"])] = found["formatCode"]
            elif tag == "xf":
                numbers.append(int(found.get("numFmtId", 0)))
            else:
                yield from (codes.get(number, "") for number in numbers if tag == "cellXfs")
                numbers.clear()

    def _texts(self, path: str, *tags: str) -> Iterator[tuple[str, dict[str, str], str]]:
        """These elements, each with its value or its runs of text joined, less their pronunciation."""
        runs: list[str] = []
        for tag, found, text in self._package.elements(path, {"t", "v", "rPh", *tags}):
            if tag in ("t", "v"):
                runs.append(text)
            elif tag == "rPh":
                del runs[-1:]
            else:
                yield tag, found, "".join(runs)
                runs.clear()

    def sheet(self, path: str) -> Sheet:
        """A program that cannot compute saves a formula with no value, or all of them with 0."""
        draft, line, column, is_formula = Draft(self._budget), 1, -1, False
        formulas: list[int] = []
        for tag, found, text in self._texts(path, "c", "f", "row", "mergeCell"):
            if tag == "c":
                line, column = _place(found["r"]) if "r" in found else (line, column + 1)
                if column >= _MOST_COLUMNS:
                    raise PastLimit(f"line {line} is past Excel's limit of {_MOST_COLUMNS:,} columns")
                formulas += [len(draft.texts)] * (is_formula and bool(text))
                unsaved = is_formula and not text and found.get("t") != "str"
                draft.put(line, column, UNSAVED if unsaved else text and self._text(text, found))
            elif tag == "row":
                line, column = int(found.get("r", line)) + 1, -1
            elif tag == "mergeCell":
                (first, left), (last, _) = (_place(found["ref"].split(":")[k]) for k in (0, -1))
                draft.merges.append((first, last, left))
            is_formula = tag == "f"
        formulas = [k for k in formulas if k < len(draft.texts)]
        if self._to_be_computed and all(draft.texts[k] in ("0", "00:00:00") for k in formulas):
            for k in formulas:
                draft.texts[k] = UNSAVED
        return draft.sheet(self._from_1904)

    def _text(self, value: str, cell: dict[str, str]) -> str:
        kind = cell.get("t", "n")
        if kind == "n":
            return _number(float(value), self._formats[int(cell.get("s", 0))] if self._formats else "", self._from_1904)
        if kind == "b":
            return str(value in _TRUE)
        return self._strings[int(value)] if kind == "s" else value


def xls_sheets(raw: bytes, budget: Budget) -> Iterator[Tab]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, formatting_info=True, ragged_rows=True, logfile=io.StringIO())

    def text(cell: Any) -> str:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            key = book.xf_list[cell.xf_index].format_key
            return _number(cell.value, book.format_map[key].format_str or _BUILT_IN.get(key, ""), book.datemode == 1)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    def read(sheet: Any) -> Sheet:
        draft = Draft(budget)
        for line, row in enumerate(sheet.get_rows(), 1):
            for column, cell in enumerate(row):
                draft.put(line, column, text(cell))
        draft.merges = [(top + 1, end, left) for top, end, left, _ in sheet.merged_cells]
        return draft.sheet(book.datemode == 1)

    return (Tab(sheet.name, sheet.visibility == 0, partial(read, sheet)) for sheet in book.sheets())
