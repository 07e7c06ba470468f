"""Options on their way to Fortran, which checks their ranges and has the defaults for those that are None."""

from typing import Any

from .._support.arguments import integer, real
from .extension import core
from .parcels import call
from .system import WORD_LENGTH

DEFAULTS = call(core.system.defaults)  # the model's fields, and what no set of options holds
SOLVE_DEFAULTS = call(core.solvers.resolve)
SIMULATE_DEFAULTS = call(core.sampling.resolve, for_process=False)
PASSAGE_DEFAULTS = call(core.hitting.resolve, {"horizon": 1}, x=[0.0])  # it has no default horizon or x
DRIVEN_DEFAULTS = call(core.hitting.resolve, {"horizon": 1, "driver_rate": 0, "driver_sigma": 0}, x=[0.0])


def option(name: str, value: Any) -> float | None:
    return None if value is None else real(name, value)


def count_option(name: str, value: Any) -> float | None:
    return None if value is None else real(name, integer(name, value))


def word(name: str, value: Any) -> str:
    if not isinstance(value, str):
        raise TypeError(f"{name} must be a string, got {value!r:.80}")
    if not (value.isascii() and value.isalnum() and len(value) < WORD_LENGTH):
        raise ValueError(f"{name} cannot be {value!r:.80}")
    return value


def word_option(name: str, value: Any) -> str | None:
    return None if value is None else word(name, value)
