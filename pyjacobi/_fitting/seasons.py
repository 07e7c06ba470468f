"""The mean's periodic orbit mu, as a Fourier series of which the fit keeps what the observation times can show."""

from dataclasses import dataclass

import numpy as np

from .._process.seasonal import Seasonal
from .._support.arguments import Floats
from .._support.stored import stored

# A wave is seen if the slower ones leave this much of its mean square, 1/2 at best, unexplained.
_LEAST_SEEN = 0.04


def wave_names(harmonics: int) -> list[str]:
    return [f"{kind}{k + 1}" for k in range(harmonics) for kind in ("cos", "sin")]


@stored()
@dataclass(frozen=True, eq=False)
class Seasons:
    """Each column of the basis is a term that is fitted, in the coefficients (level, cos1, sin1, cos2, ...)."""

    period: float
    basis: Floats

    @classmethod
    def seen_at(cls, times: Floats, period: float, harmonics: int) -> "Seasons":
        """Quarterly data, for one, show half of the second harmonic and nothing of the third."""
        waves = cls(period, np.eye(2 * harmonics + 1)).design(times)
        products = waves.T @ waves / times.size
        basis: Floats = np.ones((1, 1))
        for first in range(1, 2 * harmonics, 2):
            pair = slice(first, first + 2)
            shared = basis.T @ products[:first, pair]
            left = products[pair, pair] - shared.T @ np.linalg.solve(basis.T @ products[:first, :first] @ basis, shared)
            sizes, directions = np.linalg.eigh(left)
            if sizes[1] < _LEAST_SEEN:
                break
            seen = np.eye(2) if sizes[0] >= _LEAST_SEEN else directions[:, 1:]
            grown = np.zeros(np.add(basis.shape, seen.shape))
            grown[:first, : basis.shape[1]], grown[first:, basis.shape[1] :] = basis, seen
            basis = grown
        return cls(period, basis)

    @property
    def harmonics(self) -> int:
        return len(self.basis) // 2

    @property
    def size(self) -> int:
        return int(self.basis.shape[1])

    @property
    def frequency(self) -> float:
        return 2 * np.pi / self.period

    @property
    def orders(self) -> Floats:
        """The harmonic of each term after the level."""
        return np.asarray((np.abs(self.basis[:, 1:]).argmax(axis=0) + 1) // 2, float)

    @property
    def names(self) -> list[str]:
        return ["b0", *wave_names(self.harmonics)]

    def angles(self, times: Floats) -> Floats:
        return 2 * np.pi * (times % self.period) / self.period

    def design(self, times: Floats) -> Floats:
        """Each term at each time."""
        angles = np.multiply.outer(self.angles(times), np.arange(1, self.harmonics + 1))
        waves = np.ones((times.size, len(self.basis)))
        waves[:, 1::2], waves[:, 2::2] = np.cos(angles), np.sin(angles)
        return waves @ self.basis

    def to_source(self, a: float) -> Floats:
        """The matrix from the terms of mu to the Fourier coefficients of b = a mu + d mu / dt."""
        speeds = self.frequency * np.arange(1, self.harmonics + 1)[:, None]
        source = a * self.basis
        source[1::2] += speeds * self.basis[2::2]
        source[2::2] -= speeds * self.basis[1::2]
        return source

    def source(self, coefficients: list[float], origin: float) -> Seasonal | float:
        """b, with its time 0 at the origin."""
        b0, *waves = coefficients
        return Seasonal(b0, tuple(waves[::2]), tuple(waves[1::2]), self.period, origin) if waves else b0
