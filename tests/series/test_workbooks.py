"""What a workbook's cells stand for, and small files that would take all the memory."""

import datetime as dt
import gzip
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest

import pyjacobi as pj

LAYOUTS = Path(__file__).parents[1] / "data/layouts"


def saved(book):
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def workbook(value=0.5, form="General"):
    book = openpyxl.Workbook()
    book.active.append(["date", "v"])
    for day in (1, 2):
        book.active.append([dt.date(2020, 1, day), value])
        book.active.cell(day + 1, 2).number_format = form
    return book


def zipped(parts):
    with zipfile.ZipFile(stream := io.BytesIO(), "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return stream.getvalue()


def edited(content, *changes):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in changes:
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new, 1) for name, part in parts.items()}
    return zipped(parts)


@pytest.mark.parametrize(
    ("form", "expected"),
    [
        *[(form, 0.5) for form in ('0.0%"*"', '0.0%" p.a."', "[Red]0%;-0%", "0.0_%", '0.0" days"', "0.0E+00")],
        *[(form, 0.005) for form in ('0.0" % of GDP"', r"0.0\%", "0.0 [$%-407]")],
    ],
)
def test_only_a_bare_percent_sign_scales_a_cell(read, form, expected):
    assert read(saved(workbook(0.5, form)))[1].tolist() == [expected] * 2


@pytest.mark.parametrize(
    ("copy", "original", "where"),
    [
        ("merged.ods", "merged_keys.xlsx", "site=South"),
        ("merged.xls", "merged_keys.xlsx", "site=South"),
        ("percent.ods", "percent_then_text.xlsx", None),
    ],
)
def test_other_kinds_give_the_same(copy, original, where):
    one, other = ([part.tolist() for part in pj.read_series(LAYOUTS / name, where=where)] for name in (copy, original))
    assert one == other


def test_a_merged_key_stands_in_each_of_its_rows(read):
    book = workbook()
    book.active["C1"], book.active["C2"] = "site", "North"
    book.active.merge_cells("C2:C3")
    assert read(saved(book), where="site=North")[0].size == 2


def test_formulas_that_were_saved_as_0(read):
    content = saved(workbook("=1/2"))
    with pytest.raises(ValueError, match="line 2 has a formula with no saved value"):
        read(edited(content, *[(b"<v />", b"<v>0</v>")] * 2))
    assert read(edited(content, (b"<v />", b"<v>0</v>"), (b"<v />", b"<v>0.5</v>")))[1].tolist() == [0, 0.5]


def test_a_hidden_sheet_is_read_only_by_its_name(read):
    book = workbook(0.1)
    shown = book.copy_worksheet(book.active)
    shown["B2"], book.active.sheet_state, book.active = 0.2, "hidden", 1
    assert [read(saved(book), sheet=sheet)[1][0] for sheet in (None, 1, "Sheet")] == [0.2, 0.2, 0.1]


def test_an_archive_of_several_files(read):
    content = zipped({"a.csv": "1,0.1\n", "__MACOSX/._a.csv": "\0", "b/": "", "b/c.xlsx": saved(workbook())})
    with pytest.raises(ValueError, match=r"holds 'a.csv', 'b/c.xlsx'; choose with --sheet"):
        read(content)
    assert [read(content, sheet=sheet)[1][0] for sheet in ("a.csv", 2)] == [0.1, 0.5]


def with_rows(rows, *changes):
    return edited(saved(workbook()), (b"</sheetData>", rows + b"</sheetData>"), *changes)


def ods(row):
    return zipped({"content.xml": b'<d><table name="a">' + row + b"</table></d>"})


BOMBS = {
    "one long string, shared": lambda: edited(
        (LAYOUTS / "merged_keys.xlsx").read_bytes(),
        (
            b"</Relationships>",
            b'<Relationship Id="s" Type="x/sharedStrings" Target="/xl/theme/theme1.xml"/></Relationships>',
        ),
        (b"</a:theme>", b"<si><t>" + b"x" * 900_000 + b"</t></si></a:theme>"),
        (b"</sheetData>", b'<row><c t="s"><v>0</v></c></row>' * 5000 + b"</sheetData>"),
    ),
    "empty cells": lambda: with_rows(b"<row>" + b"<c/>" * 25_000_000 + b"</row>"),
    "a long row": lambda: with_rows(b"<row>" + b"<c/>" * 20_000 + b"</row>"),
    "cells far apart": lambda: with_rows(b"".join(b'<row><c r="XFD%d"><v>1</v></c></row>' % k for k in range(9, 9000))),
    "one endless text": lambda: with_rows(b"<row><c><v>" + b"1" * 2**22 + b"</v></c></row>"),
    "repeated columns": lambda: ods(
        b'<table-row><table-cell number-columns-repeated="2000000000"><p>1</p></table-cell></table-row>'
    ),
    "repeated rows": lambda: ods(
        b'<table-row number-rows-repeated="2000000000"><table-cell><p>1</p></table-cell></table-row>'
    ),
    "gzip": lambda: gzip.compress(b"0" * 2**20) * 4000,
    "zip": lambda: zipped({"a.csv": b"1,1\n" * 15_000_000}),
    "a long header": lambda: gzip.compress(b"," * 100_000 + b"\n1,1" * 100_000),
    "JSON with no two keys alike": lambda: gzip.compress(b"".join(b'{"k%d": 1}' % k for k in range(9000))),
}


@pytest.mark.heavy
@pytest.mark.parametrize("make", BOMBS.values(), ids=BOMBS)
def test_a_small_file_cannot_take_all_the_memory(read, make):
    with pytest.raises(ValueError, match="limit of"):
        read(make())
