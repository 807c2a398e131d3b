"""Σ log(1 + q·(w − 1)) over a book's fixed losses, by Hipp's (1986) series and one FFT."""

from functools import cache
from math import comb
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft, sparse

from creditcore._arrays import Floats, Ints

Transform: TypeAlias = NDArray[np.complex128]

# A PD class's term is left out if it can reach neither this size nor this share of its first term.
_NEGLIGIBLE, _NEGLIGIBLE_SHARE = 1e-13, 1e-10


class Series:
    """Cells of `floor` + `rest` steps, in falling order. `index` is each one's PD class.

    Cells of one class between the same two points count as one, through the moments of `rest`.
    """

    def __init__(self, index: Ints, count: Floats, floor: Ints, rest: Floats, terms: int) -> None:
        order = np.argsort(index.astype(np.min_scalar_type(index.max())), kind="stable")
        index, count, floor, rest = index[order], count[order], floor[order], rest[order]
        fresh = np.append(True, (np.diff(index) != 0) | (np.diff(floor) != 0))
        self._count, self._floor = np.bincount(index, count), floor[fresh]
        self._lengths = np.bincount(index[fresh]).astype(np.int32)
        self._starts = np.append(0, np.cumsum(self._lengths))
        self._moments = np.empty((terms + 1 if rest.any() else 1, self._floor.size))
        which = np.cumsum(fresh) - 1
        for moment in self._moments:
            moment[:], count = np.bincount(which, count), count * rest
        self._shares: dict[int, Floats] = {}
        self._points: dict[int, NDArray[np.int32]] = {}
        self._size = 0

    def at(self, chance: Floats, terms: int, size: int, frequencies: int) -> Transform:
        """The series to `terms` terms, on a circle of `size` points. A row of `chance` a state."""
        orders = np.arange(1, terms + 1)[:, None]
        bound = np.cumprod(np.tile(2 * chance.max(axis=0), (terms, 1)), axis=0)
        bound *= self._count / orders
        matters = bound > np.minimum(_NEGLIGIBLE, _NEGLIGIBLE_SHARE * bound[0])
        matters = matters[matters.any(axis=1)]
        ends = matters.argmax(axis=1), matters.shape[1] - matters[:, ::-1].argmax(axis=1)
        spans: list[list[int]] = np.column_stack(ends).tolist()
        if not spans:
            return np.zeros((1, 1), dtype=np.complex128)
        (least, most), terms = spans[0], len(spans)
        base = np.ascontiguousarray(chance[:, least:most].T)
        powers = np.zeros((terms, *base.shape))
        powers[0] = base
        for order, (low, high) in enumerate(spans[1:], 1):
            own = slice(low - least, high - least)
            np.multiply(powers[order - 1, own], base[own], out=powers[order, own])
        coefficients = (_mix(terms) @ powers.reshape(terms, -1)).reshape(powers.shape)
        measure = self._measures(spans, size) @ coefficients.reshape(-1, len(chance))
        measure[:terms] += measure[size:]
        transform: Transform = fft.rfft(measure[:size].T)[:, :frequencies]
        return transform - transform[:, :1]

    def _measures(self, spans: list[list[int]], size: int) -> sparse.csc_array:
        """A column for each power and PD class, whose transform is Σ w^power within its span.

        The rows past `size` belong at the start of the circle.
        """
        if size != self._size:
            self._size, self._points = size, {}
        least, most = spans[0]
        shares, points, lengths = [], [], np.zeros((len(spans), most - least), dtype=np.int32)
        for power, (low, high) in enumerate(spans, 1):
            width = min(power + 1, len(self._moments))
            if power not in self._shares:
                self._shares[power] = self._moments[:width].T @ _binomial(power)[:width, :width]
            if power not in self._points:
                first = power * self._floor
                first = (first - first // size * size).astype(np.int32)  # faster than %
                self._points[power] = np.empty((first.size, width), dtype=np.int32)
                for up in range(width):
                    np.add(first, up, out=self._points[power][:, up])
            own = slice(self._starts[low], self._starts[high])
            shares.append(self._shares[power][own].ravel())
            points.append(self._points[power][own].ravel())
            lengths[power - 1, low - least : high - least] = self._lengths[low:high] * width
        starts = np.cumulative_sum(lengths.ravel(), dtype=np.int32, include_initial=True)
        parts = np.concatenate(shares), np.concatenate(points), starts
        return sparse.csc_array(parts, (size + len(spans), starts.size - 1))


@cache
def _mix(terms: int) -> Floats:
    """[i − 1, j − 1]: the coefficient of w^i·q^j in the series."""
    orders = range(1, terms + 1)
    return np.array([[(-1) ** (i + 1) * comb(j, i) / j for j in orders] for i in orders])


@cache
def _binomial(n: int) -> Floats:
    """[j, k]: the coefficient of r^j in the chance of k successes in n trials, each of chance r."""
    each = range(n + 1)
    return np.array([[(-1.0) ** (j - k) * comb(n, j) * comb(j, k) for k in each] for j in each])
