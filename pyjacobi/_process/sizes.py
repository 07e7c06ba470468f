"""A population's size over time, from a Demes model."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import processes
from .._bridge.approximate import approximate
from .._bridge.piecewise import Piecewise
from .._support.arguments import Floats, Values, array, scalar_or_array
from .._support.stored import stored
from .structured import Sampling, Structured


@stored()
class Stretch(NamedTuple):
    """From one time to the next, in generations after the start, the size goes from ``first`` to ``last``."""

    begins: float
    ends: float
    first: float
    last: float
    exponential: bool

    def sizes(self, t: Floats) -> Floats:
        share = (t - self.begins) / (self.ends - self.begins)
        if self.exponential:
            return np.asarray(self.first * np.exp(share * math.log(self.last / self.first)))
        return self.first + share * (self.last - self.first)


@stored()
class Past(NamedTuple):
    """What came before the start. The first stretch has the size that held for ever until then."""

    stretches: tuple[Stretch, ...]
    left_out: str  # what the sizes do not describe, in words; empty if nothing
    sizes_only: bool


@stored(keys={"_stretches": "stretches", "_past": "past"})
@dataclass(frozen=True)
class SizeHistory(Structured):
    """The result of ``read_demes``: N as a function of the generations since the start.

    Attributes
    ----------
    deme : str
        The name of the deme that is followed.
    present : float
        The generations from the start until the deme ends, usually today. Its last size holds from then on.

    Examples
    --------
    >>> import demes
    >>> builder = demes.Builder()
    >>> builder.add_deme("island", epochs=[{"start_size": 5000, "end_time": 300}, {"start_size": 200}])
    >>> history = read_demes(builder.resolve(), start=1000)  # or the path of a YAML file
    >>> history.present, history([0, 699, 701]).tolist()
    (1000.0, [5000.0, 5000.0, 200.0])
    """

    deme: str
    present: float
    _stretches: tuple[Stretch, ...]
    _past: Past | None = field(default=None, compare=False)  # release 882468f kept none

    def __repr__(self) -> str:
        return f"<size history of {self.deme!r}, over {self.present:g} generations>"

    @overload
    def __call__(self, t: float) -> float: ...
    @overload
    def __call__(self, t: ArrayLike) -> Floats: ...
    def __call__(self, t: ArrayLike) -> Values:
        times = np.maximum(array("t", t), 0)
        sizes = np.full(times.shape, self._stretches[-1].last)
        for stretch in self._stretches:
            inside = (stretch.begins <= times) & (times < stretch.ends)
            sizes[inside] = stretch.sizes(times[inside])
        return scalar_or_array(sizes)

    def check(self, name: str) -> None:
        processes.check_values(name, [size for stretch in self._stretches for size in (stretch.first, stretch.last)])

    def series(self, sampling: Sampling) -> Piecewise:
        parts = [
            approximate(stretch.sizes, np.linspace(stretch.begins, stretch.ends, 33), 2e-14, "N", relative=True)
            for stretch in self._stretches
        ]
        degree = max(len(part.coefficients) for part in parts)
        padded = [np.pad(part.coefficients, ((0, degree - len(part.coefficients)), (0, 0))) for part in parts]
        breaks = np.concatenate([parts[0].breaks[:1], *(part.breaks[1:] for part in parts)])
        return Piecewise(breaks, np.hstack(padded))
