"""Who defaults in the worst outcomes, state by state, on a grid that ends just past the VaR.

The names that matter most are convolved one by one. A pass forwards and one backwards then give
each the law of all the others. The rest of the book is a gamma law with its first three moments.
"""

from collections.abc import Iterator

import numpy as np
from scipy.special import betainc, betaincinv, expit, gammainc

from creditcore._arrays import Floats, Ints
from creditcore.portfolio._cells import Cells, common_unit, on_lattice
from creditcore.portfolio._dependence import Dependence
from creditcore.portfolio._mixture import States

_POINTS, _FEWER_POINTS = 2048, 384  # the second where a smooth law blurs the grid anyway
_NAMES, _RANDOM_NAMES = 64, 16
_SEVERITIES = 1 - (1 - np.linspace(0, 1, 13)) ** 2  # bounds of classes, finer in the large losses
_STATES_AT_ONCE = 16


class Tail:
    def __init__(self, cells: Cells, model: Dependence, beyond: float, threshold: float) -> None:
        self._beyond, self._states = beyond, States(model, cells)
        self.named = _weightiest(cells)
        self._copies = np.repeat(self.named, cells.count[self.named].astype(np.int64))
        self._class = cells.pd_class[self._copies]
        self._outcomes = [_outcomes(cells, cell) for cell in self._copies.tolist()]
        rest = cells.take(~np.isin(np.arange(cells.loss.size), self.named))
        self._rest = self._moments(rest)

        # Bernstein's bound passes over the states that are surely outside the tail, or inside.
        mean, variance, _ = self._moments(cells)
        gap = np.maximum(np.abs(threshold - mean) - 0.03 * threshold, 0)
        reach = np.exp(-(gap**2) / (2 * (variance + cells.reach.max() * gap / 3) + 1e-300))
        doubt = self._states.weight * reach
        order = np.argsort(doubt)
        is_sure = np.isin(
            np.arange(len(doubt)), order[:-1][doubt[order].cumsum()[:-1] < 1e-4 * beyond]
        )
        self._kept, self._inside = np.flatnonzero(~is_sure), is_sure & (mean > threshold)
        least = self._rest[0] - 7 * np.sqrt(self._rest[1])
        self._origin = float(np.clip(least[self._kept].min(), 0, 0.999 * threshold))
        unit = None if rest.loss.size or cells.severity else common_unit(cells.loss)
        points, span = (
            _FEWER_POINTS if rest.loss.size else _POINTS,
            1.1 * (threshold - self._origin),
        )
        while True:
            self._step = max(unit or 0, span / (points - 2))
            self._size = int(span / self._step) + 2
            mixed = sum(w @ laws[-1] for _, w, _, laws in self._forwards())
            above = self._states.weight[~is_sure | self._inside].sum() - np.cumsum(mixed)
            if above[-1] <= beyond * (1 + 1e-9) or span > 100 * threshold:
                break
            span *= 2
        self._edge = int(np.argmax(above <= beyond * (1 + 1e-9)))
        # The share of the outcomes at the VaR itself that stay out of the tail.
        taken = (beyond - above[self._edge]) / max(np.asarray(mixed)[self._edge], 1e-300)
        self._spared, self._size = 1 - float(np.clip(taken, 0, 1)), self._edge + 1

    def contributions(self, odds: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        """Each named cell's mean loss in the tail, and P(default | tail) / PD for other obligors.

        Such an obligor's default moves the book by its loss, less what was expected of it.
        """
        model, pd = self._states.model, expit(odds)
        values, sure = self._states.values[self._inside], self._states.weight[self._inside]
        each = sure @ model._conditional(values, self._states.threshold[self._class])
        each *= [amounts @ chances for amounts, chances in self._outcomes]
        lift = np.outer(
            sure @ model._conditional(values, model._threshold(pd)), np.ones(len(sizes))
        )
        for block, weight, q, laws in self._forwards():
            spared = np.tile(np.append(np.ones(self._edge), self._spared), (len(block), 1))
            for name in reversed(range(len(each))):
                after = np.zeros(spared.shape)
                for amount, chance, shift in self._shifts(name):
                    room = max(self._size - shift, 0)
                    after[:, :room] += chance * spared[:, shift:]
                    calm = np.einsum("ij,ij->i", laws[name][:, :room], spared[:, shift:])
                    each[name] += amount * chance * (weight * q[:, name]) @ (1 - calm)
                spared += q[:, name, None] * (after - spared)
            whole = laws[-1]
            moved = 1 - (np.cumsum(whole, axis=1) - (1 - self._spared) * whole)[:, ::-1]
            chances = model._conditional(self._states.values[block], model._threshold(pd))
            for share, own, in_tail in zip(weight, chances, moved, strict=True):
                steps = np.outer(1 - own, sizes / self._step)
                found = np.interp(steps, np.arange(self._size + 1), np.append(in_tail, 1))
                lift += share * own[:, None] * found
        place = np.searchsorted(self.named, self._copies)
        named = np.bincount(place, each, len(self.named)) / np.maximum(np.bincount(place), 1)
        return np.maximum(named, 0) / self._beyond, np.maximum(lift, 0) / pd[:, None] / self._beyond

    def _forwards(self) -> Iterator[tuple[Ints, Floats, Floats, list[Floats]]]:
        """Some states, their weights and conditional PDs, and the law before each name and last."""
        for block in np.array_split(self._kept, -(-len(self._kept) // _STATES_AT_ONCE)):
            q, laws = self._states.conditional(block)[:, self._class], [self._law_of_rest(block)]
            for name in range(len(self._copies)):
                law = laws[-1] * (1 - q[:, name, None])
                for _, chance, shift in self._shifts(name):
                    room = max(self._size - shift, 0)
                    law[:, shift:] += chance * q[:, name, None] * laws[-1][:, :room]
                laws.append(law)
            yield block, self._states.weight[block], q, laws

    def _shifts(self, name: int) -> Iterator[tuple[float, float, int]]:
        """A name's losses, each shared between two points: amount, chance, and steps."""
        amounts, chances = self._outcomes[name]
        places = on_lattice(amounts, self._step)
        for amount, chance, place in zip(amounts, chances, places, strict=True):
            for step, part in ((int(place), 1 - place % 1), (int(place) + 1, place % 1)):
                if part:
                    yield amount, chance * part, step

    def _law_of_rest(self, block: Ints) -> Floats:
        mean, variance, third = (each[block, None] for each in self._rest)
        if not variance.any() and not mean.any():
            return np.tile(np.eye(1, self._size), (len(block), 1))
        spread = np.maximum(np.sqrt(variance), 1e-6 * self._step)
        skew = np.clip(third / spread**3, 0.02, 1e4)
        edges = self._origin + (np.arange(self._size) + 0.5) * self._step
        shape = 4 / skew**2
        below = gammainc(shape, np.maximum(shape + (edges - mean) / spread * 2 / skew, 0))
        return np.asarray(np.diff(below, prepend=0))

    def _moments(self, cells: Cells) -> Floats:
        """The mean, variance and third central moment of some cells' loss, in each state."""
        first = cells.loss
        second, third = (
            first**order * (cells.severity._moment(cells.lgd, order) if cells.severity else 1)
            for order in (2, 3)
        )
        parts = []
        for block in self._states.blocks():
            q = self._states.conditional(block)
            variance = q @ cells.by_class(second) - q**2 @ cells.by_class(first**2)
            skewed = q @ cells.by_class(third) - 3 * q**2 @ cells.by_class(first * second)
            skewed += 2 * q**3 @ cells.by_class(first**3)
            parts.append([q @ cells.by_class(first), np.maximum(variance, 0), skewed])
        return np.hstack(parts)


def _weightiest(cells: Cells) -> Ints:
    """The cells whose obligors add most to the variance, as many as there is room for."""
    room, chosen = float(_RANDOM_NAMES if cells.severity else _NAMES), []
    for cell in np.argsort(-cells.loss * cells.reach * cells.pd[cells.pd_class])[: 2 * _NAMES]:
        if cells.count[cell] <= room:
            room -= cells.count[cell]
            chosen.append(cell)
    return np.sort(np.array(chosen, dtype=np.int64))


def _outcomes(cells: Cells, cell: int) -> tuple[Floats, Floats]:
    """What one obligor of a cell can lose in a default, and with which chances."""
    lgd = cells.lgd[cell]
    if cells.severity is None or lgd >= 1:
        return cells.loss[cell : cell + 1], np.ones(1)
    a, b = (cells.severity.concentration - 1) * np.array([lgd, 1 - lgd])
    parts = np.diff(betainc(a + 1, b, betaincinv(a, b, _SEVERITIES)))
    chances = np.diff(_SEVERITIES)
    return np.clip(cells.loss[cell] * parts / chances, 1e-300, cells.reach[cell]), chances
