"""Results that have rows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from pandas import DataFrame

Columns = dict[str, Sequence[object] | NDArray[np.generic]]

_DATED = ("date", "origin")  # columns whose text is a date


class Tabular:
    def table(self) -> Columns:
        raise NotImplementedError

    def to_dataframe(self) -> DataFrame:
        """The columns of ``table`` as a pandas DataFrame, in which dates are ``datetime64``. It needs pandas."""
        try:
            import pandas
        except ImportError as error:
            raise ImportError("to_dataframe needs pandas: install it, or use the plain columns of table()") from error
        columns: dict[str, Any] = self.table()
        for name in columns.keys() & _DATED:
            if all(isinstance(cell, str | None) for cell in columns[name]):
                columns[name] = np.array(columns[name], "datetime64[s]")
        return pandas.DataFrame(columns)


def flat(**arrays: Any) -> Columns:
    """A row for each entry of these arrays, which broadcast. One that is None is left out."""
    present = {name: values for name, values in arrays.items() if values is not None}
    return {name: each.flatten() for name, each in zip(present, np.broadcast_arrays(*present.values()), strict=True)}
