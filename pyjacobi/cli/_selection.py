"""The command selection."""

from concurrent.futures import Executor
from dataclasses import fields
from itertools import chain
from typing import Any

import numpy as np

from .._bridge.alleles import FIT_TOL, LIKELIHOOD_TOL
from .._selection.batches import Effort
from .._selection.counts import AlleleCounts, joined
from .._selection.fit import ESTIMATE, fit_selection
from .._selection.model import ONE_COPY, UNIFORM, check_times, model_for
from .._selection.population_size import TYPICAL_SIZE, estimate_size, thinned
from .._selection.profile import DEFAULT_LEVEL, drop_at
from .._selection.readers.read import CountFile
from .._selection.readers.source import Options
from ._options import Arguments, Parser, Report, add_workers, command, given, number_or, on_workers, refuse, shown
from ._output import save_plot, save_table
from ._process import POPULATION, add_population, noting_warnings, population_from
from ._selection_report import summary_of
from ._selection_scan import scan_counts
from ._varying import add_tables

_SHARED = ("decimal", "encoding")  # these serve the counts too, and not only a table of N or s


def add_commands(commands: Any) -> None:
    summary = "estimate selection from counts of alleles over time; with --s, give their likelihood"
    parser = command(
        commands, "selection", _selection, summary, "the p-values, or one locus's frequency and likelihood"
    )
    parser.add_argument("file", metavar="FILE", help="a VCF, a sync file or a table of counts, which may be gzipped")
    parser.add_argument("--output", metavar="FILE", help="CSV with a row for each locus; run again to resume")
    parser.add_argument("--locus", metavar="NAME", help="only this one")
    add_workers(parser)
    _add_reading(parser)
    add_population(parser, number_or(ESTIMATE))
    group = parser.add_argument_group(
        "the fit", f"--N may be '{ESTIMATE}', from many loci. For one locus, so may --h and --origin."
    )
    group.add_argument(
        "--initial",
        type=number_or(UNIFORM, "one-copy"),
        metavar="X",
        help=f"the frequency at the origin: a number, {UNIFORM} (default) or one-copy (default with an age)",
    )
    group.add_argument("--origin", type=number_or(ESTIMATE), metavar="TIME", help="in generations (the first sample's)")
    group.add_argument(
        "--misread", type=float, metavar="P", help="the chance that a copy is read as the other allele (0)"
    )
    group.add_argument("--hs", type=float, help="with --s: the heterozygote's fitness is 1 + HS")
    group.add_argument(
        "--epochs", type=float, nargs="+", metavar="TIME", help="for one locus: fit an s between each of these"
    )
    group.add_argument("--level", type=float, help=f"of the intervals ({DEFAULT_LEVEL})")
    group.add_argument(
        "--tol", type=float, help=f"of log-likelihoods ({shown(FIT_TOL)}, or {shown(LIKELIHOOD_TOL)} with --s)"
    )
    add_tables(parser, POPULATION)


def _add_reading(parser: Parser) -> None:
    group = parser.add_argument_group("when the samples were taken")
    group.add_argument(
        "--samples", metavar="FILE", help="a table of a VCF's samples; or a sync file's pools (FILE.pops)"
    )
    group.add_argument("--age", "--age-column", metavar="COLUMN", help="the column of ages, which run backward")
    group.add_argument("--time-column", metavar="COLUMN", help="or that of times, which run forward")
    group.add_argument("--ages", type=float, nargs="+", metavar="AGE", help="of each pool, or each pair of columns")
    group.add_argument("--times", type=float, nargs="+", metavar="TIME", help="or their times")
    group.add_argument("--replicates", nargs="+", metavar="LABEL", help="and their populations")
    group.add_argument("--generation-time", type=float, metavar="LENGTH", help="in the unit of the ages or times")
    group.add_argument("--round-times", action="store_true", default=None, help="to whole generations")
    group.add_argument("--pseudo-haploid", action="store_true", default=None, help="each call of a VCF is one copy")


def _file(arguments: Arguments) -> CountFile:
    options = given(arguments, *(item.name for item in fields(Options))) | {"time": arguments.time_column}
    return CountFile(arguments.file, Options(**options))


def _model_arguments(arguments: Arguments) -> tuple[dict[str, Any], Report]:
    has_table = given(arguments, *(f"{name}_table" for name in POPULATION))
    if not has_table:
        refuse(arguments, ("time",), "without a table of N, s, u or v; name the samples' times with --time-column")
        refuse(arguments, ("start",), "without a table of N, s, u or v; the first frequency is --initial")
    values, report = population_from(Arguments(**vars(arguments) | ({} if has_table else dict.fromkeys(_SHARED))))
    if "N" not in values:
        raise ValueError(
            f"the population needs --N, --N-epochs, --N-table or --demes; with many loci, --N may be {ESTIMATE}"
        )
    start = (
        {"start": ONE_COPY if arguments.initial == "one-copy" else arguments.initial}
        if arguments.initial is not None
        else {}
    )
    report["process"] |= given(arguments, "hs", "initial", "origin", "misread")
    return values | start | given(arguments, "origin", "misread", "hs"), report


