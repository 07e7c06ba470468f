"""A table that says when each sample was taken."""

from collections.abc import Sequence

from ..._support.files import as_path
from ...series._cells import Cell
from .source import Options, Stamps
from .text import Table, about, key_of, table_in

_GENERATIONS = ("generation", "generations", "gen", "time", "times")
_OTHER_TIMES = ("year", "day", "week", "month")
_GENERATIONS_AGO = ("gen_ago", "generations_ago")
_OTHER_AGES = ("age", "ages", "time_ago", "years_ago", "ybp", "bp", "age_bp", "years_bp")
REPLICATES = ("replicate", "rep")


def time_names(options: Options) -> tuple[str, ...]:
    chosen = options.age or options.time
    return (chosen,) if chosen else (*_GENERATIONS, *_GENERATIONS_AGO, *_OTHER_TIMES, *_OTHER_AGES)


def has_time(keys: list[str], options: Options) -> bool:
    return not set(keys).isdisjoint(map(key_of, time_names(options)))


def time_column(table: Table, options: Options) -> tuple[int, Stamps]:
    """And how to read it; the stamps have no values yet."""
    found = sorted({column for name in time_names(options) if (column := table.column(name)) is not None})
    if len(found) > 1:
        names = " or ".join(repr(table.names[column]) for column in found)
        raise ValueError(f"the samples' times could be in {names}; choose with age, or with time if they run forward")
    name = table.names[found[0]]

    def among(*names: str) -> bool:
        return key_of(name) in map(key_of, names)

    # A unit in brackets may be anything, and may even say that a time is an age.
    unit = name.partition("(")[2] or name.partition("[")[2]
    plain = not unit or key_of(unit) in _GENERATIONS
    if not (plain or options.age or options.time):
        raise ValueError(f"column {name!r} could run forward or backward; name it with time or with age")
    backward = options.age is not None or (options.time is None and among(*_GENERATIONS_AGO, *_OTHER_AGES))
    return found[0], Stamps([], backward, f"column {name!r}", plain and among(*_GENERATIONS, *_GENERATIONS_AGO))


def stamps_of(names: Sequence[str], options: Options) -> tuple[list[int], Stamps]:
    """The places of those samples that have a time. Their names are in the column that holds most of them."""
    path = as_path(options.samples or "")
    wanted = (
        f"the column {time_names(options)[0]!r}"
        if options.age or options.time
        else "a column of ages; name it with age"
    )
    with about(path), table_in(path, options, lambda keys: has_time(keys, options), wanted) as table:
        rows, (column, stamps), group = list(table.rows), time_column(table, options), table.column(*REPLICATES)
        known = set(names)
        matches = [len(known.intersection(row.cells[k] for row in rows)) for k in range(len(table.names))]
        label = max((k for k in range(len(matches)) if k != column), key=matches.__getitem__)
        found: dict[str, tuple[float | None, str]] = {}
        rows = [row for row in rows if row.cells[label] in known]
        for row, time in zip(rows, table.numbers([Cell(row.line, row.cells[column]) for row in rows]), strict=True):
            own = time, "" if group is None else row.cells[group]
            if found.setdefault(row.cells[label], own) != own:
                raise ValueError(
                    f"line {row.line}: sample {row.cells[label]!r} has another time or replicate further up"
                )
        dated = {name: time for name, (time, _) in found.items() if time is not None}
        if not dated:
            raise ValueError(f"it gives a time for none of the samples, such as {', '.join(map(repr, names[:3]))}")
    places = [k for k, name in enumerate(names) if name in dated]
    replicates = None if group is None else [found[names[k]][1] for k in places]
    return places, stamps._replace(values=[dated[names[k]] for k in places], replicates=replicates)
