"""The warnings for a process that stands for a population of whole individuals."""

from typing import Any

from .._bridge import hitting
from .._support.arguments import Floats
from .._support.errors import DiffusionWarning, warn


def warn_of_population(problem: dict[str, Any], starts: Floats) -> None:
    """On behalf of the public function that calls it. The problem is a process with its horizon and sides."""
    for message in hitting.population_warnings(problem, starts.ravel()):
        warn(message, DiffusionWarning)
