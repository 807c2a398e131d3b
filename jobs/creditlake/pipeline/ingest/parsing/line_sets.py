"""Sets of line numbers, at about a byte a line, and far less where they come in runs."""

from __future__ import annotations

import zlib
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class LineSet:
    parts: frozenset[bytes] = frozenset()

    @classmethod
    def of(cls, lines: NDArray[np.int64]) -> LineSet:
        steps = np.diff(np.sort(lines), prepend=0).astype(np.int64)
        return cls(frozenset([zlib.compress(steps.tobytes(), 1)]))

    def __or__(self, other: LineSet) -> LineSet:
        return LineSet(self.parts | other.parts)

    def unpack(self) -> NDArray[np.int64]:
        parts = [np.frombuffer(zlib.decompress(part), np.int64).cumsum() for part in self.parts]
        return np.unique(np.concatenate([np.empty(0, np.int64), *parts]))
