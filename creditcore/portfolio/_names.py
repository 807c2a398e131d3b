"""The transform Π(1 + q·(w − 1)) of obligors that are too large for a cumulant series.

Here q is a conditional PD, and w the discrete Fourier transform of a loss that is split between
its two nearest grid points so as to keep its mean. Most factors go through the series of
log(1 + q·(w − 1)) (Hipp 1986), whose terms one FFT sums for the whole book. The few for which
the series is too slow are multiplied out.
"""

from math import comb
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse, special

from creditcore._arrays import Flags, Floats, Ints
from creditcore.portfolio._cells import Cells, on_lattice

Transform: TypeAlias = NDArray[np.complex128]

_AT_ONCE = 15
_TOLERANCE = 1e-10


class _Product:
    """Transforms, a row a state, kept only at the frequencies where one is still above zero."""

    def __init__(self, values: Transform) -> None:
        self.shape, self.values = values.shape, values
        self.live: Ints = np.arange(values.shape[1])

    def times(self, q: Floats, change: Transform, count: Floats) -> None:
        """Multiply by (1 + q·change)^count for each column of `q` and live row of `change`."""
        for cell in np.flatnonzero(count > 1):
            base, power = q[:, cell, None] * change[cell], int(count[cell])
            base += 1
            while power:  # by squaring, which is many times faster than the complex power
                if power & 1:
                    self.values *= base
                if power := power >> 1:
                    base *= base
        # Three factors expand to eight terms, which one product of real matrices adds up.
        single = np.flatnonzero(count == 1)
        chances, changes = np.ones((len(q), 8)), np.ones((8, self.live.size), dtype=np.complex128)
        for first in range(0, single.size, 3):
            terms = 1
            for cell in single[first : first + 3]:
                np.multiply(chances[:, :terms], q[:, cell, None], out=chances[:, terms : 2 * terms])
                np.multiply(changes[:terms], change[cell], out=changes[terms : 2 * terms])
                terms *= 2
            factor = chances[:, :terms] @ changes[:terms].view(np.float64)
            self.values *= factor.view(np.complex128)
        self.prune()

    def prune(self) -> None:
        keep = np.flatnonzero(np.abs(self.values).max(axis=0) > 1e-14)
        if keep.size < 0.9 * self.live.size:
            self.values, self.live = np.take(self.values, keep, axis=1), self.live[keep]

    def whole(self) -> Transform:
        values = np.zeros(self.shape, dtype=np.complex128)
        values[:, self.live] = self.values
        return values


