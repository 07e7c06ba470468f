"""What a solver did."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from .stored import stored


@stored()
@dataclass(frozen=True)
class Stats:
    """The work behind a result.

    Attributes
    ----------
    route : str
        The last route that improved the answer. Of ``first_passage``: "contour", "march", "forward", "saddle" or
        "feller", and "none" if nothing had to be solved. Of ``solve``: its method.
    solves : int
        Of the whole equation, on all the routes that were tried. An error estimate takes at least two.
    steps : int
        In time, over all those solves: one for each epoch of a contour integral, and each row of a sweep.

    Examples
    --------
    >>> first_passage(JacobiProcess(a=1.0, b=0.6, c=0.3), x=0.5, horizon=2.0, upper=0.8).stats.route
    'contour'
    """

    route: str
    solves: int
    steps: int


def stats_in(named: Mapping[str, Any]) -> Stats:
    return Stats(str(named["route"]), int(named["solves"]), int(named["steps"]))
