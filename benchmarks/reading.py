"""Reading a clean CSV file, beside pandas: python -m benchmarks.reading"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

import pyjacobi as pj

from .measure import alternate
from .tables import Line, compared, table

_ROWS = 200_000


def beside_pandas() -> Iterator[Line]:
    import pandas as pd

    values = np.random.default_rng(1).random(_ROWS)
    hours, days = (pd.date_range("1700", periods=_ROWS, freq=step, unit="s") for step in "hD")
    frames = {
        "hours, with 4 decimals": pd.DataFrame({"time": hours, "fill": values.round(4)}),
        "days, with 17": pd.DataFrame({"time": days, "fill": values}),
        "hours, a site and percentages": pd.DataFrame({"time": hours, "site": "North", "%": (100 * values).round(1)}),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "series.csv"
        for name, frame in frames.items():
            frame.to_csv(path, index=False)
            ours, theirs = alternate([partial(pj.read_series, path), partial(pd.read_csv, path, parse_dates=[0])], 7)
            yield compared(f"{_ROWS:,} {name}", ours, "pandas' `read_csv`, with dates", theirs, 1 / 5)


if __name__ == "__main__":
    table(("reading", "time", "peer", "its time", "ratio", "target", "met"), beside_pandas())
