"""The random generator against published test vectors."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from pyjacobi._extension import core
from pyjacobi._kernel import call

from .suite import Results, Row, Section, read_reference


def raw_outputs(state: list[int], count: int, long_jumps: int = 0) -> tuple[list[int], list[list[int]]]:
    """The starting state, and the outputs of lanes 0 and 1 (no jump, one jump). A state of one word is a seed."""
    start, words = np.zeros(4, np.int64), np.zeros((2, count), np.int64, order="F")
    call(core.system.generator_words, np.array(state, np.uint64).view(np.int64), long_jumps, start, words)
    return start.astype(np.uint64).tolist(), words.astype(np.uint64).tolist()


def section(reference: Path, full: bool) -> Section:
    def rows(_: Results) -> Iterator[Row]:
        for vector in read_reference(reference, "xoshiro.csv"):
            state, expected = ([int(word, 0) for word in vector[key].split()] for key in ("state", "outputs"))
            start, lanes = raw_outputs(state, len(expected))
            obtained = start if vector["generator"] == "splitmix64" else lanes[int(vector["jumps"])]
            for k, pair in enumerate(zip(expected, obtained, strict=False), 1):
                name = f"{vector['generator']} from {state[0]}, {vector['jumps']} jumps, output {k}"
                yield Row(name, *pair, 0, vector["source"])

    return Section({}, rows)
