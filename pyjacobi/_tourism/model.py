"""The tourism model of the paper, and its payoffs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from .._bridge import models
from .._bridge.approximate import approximate, sample
from .._bridge.options import DEFAULTS, word
from .._bridge.piecewise import Piecewise
from .._process.jacobi import JacobiProcess
from .._support.arguments import real
from .._support.stored import stored
from .feedback import Feedback, TanhFeedback, fitted, functions_of, tanh_of

Payoff = str | Callable[[Any], Any]

LARGEST_PAYOFF = 1e100


@stored()
@dataclass(frozen=True)
class TourismModel:
    """The paper's model of the demand X for a tourist site, and its net utility Z: equations (9) and (24).

    ``dX = (2 delta Z + 1 - delta - X) dt + c sqrt(X (1 - X)) dB``, while a policy draws Z down from 1 to 0.

    Parameters
    ----------
    delta : float
        The strength of the net utility's pull on demand. The source falls from ``1 + delta`` to ``1 - delta``.
    c : float
        The intensity of the noise. Condition (7) requires ``c**2 < 2 min(delta, 1 - delta)``.
    R : float
        The rate of the policy: the larger it is, the faster Z falls.
    feedback : Feedback or TanhFeedback, optional
        How the policy or the demand reacts to the risk V. With it, the model is the paper's mean-field one.

    Examples
    --------
    >>> model = TourismModel()  # the paper's nominal case
    >>> model.rho
    0.42
    >>> round(solve(model)(x=0.1, z=1.0), 5)
    0.26799
    """

    delta: float = DEFAULTS["delta"]
    c: float = DEFAULTS["c"]
    R: float = DEFAULTS["R"]
    feedback: Feedback | TanhFeedback | None = None

    def __post_init__(self) -> None:
        for name in ("delta", "c", "R"):
            object.__setattr__(self, name, real(name, getattr(self, name)))
        if not isinstance(self.feedback, Feedback | TanhFeedback | None):
            raise TypeError(f"feedback must be a TanhFeedback or a Feedback, got {self.feedback!r:.80}")
        models.describe(parameters(self))

    @property
    def rho(self) -> float:
        """X can reach 1 only while Z is above this level."""
        return float(models.describe(parameters(self))["rho"])

    def time_to_rho(self, z: float = DEFAULTS["z"]) -> float:
        """How long Z takes from ``z`` down to ``rho``; nothing hits later. Linear model only.

        Parameters
        ----------
        z : float
            The net utility at time 0.
        """
        if self.feedback is not None:
            raise ValueError("with feedback Z depends on X, so the model has no fixed b(t) and no fixed time to rho")
        return float(models.describe(parameters(self), real("z", z))["time_to_rho"])

    def to_process(self, z: float = DEFAULTS["z"]) -> JacobiProcess:
        """The linear model started from ``z``, as a process. Use ``time_to_rho(z)`` as its horizon.

        Parameters
        ----------
        z : float
            The net utility at time 0.
        """
        self.time_to_rho(z)
        return JacobiProcess(a=1.0, b=models.source_from(parameters(self), float(z)), c=self.c)


def parameters(model: TourismModel) -> dict[str, Any]:
    """The model's numbers by the names that Fortran knows, with None for those of a tanh that it does not have."""
    kappa, center = (tanh.kappa, tanh.center) if (tanh := tanh_of(model.feedback)) else (None, None)
    return {"delta": model.delta, "c": model.c, "R": model.R, "kappa": kappa, "center": center}


def from_parameters(values: dict[str, Any], functions: Feedback | TanhFeedback | None = None) -> TourismModel:
    """The inverse of ``parameters``, with the functions of a ``Feedback``. What is absent or None takes its default."""
    base, feedback = (
        {name: values[name] for name in names if values.get(name) is not None}
        for names in (("delta", "c", "R"), ("kappa", "center"))
    )
    if feedback and "kappa" not in feedback:
        raise ValueError("center applies only to the mean-field model; give kappa too")
    tanh = TanhFeedback(**feedback) if feedback else None
    if not isinstance(functions, Feedback):
        return TourismModel(**base, feedback=tanh)
    if tanh and "speed" in functions_of(functions):
        raise ValueError("kappa does not apply to a feedback that has a speed of its own")
    return TourismModel(**base, feedback=replace(functions, speed=tanh) if tanh else functions)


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


def feedback_series(model: TourismModel, payoff: Piecewise) -> dict[str, Piecewise]:
    """The functions of its feedback, for the V that this payoff allows. They are checked when they reach Fortran."""
    if not functions_of(model.feedback):
        return {}
    return fitted(model.feedback, models.value_span(parameters(model) | {"payoff": payoff}))
