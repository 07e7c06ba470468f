"""The commands passage and fixation."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._bridge.digits import is_bound, measured, rough
from .._bridge.options import DRIVEN_DEFAULTS, PASSAGE_DEFAULTS
from .._bridge.system import RAREST
from .._passage.alleles import checked_edges
from .._passage.passage import first_passage
from .._passage.result import FirstPassage
from .._passage.start_map import PassageMap
from .._process.sides import REFLECT
from .._support.errors import ConvergenceError
from ._options import Arguments, Parser, Report, Values, command, count, given, refuse, shown
from ._output import save_plot, save_table, stats_report
from ._process import (
    POPULATION,
    Setting,
    add_population,
    add_process,
    gives_process,
    noting_warnings,
    setting_from,
    with_notes,
)
from ._varying import add_tables, as_given

_SIDES = ("lower", "upper", "either")
_PLAIN = {side: side for side in _SIDES}
_EVENTS = {"upper": "fixation", "lower": "loss", "either": "either"}
_ROWS = 201  # for each start, of a CSV file


def add_commands(commands: Any) -> None:
    summary = "find whether a Jacobi process hits a threshold, which one, and when"
    parser = command(commands, "passage", _passage, summary, plot="the hitting time's CDF and density")
    parser.add_argument("--c", type=float, help="noise intensity")
    _add_shared(parser, f"; {shown(DRIVEN_DEFAULTS['tol'])} with a driver")
    parser.add_argument(
        "--quantile", type=float, nargs="+", metavar="Q", help="the times by which a hit has these odds"
    )
    parser.add_argument("--discount", type=float, help="also give the discounted value at this rate")
    parser.add_argument("--output", metavar="FILE", help="write the hitting-time curves as CSV")
    parser.add_argument(
        "--density-at",
        type=float,
        nargs="+",
        metavar="T",
        help="make --output and --plot show where the paths that have not hit are at these times",
    )
    parser.add_argument(
        "--map",
        action="store_true",
        default=None,
        help="make --output and --plot show the probabilities over the starts of X and of its driver",
    )
    add_process(parser, required=True)

    summary = "find the probabilities and mean times of an allele's fixation and loss"
    parser = command(commands, "fixation", _fixation, summary, plot="the probability of each by a given time")
    _add_shared(parser)
    parser.add_argument("--horizon", type=float, default=math.inf, help="count only what happens by then (inf)")
    parser.add_argument("--lower", choices=[REFLECT], help="go on after a loss, since mutation brings the allele back")
    parser.add_argument("--upper", choices=[REFLECT], help="go on after a fixation")
    add_population(parser)
    add_tables(parser, POPULATION)


def _add_shared(parser: Parser, other_tol: str = "") -> None:
    tol = shown(PASSAGE_DEFAULTS["tol"]) + other_tol
    parser.add_argument("--x", type=float, nargs="+", help="one or more starts; for a population, one copy by default")
    parser.add_argument("--tol", type=float, help=f"largest error of a probability ({tol})")
    parser.add_argument("--rtol", type=float, help="its largest relative error too, which a tiny probability needs")
    parser.add_argument(
        "--method", help="auto; or only contour integrals, with contour; or only the others, with march"
    )
    group = parser.add_argument_group("before the hit", "Values may also be given as FIRST:LAST:COUNT.")
    group.add_argument(
        "--sojourn", action=Values, metavar="EDGE", help="the mean time between each edge and the next; --plot draws it"
    )
    group.add_argument("--age-at", action=Values, metavar="X", help="the mean age of a path that is seen there")
    group.add_argument("--sample", type=count, metavar="N", help="the probability of 0 to N copies in a sample of N")
    group.add_argument("--sample-at", action=Values, metavar="T", help="the times of that sample (the horizon)")


def _solve(arguments: Arguments, setting: Setting, notes: Report) -> FirstPassage:
    if arguments.x is None and setting.one_copy is None:
        raise ValueError("a process needs a start, --x")
    if arguments.sample is None:
        refuse(arguments, ("sample_at",), "without --sample")
    elif arguments.sample_at is None and arguments.horizon == math.inf:
        raise ValueError("--sample needs its time: --sample-at, or a finite --horizon")
    if arguments.sojourn is not None:
        checked_edges("--sojourn", arguments.sojourn)
    starts = arguments.x or [setting.one_copy]
    with noting_warnings(notes):
        options = setting.sides | given(arguments, "horizon", "tol", "rtol", "method")
        return first_passage(setting.process, starts[0] if len(starts) == 1 else starts, **options)


def _probabilities(passage: FirstPassage, names: dict[str, str], notes: Report) -> Report:
    """``names`` are those of the sides in the report."""
    report = {f"p_{name}": _noting_bounds(passage, *passage._measured(side), notes) for side, name in names.items()}
    report["error"] = rough(passage.error)
    report |= {f"error_{name}": rough(passage._measured(side)[1]) for side, name in names.items()}
    return report | stats_report(passage.stats)


def _noting_bounds(passage: FirstPassage, values: Any, errors: Any, notes: Report) -> Any:
    if any(map(is_bound, np.ravel(values), np.ravel(errors))):
        remedy = passage._problem.remedy(dashes=2)
        notes["note"] = f"a probability is below its error, so only a bound is known; {remedy}"
    return measured(values, errors)


def _by_side(what: str, find: Callable[[str], Any], names: dict[str, str], notes: Report) -> Report:
    """One that is out of reach is left out, with a warning, so that the others still appear."""
    found: Report = dict.fromkeys(names.values())
    for side, name in names.items():
        try:
            found[name] = find(side)
        except ConvergenceError as error:
            notes.setdefault("warnings", []).append(f"no {what} for '{name}': {error}")
    return found


def _relative(passage: FirstPassage, times: Any) -> Any:
    return measured(times, passage.tol * times)


def _mean_times(passage: FirstPassage, names: dict[str, str], notes: Report) -> Report:
    return _by_side("mean time", lambda side: _relative(passage, passage.mean_time(side)), names, notes)


def _before_hit(passage: FirstPassage, arguments: Arguments, names: dict[str, str], notes: Report) -> Report:
    report: Report = {}
    if (edges := arguments.sojourn) is not None:
        report["sojourn"] = {"edges": edges} | _by_side(
            "sojourn times", lambda side: _relative(passage, passage.sojourn(edges[:-1], edges[1:], side)), names, notes
        )
    if arguments.age_at is not None:
        report["mean_age"] = {"at": arguments.age_at, "age": _relative(passage, passage.mean_age(arguments.age_at))}
    if arguments.sample is not None:
        times = arguments.sample_at or [passage.horizon]
        chances = measured(passage.sample_probabilities(times, arguments.sample), 2 * passage.tol)
        report["sample"] = {"n": arguments.sample, "at": times, "probabilities": chances}
    return report


def _draw(passage: FirstPassage, arguments: Arguments, *panels: Callable[[Any], object]) -> None:
    stays = [partial(passage.plot_sojourn, arguments.sojourn)] if arguments.sojourn else []
    save_plot(arguments.plot, *panels, *stays)


def _passage(arguments: Arguments) -> Report:
    setting, endless = setting_from(arguments), arguments.horizon == math.inf
    if not given(arguments, "output", "plot"):
        refuse(arguments, ("density_at", "map"), "without --output or --plot")
    if setting.process.driver is None:
        refuse(arguments, ("map",), "without a driver")
    if arguments.density_at is not None:
        refuse(arguments, ("map",), "with --density-at")
    if endless and arguments.density_at is None:
        refuse(arguments, ("output",), "to an infinite horizon")
    notes: Report = {}
    passage = _solve(arguments, setting, notes)
    report = setting.report | {"x": passage.x, "horizon": passage.horizon}
    for side in _SIDES[:2]:
        report |= as_given(arguments, side) or {side: getattr(passage, side)}
    report |= _probabilities(passage, {side: side for side in _SIDES[:2]}, notes)
    if endless:
        report["mean_time"] = _mean_times(passage, _PLAIN, notes)
    if arguments.discount is not None:
        with noting_warnings(notes):
            worth = {side: passage._discounted(arguments.discount, side) for side in _SIDES[:2]}
        report["discounted"] = {side: _noting_bounds(passage, *found, notes) for side, found in worth.items()}
        report["discounted_error"] = {side: rough(error) for side, (_, error) in worth.items()}
    if arguments.quantile is not None:
        report["quantile"] = {"q": arguments.quantile} | _by_side(
            "quantiles", lambda side: measured(*passage._quantiles(arguments.quantile, side)), _PLAIN, notes
        )
    report |= _before_hit(passage, arguments, _PLAIN, notes)
    if arguments.map:
        _save_map(arguments, passage.map())
    elif arguments.density_at is None:
        save_table(arguments.output, _curves(passage) if arguments.output else {})
        _draw(passage, arguments, passage.plot, lambda ax: passage.plot(ax, density=True))
    else:
        with noting_warnings(notes):
            save_table(arguments.output, _densities(passage, arguments.density_at) if arguments.output else {})
        _draw(passage, arguments, lambda ax: passage.plot_density(arguments.density_at, ax))
    return with_notes(report, notes)


def _save_map(arguments: Arguments, found: PassageMap) -> None:
    save_table(arguments.output, found.table())
    sides = [side for side in ("upper", "lower") if getattr(found, f"p_{side}").max() > found.error] or ["upper"]
    save_plot(arguments.plot, *(partial(found.plot, side=side) for side in sides))


def _curves(passage: FirstPassage) -> dict[str, Any]:
    x, t = np.meshgrid(passage.x, np.linspace(0, passage.horizon, _ROWS), indexing="ij")

    def of_sides(method: str) -> dict[str, Any]:
        """No curve can follow a side whose probability has digits only below RAREST, and 0 is as close."""
        return {
            f"{method}_{side}": np.zeros(x.shape)
            if passage.rtol is not None and np.max(passage._measured(side)[0]) < RAREST
            else getattr(passage, method)(t[0], side)
            for side in _SIDES[:2]
        }

    columns = {"x": x, "t": t} | of_sides("cdf") | {"survival": passage.survival(t[0])} | of_sides("pdf")
    return {name: np.ravel(column) for name, column in columns.items()}


def _densities(passage: FirstPassage, times: list[float]) -> dict[str, Any]:
    start, t, x = np.meshgrid(passage.x, times, np.arange(_ROWS) / (_ROWS - 1), indexing="ij")
    below, density, error = passage._spread(t[0], x[0])
    columns = {"start": start, "t": t, "x": x, "density": density, "mass_below": below, "density_error": error}
    return {name: np.ravel(column) for name, column in columns.items()}


def _fixation(arguments: Arguments) -> Report:
    if not gives_process(arguments):
        raise ValueError("a population needs --N, --N-epochs, --N-table or --demes")
    setting = setting_from(arguments)
    notes: Report = {"warnings": []}
    passage = _solve(arguments, setting, notes)
    report = setting.report | setting.sides | {"x": passage.x, "horizon": passage.horizon}
    report |= _probabilities(passage, {side: _EVENTS[side] for side in ("upper", "lower")}, notes)
    if passage.horizon == math.inf:
        report["mean_time"] = _mean_times(passage, _EVENTS, notes)
    report |= _before_hit(passage, arguments, _EVENTS, notes)
    _draw(passage, arguments, *(partial(passage.plot, side=side) for side in ("upper", "lower")))
    return with_notes(report, notes)
