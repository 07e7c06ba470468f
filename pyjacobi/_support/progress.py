"""A progress bar on standard error."""

import sys
import time
from typing import Any


def check_wanted(wanted: object) -> None:
    if wanted is not None and not isinstance(wanted, bool):
        raise TypeError(f"progress must be True, False or None, got {wanted!r}")


class ProgressBar:
    """With ``wanted=None`` it appears only on a terminal, and only once the work has taken half a second."""

    def __init__(self, label: str, wanted: bool | None) -> None:
        check_wanted(wanted)
        on_terminal = sys.stderr is not None and sys.stderr.isatty()
        self._label = label
        self.enabled = on_terminal if wanted is None else wanted
        self._due = time.monotonic() + (0.0 if wanted else 0.5)
        self._bar: Any = None

    def show(self, done: float) -> None:
        """``done`` runs from 0 to 1."""
        if not self.enabled or time.monotonic() < self._due:
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "{l_bar}{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1.0, initial=done, desc=self._label, leave=False, bar_format=layout)
        self._bar.update(max(min(done, 1.0) - self._bar.n, 0.0) * (1 - 1e-12))

    def __enter__(self) -> "ProgressBar":
        return self

    def __exit__(self, *details: object) -> None:
        if self._bar is not None:
            self._bar.close()


class Part:
    """The stretch of a bar that one of several calls fills. ``advance`` moves it on to the next."""

    def __init__(self, bar: ProgressBar) -> None:
        self._bar, self._span = bar, (0.0, 0.0)

    def advance(self, end: float) -> None:
        self._span = self._span[1], end

    def show(self, done: float) -> None:
        self._bar.show(self._span[0] + done * (self._span[1] - self._span[0]))
