"""The result of ``frequency_spectrum``."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import ArrayLike

from .._bridge.digits import shown
from .._support.arguments import Floats, Values, vector
from .._support.files import FilePath, atomic
from .._support.stored import stored
from .._support.tabular import Columns, Tabular, flat

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored()
@dataclass(frozen=True, eq=False, repr=False)
class Spectrum(NDArrayOperatorsMixin, Tabular):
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

    Examples
    --------
    >>> spectra = frequency_spectrum(1000, n=5, s=[0, -0.01], mutation_rate=0.01)
    >>> spectra.average([0.3, 0.7]).fold().sites.round(2).tolist()
    [0.0, 21.05, 10.63, 0.0, 0.0, 0.0]
    """

    sites: Floats
    error: Floats
    s: Values | None = None
    folded: bool = False

    def __repr__(self) -> str:
        return f"Spectrum({shown(self.sites, self.error)}{', folded=True' * self.folded})"

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Floats:
        return np.array(self.sites, dtype, copy=copy)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, /, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(
            *(each.sites if isinstance(each, Spectrum) else each for each in inputs), **options
        )

    def __getitem__(self, index: Any) -> Values:
        return cast(Values, self.sites[index])

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def shape(self) -> tuple[int, ...]:
        """That of ``sites``."""
        return self.sites.shape

    @property
    def n(self) -> int:
        """The size of the sample."""
        return self.shape[-1] - 1

    def fold(self) -> Spectrum:
        """By the copies of the rarer allele, for data that do not tell which is new. Entries past n / 2 become 0."""
        share = 0.5 + 0.5 * np.sign(self.n - 2 * np.arange(self.n + 1))
        sites, error = (share * (values + values[..., ::-1]) for values in (self.sites, self.error))
        return replace(self, sites=sites, error=error, folded=True)

    def average(self, weights: ArrayLike) -> Spectrum:
        """For a distribution of fitness effects: the sum of the rows, each times the share of mutations with its s.

        Parameters
        ----------
        weights : array
            One share for each value of s. They are not scaled to add up to 1.
        """
        shares = vector("weights", weights)
        if shares.shape != self.shape[:-1] or (shares < 0).any():
            raise ValueError(
                f"weights must have a share of at least 0 for each of the {self.sites.size // (self.n + 1)} values of s"
            )
        return Spectrum(shares @ self.sites, shares @ self.error, None, self.folded)

    def table(self) -> Columns:
        """Columns with a row for each s and each number of copies that varies: "s", "copies", "sites" and "error"."""
        copies = np.arange(1, self.n // 2 + 1 if self.folded else self.n)
        s = None if self.s is None else np.reshape(self.s, (-1, 1))
        return flat(s=s, copies=copies, sites=self.sites[..., copies], error=self.error[..., copies])

    def save(self, path: FilePath) -> None:
        """Write the text format that ``Spectrum.from_file`` reads in dadi and in moments. It holds one spectrum.

        Parameters
        ----------
        path : str or path
            The file to write. A failure leaves an old file of that name whole.
        """
        if self.sites.size != self.n + 1:
            raise ValueError(
                f"a file for dadi or moments holds one spectrum, but there are {len(self)}: give one s, or average them"
            )
        k = np.arange(self.n + 1)
        masked = (k == 0) | (k > (self.n // 2 if self.folded else self.n - 1))
        lines: list[Any] = [
            [self.n + 1, "folded" if self.folded else "unfolded"],
            self.sites.ravel().tolist(),
            masked.astype(int),
        ]
        with atomic(path) as stream:
            stream.write("".join(" ".join(map(str, line)) + "\n" for line in lines).encode())

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the sites against their copies, for up to eight values of s.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default it is a new figure.
        """
        from .._plots.spectrum import draw_spectra

        rows = np.atleast_2d(self.sites)[:, : 1 + self.n // 2 if self.folded else self.n]
        return draw_spectra(ax, rows, None if self.s is None else np.ravel(self.s), self.folded)