class FixedLosses:
    """Cells with fixed losses, on a circular grid of `size` points."""

    def __init__(self, cells: Cells, step: float, size: int) -> None:
        self.cells, self.size = cells, size
        self.classes, self.index = np.unique(cells.pd_class, return_inverse=True)
        self.position = on_lattice(cells.loss, step)
        self.floor = np.floor(self.position).astype(np.int64)
        self.rest = self.position - self.floor
        self.count = np.bincount(self.index, cells.count)
        self.steps = np.bincount(self.index, cells.count * self.position).astype(np.float64)
        self.roots: Transform = np.exp(-2j * np.pi * np.arange(size) / size)
        self._powers: list[sparse.coo_array] = []

    def _power(self, power: int) -> sparse.coo_array:
        """[grid point, PD class]: the measure whose transform is Σ w^power."""
        while len(self._powers) < power:
            n = len(self._powers) + 1
            ups = np.arange(n + 1 if self.rest.any() else 1)[:, None]
            share = np.empty((ups.size, self.rest.size))
            share[0] = self.cells.count * (1 - self.rest) ** n
            for up in range(1, ups.size):
                share[up] = share[up - 1] * self.rest / (1 - self.rest) * ((n - up + 1) / up)
            at = ((n * self.floor + ups) % self.size).ravel(), np.tile(self.index, ups.size)
            self._powers.append(sparse.coo_array((share.ravel(), at), (self.size, self.count.size)))
        return self._powers[power - 1]

    def _series(self, chance: Floats, terms: int, frequencies: int) -> Transform:
        """Σ log(1 + chance·(w − 1)), to `terms` terms."""
        powers = np.tile(np.ascontiguousarray(chance.T), (terms, 1, 1))
        for order in range(1, terms):
            powers[order] *= powers[order - 1]
        orders = range(1, terms + 1)
        mix = np.array([[(-1) ** (i + 1) * comb(j, i) / j for j in orders] for i in orders])
        coefficients = np.tensordot(mix, powers, axes=1)
        measure = sum(self._power(i) @ coefficients[i - 1] for i in orders)
        transform: Transform = fft.rfft(np.reshape(measure, (self.size, -1)).T)[:, :frequencies]
        return transform - transform[:, :1]

    def _plan(self, chance: Floats, smoothing: float, careful: bool) -> tuple[Flags, int]:
        """The PD classes to multiply out, and the terms that the series of the others needs."""
        most, least = chance.max(axis=0)[self.index], chance.min(axis=0)[self.index]
        ratio = most * (np.minimum(2, 2 * self.position / smoothing) if smoothing else 2)
        # At the frequencies where an obligor's series is slow, larger ones have damped the product.
        damping = self.cells.count * least * (1 - least)
        weight = self.cells.count * np.exp(-0.7 * (not careful) * (np.cumsum(damping) - damping))
        longest = 12 if self.index.size < 1500 else 8  # each term costs a pass over the cells
        direct = np.zeros(self.count.size, dtype=np.bool_)
        direct[self.index[weight * ratio ** (longest + 1) > 10 * _TOLERANCE]] = True
        direct |= (chance > 0.5).any(axis=0)
        error = weight * ratio * ~direct[self.index]
        for terms in range(1, longest):
            error *= ratio
            if error.sum() < _TOLERANCE:
                return direct, terms
        return direct, longest

    def transform(
        self, q: Floats, logarithm: Transform, smoothing: float, careful: bool
    ) -> tuple[Transform, Floats]:
        """exp(logarithm) times the cells' transform, and a shift, in steps, yet to be applied."""
        q, frequencies = q[:, self.classes], logarithm.shape[1]
        # Above one half, survivors are counted down from the loss of them all. That would blur
        # a loss of zero, so it is done only in states where some default is certain.
        likely = q > 0.5
        if likely.any():
            likely &= (np.log(1 - q + 1e-300) @ self.count < -25)[:, None]
        defaults, survivals = q * ~likely, (1 - q) * likely
        direct, terms = self._plan(defaults + survivals, smoothing, careful)
        if defaults[:, ~direct].any():
            logarithm = logarithm + self._series(defaults * ~direct, terms, frequencies)
        if survivals[:, ~direct].any():
            logarithm = logarithm + self._series(survivals * ~direct, terms, frequencies).conj()
        product = _Product(np.exp(logarithm))
        product.prune()
        for chance, roots in ((defaults, self.roots), (survivals, self.roots.conj())):
            self._multiply_out(product, chance, direct & (chance.max(axis=0) > 1e-20), roots)
        return product.whole(), likely @ self.steps

    def _multiply_out(
        self, product: _Product, chance: Floats, classes: Flags, roots: Transform
    ) -> None:
        chosen = np.flatnonzero(classes[self.index])
        for first in range(0, chosen.size, _AT_ONCE):
            cells = chosen[first : first + _AT_ONCE]
            turns = self.floor[cells, None] % self.size * product.live
            change = roots[turns - turns // self.size * self.size]  # faster than %
            change *= 1 + self.rest[cells, None] * (roots[product.live] - 1)
            product.times(chance[:, self.index[cells]], change - 1, self.cells.count[cells])


class BetaLosses:
    """Cells whose losses are beta-distributed, on a circular grid of `size` points."""

    _SERIES_UP_TO = 0.08
    _BATCH = 128

    def __init__(self, cells: Cells, step: float, size: int) -> None:
        assert cells.severity is not None
        self.cells, self.size = cells, size
        shapes, self.shape = np.unique([cells.loss, cells.lgd], axis=1, return_inverse=True)
        self.counts = sparse.csc_array(
            (cells.count, (cells.pd_class, self.shape)), (cells.pd.size, shapes.shape[1])
        )
        self.laws = _beta_laws(shapes[0] / step, shapes[1], cells.severity.concentration, size)

    def transform(
        self, q: Floats, logarithm: Transform, smoothing: float, careful: bool
    ) -> tuple[Transform, Floats]:
        """exp(logarithm) times the cells' transform, and a shift of zero."""
        direct = q.max(axis=0) > self._SERIES_UP_TO
        chance = q * ~direct
        ratio = 2 * chance.max(axis=0)[self.cells.pd_class]
        enough = (n for n in range(1, 12) if self.cells.count @ ratio ** (n + 1) < _TOLERANCE)
        terms = next(enough, 12)
        sums = [-((-chance) ** n) @ self.counts / n for n in range(1, terms + 1)]
        product = _Product(np.exp(logarithm))
        for first in range(0, self.laws.shape[0], self._BATCH):
            batch = slice(first, first + self._BATCH)
            changes = fft.rfft(self.laws[batch].toarray()) - 1
            change = np.take(changes, product.live, axis=1)
            power, series = np.ones_like(change), np.zeros(product.values.shape, np.complex128)
            for each in sums:
                power *= change
                series += (each[:, batch] @ power.view(np.float64)).view(np.complex128)
            product.values *= np.exp(series)
            product.prune()
            here = direct[self.cells.pd_class] & (self.shape // self._BATCH == first // self._BATCH)
            for cells in np.array_split(np.flatnonzero(here), 1 + here.sum() // _AT_ONCE):
                own = np.take(changes[self.shape[cells] - first], product.live, axis=1)
                product.times(q[:, self.cells.pd_class[cells]], own, self.cells.count[cells])
        return product.whole(), np.zeros(len(q))


def _beta_laws(mean: Floats, lgd: Floats, concentration: float, size: int) -> sparse.csr_array:
    """Each loss on the grid, with its mean kept: the second differences of E[(loss − x)⁺]."""
    reach = mean / lgd
    points = np.ceil(reach).astype(np.int64) + 3
    row = np.repeat(np.arange(mean.size), points)
    x = np.arange(row.size) - (np.cumsum(points) - points)[row] - 1
    share, fixed = np.clip(x / reach[row], 0, 1), lgd[row] >= 1 - 1e-12
    a = (concentration - 1) * lgd[row]
    b = np.where(fixed, 1, concentration - 1 - a)
    beyond = special.betainc(b, a, 1 - share)
    edge = np.exp(special.xlogy(a, share) + special.xlog1py(b, -share) - special.betaln(a, b))
    excess = (mean[row] - x) * beyond + mean[row] * edge / a
    excess = np.where(fixed, np.maximum(mean[row] - x, 0), excess)
    inner = np.flatnonzero((x >= 0) & (x < points[row] - 2))
    mass = excess[inner - 1] - 2 * excess[inner] + excess[inner + 1]
    return sparse.csr_array((mass, (row[inner], x[inner] % size)), (mean.size, size))
