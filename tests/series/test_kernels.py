"""The loops over a file's bytes, against Python's own."""

import csv
import io
from decimal import Decimal, localcontext

from hypothesis import given, settings
from hypothesis import strategies as st

from pyjacobi._bridge.texts import split
from pyjacobi.series._cells import Cells
from pyjacobi.series._numbers import to_numbers


@settings(max_examples=500)
@given(st.text('a1é ,"\n', max_size=30))
def test_fields_are_those_of_the_csv_module(text):
    reader, expected, line = csv.reader(io.StringIO(text), skipinitialspace=True), [], 1
    for row in reader:
        expected += [(line, row)] * bool(row)
        line = reader.line_num + 1
    pieces, lines, counts = split(text.encode(), ",")
    fields = (pieces.text[start:end].decode() for start, end in zip(pieces.starts[1:], pieces.ends[1:], strict=True))
    assert [(line, [next(fields) for _ in range(count)]) for line, count in zip(lines, counts, strict=True)] == expected


@settings(max_examples=500)
@given(st.from_regex(r"[+-]?[0-9]{1,20}([.,][0-9]{0,30})?([eE][+-]?[0-9]{1,2})?( ?%)?", fullmatch=True), st.booleans())
def test_numbers_are_correctly_rounded(text, hundredths):
    with localcontext() as context:
        context.prec = 100
        expected = float(Decimal(text.strip(" %").replace(",", ".")).scaleb(-2 * hundredths))
    assert to_numbers(Cells.of([text], 1), hundredths)[0] == expected


@given(st.lists(st.text("a059.", max_size=4), min_size=1, max_size=60))
def test_cells_are_exactly_alike_only_if_equal(texts):
    classes = Cells.of(texts, 1).exact.shapes.tolist()
    assert len(set(zip(texts, classes, strict=True))) == len(set(texts)) == len(set(classes))


def test_a_shape_shows_where_the_digits_are_and_a_leading_zero():
    shapes = Cells.of(["1.250", "9.999", "0.250", "1.25", "1,250", "", "10-10", "99-99", "99-09"], 1).shapes
    assert shapes.tolist() == [1, 1, 2, 3, 4, 0, 5, 5, 6]
