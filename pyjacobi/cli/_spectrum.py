"""The command spectrum."""

from pathlib import Path
from typing import Any

from .._bridge.alleles import SPECTRUM_RTOL
from .._bridge.digits import measured, rough
from .._spectrum.spectrum import frequency_spectrum
from ._options import Arguments, Report, Values, command, count, given, shown
from ._output import save_plot, save_table
from ._process import SELECTION, add_sizes, noting_warnings, population_from, with_notes
from ._varying import add_tables, add_varying


def add_commands(commands: Any) -> None:
    summary = "find the expected number of sites with each number of copies in a sample"
    parser = command(commands, "spectrum", _spectrum, summary, plot="the spectrum")
    parser.add_argument("--n", type=count, required=True, help="the size of the sample, in copies")
    parser.add_argument("--at", type=float, metavar="T", help="its generation (the present, or the end of a table)")
    parser.add_argument("--mutation-rate", type=float, metavar="RATE", help="of all the sites together (1)")
    parser.add_argument("--fold", action="store_true", help="count the rarer allele")
    parser.add_argument("--weights", action=Values, metavar="SHARE", help="add up the values of --s with these")
    parser.add_argument("--rtol", type=float, help=f"largest relative error of an entry ({shown(SPECTRUM_RTOL)})")
    parser.add_argument("--threads", type=count, help="over the values of --s")
    parser.add_argument("--output", metavar="FILE", help="a .csv table; under any other name, for dadi and moments")
    group = add_sizes(parser)
    group.add_argument("--s", action=Values, help=f"{SELECTION}; or several, or FIRST:LAST:COUNT")
    add_varying(group, "s", None)
    add_tables(parser, ("N", "s"))


def _spectrum(arguments: Arguments) -> Report:
    rows, is_table = len(arguments.s or [0]), Path(arguments.output or ".csv").name.lower().endswith(".csv")
    if arguments.weights is not None and len(arguments.weights) != len(arguments.s or []):
        raise ValueError("--weights needs one share for each value of --s")
    if rows > 1 and arguments.weights is None and not is_table:
        raise ValueError("a file for dadi or moments holds one spectrum: give one --s, or --weights, or a .csv name")
    values, report = population_from(arguments)
    if "N" not in values:
        raise ValueError("a population needs --N, --N-epochs, --N-table or --demes")
    if rows == 1 and arguments.s is not None and arguments.weights is None:
        values["s"] = arguments.s[0]
    notes: Report = {}
    with noting_warnings(notes):
        spectrum = frequency_spectrum(**values, **given(arguments, "n", "at", "mutation_rate", "rtol", "threads"))
    if arguments.weights is not None:
        spectrum = spectrum.average(arguments.weights)
    if arguments.fold:
        spectrum = spectrum.fold()
    if is_table:
        save_table(arguments.output, spectrum.table())
    else:
        spectrum.save(arguments.output)
    save_plot(arguments.plot, spectrum.plot)
    report |= given(arguments, "n", "at", "mutation_rate", "weights") | {"folded": spectrum.folded}
    report |= {"sites": measured(spectrum.sites, spectrum.error), "error": rough(spectrum.error)}
    return with_notes(report, notes)
