"""Files as statistics offices, health agencies and grid operators publish them."""

import datetime as dt
import json
import re
import sys

import numpy as np
import openpyxl
import pytest
import xlwt
from babel.dates import format_date
from hypothesis import given, settings
from hypothesis import strategies as st

import pyjacobi as pj

MONTHS = [dt.date(1960 + k // 12, k % 12 + 1, 1) for k in range(3, 40)]
QUARTERS = [day for day in MONTHS if day.month % 3 == 1]
WEEKS = [dt.date(2015, 1, 5) + dt.timedelta(weeks=k) for k in range(110)]
DAYS = [dt.date(2019, 12, 1) + dt.timedelta(k) for k in range(100)]
YEARS = [dt.date(year, 1, 1) for year in range(1997, 2005)]


def values(count):
    return [round(0.2 + k / 250, 3) for k in range(count)]


def written(dates, form, header="period", mark=","):
    """The form may use the date d, its quarter q, and its ISO year g and week w."""
    parts = ({"d": d, "q": (d.month + 2) // 3, "g": d.isocalendar()[0], "w": d.isocalendar()[1]} for d in dates)
    times = (form(part["d"]) if callable(form) else form.format(**part) for part in parts)
    rows = (f"{time}{mark}{value}\n" for time, value in zip(times, values(len(dates)), strict=True))
    return f"{header}{mark}fill\n{''.join(rows)}"


def assert_gives(series, dates):
    lengths = [(dt.date(day.year + 1, 1, 1) - dt.date(day.year, 1, 1)).days for day in dates]
    times = [day.year + (day.timetuple().tm_yday - 1) / length for day, length in zip(dates, lengths, strict=True)]
    assert (series[0].tolist(), series[1].tolist(), series.dated) == (times, values(len(dates)), True)


SPELT = [
    *[(QUARTERS, form) for form in ("{d:%Y}{q}", "{d:%Y}-{q}", "{d:%Y}.{q}", "{d:%Y}:{q}", "{d:%Y}/{q}", "{q}/{d:%Y}")],
    *[
        (QUARTERS, form)
        for form in ("{d:%Y}-T{q}", "{d:%Y}K{q}", "{q}Q{d:%y}", "Q{q}-{d:%y}", "{d:%Y}:Q{q}", "{d:%Y-%m}")
    ],
    *[(MONTHS, form) for form in ("{d:%Y.%m}", "{d:%YM%m}", "{d:%Y}:{d.month}", "{d:%Y}.{d.month}", "{d:%Y}{d.month}")],
    *[(MONTHS, form) for form in ("{d:%Y-M%m}", "{d:%Y%m}", "{d.month}.{d:%Y}")],
    (MONTHS, lambda d: str(float(f"{d:%Y.%m}"))),
    (MONTHS, lambda d: str(float(f"{d:%Y}.{d.month}"))),
    *[(WEEKS, form) for form in ("{g}-W{w:02}", "{g}W{w:02}", "{g}{w:02}", "{g}-{w:02}", "{g}-{w}", "{g}.{w:02}")],
    *[(WEEKS, form) for form in ("{g}-W{w:02}-1", "Week {w} {g}", "{g}/{w}")],
    *[(QUARTERS, form) for form in ("{d:%Y} {q}", "{d:%Y}{q}.0")],
    (QUARTERS, lambda d: f"{d.year}-{['I', 'II', 'III', 'IV'][d.month // 3]}"),
    (WEEKS[:30], "{g}{w:02}"),
    *[(DAYS, form) for form in ("{d:%Y%j}", "{d:%Y-%j}", "{d:%Y%m%d}00", "{d:%Y%m%d}0000", "{d:%d %m %y}")],
    (DAYS, lambda d: f"{d - dt.timedelta(1)} 24:00"),
    *[
        (YEARS, lambda d, form=form: form.format(d.year, d.year + 1, (d.year + 1) % 100))
        for form in ("{0}/{2:02}", "{0}-{2:02}", "{0}/{1}")
    ],
]


@pytest.mark.parametrize(("dates", "form"), SPELT)
def test_the_whole_column_tells_the_spelling(read, dates, form):
    assert_gives(read(written(dates, form)), dates)


@pytest.mark.parametrize(
    "language", ["es", "fr", "de", "it", "pt", "nl", "pl", "cs", "hr", "fi", "sv", "el", "ru", "tr"]
)
@pytest.mark.parametrize("pattern", ["MMM-yyyy", "LLLL yyyy", "d MMMM yyyy"])
def test_months_in_other_languages(read, language, pattern):
    assert_gives(read(written(MONTHS, lambda d: format_date(d, pattern, language))), MONTHS)


def test_a_month_that_differs_between_languages_is_refused(read):
    with pytest.raises(ValueError, match="different months in different languages"):
        read("t,v\nlistopad 2000,0.1\nlistopad 2001,0.2\n")


@pytest.mark.parametrize(
    ("dates", "header", "form"),
    [
        (MONTHS, "year,month", "{d:%Y},{d.month}"),
        (MONTHS, "Monat,Jahr", "{d:%m},{d:%Y}"),
        (MONTHS, "año,mes", "{d:%Y},{d.month}"),
        (MONTHS, "Year,Period", "{d:%Y},M{d:%m}"),
        (MONTHS, "y,name", "{d:%Y},{d:%B}"),
        (MONTHS, "year,month", lambda d: f"{d.year if d.month == 1 or d == MONTHS[0] else ''},{d:%b}"),
        (MONTHS, "year,quarter,month", "{d:%Y},{q},{d.month}"),
        (MONTHS, "year,month", "{d:%Y}.0,{d.month}.0"),
        (QUARTERS, "year,qtr", "{d:%Y},{q}"),
        (QUARTERS, "year,part", "{d:%Y},Q{q}"),
        (QUARTERS, "year,period", "{d:%Y},{q}"),
        (WEEKS, "REGION,YEAR,WEEK", "All,{g},{w}"),
        (DAYS, "year,month,day", "{d:%Y},{d.month},{d.day}"),
    ],
)
def test_a_year_beside_its_parts(read, dates, header, form):
    content = written(dates, form, header)
    assert_gives(read(content, value="fill" if "quarter,month" in header else None), dates)


def test_regions_are_not_taken_for_quarters(read):
    content = written(QUARTERS[3:], "{d:%Y},{q}", "year,zone")
    with pytest.raises(ValueError, match=r"--time 'year,month'; else .*--where 'zone=VALUE'"):
        read(content, value="fill")
    assert_gives(read(content, time="year,zone"), QUARTERS[3:])
    assert read(content, where="zone=1")[0].tolist() == [1961, 1962, 1963]


def test_a_date_beside_its_hour(read):
    content = "date,hour,v\n" + "".join(f"2021-01-0{1 + k // 24},{k % 24 + 1},0.5\n" for k in range(48))
    with pytest.raises(ValueError, match="--time 'date,hour'"):
        read(content, value="v")
    assert (read(content, time="date,hour")[0] - 2021) * 8760 == pytest.approx(np.arange(1, 49))
    assert read(content, value="v", repeats="mean")[0].size == 2


def test_counts_near_2000_are_not_a_header_of_years(read):
    assert read("site,year,n,beds\nA,2001,1890,2100\nA,2002,1995,2100\n", capacity="beds")[1].tolist() == [0.9, 0.95]


def test_weeks_of_the_health_agencies(read):
    series = read("year,week,v\n2014,52,0.1\n2014,53,0.2\n2015,1,0.3\n")
    assert (series[0][2] - 2015) * 365 == pytest.approx(3)  # Sunday, 4 January
    with pytest.raises(ValueError, match="2017 has 52"):
        read("week,v\n2017-W52,0.1\n2017-W53,0.2\n")


@pytest.mark.parametrize(
    ("dates", "form", "advice", "option"),
    [
        (QUARTERS, "{d:%Y}0{q}", "--time-format quarter", {"time_format": "quarter"}),
        (QUARTERS, "{d:%Y}-0{q}", "--time-format quarter", {"time_format": "quarter"}),
        (QUARTERS[1::2], lambda d: f"{d.year}-{d.month // 6 + 1}", "--time-format half", {"time_format": "half"}),
        ([d for d in MONTHS if d.month < 5], "{d:%Y-%m}", "--time-format month", {"time_format": "month"}),
        (MONTHS, "{d:%Y-%d-%m}", "'%Y-%d-%m' if the rows are months", {"time_format": "%Y-%d-%m"}),
        (MONTHS, "{d:%m.%d.%Y}", "--monthfirst if the rows are months", {"dayfirst": False}),
        (MONTHS, "{d:%d %m %y}", "--dayfirst if the rows are months", {"dayfirst": True}),
        (MONTHS, "{d:%y%m}", "'%y%m'", {"time_format": "%y%m"}),
        (MONTHS, "{d:%y.%m}", "--time-format", {"time_format": "%y.%m"}),
        (MONTHS, "{d:%y%m%d}", "'%y%m%d'", {"time_format": "%y%m%d"}),
        (
            [day.replace(year=day.year + k) for k in (0, 3) for day in MONTHS[:36]],
            "{d:%m%Y}",
            "'%m%Y'",
            {"time_format": "%m%Y"},
        ),
        (WEEKS[:60], "{g}_{w}", "--time-format", {"time_format": "%Y_%V"}),
    ],
)
def test_true_ambiguity_names_the_option_that_settles_it(read, dates, form, advice, option):
    with pytest.raises(ValueError, match=re.escape(advice)):
        read(written(dates, form))
    assert_gives(read(written(dates, form), **option), dates)


def test_the_name_of_the_column_is_evidence(read):
    assert_gives(read(written(QUARTERS, "{d:%Y}0{q}", "Quarter")), QUARTERS)
    assert_gives(read(written(QUARTERS, "{d:%Y}{q}", "quarter")), QUARTERS)
    assert_gives(read(written(MONTHS, "{d:%Y-%d-%m}", "month")), MONTHS)
    assert_gives(read(written(WEEKS[:8], "{g}{w:02}", "week")), WEEKS[:8])


def test_two_digit_years_keep_their_window_under_a_format(read):
    assert_gives(read(written(MONTHS, "{d:%d %m %y}"), time_format="%d %m %y"), MONTHS)
    with pytest.raises(ValueError, match="four digits"):
        read("t,v\n01 45,0.1\n02 45,0.2\n", time_format="%m %y")


def test_dates_that_a_spreadsheet_has_half_swapped_are_refused(read):
    with pytest.raises(ValueError, match="day and month change places"):
        read(written(DAYS, lambda d: f"{d:%Y-%d-%m}" if d.day <= 12 else str(d)))


@pytest.mark.parametrize(
    "times",
    [
        np.round(2000 + np.arange(30) / 10, 1),
        np.round(2000.1 + np.arange(4) / 10, 1),
        np.round(2000 + (np.arange(30) + 0.5) / 12, 2),
        2000.25 + np.arange(9) / 4,
        2000.5 + np.arange(9),
        np.arange(20001, 20040),
        np.arange(19990, 21000, 101),
        np.arange(1, 400),
        np.array([0, 1, 2, 10, 11, 12, 20, 21, 22, 30]),  # a table of pulses
        np.array([day for day in range(200) if day % 7 < 5]),
        np.round([year + month / 12 for year in range(2000, 2006) for month in range(4, 9)], 4),
    ],
)
def test_plain_numbers_stay_numbers(read, times):
    series = read("t,v\n" + "".join(f"{time},0.5\n" for time in times))
    assert (series[0].tolist(), series.dated) == (times.tolist(), False)


@pytest.mark.parametrize("form", ["{d}", "  {d:%b %Y}", "{d} 00:00", "{d:%d %B %Y}", '"{d:%b %d, %Y}"', "{d:%Y %m}"])
def test_columns_separated_by_spaces(read, form):
    header = "year month" if "%Y %m" in form else "date"
    assert_gives(read("# made up\n" + written(MONTHS, form, header, mark="   ")), MONTHS)


def test_spaces_never_shift_a_cell(read):
    assert read("t fill level\n1 52,5 %\n2 7 %\n")[1].tolist() == [0.525, 0.07]
    with pytest.raises(ValueError, match="line 3 has 2 fields where others have 3"):
        read("t a b\n1 0.1 0.2\n2     0.3\n", value="a")


BANK = """"Data Source","An office",

"Last Updated Date","2019-01-30",

"Country Name","Indicator Name","2000","2001","2002 [YR2002]","2003",
"North","Jobless (% of labour force)","13.8","10.3","11.1","",
"South","Jobless (% of labour force)","","4.5","4.9","5",
"""
EUROSTAT = "unit,age,geo\\time\t2020Q2 \t2020Q1 \t2019Q4 \t2019Q3\nPC_ACT,Y15-74,AT\t5.7 p\t: \t4.2 bu\t4.4\n"
EUROSTAT += "PC_ACT,Y15-74,BE\t: c\t5.1 \t5.2 \t5.3\nPC_ACT,Y25-74,BE\t4.0 \t4.1 \t4.2 \t4.3\n"


def test_a_column_for_each_period(read):
    series = read(BANK, where={"country name": "South"})
    assert (series[0].tolist(), series[1].tolist(), series.skipped) == ([2001, 2002, 2003], [0.045, 0.049, 0.05], 1)
    series = read(EUROSTAT, where={"geo": "AT"})
    assert (series[0][[0, 2]].tolist(), series[1].tolist()) == (
        [2019 + 181 / 365, 2020 + 91 / 366],
        [0.044, 0.042, 0.057],
    )
    assert read(EUROSTAT, where={"geo": "BE", "age": "Y25-74"})[1].tolist() == [0.043, 0.042, 0.041, 0.04]
    with pytest.raises(ValueError, match=r"2 rows could be meant.*--where 'age=VALUE'.*'Y25-74'"):
        read(EUROSTAT, where={"geo": "BE"})
    with pytest.raises(ValueError, match="--where 'Country Name=VALUE'"):
        read(BANK)


def test_the_keys_may_follow_the_periods(read):
    assert read("2000,2001,2002,geo\n.1,.2,.3,A\n.4,.5,.6,B\n", where="geo=B")[1].tolist() == [0.4, 0.5, 0.6]


def test_a_column_may_be_named_without_its_unit(read):
    assert read("year,month,n,beds\n-,-,-,(all)\n2000,1,5,10\n", capacity="beds")[1].tolist() == [0.5]


def test_a_row_for_each_year(read):
    cells = iter(["", "", "", *map(str, values(len(MONTHS))), *[""] * 8])
    rows = (f"{year},{','.join(next(cells) for _ in range(12))},0.5\n" for year in range(1960, 1964))
    assert_gives(read("Year,Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec,Annual\n" + "".join(rows)), MONTHS)


COUNTS = 'date,occupied,beds\n2020-01-01,576,900\n2020-01-02,"1,200","1,600"\n2020-01-03,5,\n'


def test_counts(read):
    series = read(COUNTS, capacity="Beds", decimal=".")
    assert (series[1].tolist(), series.skipped, series.columns) == ([0.64, 0.75], 1, ("date", "occupied"))
    for capacity in (2000, "2000", "2e3"):
        assert read(COUNTS, value=2, capacity=capacity, decimal=".")[1].tolist() == [0.288, 0.6, 0.0025]
    assert read("t;n\n1;1 200\n2;1.000.000\n3;2.500\n", capacity=1e6)[1].tolist() == [0.0012, 1, 0.0025]


@pytest.mark.parametrize(
    ("content", "options", "advice"),
    [
        (COUNTS, {}, "--value, and if it is a count.*--capacity"),
        (COUNTS, {"capacity": "beds"}, "say --decimal '.' if it has"),
        (COUNTS.replace('"1,200","1,600"', "1.200,2000"), {"capacity": "beds"}, "say --decimal ',' if it has"),
        (COUNTS, {"value": 2, "decimal": "."}, "counts, give their --capacity(?!.*--percent)"),
        (COUNTS, {"value": 2, "decimal": ".", "capacity": 0}, "capacity must be positive"),
        (COUNTS, {"value": 2, "decimal": ".", "capacity": 100}, "check --value and --capacity"),
        (COUNTS.replace("900", "0"), {"capacity": "beds", "decimal": "."}, "line 2.*not a positive capacity"),
        ("t,fill %\n1,99.1\n2,100.2\n", {}, "line 3.*--clip(?!.*--percent)"),
        ("t,fill\n1,0.991\n2,1.002\n3,0.9\n", {}, "line 3.*--clip(?!.*--percent)"),
        ("t,fill\n1,99.1\n2,100.2\n", {"clip": True}, "--percent and --clip"),
        ("t,fill\n1,0.5\n2,-999\n", {"clip": True}, "missing value"),
        ("t,fill\n1,0.5\n2,0.6\n", {"sheet": 1}, "only to a workbook"),
    ],
)
def test_advice_leads_to_the_right_answer(read, content, options, advice):
    with pytest.raises(ValueError, match=advice):
        read(content, **options)


def test_reports_say_how_the_file_was_read(run, tmp_path):
    rows = "".join(f"{d:%Y}{(d.month + 2) // 3},{80 + 7 * k % 23}\n" for k, d in enumerate(QUARTERS))
    (tmp_path / "q.csv").write_text(f"when,guests\n{rows}")
    command = sys.executable, "-m", "pyjacobi", "fit", "q.csv", "--capacity", "100", "--clip"
    text = " ".join(run(*command).stdout.split())
    assert "13 observations, quarterly, from 1960 Q2 to 1963 Q2" in text
    assert "clipped to the limits: 1." in text
    expected = {"as": "quarter", "first": "1960 Q2", "last": "1963 Q2", "spacing": "quarterly"}
    assert json.loads(run(*command, "--json").stdout)["times"] == expected
    passage = "passage --a 1 --c 0.4 --x 0.5 --horizon 1 --b-table q.csv --capacity 100 --json"
    assert json.loads(run(*command[:3], *passage.split()).stdout)["table"]["times"] == expected


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    book = openpyxl.Workbook()
    book.active.append(["Read me: the figures are for 2023 and 2024"])
    for name in ("2023", "2024"):
        sheet = book.create_sheet(name)
        for row in (["A title"], [], [None, "date", "fill %"]):
            sheet.append(row)
        for day, value in zip(MONTHS, values(len(MONTHS)), strict=True):
            sheet.append([None, day, value if name == "2024" else 0.5])
            sheet.cell(sheet.max_row, 3).number_format = "0.0%"
    path = tmp_path_factory.mktemp("workbook") / "book.xlsx"
    book.save(path)
    return path


def test_workbooks(workbook, tmp_path):
    for sheet in ("2024", 2024, 3):
        assert_gives(pj.read_series(workbook, sheet=sheet), MONTHS)
    with pytest.raises(ValueError, match="sheets '2023', '2024'; choose with --sheet"):
        pj.read_series(workbook)
    with pytest.raises(ValueError, match="no sheet 'x'"):
        pj.read_series(workbook, sheet="x")
    old = xlwt.Workbook()
    sheet = old.add_sheet("only")
    for k, (day, value) in enumerate(zip(MONTHS, values(len(MONTHS)), strict=True)):
        sheet.write(k, 0, day, xlwt.easyxf(num_format_str="MMM-YY"))
        sheet.write(k, 1, value)
    old.save(str(tmp_path / "old.xls"))
    assert_gives(pj.read_series(tmp_path / "old.xls"), MONTHS)


SAMPLES = [BANK, EUROSTAT, COUNTS, *(written(dates[:14], form) for dates, form in SPELT)]
SAMPLES += [written(MONTHS[:14], "{d:%Y} {d:%b}", "year month", " "), written(WEEKS[45:60], "{g},{w}", "year,week")]
OPTIONS = [
    {},
    {},
    {"where": "geo=AT"},
    {"where": "1=South"},
    {"capacity": "beds", "clip": True},
    {"time_format": "week"},
]


@settings(max_examples=400)
@given(
    st.sampled_from([*SAMPLES, None]),
    st.sampled_from(OPTIONS),
    st.lists(
        st.tuples(st.integers(0, 9000), st.binary(max_size=2) | st.sampled_from(b'0 9 , . : - " W Q'.split())),
        max_size=4,
    ),
)
def test_damage_gives_a_series_or_a_value_error(read, workbook, content, options, edits):
    data = bytearray(workbook.read_bytes() if content is None else content.encode())
    for place, replacement in edits:
        data[place % len(data) : place % len(data) + 1] = replacement
    try:
        times, fractions = read(bytes(data), **options, sheet=3 if content is None else None)
    except ValueError:
        return
    assert (np.diff(times) > 0).all()
    assert ((fractions >= 0) & (fractions <= 1)).all()
