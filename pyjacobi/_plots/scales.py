"""What a drawing needs to know of a series. Importing this does not load Matplotlib."""

from typing import NamedTuple

from .._support.zones import Zone


class Scales(NamedTuple):
    in_years: bool
    dated: bool  # the times were given as dates, not as numbers
    percent: bool
    name: str
    zone: Zone | None = None

    def reaching(self, time: float) -> "Scales":
        """Matplotlib's dates end with the year 9999."""
        return self if time < 8000 else self._replace(in_years=False, dated=False)
