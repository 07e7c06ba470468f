"""Finds the compiled extension, also when the package is imported from the root of a checkout."""

import importlib
import importlib.util
import pkgutil
import sys
from typing import Any


def _load() -> Any:
    name = f"{__package__}._core"
    if importlib.util.find_spec(name) is None:
        # The checkout's folder shadows the installed package and has no extension, so borrow the installed one.
        package = sys.modules[str(__package__)]
        package.__path__ = pkgutil.extend_path(package.__path__, package.__name__)
    if importlib.util.find_spec(name) is None:
        raise ImportError(
            "pyjacobi's Fortran extension is not built for this Python. In the checkout, run `make setup` and use "
            ".venv/bin/python, or run `pip install .` (which needs gfortran)."
        )
    return importlib.import_module(name)


core: Any = _load()
