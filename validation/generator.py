"""The random generator against published test vectors."""

from collections.abc import Iterator
from pathlib import Path

from pyjacobi._bridge.probes import generator_words

from .suite import Results, Row, Section, read_reference


def section(reference: Path, full: bool) -> Section:
    def rows(_: Results) -> Iterator[Row]:
        for vector in read_reference(reference, "xoshiro.csv"):
            state, expected = ([int(word, 0) for word in vector[key].split()] for key in ("state", "outputs"))
            start, streams = generator_words(state, len(expected))
            obtained = start if vector["generator"] == "splitmix64" else streams[int(vector["jumps"])]
            for k, pair in enumerate(zip(expected, obtained, strict=False), 1):
                name = f"{vector['generator']} from {state[0]}, {vector['jumps']} jumps, output {k}"
                yield Row(name, *pair, 0, vector["source"])

    return Section({}, rows)
