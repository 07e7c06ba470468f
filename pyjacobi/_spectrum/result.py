"""The result of ``frequency_spectrum``."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from .._bridge.digits import shown
from .._support.arguments import Floats, vector
from .._support.files import FilePath, atomic
from .._support.stored import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored()
@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(NDArrayOperatorsMixin):
    """Sites by their number of copies in a sample. Indices, arithmetic and NumPy's functions act on ``sites``.

    Attributes
    ----------
    sites : ndarray
        ``sites[k]`` for k from 0 to n, or ``sites[i, k]`` for ``s[i]``. Sites that do not vary are not counted, so the
        first and the last are 0.
    error : ndarray
        The estimated absolute error of each. Where an entry is too small to resolve, it is 0 and this is a bound.
    s : float, ndarray or None
        None if it changes over time, or after ``average``.
    folded : bool
        Whether k counts the rarer allele.
    """

    sites: Floats
    error: Floats
    s: Any = None
    folded: bool = False

    def __repr__(self) -> str:
        return f"Spectrum({shown(self.sites, self.error)}{', folded=True' * self.folded})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.array(self.sites, dtype, copy=copy)

    def __getitem__(self, index: Any) -> Any:
        return self.sites[index]

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.sites.shape

    @property
    def n(self) -> int:
        """The size of the sample."""
        return self.shape[-1] - 1

    def fold(self) -> "Spectrum":
        """By the copies of the rarer allele, for data that do not tell which is new. Entries past n / 2 become 0."""
        share = 0.5 + 0.5 * np.sign(self.n - 2 * np.arange(self.n + 1))
        sites, error = (share * (values + values[..., ::-1]) for values in (self.sites, self.error))
        return replace(self, sites=sites, error=error, folded=True)

    def average(self, weights: ArrayLike) -> "Spectrum":
        """For a distribution of fitness effects: the sum of the rows, each times the share of mutations with its s."""
        shares = vector("weights", weights)
        if shares.shape != self.shape[:-1] or (shares < 0).any():
            raise ValueError(f"weights must have a share of at least 0 for each of the {np.size(self.s)} values of s")
        return Spectrum(shares @ self.sites, shares @ self.error, None, self.folded)

    def save(self, path: FilePath) -> None:
        """Write the text format that ``Spectrum.from_file`` reads in dadi and in moments. It holds one spectrum."""
        if self.sites.size != self.n + 1:
            raise ValueError(
                f"a file for dadi or moments holds one spectrum, but there are {len(self)}: give one s, or average them"
            )
        k = np.arange(self.n + 1)
        masked = (k == 0) | (k > (self.n // 2 if self.folded else self.n - 1))
        lines = [[self.n + 1, "folded" if self.folded else "unfolded"], self.sites.ravel().tolist(), masked.astype(int)]
        with atomic(path) as stream:
            stream.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sites against their copies, for up to eight values of s."""
        from .._plots.spectrum import draw_spectra

        rows = np.atleast_2d(self.sites)[:, : 1 + self.n // 2 if self.folded else self.n]
        return draw_spectra(ax, rows, None if self.s is None else np.ravel(self.s), self.folded)
