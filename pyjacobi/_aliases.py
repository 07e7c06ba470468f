"""The pickles of releases up to 882468f name private modules. These are the ones that have moved since."""

import importlib
import sys

_MOVED = {
    "_errors": "_support.errors",
    "_estimate": "_montecarlo.estimate",
    "_fit": "_fitting.fit",
    "_forecast": "_fitting.forecast",
    "_hitting": "_passage.problem",
    "_kernel": "_bridge.system",
    "_likelihood": "_fitting.likelihood",
    "_model": "_tourism.model",
    "_piecewise": "_bridge.piecewise",
    "_policy": "_tourism.policy",
    "_process.size_history": "_process.demes_line",
    "_scan": "_tourism.scan",
    "_simulate": "_montecarlo.simulate",
    "_solution": "_tourism.solution",
    "_solve": "_tourism.solve",
    "_surface": "_tourism.surface",
}


def register() -> None:
    """Python imports a package before any module in it, so pickle finds these even in a new process."""
    for old, new in _MOVED.items():
        sys.modules[f"{__package__}.{old}"] = importlib.import_module(f".{new}", __package__)
