"""Exact order statistics of a sample in pieces, from a few passes of bounded tallies."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import Floats
from creditcore._pieces import Pieces, Whole

T = TypeVar("T")
Weighed: TypeAlias = tuple[Floats, Floats | None]
"""Values in ascending order, with their weights; None if each weighs one."""

_Keys: TypeAlias = NDArray[np.uint64]
_Range: TypeAlias = tuple[int, int]
_Seen: TypeAlias = list[tuple[float, dict[_Range, tuple[float, "_Digest"]]]]

_BINS = 256
_AT_ONCE = 500_000
_SIGN, _TOP = np.uint64(2**63), 2**64 - 1


def at_shares(
    pieces: Pieces[T],
    series: Callable[[T], Iterable[Weighed]],
    shares: ArrayLike,
) -> Floats:
    """For each of a piece's `series`, the least values up to which lies each share of its weight.

    `shares` has a row a series, and no series is empty in all pieces.
    """
    wanted = np.asarray(shares, np.float64)
    if isinstance(pieces, Whole):
        found = [_in_one(*own, row) for own, row in zip(series(pieces.whole), wanted, strict=True)]
        return np.reshape(found, wanted.shape)
    # Each figure's range of values narrows, pass by pass, until one value is left in it.
    ranges = [[(0, _TOP)] * wanted.shape[1] for _ in wanted]
    while any(asked := [{(low, high) for low, high in own if low < high} for own in ranges]):
        seen = pieces.merged(partial(_look, series, asked), _merge)
        for own, row, (total, within) in zip(ranges, wanted, seen, strict=True):
            own[:] = [
                _narrowed(share * total, *within[old]) if old in within else old
                for old, share in zip(own, row, strict=True)
            ]
    return _values(np.array(ranges, np.uint64)[..., 0])


def quantiles(
    pieces: Pieces[T], series: Callable[[T], Iterable[Weighed]], sizes: ArrayLike, levels: ArrayLike
) -> Floats:
    """As `np.quantile` gives them, a row for each series of equal weights, which has that size."""
    counts = np.asarray(sizes)[:, None]
    place = (counts - 1) * np.asarray(levels)
    below = np.floor(place)
    ranks = np.hstack([below, np.minimum(below + 1, counts - 1)])
    low, high = np.hsplit(at_shares(pieces, series, (ranks + 0.5) / counts), 2)
    part = place - below
    gap = high - low
    return np.asarray(np.where(part < 0.5, low + gap * part, high - gap * (1 - part)))


def ascending(pieces: Pieces[tuple[Floats, Floats]]) -> Iterator[tuple[Floats, Floats]]:
    """All the values with their weights, a stretch at a time. Each piece is in order."""
    if isinstance(pieces, Whole):
        yield pieces.whole
        return
    last, most = -np.inf, _AT_ONCE
    while True:
        values, weights = pieces.merged(partial(_after, last, most), partial(_lowest, most))
        if len(values):
            yield values, weights
        if len(values) < most:
            return
        last = values[-1]


def _after(last: float, most: int, piece: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    start = piece[0].searchsorted(last, "right")
    return _lowest(most, (piece[0][start:], piece[1][start:]))


def _lowest(most: int, *parts: tuple[Floats, Floats]) -> tuple[Floats, Floats]:
    values, weights = np.hstack(parts)
    distinct, place = np.unique(values, return_inverse=True)
    return distinct[:most].copy(), np.bincount(place, weights)[:most].astype(np.float64)


def _in_one(values: Floats, weights: Floats | None, shares: Floats) -> Floats:
    if weights is None:
        places = np.ceil(shares * len(values)).astype(np.int64) - 1
    else:
        places = np.cumsum(weights).searchsorted(shares * weights.sum())
    return np.asarray(values.take(places, mode="clip"))


def _keys(values: Floats) -> _Keys:
    """Whole numbers in the order of the floats."""
    bits = (values + 0.0).view(np.uint64)  # −0 is 0
    return np.where(bits & _SIGN, ~bits, bits | _SIGN)


def _values(keys: _Keys) -> Floats:
    return np.where(keys & _SIGN, keys ^ _SIGN, ~keys).view(np.float64)


@dataclass(frozen=True)
class _Digest:
    """Bins of the keys that agree but for their last `shift` bits, as fine as `_BINS` allows."""

    shift: int
    low: _Keys
    high: _Keys
    weight: Floats

    @classmethod
    def of(cls, low: _Keys, high: _Keys, weight: Floats, shift: int = 0) -> _Digest:
        if not len(low):
            return cls(shift, low.copy(), high.copy(), weight.copy())
        gaps = low[1:] ^ low[:-1]
        if len(gaps) >= _BINS:
            shift = max(shift, int(np.partition(gaps, -_BINS)[-_BINS]).bit_length())
        starts = np.append(0, np.flatnonzero(gaps >> np.uint64(shift)) + 1)
        highest = np.maximum.reduceat(high, starts)
        return cls(shift, low[starts], highest, np.add.reduceat(weight, starts))

    def __add__(self, other: _Digest) -> _Digest:
        order = np.argsort(np.append(self.low, other.low), kind="stable")
        low, high, weight = (
            np.append(getattr(self, name), getattr(other, name))[order]
            for name in ("low", "high", "weight")
        )
        return self.of(low, high, weight, max(self.shift, other.shift))


def _look(
    series: Callable[[Any], Iterable[Weighed]], asked: list[set[_Range]], piece: Any
) -> _Seen:
    """Each series' weight; and for each range, the weight below it and a digest of its own."""
    seen: _Seen = []
    keyed, keys = None, np.empty(0, np.uint64)
    for (values, given), ranges in zip(series(piece), asked, strict=True):
        if ranges and values is not keyed:  # resamples share their values
            keyed, keys = values, _keys(values)
        weights, within = np.ones(len(values)) if given is None else given, {}
        for low, high in ranges:
            own = slice(
                keys.searchsorted(np.uint64(low)), keys.searchsorted(np.uint64(high), "right")
            )
            digest = _Digest.of(keys[own], keys[own], weights[own])
            within[low, high] = float(weights[: own.start].sum()), digest
        seen.append((float(weights.sum()), within))
    return seen


def _merge(one: _Seen, other: _Seen) -> _Seen:
    return [
        (total + more, {r: (own[r][0] + its[r][0], own[r][1] + its[r][1]) for r in own})
        for (total, own), (more, its) in zip(one, other, strict=True)
    ]


def _narrowed(wanted: float, below: float, digest: _Digest) -> _Range:
    place = int((below + np.cumsum(digest.weight)).searchsorted(wanted))
    # Only rounding could put a figure outside its range, so the nearest bin is taken.
    return int(digest.low.take(place, mode="clip")), int(digest.high.take(place, mode="clip"))
