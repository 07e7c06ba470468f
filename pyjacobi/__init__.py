"""Will a bounded random quantity hit its limit, and when?

The quantity is a Jacobi (Wright-Fisher) diffusion with a time-dependent drift. ``solve`` treats the tourism model
of Yoshioka (arXiv:2501.02729), ``first_passage`` any such diffusion, and ``simulate`` draws paths of both.
``fit_selection`` starts from counts of an allele, and ``forecast`` from a series of observations.
"""

from . import _aliases
from ._bridge.system import VERSION, build_info
from ._fitting.backtest import Backtest, backtest
from ._fitting.fit import Fit, fit
from ._fitting.forecast import forecast
from ._fitting.many import Forecasts
from ._fitting.outlook import Forecast
from ._montecarlo.estimate import Estimate, SamplePaths
from ._montecarlo.simulate import simulate
from ._passage.passage import first_passage
from ._passage.result import FirstPassage
from ._passage.start_map import PassageMap
from ._process.demes_line import read_demes
from ._process.driver import Driver, LongMemory
from ._process.epochs import Epochs
from ._process.jacobi import JacobiProcess
from ._process.population import wright_fisher
from ._process.seasonal import Seasonal
from ._process.sizes import SizeHistory
from ._selection.counts import AlleleCounts
from ._selection.fit import fit_selection
from ._selection.likelihood import LogLikelihood, log_likelihood
from ._selection.readers.read import read_counts
from ._selection.result import SelectionFit
from ._spectrum.result import Spectrum
from ._spectrum.spectrum import frequency_spectrum
from ._support.errors import (
    AccuracyWarning,
    ConvergenceError,
    DiffusionWarning,
    ExecutorError,
    FitWarning,
    NoSafeRateError,
)
from ._support.stats import Stats
from ._support.stored import _restore as _restore
from ._tourism.best_policy import Policy, best_policy
from ._tourism.feedback import Feedback, TanhFeedback
from ._tourism.model import TourismModel
from ._tourism.policy import required_rate, sensitivity
from ._tourism.scan import Scan, scan
from ._tourism.solution import Solution, load
from ._tourism.solve import solve
from .series import Series, read_series

_aliases.register()

__version__ = VERSION

__all__ = [
    "AccuracyWarning",
    "AlleleCounts",
    "Backtest",
    "ConvergenceError",
    "DiffusionWarning",
    "Driver",
    "Epochs",
    "Estimate",
    "ExecutorError",
    "Feedback",
    "FirstPassage",
    "Fit",
    "FitWarning",
    "Forecast",
    "Forecasts",
    "JacobiProcess",
    "LogLikelihood",
    "LongMemory",
    "NoSafeRateError",
    "PassageMap",
    "Policy",
    "SamplePaths",
    "Scan",
    "Seasonal",
    "SelectionFit",
    "Series",
    "SizeHistory",
    "Solution",
    "Spectrum",
    "Stats",
    "TanhFeedback",
    "TourismModel",
    "backtest",
    "best_policy",
    "build_info",
    "first_passage",
    "fit",
    "fit_selection",
    "forecast",
    "frequency_spectrum",
    "load",
    "log_likelihood",
    "read_counts",
    "read_demes",
    "read_series",
    "required_rate",
    "scan",
    "sensitivity",
    "simulate",
    "solve",
    "wright_fisher",
]
