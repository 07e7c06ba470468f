"""One line of descent in a Demes model: its sizes, and what they leave out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from .._bridge.system import FOR_EVER
from .._support.arguments import instance, real
from .._support.errors import DiffusionWarning, warn
from .demes_file import is_demes_graph, load_graph
from .sizes import Past, SizeHistory, Stretch

Line = dict[str, tuple[float, float]]  # oldest deme first, each with the oldest and the newest time that it stands for
_MOST_NAMED = 4  # omissions in one message


class Omission(NamedTuple):
    words: str
    stays: float = 1.0  # the chance that a lineage, traced back, does not leave the line by it


def read_demes(
    model: Any, deme: str | None = None, start: float | None = None, *, sizes_only: bool = False
) -> SizeHistory:
    """Read the size history of one deme and its ancestors, as the N of ``wright_fisher``. It needs ``pyjacobi[demes]``.

    Gene flow into this line after the start is refused, and so are selfing and cloning. Flow out of it changes nothing.

    Parameters
    ----------
    model : path or demes.Graph
        A Demes YAML file.
    deme : str, optional
        The name of the deme to follow. It is needed if several demes live to the present.
    start : float, optional
        How long ago the process starts, in the file's units of time. By default it is the end of the first, endless
        epoch, when the size first changes.
    sizes_only : bool
        Refuse nothing, and follow the sizes alone; at an admixture, those of the largest source. A
        ``DiffusionWarning`` says how much flow that leaves out.

    Returns
    -------
    SizeHistory
        N as a function of the generations since the start.

    Examples
    --------
    >>> import demes
    >>> builder = demes.Builder()
    >>> builder.add_deme("island", epochs=[{"start_size": 5000, "end_time": 300}, {"start_size": 200}])
    >>> history = read_demes(builder.resolve(), start=1000)  # or the path of a YAML file
    >>> allele = first_passage(wright_fisher(history), x=0.5, horizon=history.present)
    >>> round(allele.p_upper, 4)
    0.1729
    """
    graph = model if is_demes_graph(model) else load_graph(model)
    name = _chosen(graph, deme)
    end, line = graph[name].end_time, _line(graph, name)
    if start is not None and real("start", start) < end:
        raise ValueError(f"start counts time before the present, and must be at least {end:g}, got {start}")
    root, (_, split) = next(iter(line.items()))
    first_change = max(graph[root].epochs[0].end_time, split)
    origin = first_change if start is None else float(start)
    reach = max(origin, math.nextafter(end, math.inf))  # the deme's last moment holds for ever, so it always counts
    after = _left_out(graph, line, (reach, end), math.inf if start is None else reach)
    own_up(f"since the start, the line of {name!r} has", after, instance("sizes_only", sizes_only, bool), "start later")
    unit = graph.generation_time or 1
    present, size = (origin - end) / unit, float(graph[name].epochs[-1].end_size)
    past = Past(
        tuple(_stretches(graph, line, (max(first_change, origin) + unit, origin), origin)),
        _left_out(graph, line, (math.inf, reach), math.inf),
        sizes_only,
    )
    last = Stretch(present, FOR_EVER, size, size, False)
    return SizeHistory(name, present, (*_stretches(graph, line, (origin, end), origin), last), past)


def own_up(opening: str, left_out: str, sizes_only: bool, remedy: str = "") -> None:
    if left_out and sizes_only:
        warn(f"the sizes alone are followed, but {opening} {left_out}", DiffusionWarning)
    elif left_out:
        raise ValueError(
            f"{opening} {left_out}. One population cannot describe that: {remedy and remedy + ', or '}follow the "
            "sizes alone with read_demes(sizes_only=True), or --sizes-only"
        )


def _chosen(graph: Any, deme: str | None) -> str:
    if deme is None:
        living = [member.name for member in graph.demes if member.end_time == min(d.end_time for d in graph.demes)]
        if len(living) > 1:
            raise ValueError(f"the model has several demes at its end; choose one of {living} with deme")
        return str(living[0])
    if instance("deme", deme, str) not in graph:
        raise ValueError(f"deme must be one of {[member.name for member in graph.demes]}, got {deme!r:.80}")
    return deme


def _line(graph: Any, name: str) -> Line:
    member = graph[name]
    line = {name: (member.start_time, member.end_time)}
    while member.ancestors:
        newest, member = member.start_time, graph[member.ancestors[np.argmax(member.proportions)]]
        line[member.name] = member.start_time, newest
    return dict(reversed(line.items()))


def _shared(*spans: tuple[float, float]) -> tuple[float, float]:
    """Times count back, so it is empty unless its first is the greater."""
    return min(oldest for oldest, _ in spans), max(newest for _, newest in spans)


def _epochs(graph: Any, line: Line, span: tuple[float, float]) -> Iterator[tuple[str, Any, float, float]]:
    for name, own in line.items():
        for epoch in graph[name].epochs:
            oldest, newest = _shared(own, span, (epoch.start_time, epoch.end_time))
            if oldest > newest:
                yield name, epoch, oldest, newest


def _stretches(graph: Any, line: Line, span: tuple[float, float], origin: float) -> Iterator[Stretch]:
    unit = graph.generation_time or 1
    for _, epoch, *times in _epochs(graph, line, span):
        (begins, ends), (first, last) = ((origin - t) / unit for t in times), (_size(epoch, t) for t in times)
        yield Stretch(begins, ends, first, last, epoch.size_function == "exponential")


def _size(epoch: Any, time: float) -> float:
    if epoch.size_function == "constant" or time == epoch.end_time:
        return float(epoch.end_size)
    whole = Stretch(0, epoch.time_span, epoch.start_size, epoch.end_size, epoch.size_function == "exponential")
    return float(whole.sizes(np.array(epoch.start_time - time)))


def _omissions(graph: Any, line: Line, span: tuple[float, float], joined: float) -> Iterator[Omission]:
    """An event at the span's oldest time is before it. An admixture counts after ``joined``: one that sets the
    default start was not chosen to be left behind.
    """
    for flow in graph.migrations:
        oldest, newest = _shared(line.get(flow.dest, (0, 0)), span, (flow.start_time, flow.end_time))
        if flow.rate and oldest > newest:
            generations = (oldest - newest) / (graph.generation_time or 1)
            yield Omission(f"migration from {flow.source!r} to {flow.dest!r}", (1 - flow.rate) ** generations)
    for pulse in graph.pulses:
        oldest, newest = _shared(line.get(pulse.dest, (0, 0)), span)
        if oldest > pulse.time >= newest:
            yield Omission(f"a pulse of admixture into {pulse.dest!r}", 1 - sum(pulse.proportions))
    for member in map(graph.__getitem__, line):
        if len(member.ancestors) > 1 and joined > member.start_time >= span[1]:
            words = f"a founding where {member.name!r} is an admixture of {member.ancestors}"
            yield Omission(words, max(member.proportions))
    for name, epoch, *_ in _epochs(graph, line, span):
        habits = (habit for habit in ("selfing_rate", "cloning_rate") if getattr(epoch, habit))
        yield from (Omission(f"a {habit} in {name!r}") for habit in habits)


def _left_out(graph: Any, line: Line, span: tuple[float, float], joined: float) -> str:
    """In words, the greatest flow first."""
    found = sorted(_omissions(graph, line, span, joined), key=lambda omission: omission.stays)
    words = list(dict.fromkeys(omission.words for omission in found))
    named = ", ".join(words[:_MOST_NAMED]) + (f" and {len(words) - _MOST_NAMED} more" if words[_MOST_NAMED:] else "")
    share = 1 - math.prod(omission.stays for omission in found)
    return f"{named}, by which {100 * share:.3g}% of its ancestry came through other demes" if share else named
