"""A book by octave of loss size: its moments in each state, and its small names' cumulants."""

from dataclasses import dataclass
from functools import cached_property
from math import comb, factorial

import numpy as np

from creditcore._arrays import Floats, Ints
from creditcore.portfolio._cells import Cells

ORDER = 8
_MOST_OCTAVES = 48


@dataclass(frozen=True, eq=False)
class Moments:
    """Sums over obligors with conditional PD q, a row a state and a column an octave."""

    mean: Floats  # q·loss
    variance: Floats
    square: Floats  # q·E[loss²]
    undecided: Floats  # q(1 − q)
    undecided_loss: Floats  # q(1 − q)·loss


class Octaves:
    """Cells grouped by size. Octave j holds the losses that can reach up to `top[j]`."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        largest = float(cells.reach[0])
        below = np.minimum(np.floor(np.log2(largest / cells.reach)), _MOST_OCTAVES - 1)
        self.size = int(below.max()) + 1
        self.octave: Ints = self.size - 1 - below.astype(np.int64)
        self.top: Floats = largest * 2.0 ** np.arange(1 - self.size, 1)
        self._key = cells.pd_class * self.size + self.octave
        self.reach = self._sums(cells.reach).sum(axis=0)
        self._loss, self._count = self._sums(cells.loss), self._sums(1.0)
        self._square, self._severity = map(self._sums, (cells.loss**2, cells.severity_variance()))

    def _sums(self, each: Floats | float) -> Floats:
        """A quantity summed by PD class and octave."""
        sums = np.bincount(self._key, self.cells.count * each, self.cells.pd.size * self.size)
        return np.asarray(sums.reshape(-1, self.size), dtype=np.float64)

    def moments(self, q: Floats) -> Moments:
        """The moments in the states whose conditional PDs are the rows of `q`."""
        undecided = q * (1 - q)
        severity = q @ self._severity if self.cells.severity else 0.0
        return Moments(
            q @ self._loss,
            undecided @ self._square + severity,
            q @ self._square + severity,
            undecided @ self._count,
            undecided @ self._loss,
        )

    def larger(self, cut: int) -> Cells:
        """The cells of octave `cut` and above."""
        return self.cells.take(slice(0, int((self.octave >= cut).sum())))

    @cached_property
    def _polynomials(self) -> Floats:
        """[cut, power of q, PD class, order]: the cumulants of the octaves up to each cut.

        A loss with moments m has, at PD q, κ_n = q·m_n − Σ C(n − 1, i − 1)·κ_i·q·m_(n−i).
        """
        cells = self.cells
        size = cells.loss / self.top[-1]
        lgd, alike = np.unique(cells.lgd, return_inverse=True)
        moment = [
            cells.severity._moment(lgd, n) if cells.severity else np.ones(1)
            for n in range(ORDER + 1)
        ]
        cumulant = np.zeros((ORDER + 1, ORDER + 1, moment[0].size))
        table = np.zeros((self.size, ORDER, cells.pd.size, ORDER - 2))
        for n in range(1, ORDER + 1):
            cumulant[n, 1] = moment[n]
            for i in range(1, n):
                cumulant[n, 1:] -= comb(n - 1, i - 1) * cumulant[i, :-1] * moment[n - i]
            if n < 3:
                continue
            scaled = size**n
            plain = self._sums(scaled).T
            for j in range(1, n + 1):
                table[:, j - 1, :, n - 3] = (
                    self._sums(scaled * cumulant[n, j][alike]).T
                    if cells.severity
                    else plain * cumulant[n, j]
                )
        return np.cumsum(table, axis=0, out=table)

    def log_transform(self, q: Floats, cut: int, variance: Floats, frequency: Floats) -> Floats:
        """log E[exp(−it(S − E S))] of the octaves below `cut`, as real and imaginary parts."""
        higher, power = np.zeros((len(q), ORDER - 2)), np.ones_like(q)
        for coefficients in self._polynomials[cut - 1]:
            power *= q
            higher += power @ coefficients
        orders = np.arange(2, ORDER + 1)[:, None]
        terms = (-1j * frequency * self.top[-1]) ** orders
        terms /= np.array([[factorial(n)] for n in range(2, ORDER + 1)])
        cumulants = np.column_stack([variance / self.top[-1] ** 2, higher])
        return np.array([cumulants @ terms.real, cumulants @ terms.imag])
