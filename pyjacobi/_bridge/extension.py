"""Finds the compiled extension, also when the package is imported from the root of a checkout."""

import importlib
import importlib.util
import os
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def staying_unbound() -> Iterator[None]:
    """Under OMP_PLACES or OMP_PROC_BIND, OpenMP binds the thread that loads it, or first uses it, to one core.

    Every thread and process that this one started would inherit that.
    """
    if not hasattr(os, "sched_getaffinity"):
        yield
        return
    cores = os.sched_getaffinity(0)
    try:
        yield
    finally:
        if os.sched_getaffinity(0) != cores:
            os.sched_setaffinity(0, cores)


def _load() -> Any:
    package = sys.modules[__name__.partition(".")[0]]
    name = f"{package.__name__}._core"
    if importlib.util.find_spec(name) is None:
        # The checkout's folder shadows the installed package and has no extension, so borrow the installed one.
        package.__path__ = pkgutil.extend_path(package.__path__, package.__name__)
    if importlib.util.find_spec(name) is None:
        raise ImportError(
            "pyjacobi's Fortran extension is not built for this Python. In the checkout, run `make setup` and use "
            ".venv/bin/python, or run `pip install .` (which needs gfortran)."
        )
    with staying_unbound():
        return importlib.import_module(name)


core: Any = _load()
CHECKED = bool(core.system.set_traps(0))


def plain(routine: Callable[..., Any], /, **arguments: Any) -> None:
    """Call a routine as it is. In a checked build, floating-point traps are on while it runs."""
    if not CHECKED:
        routine(**arguments)
        return
    core.system.set_traps(1)
    try:
        routine(**arguments)
    finally:
        core.system.set_traps(0)