def _selection(arguments: Arguments) -> Report:
    return on_workers(_selection_on, arguments)


def _selection_on(executor: Executor | None, arguments: Arguments) -> Report:
    values, report = _model_arguments(arguments)
    free = [name for name in ("N", "h", "origin") if isinstance(values.get(name), str)]
    if "s" in values:
        refuse(arguments, (*free, "epochs", "level", "plot"), "with --s, which gives the likelihood and fits nothing")
    else:
        refuse(arguments, ("hs",), f"without --s; to fit it, pass --h {ESTIMATE}")
    level = None if "s" in values else given(arguments, "level").get("level", DEFAULT_LEVEL)
    tol = given(arguments, "tol").get("tol", LIKELIHOOD_TOL if level is None else FIT_TOL)
    effort = Effort(tol, arguments.threads, executor, None)
    drop_at(DEFAULT_LEVEL if level is None else level)  # which checks it before any work
    file = _file(arguments)
    batches = file.batches() if arguments.locus is None else iter([_named(file, arguments.locus)])
    first = next(batches)
    doubts: list[str] = []
    if "N" in free:
        values["N"], report["N"], doubts = _estimated_size(_file(arguments), values, level or DEFAULT_LEVEL, effort)
    is_joint = arguments.epochs is not None or bool(set(free) - {"N"})
    if level is not None and (is_joint or (len(first) == 1 and arguments.plot)):
        found = _one_locus(first, values, level, effort, arguments)
    else:
        model = model_for(first, **values)
        if level is not None:
            check_times(first, model)
        found = scan_counts(
            chain([first], batches), file.share_read, model, level, effort, arguments.output, arguments.plot
        )
    found["warnings"] = report.pop("warnings", []) + file.warnings + doubts + found["warnings"]
    report |= {"read": file.notes, "level": level, **found, "output": arguments.output}
    return report | {"summary": summary_of(report)}


def _estimated_size(
    file: CountFile, values: dict[str, Any], level: float, effort: Effort
) -> tuple[float, Report, list[str]]:
    """From all the loci, with its report and warnings. One locus's age and dominance do not bear on the rest."""
    own = {name for name, value in values.items() if isinstance(value, str) and value == ESTIMATE}
    own |= {"start"} if "origin" in own else set()
    loci = thinned(file.batches())
    shared = {name: value for name, value in values.items() if name not in own}
    size = estimate_size(loci, model_for(loci, TYPICAL_SIZE, **shared), effort)
    low, high = size.interval(level, Effort(FIT_TOL, effort.threads))
    report = {"estimate": size.N, "low": low, "high": high, "loci": len(size.loci), "outliers": size.outliers}
    return size.N, report, [size.doubt] if size.doubt else []


def _named(file: CountFile, name: str) -> AlleleCounts:
    found = [
        batch[places]
        for batch in file.batches()
        if (places := [k for k, own in enumerate(batch.names or ()) if own == name])
    ]
    if sum(map(len, found)) != 1:
        raise ValueError(f"{sum(map(len, found)) or 'no'} loci of '{file.path}' are named {name!r}")
    return joined(found, ())


def _one_locus(
    data: AlleleCounts, values: dict[str, Any], level: float, effort: Effort, arguments: Arguments
) -> Report:
    if len(data) > 1:
        raise ValueError("h, the origin and epochs of s are estimated for one locus; pick it with --locus")
    notes: Report = {"warnings": []}
    with noting_warnings(notes):
        fit = fit_selection(data[0], **values, epochs=arguments.epochs, tol=effort.tol, threads=effort.threads)
    row: Report = {"locus": data.names and data.names[0]}
    for k, numbers in enumerate(np.reshape([fit.s, *fit.interval(level)], (3, -1)).T.tolist(), 1):
        row |= {
            name + (str(k) if arguments.epochs else ""): value
            for name, value in zip(("s", "low", "high"), numbers, strict=True)
        }
    for option, name, derived in (("h", "hs", "h"), ("origin", "origin", "age")):
        if values.get(option) == ESTIMATE:
            low, high = fit.interval(level, name)
            row |= {name: getattr(fit, name), f"{name}_low": low, f"{name}_high": high, derived: getattr(fit, derived)}
    row |= {name: getattr(fit, name) for name in ("log_likelihood", "statistic", "p_value", "error")} | {
        "flag": fit.flag or None
    }
    save_table(
        arguments.output, {name: np.array([value if value is not None else ""], object) for name, value in row.items()}
    )
    save_plot(arguments.plot, lambda ax: fit.plot(ax, level=level), fit.plot_likelihood)
    return {"loci": 1, "resumed": 0, "flagged": {fit.flag: 1} if fit.flag else {}, "rows": [row]} | notes
