"""Where a population of whole individuals would give other numbers. The limits come from validation/selection.py."""

from collections.abc import Mapping

import numpy as np

from .._bridge.system import STRONG_SELECTION
from .._process.varying import Varying, value_at
from .._support.arguments import Floats
from .._support.errors import DiffusionWarning, warn
from .counts import AlleleCounts
from .model import CountModel
from .profile import DEFAULT_LEVEL, drop_at

_NOTABLE_SHIFT = 0.5  # in standard errors; a 95% interval then covers 92%
_LARGEST_SHIFT = 0.75  # times s^2, for a common allele; it is a third of that for a rare one
_PROBES = 201


class Caution:
    """It gathers the evidence from one batch of loci after another."""

    def __init__(self, model: CountModel, level: float = DEFAULT_LEVEL) -> None:
        self._model, self._level = model, level
        self._crowded: tuple[int, float] | None = None
        self._shifted = 0

    def add(self, data: AlleleCounts, fits: Mapping[str, Floats]) -> None:
        """``fits`` has "s", "low" and "high" if s was estimated."""
        sizes = np.atleast_2d(data.sizes).max(axis=0)
        copies = 2 * value_at("N", self._model.N, np.maximum(data.times, 0))
        if (sizes > copies).any():
            self._crowded = int(sizes[(k := np.argmax(sizes / copies))]), float(copies[k])
        if "s" in fits:
            stderr = (fits["high"] - fits["low"]) / (2 * np.sqrt(2 * drop_at(self._level)))
            self._shifted += int(np.count_nonzero(_LARGEST_SHIFT * fits["s"] ** 2 > _NOTABLE_SHIFT * stderr))

    def _over_time(self, s: Varying) -> Floats:
        return np.asarray(value_at("s", s, np.linspace(self._model.origin, self._model.last, _PROBES)))

    def messages(self) -> list[str]:
        found, s = [], self._over_time(self._model.s)
        spread = float(np.ptp([0 * s, self._model.h * s + self._model.hs, s], axis=0).max())
        if spread > STRONG_SELECTION:
            found.append(
                f"fitness differs by {spread:.2g} between genotypes, and a diffusion describes only weak selection: "
                "a population of whole individuals would have another likelihood"
            )
        if self._shifted:
            where = f" at {self._shifted:,} loci" if self._shifted > 1 else ""
            found.append(
                f"selection is so strong{where} that whole generations would give an s that is larger by about "
                "s^2 / 2, which can be over half a standard error; the test holds"
            )
        if self._crowded:
            found.append(
                "a sample of {:,} copies is larger than the population's {:,.0f}, so it would show the steps of "
                "1 / (2 N) that a diffusion has not".format(*self._crowded)
            )
        return found


def warn_of_chain(model: CountModel, data: AlleleCounts, fits: Mapping[str, Floats] | None = None) -> None:
    caution = Caution(model)
    caution.add(data, fits or {})
    for message in caution.messages():
        warn(message, DiffusionWarning)
