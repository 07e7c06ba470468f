"""The loops over a file's bytes: see fortran/text."""

from typing import Any, NamedTuple

import numpy as np

from .._support.arguments import Floats
from .extension import core, plain


class Pieces(NamedTuple):
    """Piece k is text[starts[k] : ends[k]], in UTF-8."""

    text: bytes
    starts: Any
    ends: Any

    @property
    def codes(self) -> Any:
        return np.frombuffer(self.text or b" ", np.int8)

    @property
    def _arguments(self) -> dict[str, Any]:
        return {"text": self.codes, "starts": self.starts, "ends": self.ends}

    def classes(self, by_shape: bool) -> Any:
        """Equal pieces have one number, and empty ones 0."""
        found = np.empty(self.starts.size, np.intc)
        plain(core.texts.classify_pieces, by_shape=by_shape, classes=found, **self._arguments)
        return found

    def numbers(self, shift: int) -> Floats:
        """Times 10 to this power. The pieces are known to be numbers."""
        values = np.empty(self.starts.size)
        if values.size:
            plain(core.texts.read_numbers, shift=shift, values=values, **self._arguments)
        return values


def split(text: bytes, delimiter: str) -> tuple[Pieces, Any, Any]:
    """The fields, after one that is empty; and for each row that is not empty, its line and how many it has."""
    codes = np.frombuffer(text or b"\n", np.int8)
    most_rows = np.count_nonzero(codes == ord("\n")) + 1
    bounds = np.zeros(most_rows + np.count_nonzero(codes == ord(delimiter)) + 2, np.intc)
    unquoted, (lines, counts), rows = np.empty_like(codes), np.empty((2, most_rows), np.intc), np.zeros(1, np.intc)
    results = {"unquoted": unquoted, "ends": bounds[2:], "lines": lines, "counts": counts, "rows": rows}
    plain(core.texts.split_text, text=codes, delimiter=ord(delimiter), **results)
    bounds = bounds[: counts[: rows[0]].sum() + 2]
    return Pieces(unquoted[: bounds[-1]].tobytes(), bounds[:-1], bounds[1:]), lines[: rows[0]], counts[: rows[0]]
