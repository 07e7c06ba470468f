"""The places in the calendar at which a series is never observed, such as nights, weekends or a closed season."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._support.dates import Dates

_BY_CHANCE = 0.01  # at most, that values missing at random leave any place of one calendar empty
_LEAST_VISITS = 2

Places = Callable[[Dates], Any]


def _since(unit: str, start: str, length: int = 1) -> Places:
    """Whole lengths of this unit since the start of the day, week or year."""

    def places(dates: Dates) -> Any:
        origin = dates.astype(f"datetime64[{start}]").astype(f"datetime64[{unit}]")
        return (dates.astype(f"datetime64[{unit}]") - origin).astype(np.int64) // length

    return places


_CALENDARS = (_since("m", "D"), _since("D", "W"), _since("m", "W"), _since("M", "Y"), _since("D", "Y", 7))
_CYCLES = "DWWYY"


def closed_places(grid: Dates, seen: Any) -> list[tuple[Places, Any]]:
    """From the wall clock of all past dates at the usual spacing, and whether each was observed.

    A visit is a day, week or year in which the grid has that place. Each counts once, since gaps come in runs.
    """
    closed = []
    for places_of, cycle in zip(_CALENDARS, _CYCLES, strict=True):
        distinct, place = np.unique(places_of(grid), return_inverse=True)
        turn = grid.astype(f"datetime64[{cycle}]").astype(np.int64)
        visits, visit = np.unique((turn - turn.min()) * distinct.size + place, return_inverse=True)
        filled = np.bincount(visit, seen) > 0
        chances, found = (np.bincount(visits % distinct.size, weights) for weights in (None, filled))
        missing = 1 - found.sum() / chances[found > 0].sum()
        empty = (found == 0) & (chances >= _LEAST_VISITS) & (distinct.size * missing**chances < _BY_CHANCE)
        if empty.any():
            closed.append((places_of, distinct[empty]))
            grid, seen = grid[~empty[place]], seen[~empty[place]]
    return closed
