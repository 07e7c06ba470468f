"""Where the data stand in a table, and years that do not start in January."""

import datetime as dt
import gzip
import json
import re
from pathlib import Path

import numpy as np
import pytest
from babel.dates import format_date

import pyjacobi as pj
from pyjacobi._support.dates import dates_of

LAYOUTS = Path(__file__).parents[1] / "data/layouts"
CASES = json.loads((LAYOUTS / "expected.json").read_text())
ROWS = "2019-01,0.1\n2019-02,0.2\n2019-03,0.3\n"


def days(series):
    return dates_of(series[0]).astype("M8[D]").astype(str).tolist()


@pytest.mark.parametrize("case", CASES, ids=[case["file"] for case in CASES])
def test_files_give_their_series_or_ask_what_settles_it(case):
    if "refusal" in case:
        with pytest.raises(ValueError, match=re.escape(case["refusal"])):
            pj.read_series(LAYOUTS / case["file"], **case["options"])
    if (answer := case.get("answer", {})) is not None:
        times, values = pj.read_series(LAYOUTS / case["file"], **case["options"], **answer)
        assert (times.size, values[0]) == (case["count"], case["first_value"])
        assert values[-1] == case.get("last_value", values[-1])
        assert times[[0, -1]] == pytest.approx([case["first_time"], case["last_time"]], abs=1e-8)


SAME = {
    "metadata": ("date,fill\nSeries,A1\nStart,2019-01\nCount,3\n" + ROWS, {"value": "fill"}),
    "starts of three series": (
        ",a,b,c\nStart,2001-01,2002-01,2003-01\n" + ROWS.replace("\n", ",1,1\n"),
        {"value": "a"},
    ),
    "types": ("date,fill\n<date>,<dbl>\n" + ROWS, {"value": "fill"}),
    "a subtotal, and a total in any language": (
        "d,v\n" + ROWS.replace("2019-03", "Total 2019,9\n2019-03") + "Yht.,9\n",
        {},
    ),
    "a note with no name": ("date,fill\n" + ROWS.replace("0.2", "0.2,revised"), {}),
    "a year as a heading": ("date,fill\n2019\n" + ROWS, {}),
    "R's row names": ('"date" "fill"\n"1" 2019-01 0.1\n"2" 2019-02 0.2\n"3" 2019-03 0.3\n', {"value": "fill"}),
    "pandas' two levels": (",fill,fill\n,A,B\ndate,,\n" + ROWS.replace(",", ",1,"), {"value": "B"}),
    "keys only where they change": (
        "site,d,v\nA,2019-01,1\n,2019-02,1\nB," + ROWS.replace("\n2", "\n,2"),
        {"where": "site=B"},
    ),
    "stacked": ("d,v\n2019,1\n2019-Q1,1\n" + ROWS, {"time_format": "month"}),
    "stacked, with a format": ("d,v\n2019,1\n2019-Q1,1\n" + ROWS, {"time_format": "%Y-%m"}),
    "a year above its months": ("d,v\n2019,\nJan,0.1\nFeb,0.2\nMar,0.3\n", {}),
    "a year with its first month": ("d,v\n2019 Jan,0.1\nFeb,0.2\nMar,0.3\n", {}),
    "beside": ("d,v,,d,v\n" + "".join(f"2000-0{k},1,,2019-0{k},0.{k}\n" for k in (1, 2, 3)), {"columns": (4, 5)}),
    "below": ("d,rain\n2000-01,7\n2000-02,8\nd,fill\n" + ROWS, {"rows": (5, 7), "value": "fill"}),
    "a header in a comment": ("# d,a,b\n" + ROWS.replace(",", ",1,"), {"header": 1, "value": "b"}),
    "a sum as capacity": ("d,free,used\n2019-01,9,1\n2019-02,8,2\n2019-03,7,3\n", {"capacity": "used + free"}),
    "bounds": ("d,v\n2019-01,<0.2\n2019-02,0.2\n2019-03,>0.3\n", {"censored": "half"}),
    "milliseconds": ("t,v\n1546300800000,0.1\n1548979200000,0.2\n1551398400000,0.3\n", {"time_format": "unix"}),
    "units under a format": ("d,v\n,%\n19_01,10\n19_02,20\n19_03,30\n", {"time_format": "%y_%m"}),
    "gzip": (gzip.compress(ROWS.encode()), {}),
    "JSON within JSON": (json.dumps({"data": [{"d": f"2019-0{k}", "v": {"mean": k / 10}} for k in (1, 2, 3)]}), {}),
    "JSON lines": ("\n".join(json.dumps({"v": k / 10, "d": f"2019-0{k}"}) for k in (1, 2, 3)), {}),
}


