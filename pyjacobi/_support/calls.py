"""What one function accepts, its twin accepts too; or else its error shows the right call."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])

_READ_FIRST = "read the file first, with {}(path)"
_ONE_START = "this call takes one start, but first_passage(process, starts, horizon) and a Solution take many"
_NO_CALENDAR = "a process has no calendar, so give a number in its unit of time, or call forecast(series, horizon)"
_ONE_SERIES = "only forecast takes many series at once, so pass one of them, as in data[name]"

# By what is wanted, and the class of what was given.
_RIGHT_CALLS = {
    (
        "JacobiProcess",
        "TourismModel",
    ): "call solve(model), or first_passage(model.to_process(z), x, model.time_to_rho(z))",
    ("JacobiProcess", "Fit"): "pass fit.process, or call forecast(fit, horizon)",
    ("TourismModel", "JacobiProcess"): "for a process, call first_passage(process, x, horizon)",
    ("AlleleCounts", "str"): _READ_FIRST.format("read_counts"),
    ("series", "str"): _READ_FIRST.format("read_series"),
    ("series", "Fit"): "this call makes its own fits, so pass the data and the options that you gave to fit",
    ("series", "DataFrame"): _ONE_SERIES,
    ("series", "dict"): _ONE_SERIES,
    ("series", "list"): "write the pair as one argument, as in forecast((times, values), horizon)",
    ("series", "ndarray"): "write the pair as one argument, as in forecast((times, values), horizon)",
    ("horizon", "str"): _NO_CALENDAR,
    ("horizon", "timedelta"): _NO_CALENDAR,
    ("x", "list"): _ONE_START,
    ("x", "ndarray"): _ONE_START,
}


def wrong_type(rule: str, wanted: str, value: Any) -> TypeError:
    given = "str" if isinstance(value, os.PathLike) else type(value).__name__
    advice = _RIGHT_CALLS.get((wanted, given))
    return TypeError(f"{rule}, got {value!r:.80}" + (f"; {advice}" if advice else ""))


def also_takes(places: Callable[..., tuple[str, ...]] | None = None, /, **names: str) -> Callable[[Function], Function]:
    """Each of ``names`` is another name for an argument. From a call's values and keywords, ``places`` may tell the
    names that those values have in a twin.
    """

    def decorate(function: Function) -> Function:
        @wraps(function)
        def called(*values: Any, **keywords: Any) -> Any:
            named = [(names.get(name, name), value) for name, value in keywords.items()]
            if places and (order := places(values, keywords)):
                named, values = [*zip(order, values, strict=False), *named], ()
            if len(distinct := dict(named)) < len(named):
                twice = max(distinct, key=[name for name, _ in named].count)
                raise TypeError(f"{function.__name__}() got multiple values for argument {twice!r}")
            return function(*values, **distinct)

        return cast(Function, called)

    return decorate
