"""The tourism model of the paper, and its payoffs."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._bridge import models
from .._bridge.approximate import approximate, sample
from .._bridge.options import DEFAULTS, word
from .._bridge.piecewise import Piecewise
from .._process.jacobi import JacobiProcess
from .._support.arguments import instance, real
from .._support.stored import stored

Payoff = str | Callable[[Any], Any]

LARGEST_PAYOFF = 1e100


@stored()
@dataclass(frozen=True)
class TanhFeedback:
    """The mean-field feedback ``omega(V) = (1 + tanh((V - center) / kappa)) / 2``, which scales the speed of Z.

    ``center=0`` is equation (26) of the paper, and ``center=0.5`` is (52).
    """

    kappa: float = DEFAULTS["kappa"]
    center: float = DEFAULTS["center"]

    def __post_init__(self) -> None:
        for name in ("kappa", "center"):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        models.describe(vars(self))


@stored()
@dataclass(frozen=True)
class TourismModel:
    """Demand X and the normalised net utility Z of equations (9) and (24).

    ``dX = (2 delta Z + 1 - delta - X) dt + c sqrt(X (1 - X)) dB``, while a policy draws Z down from 1 to 0.

    Parameters
    ----------
    delta : float
        The source falls from ``1 + delta`` to ``1 - delta``.
    c : float
        Noise intensity. Condition (7) requires ``c**2 < 2 min(delta, 1 - delta)``.
    R : float
        Policy rate.
    feedback : TanhFeedback, optional
        Makes the model a mean-field one.
    """

    delta: float = DEFAULTS["delta"]
    c: float = DEFAULTS["c"]
    R: float = DEFAULTS["R"]
    feedback: TanhFeedback | None = None

    def __post_init__(self) -> None:
        for name in ("delta", "c", "R"):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        if self.feedback is not None:
            instance("feedback", self.feedback, TanhFeedback)
        models.describe(parameters(self))

    @property
    def rho(self) -> float:
        """X can reach 1 only while Z is above this level."""
        return float(models.describe(parameters(self))["rho"])

    def time_to_rho(self, z: float = DEFAULTS["z"]) -> float:
        """How long Z takes from ``z`` down to ``rho``; nothing hits later. Linear model only."""
        if self.feedback is not None:
            raise ValueError("with feedback Z depends on X, so the model has no fixed b(t) and no fixed time to rho")
        return float(models.describe(parameters(self), real("z", z))["time_to_rho"])

    def to_process(self, z: float = DEFAULTS["z"]) -> JacobiProcess:
        """The linear model started from ``z``, as a process. Use ``time_to_rho(z)`` as its horizon."""
        self.time_to_rho(z)
        return JacobiProcess(a=1.0, b=models.source_from(parameters(self), float(z)), c=self.c)


def parameters(model: TourismModel) -> dict[str, Any]:
    """The model by the names that Fortran knows, with None for the feedback of a linear one."""
    kappa, center = (model.feedback.kappa, model.feedback.center) if model.feedback else (None, None)
    return {"delta": model.delta, "c": model.c, "R": model.R, "kappa": kappa, "center": center}


def from_parameters(values: dict[str, Any]) -> TourismModel:
    """The inverse of ``parameters``. What is absent or None takes its default."""
    base, feedback = (
        {name: values[name] for name in names if values.get(name) is not None}
        for names in (("delta", "c", "R"), ("kappa", "center"))
    )
    if feedback and "kappa" not in feedback:
        raise ValueError("center applies only to the mean-field model; give kappa too")
    return TourismModel(**base, feedback=TanhFeedback(**feedback) if feedback else None)


def checked_start(x: Any, z: Any) -> tuple[float, float]:
    x, z = real("x", x), real("z", z)
    models.check_square([x], [z])
    return x, z


def payoff_series(model: TourismModel, payoff: Payoff, tol: float) -> Piecewise:
    """The payoff on [rho, 1]: exact for a name, and fitted well within ``tol`` for a callable."""
    if isinstance(payoff, str):
        return models.named_payoff(parameters(model), word("payoff", payoff))
    if not callable(payoff):
        raise TypeError(f"payoff must be 'f1', 'f2', 'f3' or a callable of z, got {payoff!r:.80}")
    values_at = partial(sample, payoff, name="payoff", largest=LARGEST_PAYOFF)
    probes = np.linspace(model.rho + 2e-15, 1.0, 4097)  # rho itself is never hit
    return approximate(values_at, probes, 1e-3 * tol, "payoff")