@pytest.mark.parametrize(("content", "options"), SAME.values(), ids=SAME)
def test_layouts_of_one_series(read, content, options):
    series = read(content, **options)
    assert (days(series), series[1].tolist()) == (["2019-01-01", "2019-02-01", "2019-03-01"], [0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("content", "options", "advice"),
    [
        (SAME["stacked"][0], {}, "--time-format year|quarter|month"),
        ("d,v\n2019 Q1,1\n2019 Jan,0.1\n2019 Feb,0.2\n", {"repeats": "mean"}, "--time-format quarter|month"),
        (SAME["beside"][0], {}, "--columns 1 2 or --columns 4 5"),
        (SAME["beside"][0], {"columns": (4, 5), "value": 2}, "positions count from the first of the file"),
        (SAME["below"][0], {}, "--rows 2 3, or --header 4 --rows 5 7"),
        ((LAYOUTS / "indicators_side_by_side.csv").read_text(), {"where": "key=71"}, "--value, from 'Rate A'"),
        ("t,v\n1,45,5\n2,47,3\n", {"percent": True}, "if a comma is the decimal mark"),
        ("d,v,flag\n2019-01,0,5,A\n2019-02,0,6,A\n", {"value": "v"}, "if a comma is the decimal mark"),
        ("d;v\n2019-01;0,5;0,7\n2019-02;0,6;0,8\n", {}, "give each column a name"),
        ("d,v\n2019-0l,0.l\n" + ROWS, {}, "line 2"),
        ('d,"v\n"2018-12",0.1\n' + ROWS, {}, "line 1: a quote is not closed"),
        ("d,v\nDecember (est.),0.1\n" + ROWS, {}, "line 2"),
        ("d,v\n2019 Q4,0.1\nI,0.2\nII,0.3\n", {}, "--year-starts October"),
        (ROWS, {"rows": (7, 9)}, "is empty"),
        (ROWS, {"rows": (3, 2)}, "the last of rows"),
        (ROWS, {"time_format": "monthly"}, "or be one of year, half"),
        ('[{"d": 1, "v": 0.1}, ', {}, "not valid JSON"),
        (gzip.compress(ROWS.encode(), mtime=0)[:-9], {}, "cannot be unpacked"),
        ("d,v\n2019-01-01,0.1\n", {"year_starts": "April"}, "--year-starts needs"),
        ("FY,month,v\n" + "".join(f"2019,{k},0.1\n" for k in range(1, 13)), {"year_starts": 4}, "'April as 4' or"),
        ((LAYOUTS / "water_year_grid.csv").read_text(), {"year_starts": "April"}, "--year-starts October"),
        ("Fiscal year,Quarter,v\n2019,1,0.1\n2019,2,0.2\n", {}, "--year-starts"),
        ("d,v\n2019-11,0.1\n2019-12,0.1\n2019-01,0.1\n2020-11,0.1\n", {}, "--year-starts November"),
    ],
)
def test_a_refusal_names_what_settles_it(read, content, options, advice):
    with pytest.raises(ValueError, match=re.escape(advice)):
        read(content, **options)


@pytest.mark.parametrize(
    ("header", "times", "year_starts", "expected"),
    [
        ("d", ["FY19 Q1", "FY19 Q2"], "July", ["2018-07-01", "2018-10-01"]),
        ("d", ["FY19 Q1", "FY19 Q4"], "July of the same year", ["2019-07-01", "2020-04-01"]),
        ("d", ["Q3 2018/19", "Q4 2018/19"], "April", ["2018-10-01", "2019-01-01"]),
        ("d", ["2019 Q4", "2019 Q1", "2019 Q2"], "October", ["2018-10-01", "2019-01-01", "2019-04-01"]),
        ("d", ["2018/19", "2019/20"], "April", ["2018-04-01", "2019-04-01"]),
        ("d", ["2019", "2020"], "October", ["2018-10-01", "2019-10-01"]),
        ("year,month", ["2018-19,Dec", "2018-19,Jan"], "April", ["2018-12-01", "2019-01-01"]),
        ("FY,month", ["2019,1", "2019,10"], "April as 1", ["2019-04-01", "2020-01-01"]),
        ("FY,month", ["2019,4", "2019,1"], "April of the year before", ["2018-04-01", "2019-01-01"]),
        ("FY,week", ["2019,1", "2019,41"], "April as 1", ["2019-04-01", "2020-01-06"]),
        ("season,week", ["2020/21,53", "2020/21,1"], "October", ["2020-12-28", "2021-01-04"]),
        ("season,week", ["2019,20", "2019,21"], "January", ["2019-05-13", "2019-05-20"]),
        ("water year,month,day", ["2020,12,31", "2020,2,29"], "October", ["2019-12-31", "2020-02-29"]),
    ],
)
def test_years_that_start_in_another_month(read, header, times, year_starts, expected):
    assert days(read(f"{header},v\n" + "".join(f"{time},0.5\n" for time in times), year_starts=year_starts)) == expected


def test_a_file_that_runs_backwards_or_is_shuffled_has_calendar_years(read):
    rows = [f"{2019 + k // 12},{k % 12 + 1},{k / 100}\n" for k in range(5, 40)]
    for order in (rows[::-1], np.random.default_rng(1).permutation(rows)):
        assert read("year,month,v\n" + "".join(order))[1].tolist() == [k / 100 for k in range(5, 40)]


def test_kinds_of_week(read):
    assert days(read("MMWR Year,MMWR_WEEK,v\n2015,1,0.5\n2015,2,0.5\n")) == ["2015-01-04", "2015-01-11"]
    assert days(read("year,week,v\n2015,1,0.5\n", time_format="mmwr")) == ["2015-01-04"]
    assert days(read("MMWR week,v\n201501,0.5\n", time_format="iso")) == ["2014-12-29"]
    mondays = [dt.date(1950, 1, 2) + dt.timedelta(weeks=k) for k in range(0, 1200, 7)]
    for form, written in (("%y_%W", "%y_%W"), ("%y_%V", "%g_%V")):
        content = "".join(f"{day:{written}},0.5\n" for day in mondays)
        assert days(read(content, time_format=form)) == list(map(str, mondays))


@pytest.mark.parametrize("language", ["ca", "ga"])
@pytest.mark.parametrize("pattern", ["LLLL yyyy", "MMM yyyy", "d MMMM 'de' yyyy"])
def test_months_of_two_words(read, language, pattern):
    months = [dt.date(2019, k, 1) for k in range(1, 13)]
    assert days(read("".join(f"{format_date(day, pattern, language)};0,5\n" for day in months))) == list(
        map(str, months)
    )


def test_a_small_fraction_beside_other_numbers_is_not_questioned(read):
    assert read("t,humidity,fill\n1,100,0.2\n2,99.9,0.3\n", value="fill")[1].tolist() == [0.2, 0.3]


def test_the_command_takes_the_options_and_says_how_a_label_was_read(run):
    line = "--year-starts October --header 1 --rows 2 3 --columns 1 13 --censored skip"
    text = " ".join(run("pyjacobi", "fit", LAYOUTS / "water_year_grid.csv", *line.split()).stdout.split())
    assert "from Oct 2018 to Sep 2020" in text
    assert "The year of '2019 Oct' was taken to start in October 2018." in text
