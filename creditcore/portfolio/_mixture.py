"""The loss distribution in each state, by FFT, and its mixture over the states."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, fields

import numpy as np
from scipy import fft

from creditcore._arrays import Floats, Ints
from creditcore.portfolio._cells import Cells, on_lattice
from creditcore.portfolio._dependence import Dependence
from creditcore.portfolio._granular import Moments, Octaves
from creditcore.portfolio._grid import Grid, lay_out
from creditcore.portfolio._names import BetaLosses, FixedLosses

_MOST_TABULATED = 1 << 24


class States:
    """The states of a model's common factor, placed for one book."""

    def __init__(self, model: Dependence, cells: Cells) -> None:
        self.model = model._simplest()
        self.values, self.weight = self.model._states(cells.pd, cells.by_class(1.0))
        self.threshold = self.model._threshold(cells.pd)
        self._table: Floats | None = None

    def tabulate(self) -> None:
        """Work out every conditional PD once, unless they would take too much memory."""
        if self._table is None and self.weight.size * self.threshold.size <= _MOST_TABULATED:
            table = np.empty((self.weight.size, self.threshold.size))
            for block in self.blocks():
                table[block] = self.conditional(block)
            self._table = table

    def conditional(self, which: Ints | slice) -> Floats:
        """P(default | state), a row a state and a column a PD class. It is not to be changed."""
        if self._table is not None:
            return self._table[which]
        return self.model._conditional(self.values[which], self.threshold)

    def given_none(self, cells: Cells) -> tuple["States", float]:
        """The states given that none of these obligors defaults, and the chance of that."""
        count, weight = cells.by_class(1.0), self.weight.copy()
        for block in self.blocks():
            weight[block] *= np.exp(np.log(1 - self.conditional(block) + 1e-300) @ count)
        given, chance = copy(self), float(weight.sum())
        possible = weight > 1e-20 * chance
        given.values, given.weight = self.values[possible], weight[possible] / (chance or 1)
        given._table = None
        return given, chance

    def blocks(self) -> Iterator[slice]:
        """All the states, in runs that fit the processor's cache."""
        rows = max(1, 2**16 // self.threshold.size)
        return (slice(first, first + rows) for first in range(0, self.weight.size, rows))


@dataclass(frozen=True, eq=False)
class Points:
    """Losses in no order, with a column of probabilities for each column of weights."""

    loss: Floats
    probability: Floats
    blur: Floats  # the grid's error at each point
    exact: bool


def state_moments(octaves: Octaves, states: States) -> Moments:
    """The moments of the loss in every state."""
    states.tabulate()
    parts = [octaves.moments(states.conditional(block)) for block in states.blocks()]
    return Moments(*(np.vstack([getattr(p, f.name) for p in parts]) for f in fields(Moments)))


def mix(
    octaves: Octaves,
    states: States,
    moments: Moments,
    weights: Floats,
    unit: float | None,
    points: int,
) -> Points:
    """Σ weights[state]·P(S = x | state), for each column of weights."""
    grid = lay_out(octaves, moments, states.weight, unit, points)
    mean, shares = moments.mean.sum(axis=1), np.column_stack([weights, states.weight * grid.error])
    keys = 2 * grid.size + grid.smooth
    losses, masses, blurs = [], [], []
    for step in np.unique(grid.step):
        level = grid.step == step
        # Windows far apart, as of a few states on a fine lattice, are laid end to end.
        first, cover = _cover(grid.start[level], grid.size[level])
        place = np.zeros(level.size, dtype=np.int64)
        place[level] = first
        total = np.zeros((weights.shape[1] + 1, cover.size))
        for cut in np.unique(grid.cut[level]):
            large, alike = octaves.larger(cut), level & (grid.cut == cut)
            kind = BetaLosses if large.severity else FixedLosses
            names = kind(large, step) if large.loss.size else None
            for key in np.unique(keys[alike]):
                members = np.flatnonzero(alike & (keys == key))
                members = members[np.argsort(mean[members], kind="stable")]
                for block, turns, laws in _laws(octaves, names, states, moments, grid, members):
                    _add(total, place[block], shares[block], laws, turns)
        mass = total[:-1].sum(axis=0)
        losses.append(cover * step)
        masses.append(total[:-1].T)
        blurs.append(np.clip(total[-1] / np.maximum(mass, 1e-300), 0, grid.error[level].max()))
    return Points(np.concatenate(losses), np.vstack(masses), np.concatenate(blurs), grid.exact)


def _cover(start: Ints, size: Ints) -> tuple[Ints, Ints]:
    """The grid points in any window, and where among them each window begins."""
    order = np.argsort(start)
    begin, end = start[order], np.maximum.accumulate((start + size)[order])
    fresh = np.append(True, begin[1:] > end[:-1])
    runs = zip(begin[fresh], end[np.append(fresh[1:], True)], strict=True)
    cover = np.concatenate([np.arange(low, high) for low, high in runs])
    return np.searchsorted(cover, start), cover


def _add(total: Floats, place: Ints, shares: Floats, laws: Floats, turns: Ints) -> None:
    """Add the shares of each law to the total from its place on. It starts at its turn."""
    size, first = laws.shape[1], int(place.min())
    width = int(place.max()) - first + size
    if len(laws) > 1 and width > 3 * size:
        for half in (slice(len(laws) // 2), slice(len(laws) // 2, None)):
            _add(total, place[half], shares[half], laws[half], turns[half])
        return
    laid = np.zeros((len(laws), width))
    for row, law, at, turn in zip(
        laid, laws, (place - first).tolist(), turns.tolist(), strict=True
    ):
        row[at : at + size - turn], row[at + size - turn : at + size] = law[turn:], law[:turn]
    total[:, first : first + width] += shares.T @ laid


def _laws(
    octaves: Octaves,
    names: BetaLosses | FixedLosses | None,
    states: States,
    moments: Moments,
    grid: Grid,
    members: Ints,
) -> Iterator[tuple[Ints, Ints, Floats]]:
    """Some states, where on a circle each one's window starts, and P(S = x | state) round it.

    The members share a step, a size and a cut.
    """
    step, size = float(grid.step[members[0]]), int(grid.size[members[0]])
    cut, smooth = int(grid.cut[members[0]]), bool(grid.smooth[members[0]])

    def laws(block: Ints, careful: bool) -> tuple[Ints, Floats]:
        q = states.conditional(block)
        shift = moments.mean[block, :cut].sum(axis=1) / step
        angle = 2 * np.pi * np.arange(size // 2 + 1) / size
        smoothing = 0.0
        if smooth:
            variance = moments.variance[block, :cut].sum(axis=1)
            spread = np.sqrt(variance) / step
            smoothing = float(spread.min())
            angle = angle[angle * smoothing < 8]
            real, imaginary = octaves.log_transform(q, cut, variance, angle / step)
            logarithm = np.where(angle * spread[:, None] < 8, real + 1j * imaginary, -700)
        else:
            logarithm = np.zeros((block.size, angle.size), dtype=np.complex128)
        if names is None:
            transform = np.exp(logarithm)
        else:
            transform, certain = names.transform(q, logarithm, size, smoothing, careful)
            shift, angle = shift + certain, angle[: transform.shape[1]]
        shift = on_lattice(shift, 1)
        whole = np.floor(shift)
        rest = (shift - whole)[:, None]
        if smooth:
            transform *= np.exp(-1j * rest * angle)
        elif rest.any():
            transform *= 1 + rest * (np.exp(-1j * angle) - 1)
        return (grid.start[block] - whole.astype(np.int64)) % size, fft.irfft(transform, size)

    room = 2**19 if octaves.cells.severity else 2**17
    rows = int(np.clip(room // size, 4, 96 if smooth else 32))
    for block in np.array_split(members, -(-members.size // rows)):
        turns, law = laws(block, careful=False)
        if states.weight[block] @ np.minimum(law, 0).sum(axis=1) < -1e-10:
            turns, law = laws(block, careful=True)  # a common lattice damps less than assumed
        yield block, turns, law
