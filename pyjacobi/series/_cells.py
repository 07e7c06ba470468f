"""Cells of text, in a column or a grid.

A cell's shape is its text with each digit made 1, except a 0 that starts a number. Cells of one shape are spelt alike,
and even a long column has few shapes. So each question about spelling is asked once for each shape.
"""

import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._bridge.texts import Pieces
from .._support.text import printable

MOST_CELLS = 20_000_000  # with the empty ones between them
_LONGEST_DATUM = 1000  # characters; one letter may have 18 in its plain form, so a text must not grow without limit
_AT_ONCE = 1000  # texts, since a loop over them may stop early
UNSAVED = "#FORMULA!"  # stands for one that no spreadsheet has worked out


class Cell(NamedTuple):
    line: int
    text: str

    def error(self, problem: str) -> ValueError:
        if self.text == UNSAVED:
            advice = "open the file in a spreadsheet, recalculate it and save it"
            return ValueError(f"line {self.line} has a formula with no saved value; {advice}")
        return ValueError(f"line {self.line}: {self.text!r:.60} {problem}")


def tidy(text: str) -> str:
    """Spaces, digits and minus signs of any typography, as their plain forms."""
    if not text.isascii():
        plain = unicodedata.normalize("NFKC", text) if len(text) < _LONGEST_DATUM else text
        text = (plain if len(plain) < 2 * len(text) + 8 else text).replace("\u2212", "-").replace("\u200b", "")
    return printable(" ".join(text.split()))


class Store:
    """The texts of some cells, tidied. The first is empty."""

    def __init__(self, pieces: Pieces, shapes: Any) -> None:
        self.pieces, self.shapes = pieces, shapes

    @classmethod
    def of(cls, texts: Sequence[str]) -> "Store":
        return cls.tidied(_pieces(["", *texts]))

    @classmethod
    def tidied(cls, pieces: Pieces, check: Callable[["Cells"], None] = lambda cells: None) -> "Store":
        """``check`` first sees them as they are."""
        store = cls(pieces, pieces.classes(by_shape=True))
        places = np.arange(store.shapes.size, dtype=np.intc)
        check(cells := Cells(store, places, places))
        if (untidy := cells.are(lambda text: tidy(text) != text)).any():
            distinct, starts, ends = cells[untidy].exact, pieces.starts.copy(), pieces.ends.copy()
            new = _pieces([tidy(cell.text) for cell in distinct.samples])
            starts[untidy], ends[untidy] = (distinct.spread(part) + len(pieces.text) for part in new[1:])
            pieces = Pieces(pieces.text + new.text, starts, ends)
            store = cls(pieces, pieces.classes(by_shape=True))
        return store

    @cached_property
    def exact(self) -> "Store":
        return Store(self.pieces, self.pieces.classes(by_shape=False))

    def texts(self, places: Any) -> list[str]:
        text, starts, ends = self.pieces
        spans = zip(starts[places].tolist(), ends[places].tolist(), strict=True)
        return [text[start:end].decode(errors="replace") for start, end in spans]


def _pieces(texts: Sequence[str]) -> Pieces:
    encoded = [text.encode(errors="replace") for text in texts]
    bounds = np.cumsum([0, *map(len, encoded)], dtype=np.intc)
    return Pieces(b"".join(encoded), bounds[:-1], bounds[1:])


