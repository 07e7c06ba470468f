import datetime as dt

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pyjacobi as pj

DATES = [dt.date(1999, 1, 1), dt.date(1999, 4, 1), dt.date(2000, 7, 1), dt.date(2000, 10, 1)]
TIMES = [1999.0, 1999 + 90 / 365, 2000 + 182 / 366, 2000 + 274 / 366]
VALUES = [0.5283, 0.0, 1.0, 0.07]
CLEAN = "date,fill\n1999-01-01,0.5283\n1999-04-01,0\n2000-07-01,1\n2000-10-01,0.07\n"


def table(dates=None, values=VALUES, header="date,fill", mark=","):
    rows = (f"{date}{mark}{value}" for date, value in zip(dates or DATES, values, strict=True))
    return "\n".join([header, *rows]) + "\n"


def spelt(form):
    return table([f'"{date:{form}}"' for date in DATES])


SAME = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": table(values=['"0,5283"', "0", "1", '"0,07"']),
    "percent signs": table(values=["52.83%", "0%", "100 %", "7%"]),
    "percent, no-break space": table(values=["52,83\xa0%", "0", "100%", "7%"], header="d;v", mark=";").encode("cp1252"),
    "percent in the header": table(values=[52.83, 0, 100, 7], header="date,fill (%)"),
    "a row of units": table(values=[52.83, 0, 100, 7], header="date,fill\n,%"),
    "exponents": table(values=["5.283E-01", "0e0", "+1.", ".07"]),
    "UTF-8 with a BOM": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a BOM": CLEAN.encode("utf-16-be"),
    "Cyrillic code page": CLEAN.replace("fill", "\u0434\u043e\u043b\u044f").encode("cp1251"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR, no final newline": CLEAN.replace("\n", "\r")[:-1],
    "titles": "Reservoir; monthly, 1999-2000\nExported,2020-01-01\n\n" + CLEAN,
    "an Excel hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "comments and a footnote": "# made up, 2020\n" + CLEAN + "\nSource: nobody, 2020\n",
    "blank rows, padding, trailing commas": CLEAN.replace(",", " , ").replace("\n", ",,\n,,,\n\n"),
    "no header": CLEAN.split("\n", 1)[1],
    "a title but no header": "Reservoir\n" + CLEAN.split("\n", 1)[1],
    "two files joined": CLEAN.replace("2000-07", "date,fill\n2000-07"),
    "out of order": table(DATES[::-1], VALUES[::-1]),
    "value first": table(VALUES, DATES, "fill,date"),
    "a row index": table([f"{k},{date}" for k, date in enumerate(DATES)], header=",date,fill"),
    "a spreadsheet's day numbers": table([36161, 36251, 36708, 36800]),
    "quarters": table(["1999 Q1", "1999Q2", "Q3 2000", "2000-q4"]),
    **{form: spelt(form) for form in ("%b %Y", "%B %Y", "%b-%y", "%Y-%m", "%m/%Y", "%m.%Y", "%YM%m", "%Y%m", "%Y%m%d")},
    **{form: spelt(form) for form in ("%d.%m.%Y", "%Y/%m/%d", "%d %b %Y", "%d-%b-%y", "%A, %B %d, %Y", "%Y %b")},
    **{form: spelt(form) for form in ("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 00:00+02:30", "%Y-%m-%d 12:00 AM")},
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_variants_give_the_clean_result(read, content):
    series = read(content)
    times, values = series
    assert (times.tolist(), values.tolist(), series.skipped, series.dated) == (TIMES, VALUES, 0, True)


@pytest.mark.parametrize(
    ("content", "message", "option"),
    [
        (spelt("%d/%m/%Y"), "line 3.*--dayfirst", {"dayfirst": True}),
        (spelt("%m/%d/%y"), "line 3.*--monthfirst", {"dayfirst": False}),
        (spelt("%j of %Y"), "line 2.*--time-format", {"time_format": "%j of %Y"}),
        (table(values=[52.83, 0, 100, 7]), "line 2.*--percent", {"percent": True}),
        (table(values=["52.83%", 0, 100, "7%"]), "line 4.*--percent", {"percent": True}),
        (table(header="date,percent full"), "percent full.*--no-percent", {"percent": False}),
        (CLEAN + "1999-04-01,0.9\n", "line 6.*line 3.*--where.*--repeats", {"repeats": "first"}),
        (
            table(values=[f"{v},0.1" for v in VALUES], header="date,Fill,rain"),
            "'Fill', 'rain'.*--value",
            {"value": "FILL"},
        ),
        (
            table([f"{date + dt.timedelta(9)},{date}" for date in DATES], header="made,on,fill"),
            "'made', 'on'.*--time",
            {"time": 2},
        ),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, message, option):
    with pytest.raises(ValueError, match=message):
        read(content)
    assert [part.tolist() for part in read(content, **option)] == [TIMES, VALUES]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace(".", ","), "line 2 has 3 fields"),
        (CLEAN.replace("0.5283", "0.5z"), "line 2: '0.5z' is not a number"),
        (CLEAN.replace("0.07", "-999"), "line 5.*outside 0 to 1"),
        (CLEAN.replace("04-01", "02-30"), "line 3.*not a real date"),
        (CLEAN.replace("1999-04-01", "1999.25"), "line 3.*not a date"),
        (CLEAN.replace("1999-04-01", "#REF!"), "line 3: '#REF!'"),
        (CLEAN.replace("2000-07-01", "July"), "line 4: 'July'.*--rows 2 3"),
        (CLEAN + "November,0.4\n", "line 6: 'November'"),
        (CLEAN + "2001-01-0l,0.4x\n", "line 6"),
        (CLEAN.replace("1999-04", '"1999-04'), "line 3: a quote is not closed"),
        (table(["13/01/1999", "01/14/1999", "1/1/2000", "2/2/2000"]), "line 2.*day first.*line 3"),
        ("t;v\n999;0,1\n1.000;0,2\n", "line 3.*thousands separator"),
        ('t,v\n999,0.1\n"1,000",0.2\n', "line 3.*thousands separator"),
        ("date,fill\n", "no row holds"),
        ("", "no row holds"),
        ("date,fill\n1999-01-01,NA\n", "every row lacks"),
        (b"PK\x03\x04", "workbook"),
        (b"\x89PNG\0\0\1\2" + bytes(range(1, 200)), "binary"),
    ],
)
def test_broken_files_are_refused(read, content, message):
    with pytest.raises(ValueError, match=message):
        read(content)


