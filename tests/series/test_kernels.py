"""The loops over a file's bytes and dates, against Python's own."""

import csv
import io
from datetime import datetime
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from pyjacobi._bridge.texts import split
from pyjacobi._support.dates import decimal_years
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


@pytest.mark.parametrize("digits", [16, 17, 18, 19])
def test_numbers_at_and_beside_a_tie_are_correctly_rounded(digits):
    below = 10 ** np.random.default_rng(digits).uniform(-7, 18, 20_000)
    with localcontext() as context:
        context.prec = 100
        texts = [f"{(Decimal(x) + Decimal(np.nextafter(x, np.inf))) / 2:.{digits - 1}e}" for x in below]
    assert to_numbers(Cells.of(texts, 1)).tolist() == [float(text) for text in texts]


@given(st.lists(st.none() | st.datetimes(max_value=datetime(9998, 1, 1)), max_size=5))
@example([datetime(1970, 1, 1), None, datetime(1900, 1, 1), datetime(2000, 12, 31, 12)])
def test_decimal_years_are_those_of_the_calendar(moments):
    def expected(moment):
        start, end = (datetime(moment.year + k, 1, 1) for k in (0, 1))
        return moment.year + (moment - start) / (end - start)

    np.testing.assert_array_equal(decimal_years(moments), [expected(one) if one else np.nan for one in moments])


@given(st.lists(st.text("a059.", max_size=4), min_size=1, max_size=60))
def test_cells_are_exactly_alike_only_if_equal(texts):
    classes = Cells.of(texts, 1).exact.shapes.tolist()
    assert len(set(zip(texts, classes, strict=True))) == len(set(texts)) == len(set(classes))


def test_a_shape_shows_where_the_digits_are_and_a_leading_zero():
    shapes = Cells.of(["1.250", "9.999", "0.250", "1.25", "1,250", "", "10-10", "99-99", "99-09"], 1).shapes
    assert shapes.tolist() == [1, 1, 2, 3, 4, 0, 5, 5, 6]
