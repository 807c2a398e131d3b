"""Numbers for the facilities or obligors of a sample in pieces, as if it were in one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from creditcore._arrays import Ints
from creditcore._pieces import Pieces, Whole

T = TypeVar("T")

POSITION = "_position"
"""The column that a sample in pieces needs for seeded draws: the rank of each row's facility."""


@dataclass(frozen=True)
class Numbering:
    """Groups are numbered in the order of their first rows. No group lies in two pieces."""

    count: int
    _firsts: NDArray[np.uint64] | None = None
    """A bit for each position, which is set where a group begins."""

    @classmethod
    def of(cls, pieces: Pieces[T], groups: Callable[[T], tuple[Ints, Ints]]) -> Numbering:
        """`groups` gives each row its group, so numbered within the piece, and its position."""
        if isinstance(pieces, Whole):
            return cls(int(groups(pieces.whole)[0].max(initial=-1)) + 1)
        firsts = pieces.merged(lambda piece: _bits(_first_positions(*groups(piece))), _either)
        return cls(int(np.bitwise_count(firsts).sum()), firsts)

    def numbers(self, groups: Ints, positions: Ints) -> Ints:
        """The number in the whole sample of each group of a piece."""
        if self._firsts is None:
            return np.arange(self.count)
        word, bit = _places(_first_positions(groups, positions))
        counts = np.bitwise_count(self._firsts).astype(np.int64)
        earlier = np.bitwise_count(self._firsts[word] & (bit - np.uint64(1)))
        return np.asarray((np.cumsum(counts) - counts)[word] + earlier)


def _first_positions(groups: Ints, positions: Ints) -> Ints:
    return positions[np.unique(groups, return_index=True)[1]]


def _places(positions: Ints) -> tuple[Ints, NDArray[np.uint64]]:
    return positions >> 6, np.uint64(1) << (positions & 63).astype(np.uint64)


def _bits(positions: Ints) -> NDArray[np.uint64]:
    word, bit = _places(positions)
    bits = np.zeros(word.max(initial=-1) + 1, np.uint64)
    np.bitwise_or.at(bits, word, bit)
    return bits


def _either(one: NDArray[np.uint64], other: NDArray[np.uint64]) -> NDArray[np.uint64]:
    size = max(len(one), len(other))
    return np.pad(one, (0, size - len(one))) | np.pad(other, (0, size - len(other)))