def test_one_late_day_settles_the_order(read):
    expected = [2020 + 93 / 366, 2020 + 103 / 366]
    assert read("d,v\n03/04/2020,0.1\n13/04/2020,0.2\n")[0].tolist() == expected
    assert read("d,v\n4/3/2020,0.1\n4/13/2020,0.2\n")[0].tolist() == expected


def test_missing_values_are_skipped_and_counted(read):
    series = read(CLEAN.replace("fill\n", "fill\n1998-01-01,\n") + "2001-01-01,NA\n2002-01-01,#N/A\n,0.3\n2003-01-01\n")
    assert (series[1].tolist(), series.skipped) == (VALUES, 5)


def test_where_ignores_case_in_any_code_page(read):
    content = "State,t,v\nVictoria,1,0.1\nŁódź,1,0.2\nvictoria.,2,0.3\n"
    assert read(content, where={"STATE": "VICTORIA"})[1].tolist() == [0.1, 0.3]
    assert read(content.encode("cp1250"), where="state=łódź")[1].tolist() == [0.2]
    with pytest.raises(ValueError, match=r"no row has State = 'Tas'.*'Victoria'"):
        read(content, where="State=Tas")


def test_numeric_times_and_unbounded_values(read):
    series = read("t;b\n0,5;-1,5\n0;12\n", bounded=False)
    assert ([part.tolist() for part in series], series.dated) == ([[0, 0.5], [12, -1.5]], False)
    assert read("t,v\n1,0.2\n1,0.4\n2,0.5\n", repeats="mean")[1] == pytest.approx([0.3, 0.5])


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as stream:
        stream.truncate(2**36)
    with pytest.raises(ValueError, match="limit of 64 MiB"):
        pj.read_series(tmp_path / "huge.csv")


@settings(max_examples=400)
@given(
    st.sampled_from(list(SAME.values())), st.lists(st.tuples(st.integers(0, 200), st.binary(max_size=3)), max_size=4)
)
def test_damage_gives_a_series_or_a_value_error(tmp_path, content, edits):
    data = bytearray(content.encode() if isinstance(content, str) else content)
    for place, replacement in edits:
        data[place : place + 1] = replacement
    (tmp_path / "fuzz.csv").write_bytes(data)
    try:
        times, values = pj.read_series(tmp_path / "fuzz.csv")
    except ValueError:
        return
    assert np.isfinite(times).all()
    assert (np.diff(times) > 0).all()
    assert ((values >= 0) & (values <= 1)).all()
