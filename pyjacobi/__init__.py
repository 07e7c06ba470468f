"""Will a bounded random quantity hit its limit, and when?

The quantity is a Jacobi (Wright-Fisher) diffusion with a time-dependent drift. ``solve`` and ``simulate`` treat
the tourism model of Yoshioka (arXiv:2501.02729), ``first_passage`` any such diffusion, and ``fit`` finds one
for a series of observations.
"""

from ._errors import ConvergenceError, FitWarning, NoSafeRateError
from ._estimate import Estimate, SamplePaths
from ._fit import Fit, fit
from ._forecast import Forecast, forecast
from ._kernel import build_info
from ._model import TanhFeedback, TourismModel
from ._passage import FirstPassage, first_passage
from ._policy import required_rate, sensitivity
from ._process import JacobiProcess, Seasonal
from ._scan import Scan, scan
from ._simulate import simulate
from ._solution import Solution, load
from ._solve import solve
from .series import Series, read_series

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "Estimate",
    "FirstPassage",
    "Fit",
    "FitWarning",
    "Forecast",
    "JacobiProcess",
    "NoSafeRateError",
    "SamplePaths",
    "Scan",
    "Seasonal",
    "Series",
    "Solution",
    "TanhFeedback",
    "TourismModel",
    "build_info",
    "first_passage",
    "fit",
    "forecast",
    "load",
    "read_series",
    "required_rate",
    "scan",
    "sensitivity",
    "simulate",
    "solve",
]
