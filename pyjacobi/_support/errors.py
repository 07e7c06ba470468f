"""The package's own exceptions and warnings."""

import inspect
import warnings
from typing import Any

from .stored import stored


@stored()
class ConvergenceError(RuntimeError):
    """A solver could not reach its tolerance."""


@stored()
class ExecutorError(RuntimeError):
    """An executor lost a worker, or could not send it a task. From ``scan``, ``scan`` holds the finished points."""

    scan: Any = None


@stored()
class NoSafeRateError(ValueError):
    """No policy rate keeps the hitting probability under the given risk."""


@stored()
class FitWarning(UserWarning):
    """The Jacobi diffusion does not suit the data, or the data do not determine it."""


@stored()
class DiffusionWarning(UserWarning):
    """The population would behave differently from the diffusion: it has whole individuals, or gene flow."""


@stored()
class AccuracyWarning(RuntimeWarning, UserWarning):
    """A result may be further off than its tolerance or its interval says."""


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """As from the line that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pyjacobi":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
