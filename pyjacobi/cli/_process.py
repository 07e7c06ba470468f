"""The options that describe a process or a population, and its two sides."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

from .._process.demes_line import read_demes
from .._process.driver import Driver, LongMemory, names_of
from .._process.jacobi import JacobiProcess
from .._process.population import wright_fisher
from .._process.seasonal import Seasonal
from .._process.sides import REFLECT
from .._process.varying import value_at
from .._support.errors import AccuracyWarning, DiffusionWarning
from ._options import Arguments, Parser, Report, given, refuse, side
from ._varying import TABLE_OPTIONS, add_tables, add_varying, as_given, forms, read_varying

POPULATION = ("N", "u", "v", "s")
SELECTION = "selection: the fitnesses are 1, 1 + h s and 1 + s (0)"
_VARYING = ("a", "b", "c", *POPULATION, "lower", "upper")
_DEMES = ("demes", "deme", "demes_start", "sizes_only")
_WAVE = ("amplitude", "period")
_DRIVER = ("driver_rate", "driver_sigma", "driver_start")
_MEMORY = ("memory_sd", "memory_time", "memory_exponent")

# Those that mean nothing to the tourism model. --c is added by each command, since the model has it too.
PROCESS_OPTIONS = (
    *(name for name in forms(*_VARYING) if name not in ("c", "lower", "upper")),
    *("h", *_DEMES, *_WAVE, *_DRIVER, *_MEMORY, *TABLE_OPTIONS),
)


class Setting(NamedTuple):
    process: JacobiProcess
    sides: dict[str, Any]
    one_copy: float | None  # the start of a population, unless another is given
    report: Report


def add_sizes(parser: Parser, kind: Callable[[str], Any] = float) -> Any:
    """N and h, which are of this kind. The caller adds s to the group."""
    group = parser.add_argument_group("Wright-Fisher population, with time in generations")
    add_varying(group, "N", "the number of diploids", kind)
    group.add_argument("--demes", metavar="FILE", help="read N from a Demes model")
    group.add_argument("--deme", metavar="NAME", help="which deme of that model")
    group.add_argument(
        "--demes-start", type=float, metavar="AGO", help="how long ago the process starts (the first change of size)"
    )
    group.add_argument(
        "--sizes-only", action="store_true", default=None, help="leave out that deme's gene flow, with a warning"
    )
    group.add_argument("--h", type=kind, help=f"dominance ({JacobiProcess.h})")
    return group


def add_population(parser: Parser, kind: Callable[[str], Any] = float) -> None:
    group = add_sizes(parser, kind)
    add_varying(group, "s", SELECTION)
    add_varying(group, "u", "the rate at which the allele mutates away (0)")
    add_varying(group, "v", "the rate at which it arises (0)")


def add_process(parser: Parser, required: bool) -> None:
    group = parser.add_argument_group(
        "process dX = (b + Y - a X + s X (1 - X) (h + (1 - 2 h) X)) dt + c sqrt(X (1 - X)) dB",
        "Give a, b and c, or a population's N.",
    )
    add_varying(group, "a", "mean reversion")
    add_varying(group, "b", "the source, or its mean with --amplitude")
    add_varying(group, "c", None)
    group.add_argument("--amplitude", type=float, help="add AMPLITUDE sin(2 pi t / PERIOD) to b")
    group.add_argument("--period", type=float, help="of that wave (1)")
    group.add_argument("--horizon", type=float, required=required, help="may be inf if the process becomes constant")
    add_varying(group, "lower", f"lower threshold (0), like 0.1 or 10%%; or {REFLECT}", side)
    add_varying(group, "upper", f"upper threshold (1), like 0.9 or 90%%; or {REFLECT}", side)
    group = parser.add_argument_group(
        "driver dY = -rate Y dt + sigma dW",
        "Without one, Y is 0. For simulate, several values give drivers that add up.",
    )
    group.add_argument(
        "--driver-rate", type=float, nargs="+", metavar="RATE", help="how fast Y fades; 0 makes it a random walk"
    )
    group.add_argument("--driver-sigma", type=float, nargs="+", metavar="SIGMA", help="its noise intensity")
    group.add_argument(
        "--driver-start", type=float, nargs="+", metavar="Y", help=f"its value at time 0 ({Driver.start:g})"
    )
    group = parser.add_argument_group(
        "long memory, for simulate", "A driver whose covariance fades like SD^2 (1 + t / TIME)^-EXPONENT."
    )
    for name in _MEMORY:
        group.add_argument(f"--{name.replace('_', '-')}", type=float, metavar=name.removeprefix("memory_").upper())
    add_population(parser)
    add_tables(parser, _VARYING)


def gives_process(arguments: Arguments) -> bool:
    return bool(given(arguments, *forms("a", "N"), "demes"))


def _drivers_from(arguments: Arguments) -> list[Driver | LongMemory]:
    lists, memory = given(arguments, *_DRIVER), given(arguments, *_MEMORY)
    if lists and not {"driver_rate", "driver_sigma"} <= lists.keys():
        raise ValueError("a driver needs both --driver-rate and --driver-sigma")
    if len(set(map(len, lists.values()))) > 1:
        raise ValueError("--driver-rate, --driver-sigma and any --driver-start must have one value for each driver")
    if 0 < len(memory) < len(_MEMORY):
        raise ValueError("a long memory needs --memory-sd, --memory-time and --memory-exponent")
    drivers: list[Driver | LongMemory] = [Driver(*fields) for fields in zip(*lists.values(), strict=True)]
    return [*drivers, LongMemory(*memory.values())] if memory else drivers


def population_from(arguments: Arguments) -> tuple[dict[str, Any], Report]:
    """All that is given of what may vary, and h; and what the report says of them."""
    values, tables = read_varying(arguments, [name for name in _VARYING if hasattr(arguments, f"{name}_table")])
    report = {"process": as_given(arguments, "a", "b", "c", *POPULATION) | given(arguments, "h", *_WAVE, *_DEMES)}
    report |= tables
    if arguments.demes is None:
        refuse(arguments, _DEMES, "without --demes")
    else:
        refuse(arguments, forms("N"), "with --demes")
        with noting_warnings(report):
            history = read_demes(
                arguments.demes, arguments.deme, arguments.demes_start, **given(arguments, "sizes_only")
            )
        values["N"] = history
        report["size_history"] = {"deme": history.deme, "generations": history.present}
    return values | given(arguments, "h"), report


def setting_from(arguments: Arguments) -> Setting:
    values, report = population_from(arguments)
    sides = given(arguments, "lower", "upper") | {
        name: values.pop(name) for name in ("lower", "upper") if name in values
    }
    driver = _drivers_from(arguments)
    report["process"] |= {name: value for name, value in names_of(driver).items() if given(arguments, name)}
    if "N" in values:
        refuse(arguments, (*forms("a", "b", "c"), *_WAVE), "to a population, which has N, u and v")
        population = replace(wright_fisher(**values), driver=driver)
        return Setting(population, sides, 0.5 / value_at("N", values["N"], 0.0), report)
    if not {"a", "b", "c"} <= values.keys():
        raise ValueError("a process needs --a, --b and --c, and a population --N; each may also be a table or epochs")
    refuse(arguments, forms("u", "v"), "without --N")
    if arguments.amplitude is None:
        refuse(arguments, ("period",), "without --amplitude")
    elif arguments.b is None:
        refuse(arguments, _WAVE, "to --b-table or --b-epochs")
    else:
        values["b"] = Seasonal(arguments.b, (0.0,), (arguments.amplitude,), **given(arguments, "period"))
    return Setting(JacobiProcess(**values, driver=driver), sides, None, report)


def with_notes(report: Report, notes: Report) -> Report:
    """The warnings of both come last."""
    found = report.get("warnings", []) + notes.get("warnings", [])
    merged = {key: value for key, value in report.items() if key != "warnings"} | notes
    return merged | {"warnings": found} if found else merged


@contextmanager
def noting_warnings(report: Report) -> Iterator[None]:
    """They go into the report."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DiffusionWarning)
        warnings.simplefilter("always", AccuracyWarning)
        yield
    for message in dict.fromkeys(str(note.message) for note in caught):
        report.setdefault("warnings", []).append(message)