@dataclass(frozen=True, eq=False)
class Cells:
    """They are indexed like an array, by row and perhaps column. A text is made only when it is asked for."""

    store: Store
    places: Any
    lines: Any  # of each row, in the file

    @classmethod
    def of(cls, texts: Sequence[str], lines: Any) -> "Cells":
        """One column."""
        return cls(Store.of(texts), np.arange(1, len(texts) + 1), np.broadcast_to(lines, len(texts)))

    @classmethod
    def blank(cls, store: Store, lines: Any, width: int) -> "Cells":
        """A grid, whose places are yet to be set."""
        if lines.size * width > max(MOST_CELLS, 2 * store.shapes.size):
            raise ValueError(f"its {lines.size:,} rows of up to {width:,} cells pass the limit of {MOST_CELLS:,} cells")
        return cls(store, np.zeros((lines.size, width), np.intc), lines)

    @classmethod
    def scattered(cls, texts: Sequence[str], lines: Any, columns: Any) -> "Cells":
        """A grid, from the line and the column of each."""
        distinct, rows = np.unique(lines, return_inverse=True)
        grid = cls.blank(Store.of(texts), distinct, int(np.max(columns, initial=0)) + 1)
        grid.places[rows, columns] = np.arange(1, len(texts) + 1)
        return grid

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, index: Any) -> "Cells":
        if isinstance(index, np.ndarray) and index.dtype == bool and index.all():
            return self
        return Cells(self.store, self.places[index], self.lines[index[0] if isinstance(index, tuple) else index])

    def __iter__(self) -> Iterator[str]:
        """The texts, row by row."""
        places = self.places.ravel()
        for first in range(0, places.size, _AT_ONCE):
            yield from self.store.texts(places[first : first + _AT_ONCE])

    @property
    def width(self) -> int:
        return int(self.places.shape[1])

    @property
    def pieces(self) -> Pieces:
        text, starts, ends = self.store.pieces
        return Pieces(text, starts[self.places], ends[self.places])

    @cached_property
    def shapes(self) -> Any:
        """A number for each; 0 is that of the empty cell."""
        return self.store.shapes[self.places]

    @property
    def exact(self) -> "Cells":
        """The same, but only equal cells have one shape."""
        return Cells(self.store.exact, self.places, self.lines)

    @property
    def filled(self) -> Any:
        return self.shapes != 0

    @property
    def filled_columns(self) -> list[int]:
        return [k for k, column in enumerate(self.shapes.T) if column.any()]

    @property
    def filled_counts(self) -> Any:
        """For each row. NumPy's sum is slow along so short an axis."""
        return np.einsum("ij->i", self.filled.astype(np.intc))

    def row(self, row: Any) -> list[str]:
        """Of a grid."""
        return self.store.texts(self.places[row])

    def cell(self, row: Any) -> Cell:
        """Of a column."""
        return Cell(int(self.lines[row]), self.store.texts(self.places[[row]])[0])

    @cached_property
    def _firsts(self) -> Any:
        """Where the first cell of each shape is, in order."""
        shapes = self.shapes.ravel()
        firsts = np.full(shapes.max(initial=0) + 1, shapes.size)
        np.minimum.at(firsts, shapes, np.arange(shapes.size))
        return np.sort(firsts[firsts < shapes.size])

    @cached_property
    def _first_texts(self) -> list[str]:
        return self.store.texts(self.places.flat[self._firsts])

    @property
    def samples(self) -> list[Cell]:
        """Of a column: the first cell of each shape."""
        return list(map(Cell, self.lines[self._firsts].tolist(), self._first_texts))

    def spread(self, answers: Any) -> Any:
        """From one for each sample, to one for each cell."""
        answers, shapes = np.asarray(answers), self.shapes.flat[self._firsts]
        if answers.size and (answers == answers[0]).all():
            return np.full(self.places.shape, answers[0])
        by_shape = np.zeros(shapes.max(initial=0) + 1, answers.dtype)
        by_shape[shapes] = answers
        return by_shape[self.shapes]

    def are(self, test: Callable[[str], Any]) -> Any:
        return self.spread(np.array([bool(test(text)) for text in self._first_texts], bool))

    def refuse(self, wrong: Any, problem: str) -> None:
        """Of a column: raises for the first cell that is marked."""
        if np.any(wrong):
            raise self.cell(np.argmax(wrong)).error(problem)

    def filled_down(self) -> "Cells":
        """Of a column: an empty cell becomes the one above."""
        return Cells(self.store, self.places[np.maximum.accumulate(np.arange(len(self)) * self.filled)], self.lines)


class Sheet(NamedTuple):
    """All the cells of a file, before any layout is known."""

    cells: Cells
    delimiter: str = ""  # of a text file
    fields: Any = None  # of each of its rows, with the empty ones at the end
    from_1904: bool = False  # a workbook's day numbers
