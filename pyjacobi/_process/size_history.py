"""A population's size over time, from a Demes model."""

import math
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._bridge import processes
from .._bridge.approximate import approximate
from .._bridge.piecewise import Piecewise
from .._bridge.system import FOR_EVER
from .._support.arguments import Floats, array, instance, real, scalar_or_array
from .._support.stored import stored
from .structured import Sampling, Structured

_LARGEST_FILE, _MOST_REPEATED = 8 * 2**20, 100_000  # bytes; and items for which aliases stand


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


@stored(keys={"_stretches": "stretches"})
@dataclass(frozen=True)
class SizeHistory(Structured):
    """The result of ``read_demes``: N as a function of the generations since the start.

    Attributes
    ----------
    deme : str
    present : float
        The generations from the start until the deme ends, usually today. Its last size holds from then on.
    """

    deme: str
    present: float
    _stretches: tuple[Stretch, ...]

    def __repr__(self) -> str:
        return f"<size history of {self.deme!r}, over {self.present:g} generations>"

    def __call__(self, t: ArrayLike) -> Any:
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
        return Piecewise(np.concatenate([[0.0], *(part.breaks[1:] for part in parts)]), np.hstack(padded))


def is_demes_graph(value: Any) -> bool:
    return isinstance(value, getattr(sys.modules.get("demes"), "Graph", ()))


def read_demes(model: Any, deme: str | None = None, start: float | None = None) -> SizeHistory:
    """Read the size history of one deme and its ancestors, as the N of ``wright_fisher``. It needs ``pyjacobi[demes]``.

    Migration, admixture, selfing and cloning that touch this line after the start, or at its end, are refused.

    Parameters
    ----------
    model : path or demes.Graph
        A Demes YAML file.
    deme : str, optional
        Needed if several demes live to the present.
    start : float, optional
        How long ago the process starts, in the file's units of time. By default it is the end of the first, endless
        epoch, when the size first changes.
    """
    graph = model if is_demes_graph(model) else _load(model)
    if deme is None:
        _refuse_gene_flow(graph, {member.name: (math.inf, 0.0) for member in graph.demes})
        living = [member.name for member in graph.demes if member.end_time == min(d.end_time for d in graph.demes)]
        if len(living) > 1:
            raise ValueError(f"the model has several demes at its end; choose one of {living} with deme")
        deme = living[0]
    if instance("deme", deme, str) not in graph:
        raise ValueError(f"deme must be one of {[member.name for member in graph.demes]}, got {deme!r:.80}")
    end = graph[deme].end_time
    if start is not None and real("start", start) < end:
        raise ValueError(f"start counts time before the present, and must be at least {end:g}, got {start}")
    spans = dict(_line(graph, deme, math.inf if start is None else start))
    epochs = [(name, e) for name in reversed(spans) for e in graph[name].epochs if e.start_time > spans[name][1]]
    origin = max(epochs[0][1].end_time, spans[epochs[0][0]][1]) if start is None else float(start)
    reach = max(origin, math.nextafter(end, math.inf))  # the deme's last moment holds for ever, so it always counts
    _refuse_gene_flow(graph, {name: (min(oldest, reach), newest) for name, (oldest, newest) in spans.items()})
    unit = graph.generation_time or 1
    stretches = []
    for name, epoch in epochs:
        oldest, newest = min(epoch.start_time, origin), max(epoch.end_time, spans[name][1])
        for habit in ("selfing_rate", "cloning_rate"):
            if getattr(epoch, habit) and reach > newest:
                raise ValueError(f"deme {name!r} has a {habit}, which a Wright-Fisher population does not")
        if oldest <= newest:
            continue
        first, last = (_size(epoch, time) for time in (oldest, newest))
        times = (origin - oldest) / unit, (origin - newest) / unit
        stretches.append(Stretch(*times, first, last, epoch.size_function == "exponential"))
    present, size = (origin - end) / unit, float(graph[deme].epochs[-1].end_size)
    return SizeHistory(deme, present, (*stretches, Stretch(present, FOR_EVER, size, size, False)))


