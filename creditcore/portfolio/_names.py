"""The transform Π(1 + q·(w − 1)) of obligors that are too large for a cumulant series.

Here q is a conditional PD, and w the discrete Fourier transform of a loss that is split between
its two nearest grid points so as to keep its mean. Most factors go through the series of
log(1 + q·(w − 1)) (Hipp 1986), whose terms one FFT sums for the whole book. The few for which
the series is too slow are multiplied out.
"""

from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse, special

from creditcore._arrays import Flags, Floats, Ints
from creditcore.portfolio._cells import Cells, on_lattice
from creditcore.portfolio._series import Series, Transform

_NOTHING = 1e-14
_REPEATED = 8  # up to this many like obligors are multiplied in one by one
_TOLERANCE = 1e-10


class _Product:
    """Transforms, a row a state, kept only at the frequencies where one is still above zero."""

    def __init__(self, logarithm: Transform) -> None:
        self.shape = logarithm.shape
        self.live: Ints = np.flatnonzero(logarithm.real.max(axis=0) > np.log(_NOTHING))
        self.values: Transform = np.exp(np.take(logarithm, self.live, axis=1))

    @property
    def room(self) -> int:
        """How many cells to pass to `times` at once."""
        return 3 * min(max(2**15 // self.values.size, 5), 64)

    def times(self, q: Floats, change: Transform, count: Floats) -> None:
        """Multiply by (1 + q·change)^count for each column of `q` and live row of `change`."""
        # With few states the expansion below costs more than it saves.
        apart = count > (0 if len(q) < 4 and self.live.size > 1000 else _REPEATED)
        for cell in np.flatnonzero(apart):
            base, power = q[:, cell, None] * change[cell], int(count[cell])
            base += 1
            while power:  # by squaring, which is many times faster than the complex power
                if power & 1:
                    self.values *= base
                if power := power >> 1:
                    base *= base
        # Three factors expand to eight terms, which one product of real matrices adds up.
        each = np.repeat(np.arange(count.size), np.where(apart, 0, count).astype(int))
        triples = np.append(each, np.zeros(-each.size % 3, dtype=int)).reshape(-1, 3)
        own = q.T[triples]
        own.reshape(-1, len(q))[each.size :] = 0
        chances, changes = _expanded(own).swapaxes(1, 2), _expanded(change[triples])
        at_once = max(2**14 // self.values.size, 1)
        for first in range(0, len(triples), at_once):
            some = slice(first, first + at_once)
            factors = (chances[some] @ changes[some].view(np.float64)).view(np.complex128)
            self.values *= factors.prod(axis=0) if len(factors) > 1 else factors[0]
        self.prune()

    def prune(self) -> None:
        parts = np.abs(self.values.view(np.float64)).max(axis=0)
        keep = np.flatnonzero(parts[::2] + parts[1::2] > _NOTHING)
        if keep.size < 0.9 * self.live.size:
            self.values, self.live = np.take(self.values, keep, axis=1), self.live[keep]

    def whole(self) -> Transform:
        """The transforms, up to the last frequency at which they are not zero."""
        if self.live[-1] < self.live.size:
            return self.values
        values = np.zeros((self.shape[0], self.live[-1] + 1), dtype=np.complex128)
        values[:, self.live] = self.values
        return values


def _expanded(triples: NDArray[Any]) -> NDArray[Any]:
    """Along the second axis, the eight products of some of three factors."""
    terms = np.empty((len(triples), 8, triples.shape[2]), dtype=triples.dtype)
    terms[:, 0], terms[:, 1], terms[:, 2], terms[:, 4] = 1, *triples.swapaxes(0, 1)
    np.multiply(terms[:, 1], terms[:, 2], out=terms[:, 3])
    np.multiply(terms[:, 1:4], terms[:, 4:5], out=terms[:, 5:])
    return terms


class FixedLosses:
    """Cells with fixed losses, on circular grids of one step."""

    def __init__(self, cells: Cells, step: float) -> None:
        self.cells = cells
        used = np.bincount(cells.pd_class) > 0
        self.classes, self.index = np.flatnonzero(used), np.cumsum(used)[cells.pd_class] - 1
        self.position = on_lattice(cells.loss, step)
        self.floor = np.floor(self.position).astype(np.int64)
        self.rest = self.position - self.floor
        self.count = np.bincount(self.index, cells.count)
        self.steps = np.bincount(self.index, cells.count * self.position).astype(np.float64)
        self.longest = 12 if self.index.size < 1500 else 8  # each term costs a pass over the cells
        self._series = Series(self.index, cells.count, self.floor, self.rest, self.longest)

    def _plan(self, chance: Floats, smoothing: float, careful: bool) -> tuple[Flags, int]:
        """The PD classes to multiply out, and the terms that the series of the others needs."""
        most, least = chance.max(axis=0), chance.min(axis=0)
        # At the frequencies where an obligor's series is slow, larger ones have damped the product.
        damping = self.cells.count * (least * (1 - least))[self.index]
        exponent = 0.7 * (not careful) * (np.cumsum(damping) - damping)
        head = slice(0, int(np.argmax(np.append(exponent, np.inf) > 60)))  # the rest is damped out
        index, weight = self.index[head], self.cells.count[head] * np.exp(-exponent[head])
        ratio = most[index] * (
            2 * np.minimum(1, self.position[head] / smoothing) if smoothing else 2
        )
        slow = np.flatnonzero(ratio > (10 * _TOLERANCE / weight.max()) ** (1 / (self.longest + 1)))
        slow = slow[weight[slow] * ratio[slow] ** (self.longest + 1) > 10 * _TOLERANCE]
        direct = most > 0.5
        direct[index[slow]] = True
        error = weight * ratio * ~direct[index]
        for terms in range(1, self.longest):
            error *= ratio
            if error.sum() < _TOLERANCE:
                return direct, terms
        return direct, self.longest

    def transform(
        self, q: Floats, logarithm: Transform, size: int, smoothing: float, careful: bool
    ) -> tuple[Transform, Floats]:
        """exp(logarithm) times the cells' transform, and a shift, in steps, yet to be applied."""
        q = q[:, self.classes]
        # Above one half, survivors are counted down from the loss of them all. That would blur
        # a loss of zero, so it is done only in states where some default is certain.
        likely = q > 0.5
        if (doubtful := likely.any(axis=1) & (q @ self.count <= 25)).any():
            likely[doubtful] &= (np.log(1 - q[doubtful] + 1e-300) @ self.count < -25)[:, None]
        sides = [q * ~likely, (1 - q) * likely] if likely.any() else [q]
        direct, terms = self._plan(reduce(np.add, sides), smoothing, careful)
        for survives, chance in enumerate(sides):
            series = self._series.at(chance * ~direct, terms, size, logarithm.shape[1])
            logarithm = logarithm + (series.conj() if survives else series)
        product = _Product(logarithm)
        for survives, chance in enumerate(sides):
            if (classes := direct & (chance.max(axis=0) > 1e-20)).any():
                self._multiply_out(product, chance, classes, _roots(size, survives))
        return product.whole(), likely @ self.steps

    def _multiply_out(
        self, product: _Product, chance: Floats, classes: Flags, roots: Transform
    ) -> None:
        left, size = np.flatnonzero(classes[self.index]), roots.size
        while left.size:
            cells, left = np.split(left, [product.room])
            change = np.empty((cells.size, product.live.size), dtype=np.complex128)
            step = roots[product.live] - 1
            rows = max(2**13 // step.size, 1)  # so that the temporaries stay in the cache
            for first in range(0, cells.size, rows):
                some, own = cells[first : first + rows, None], change[first : first + rows]
                turns = self.floor[some] % size * product.live
                np.multiply(self.rest[some], step.view(np.float64), out=own.view(np.float64))
                own += 1
                own *= roots.take(turns - turns // size * size)  # faster than %
                own -= 1
            product.times(chance[:, self.index[cells]], change, self.cells.count[cells])


def _roots(size: int, backwards: int) -> Transform:
    """The transform of one step, as products of a few exponentials."""
    angle = (2j if backwards else -2j) * np.pi / size
    coarse, fine = np.exp(angle * np.arange(0, size, 64)), np.exp(angle * np.arange(64))
    return np.outer(coarse, fine).ravel()[:size]


class BetaLosses:
    """Cells whose losses are beta-distributed, on circular grids of one step."""

    _SERIES_UP_TO = 0.08
    _BATCH = 128

    def __init__(self, cells: Cells, step: float) -> None:
        assert cells.severity is not None
        self.cells = cells
        shapes, self.shape = np.unique(cells.loss + 1j * cells.lgd, return_inverse=True)
        self.counts = sparse.csr_array(
            (cells.count, (self.shape, cells.pd_class)), (shapes.size, cells.pd.size)
        )
        laws = _beta_laws(shapes.real / step, shapes.imag, cells.severity.concentration)
        self.laws = {at: laws[at : at + self._BATCH] for at in range(0, shapes.size, self._BATCH)}

    def transform(
        self, q: Floats, logarithm: Transform, size: int, smoothing: float, careful: bool
    ) -> tuple[Transform, Floats]:
        """exp(logarithm) times the cells' transform, and a shift of zero."""
        direct = q.max(axis=0) > self._SERIES_UP_TO
        chance = np.ascontiguousarray((q * ~direct).T)
        ratio, count = 2 * chance.max(axis=1), self.cells.by_class(1.0)
        terms = next((n for n in range(1, 12) if count @ ratio ** (n + 1) < _TOLERANCE), 12)
        sums, raised = [], np.ones_like(chance)
        for n in range(1, terms + 1):
            raised *= chance
            sums.append((self.counts @ raised).T / (n if n % 2 else -n))
        product, chosen = _Product(logarithm), np.flatnonzero(direct[self.cells.pd_class])
        for first, laws in self.laws.items():
            batch = slice(first, first + self._BATCH)
            wrapped = (laws.data, laws.indices % size, laws.indptr)
            changes = fft.rfft(sparse.csr_array(wrapped, (laws.shape[0], size)).toarray())
            change = np.take(changes, product.live, axis=1) - 1
            power, series = np.ones_like(change), np.zeros(product.values.shape, np.complex128)
            for each in sums:
                power *= change
                series += (each[:, batch] @ power.view(np.float64)).view(np.complex128)
            product.values *= np.exp(series)
            product.prune()
            left = chosen[self.shape[chosen] // self._BATCH == first // self._BATCH]
            while left.size:
                cells, left = np.split(left, [product.room])
                own = changes[np.ix_(self.shape[cells] - first, product.live)] - 1
                product.times(q[:, self.cells.pd_class[cells]], own, self.cells.count[cells])
        return product.whole(), np.zeros(len(q))


def _beta_laws(mean: Floats, lgd: Floats, concentration: float) -> sparse.csr_array:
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
    return sparse.csr_array((mass, (row[inner], x[inner])), (mean.size, points.max()))
