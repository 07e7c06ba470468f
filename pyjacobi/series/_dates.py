"""Cells that hold times. A column is read as a whole, since one date alone may not show what its parts mean."""

import re
from contextlib import suppress
from datetime import datetime, timezone
from typing import Any, NamedTuple

import numpy as np

from .._support.arguments import Floats
from .._support.dates import Dates, dates_of, decimal_years
from .._support.zones import Zone, on_one_clock
from ._cells import Cell, Cells
from ._doubts import come_in_bursts, doubt_the_order, full_year, settle_century, settle_order
from ._numbers import is_number, is_year, to_numbers
from ._parts import Parts, has, moments_of, no_parts, offsets_of, parts_of
from ._periods import IN_A_YEAR, is_period, read_periods
from ._spellings import JOINED, SPELLINGS, is_date, unit_of
from ._year_start import YearStart, in_calendar_years

_WEEKS = {"mmwr": True, "iso": False}  # whether they start on Sunday
TIME_FORMATS = ("year", *IN_A_YEAR, *_WEEKS, "serial", "unix", "number")  # and strptime's
_CODES = {"day": "djxc", "week": "UWV", "month": "mbB"}  # of strptime, that show a format's unit
_LATEST_UNIX = 1e11  # seconds, in the year 5138; larger numbers count thousandths or less


class Times(NamedTuple):
    """Dates are decimal years."""

    values: Floats
    spelling: str  # "number", "date", or a unit such as "quarter"
    zone: Zone | None = None
    note: str = ""


class Hints(NamedTuple):
    """What is known of a column of times, beside its cells."""

    names: tuple[str, ...] = ("",)  # of the columns that it was joined from
    time_format: str | None = None
    dayfirst: bool | None = None
    year_start: YearStart | None = None
    from_1904: bool = False

    @property
    def name(self) -> str:
        return "+".join(self.names)

    @property
    def unit(self) -> str | None:
        """The one that was asked for."""
        unit = "week" if self.time_format in _WEEKS else self.time_format
        return unit if unit == "year" or unit in IN_A_YEAR else None

    def fits_the_format(self, text: str) -> bool:
        if self.time_format not in (None, *TIME_FORMATS):
            with suppress(ValueError):
                return bool(_by_format(Cell(0, text), str(self.time_format)))
        return False

    def is_date(self, text: str) -> bool:
        return is_date(text) or self.fits_the_format(text)

    def is_time(self, text: str) -> bool:
        return is_number(text) or self.is_date(text)


def of_one_unit(cells: Cells, hints: Hints) -> Any:
    """For each cell: whether it is of the unit that was asked for, where years, quarters and months are stacked."""
    units = cells.spread([unit_of(cell.text) for cell in cells.samples])
    if hints.time_format not in (None, *TIME_FORMATS):
        own = next((unit for unit, codes in _CODES.items() if re.search(f"%[{codes}]", str(hints.time_format))), "year")
        matching = cells.are(hints.fits_the_format)
        return matching | np.isin(units, ("", own)) | ~matching.any()
    if hints.unit is None:
        if "year" in units and cells.are(is_date).any():
            raise _stacked(cells)
        return np.ones(len(cells), bool)
    kept = units == hints.unit if hints.unit in units else units == ""
    return kept | ~cells.are(hints.is_time) if kept.any() else ~kept


def _stacked(cells: Cells) -> ValueError:
    units = {unit_of(cell.text) or "month" * is_period(cell.text): cell for cell in cells.samples[::-1]}
    listed = {unit: cell for unit, cell in sorted(units.items(), key=lambda item: item[1].line) if unit}
    kinds = ", ".join(f"{cell.text!r} on line {cell.line}" for cell in listed.values())
    return ValueError(f"the times are of several kinds ({kinds}); pick one with --time-format {'|'.join(listed)}")


def to_times(cells: Cells, hints: Hints) -> Times:
    time_format, unit = hints.time_format, hints.unit
    if (time_format is None or unit) and cells.are(re.compile(r"\d{5,}\.0").fullmatch).all():
        cells = Cells.of([text[:-2] for text in cells], cells.lines)  # as a column of floats is saved
    if (time_format is None or unit in IN_A_YEAR) and (found := read_periods(cells, hints.name, unit)):
        (periods, unit), parts = found, no_parts(len(cells))
        parts["year"] = np.array([period.year for period in periods])
        parts[{"day": "ordinal", "fiscal year": "until"}.get(unit, unit)] = np.array([one.number for one in periods])
        return _from_parts(cells, parts, hints)._replace(spelling=unit)
    if unit and unit_of(cells.cell(0).text) != unit:
        raise cells.cell(0).error(f"or a later time is not a {unit}, as --time-format {time_format} needs")
    if hints.year_start and time_format in (None, "year") and all(map(is_year, cells)):
        parts = no_parts(len(cells))
        parts["year"] = to_numbers(cells).astype(int)
        return _from_parts(cells, parts, hints)
    joined = time_format is None and all(map(JOINED.fullmatch, cells))
    if joined or ((time_format is None or unit) and not is_number(cells.cell(0).text)):
        parts = parts_of(cells, [JOINED] if joined else SPELLINGS)
        settle_order(cells, parts, hints.dayfirst)
        settle_century(cells, parts)
        if hints.dayfirst is None or not has(parts, "first")[0]:
            doubt_the_order(cells, parts, hints.name)
        times = _from_parts(cells, parts, hints)
        if len(units := {unit_of(cell.text) for cell in cells.samples} - {""}) > 1:
            kinds = cells.spread([unit_of(cell.text) for cell in cells.samples])
            if sum(np.unique(times.values[kinds == unit]).size for unit in units) > np.unique(times.values).size:
                raise _stacked(cells)
        return times
    if hints.year_start and hints.year_start.month > 1:
        raise ValueError("--year-starts needs each time to be a year, alone or with one kind of its parts")
    return (
        _from_numbers(cells, hints) if time_format in (None, *TIME_FORMATS) else _from_format(cells, str(time_format))
    )