def _load(path: Any) -> Any:
    try:
        import demes
    except ImportError as error:
        raise ImportError("reading a Demes file needs the library demes: pip install 'pyjacobi[demes]'") from error
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"model must be the path of a Demes file, or a demes.Graph, got {path!r:.80}")
    with open(path, "rb") as stream:
        content = stream.read(_LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise ValueError(f"'{path}' is larger than the limit of {_LARGEST_FILE >> 20} MiB")
    if not content.strip():
        raise ValueError(f"'{path}' is empty")
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        _limit_aliases(text)
        return demes.loads(text)
    except Exception as error:  # the YAML parser and the schema raise many kinds
        reasons = [error, error.__cause__] if error.__cause__ else [error]
        reason = " ".join(": ".join(map(str, reasons)).split())
        raise ValueError(f"'{path}' is not a valid Demes model: {reason:.400}") from error


def _limit_aliases(text: str) -> None:
    """YAML's aliases may hold other aliases, so a few lines can stand for billions of items."""
    from ruamel.yaml import YAML, events

    sizes: dict[str | None, int] = {}  # by anchor
    opened, count, repeated = [], 0, 0
    for event in YAML(typ="safe").parse(text) if "*" in text else ():
        if isinstance(event, events.AliasEvent):
            size = sizes.get(event.anchor, 0)
            count, repeated = count + size, repeated + size
        elif isinstance(event, events.ScalarEvent):
            sizes[event.anchor] = 1 + len(event.value) // 100
            count += sizes[event.anchor]
        elif isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, count))
            sizes[event.anchor], count = _MOST_REPEATED + 1, count + 1  # while it is open, it would hold itself
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = count - before
        if repeated > _MOST_REPEATED:
            raise ValueError(f"its aliases stand for more than the limit of {_MOST_REPEATED:,} items")


def _line(graph: Any, name: str, start: float) -> Iterator[tuple[str, tuple[float, float]]]:
    """The deme and its ancestors back to the start, each with the oldest and the newest time that it stands for."""
    newest = graph[name].end_time
    while True:
        member = graph[name]
        yield name, (member.start_time, newest)
        if member.start_time >= start:
            return
        if len(member.ancestors) > 1:
            raise ValueError(
                f"deme {name!r} is an admixture of {member.ancestors}, which one population cannot describe"
            )
        name, newest = member.ancestors[0], member.start_time


def _refuse_gene_flow(graph: Any, spans: dict[str, tuple[float, float]]) -> None:
    def touches(names: list[str], oldest: float, newest: float) -> bool:
        return any(name in spans and newest < spans[name][0] and oldest > spans[name][1] for name in names)

    for flow in graph.migrations:
        if flow.rate and touches([flow.source, flow.dest], flow.start_time, flow.end_time):
            raise ValueError(
                f"the model has migration from {flow.source!r} to {flow.dest!r}, which one population cannot describe"
            )
    for pulse in graph.pulses:
        if touches([*pulse.sources, pulse.dest], math.nextafter(pulse.time, math.inf), pulse.time):
            raise ValueError(
                f"the model has a pulse of admixture into {pulse.dest!r}, which one population cannot describe"
            )
    for name, (oldest, _) in spans.items():
        if len(graph[name].ancestors) > 1 and graph[name].start_time < oldest:
            raise ValueError(
                f"deme {name!r} is an admixture of {graph[name].ancestors}, which one population cannot describe"
            )


def _size(epoch: Any, time: float) -> float:
    if epoch.size_function == "constant" or time == epoch.end_time:
        return float(epoch.end_size)
    whole = Stretch(0, epoch.time_span, epoch.start_size, epoch.end_size, epoch.size_function == "exponential")
    return float(whole.sizes(np.array(epoch.start_time - time)))
