"""The plain model's estimate: the maximum of its quasi-likelihood, with a sandwich covariance."""

from dataclasses import dataclass

import numpy as np

from .._bridge.fitting import Scenarios, dynamics
from .._process.jacobi import JacobiProcess
from .._support.arguments import Floats
from .._support.stored import stored
from .likelihood import Likelihood
from .seasons import Seasons

_WIDEST = 2.0  # the standard deviation of draws of log a and log c: a normal approximation means nothing beyond it


@stored()
@dataclass(frozen=True, eq=False)
class PlainEstimate:
    data: Likelihood
    theta: Floats
    covariance: Floats
    settled: bool = True

    @classmethod
    def of(cls, data: Likelihood) -> "PlainEstimate":
        theta, settled = _maximise(data)
        return cls(data, theta, _sandwich(data, theta), settled)

    @property
    def identified(self) -> bool:
        return bool(np.isfinite(self.covariance).all())

    @property
    def residuals(self) -> Floats:
        return self.data.residuals(self.theta)

    def parameters(self) -> tuple[list[str], Floats, Floats]:
        """Their names, estimates and standard errors."""
        natural = self.data.natural
        shifts = 1e-6 * np.eye(self.theta.size)
        slopes = np.array([(natural(self.theta + shift) - natural(self.theta - shift)) / 2e-6 for shift in shifts])
        stderr = np.full(slopes.shape[1], np.inf)
        if self.identified:
            stderr = np.sqrt(np.abs(np.diag(slopes.T @ self.covariance @ slopes)))
        return ["a", "c", *self.data.seasons.names], natural(self.theta), stderr

    def process(self, theta: Floats | None = None) -> JacobiProcess:
        """Its time 0 is the last observation."""
        a, c, *b = self.data.natural(self.theta if theta is None else theta).tolist()
        return JacobiProcess(a, self.data.seasons.source(b, float(self.data.times[-1])), c)

    def draws(self, count: int) -> Floats:
        """Spread evenly over the sampling distribution; the estimate each time, if it is not identified."""
        from scipy.stats import norm, qmc

        if not self.identified:
            return np.tile(self.theta, (count, 1))
        # Unscrambled Sobol points, moved to the middles of their cells.
        power = (count - 1).bit_length()
        normal = norm.ppf(qmc.Sobol(self.theta.size, scramble=False).random_base2(power)[:count] + 0.5 / 2**power)
        variances, directions = np.linalg.eigh(self.covariance)
        root = directions * np.sqrt(np.clip(variances, 0, _WIDEST**2)) @ directions.T
        return np.asarray(np.clip(self.theta + normal @ root, *self.data.bounds))

    def scenarios(self, count: int, seed: int) -> Scenarios:
        return _scenarios(self.draws(count), self.data.seasons)

    def best_scenarios(self, count: int) -> Scenarios:
        return _scenarios(np.tile(self.theta, (count, 1)), self.data.seasons)


def _scenarios(thetas: Floats, seasons: Seasons) -> Scenarios:
    none = np.zeros(len(thetas))
    mean = np.column_stack([none, thetas[:, 2:] @ seasons.basis.T])
    return Scenarios(dynamics(*np.exp(thetas[:, :2]).T), mean, np.zeros((*mean.shape, mean.shape[1])))


def _maximise(data: Likelihood) -> tuple[Floats, bool]:
    """L-BFGS-B on parameters scaled by their information, restarted with a fresh scale until nothing is gained."""
    from scipy.optimize import minimize

    theta = data.first_guess()
    loss = data.loss(theta)
    for _ in range(8):
        information = np.diag(data.scores_and_information(theta)[1]) / data.gaps.size
        scale = 1 / np.sqrt(np.maximum(information, 1e-2))
        found = minimize(
            lambda scaled, start=theta, scale=scale: data.loss(start + scale * scaled),
            np.zeros(theta.size),
            method="L-BFGS-B",
            jac="3-point",
            bounds=((data.bounds - theta) / scale).T,
            options={"ftol": 1e-13, "gtol": 1e-7, "maxiter": 50, "maxfun": 250 * theta.size},
        )
        gain = loss - found.fun
        theta, loss = np.clip(theta + scale * found.x, *data.bounds), found.fun
        if gain * data.gaps.size < 1e-4:
            return theta, True
    return theta, False


def _sandwich(data: Likelihood, theta: Floats) -> Floats:
    scores, information = data.scores_and_information(theta)
    size = np.sqrt(np.diag(information))
    # Harmonics are measured on one scale, so that one which vanishes at every observation time is noticed.
    size[2:] = size[2:].max()
    if size.min() <= 0 or np.linalg.cond(information / np.outer(size, size)) > 1e10:
        return np.full(information.shape, np.inf)
    influence = np.linalg.solve(information, scores)
    return np.asarray(influence @ influence.T * data.gaps.size / (data.gaps.size - theta.size))
