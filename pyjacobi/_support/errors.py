"""The package's own exceptions and warnings."""

from __future__ import annotations

import inspect
import warnings
from typing import TYPE_CHECKING

from .stored import stored

if TYPE_CHECKING:
    from .._tourism.scan import Scan


@stored()
class ConvergenceError(RuntimeError):
    """A solver could not reach its tolerance, so there is no result. The message says what to change.

    Examples
    --------
    >>> try:
    ...     sensitivity(TourismModel(), x=0.1, z=0.42)
    ... except ConvergenceError as error:
    ...     print(error)
    z = 0.42 is within 0.001 of rho = 0.42, where V has a corner
    """


@stored()
class ExecutorError(RuntimeError):
    """An executor lost a worker, or could not send it a task.

    Attributes
    ----------
    scan : Scan or None
        If it was raised by ``scan``, the points that were finished.

    Examples
    --------
    Pickle cannot send a lambda to another process:

    >>> from concurrent.futures import ProcessPoolExecutor
    >>> with ProcessPoolExecutor(1) as pool:
    ...     try:
    ...         scan(TourismModel(), R=[0.1, 0.2], payoff=lambda z: z, executor=pool)
    ...     except ExecutorError as error:
    ...         print(error.scan.values)
    [nan nan]
    """

    scan: Scan | None = None


@stored()
class NoSafeRateError(ValueError):
    """No policy rate keeps the hitting probability under the given risk.

    Examples
    --------
    >>> try:
    ...     required_rate(TourismModel(), x=1.0)
    ... except NoSafeRateError as error:
    ...     print(error)
    no rate R keeps the hitting probability under 0.05: a start at x = 1 has already hit
    """


@stored()
class FitWarning(UserWarning):
    """The Jacobi diffusion does not suit the data, or the data do not determine it.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     found = fit(range(8), [0.1, 0.2, 0.31, 0.4, 0.52, 0.6, 0.69, 0.8])  # a few points, with a trend
    >>> caught[0].category.__name__
    'FitWarning'
    """


@stored()
class DiffusionWarning(UserWarning):
    """The population would behave differently from the diffusion: it has whole individuals, or gene flow.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     found = first_passage(wright_fisher(1000, s=0.5), x=0.01, horizon=10)  # strong selection
    >>> caught[0].category.__name__
    'DiffusionWarning'
    """


@stored()
class AccuracyWarning(RuntimeWarning, UserWarning):
    """A result may be further off than its tolerance or its interval says.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     value = solve(TourismModel())(0.999, 0.4201)  # beside the jump of V at (1, rho)
    >>> caught[0].category.__name__
    'AccuracyWarning'
    """


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """As from the line that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "pyjacobi":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
