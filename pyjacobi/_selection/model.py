"""What the likelihood of counts assumes: a population, a start, and how often a copy is misread."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from .._process.jacobi import coefficients_of
from .._process.population import checked_size, wright_fisher
from .._process.varying import Varying, checked_varying, is_number, value_at
from .._support.arguments import real
from .._support.stored import stored
from .counts import AlleleCounts

UNIFORM, ONE_COPY = "uniform", "one copy"
_SERIES_TOL = 1e-9  # with which a callable is fitted: a log-likelihood multiplies its error by hundreds


@stored()
@dataclass(frozen=True)
class CountModel:
    """For samples up to generation ``last``. With ``hs``, that is the heterozygote's gain, and h is 0."""

    N: Varying
    s: Varying
    h: float
    hs: float
    u: Varying
    v: Varying
    start: float | str
    origin: float
    misread: float
    last: float

    @cached_property
    def request(self) -> dict[str, Any]:
        """By the names that Fortran knows. It holds no callable, so any executor can send it."""
        process = wright_fisher(self.N, self.s, self.h, self.u, self.v)
        start = 0.5 / value_at("N", self.N, self.origin) if self.start == ONE_COPY else self.start
        own = {"heterosis": self.hs, "origin": self.origin, "misread": self.misread}
        return (
            coefficients_of(process, max(self.last, 1e-9), _SERIES_TOL)
            | own
            | {"start": None if start == UNIFORM else start}
        )

    def with_s(self, s: float) -> "CountModel":
        return replace(self, s=s)

    @property
    def varies(self) -> bool:
        return not all(is_number(value) for value in (self.N, self.s, self.u, self.v))


def model_for(
    data: AlleleCounts,
    N: Any,
    s: Any = 0.0,
    h: Any = 0.5,
    u: Any = 0.0,
    v: Any = 0.0,
    *,
    start: Any = UNIFORM,
    origin: Any = None,
    misread: Any = 0.0,
    hs: Any = None,
) -> CountModel:
    """From a user's arguments."""
    N, s, u, v = checked_size(N), checked_varying("s", s), checked_varying("u", u), checked_varying("v", v)
    if isinstance(start, str) and start not in (UNIFORM, ONE_COPY):
        raise ValueError(f"start must be {UNIFORM!r}, {ONE_COPY!r} or a frequency, got {start!r:.80}")
    if hs is not None and h != 0.5:
        raise ValueError("give h or hs, not both: hs is the heterozygote's gain in fitness, in place of h s")
    dominance = (real("h", h), 0.0) if hs is None else (0.0, real("hs", hs))
    begins = float(data.times.min()) if origin is None else real("origin", origin)
    start = start if isinstance(start, str) else real("start", start)
    model = CountModel(N, s, *dominance, u, v, start, begins, real("misread", misread), float(data.times.max()))
    if model.varies and begins < 0:
        raise ValueError(
            f"N, s, u and v vary from generation 0 on, so the origin must not lie before it, got {begins:g}"
        )
    return model


def check_times(data: AlleleCounts, model: CountModel) -> None:
    if data.times.max() <= (data.times.min() if model.start == UNIFORM else model.origin):
        raise ValueError(
            f"selection and drift show only over time, but there is no sample after generation {data.times.max():g}"
        )