def to_moment(text: str) -> datetime:
    """One date, with its zone if it has one."""
    cells = Cells.of([text], 1)
    moment = None if is_number(text) else dates_of(to_times(cells, Hints()).values[0]).item()
    if not isinstance(moment, datetime):
        raise cells.cell(0).error("is not a date")
    offsets = None if is_period(cells.cell(0).text) else offsets_of(cells, parts_of(cells, SPELLINGS))
    return moment if offsets is None else moment.replace(tzinfo=timezone(offsets[0].item()))


def _from_parts(cells: Cells, parts: Parts, hints: Hints) -> Times:
    note = in_calendar_years(cells, parts, hints.year_start, hints.names[0], len(hints.names) > 1)
    sunday = _WEEKS.get(str(hints.time_format), True if "mmwr" in hints.name.casefold() else None)
    return _placed(moments_of(cells, parts, sunday), offsets_of(cells, parts))._replace(note=note)


def _placed(local: Dates, offsets: Any = None) -> Times:
    moments, zone = (local, None) if offsets is None else on_one_clock(local, offsets)
    return Times(decimal_years(moments), "date", zone)


def _from_numbers(cells: Cells, hints: Hints) -> Times:
    plain = cells.are(lambda text: is_number(text) and not text.endswith("%"))
    like = f" like the time on line {cells.lines[0]}; keep one kind of period" if plain[0] else ""
    cells.refuse(~plain, f"is not a plain number{like}")
    numbers, unasked = to_numbers(cells), hints.time_format is None
    # Numbers like 43843 under a name like "date" are a spreadsheet's dates that have lost their format.
    named = re.search(r"date|month|quarter", hints.name, re.I) and numbers.min() > 10_000 and numbers.max() < 80_000
    if hints.time_format == "serial" or (unasked and named):
        cells.refuse((numbers <= 60) | (numbers >= 2e6), "is not a spreadsheet's number for a day after February 1900")
        whole, rest = np.divmod(numbers, 1)
        start = np.datetime64("1904-01-01" if hints.from_1904 else "1899-12-30")
        return _placed(start + whole.astype("m8[D]") + np.rint(rest * 864e8).astype("m8[us]"))
    if hints.time_format == "unix":
        cells.refuse(np.abs(numbers) >= _LATEST_UNIX * 1e9, "is too large for a Unix time")
        per_second = next(unit for unit in (1, 1e3, 1e6, 1e9) if np.abs(numbers).max() < _LATEST_UNIX * unit)
        return _placed(np.rint(numbers / per_second * 1e6).astype("M8[us]"))
    if unasked and come_in_bursts(np.unique(numbers)):
        raise cells.cell(0).error(
            "and the other times come in bursts, as the digits of dates do; give their --time-format, such as '%y%m', "
            "'%y%m%d' or '%m%Y', or say --time-format number"
        )
    return Times(numbers, "number")


def _from_format(cells: Cells, time_format: str) -> Times:
    moments = [_by_format(cells.cell(k), time_format) for k in range(len(cells))]
    local = np.array([moment.replace(tzinfo=None) for moment in moments], "M8[us]")
    return _placed(local, np.array([one.utcoffset() for one in moments], "m8[s]") if moments[0].tzinfo else None)


def _by_format(cell: Cell, time_format: str) -> datetime:
    def parsed(text: str, form: str) -> datetime:
        try:
            return datetime.strptime(text, form)
        except (ValueError, OverflowError, re.error) as error:
            raise cell.error(f"does not match the time format {time_format!r}") from error

    codes, text, form = set(re.findall(r"%(.)", time_format)), cell.text, time_format
    if "y" in codes:  # the century must be right before a week is counted
        short = parsed(text, re.sub("%[UWV]", "%S", form)).year % 100
        text, form = f"{text} {full_year(cell, short)}", f"{form.replace('%y', f'{short:02}')} %Y"
    if codes & set("UWV") and not codes & set("aAuwdj"):  # strptime ignores a week without a day
        text, form = f"{text} {7 if 'U' in codes else 1}", f"{form} %u"
    return parsed(text, form.replace("%Y", "%G") if "V" in codes else form)
