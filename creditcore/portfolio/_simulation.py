"""Monte Carlo for a Gaussian model with a factor for each of several correlated sectors.

An obligor of sector s defaults when √ρ_s·Y_s + √(1 − ρ_s)·ε < Φ⁻¹(PD). Each of its draws is a
hash of the seed, its identifier and a counter, and losses are added up as integers. So the result
is the same, to the last bit, however the book is ordered or divided.
"""

import hashlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from creditcore._arrays import (
    Floats,
    Ints,
    checked,
    number,
    numbers,
    same_index,
    same_length,
    settle,
    whole,
)
from creditcore._values import label, labels, several
from creditcore.portfolio._contributions import Contributions
from creditcore.portfolio._dependence import Gaussian
from creditcore.portfolio._distribution import Checks, CoarseGridWarning, LossDistribution, tranche
from creditcore.portfolio._sectors import by_label, by_sector, setting_for

_FRACTION = 2.0**32
_STRATUM = 512
_PAIRS_AT_ONCE = 1 << 15
_STOPS_AT_ONCE = 1 << 13
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = ((30, np.uint64(0xBF58476D1CE4E5B9)), (27, np.uint64(0x94D049BB133111EB)))


@dataclass(frozen=True, eq=False)
class SimulatedLosses:
    """The loss in each scenario, of a book or a part of one."""

    expected_loss: float  # Σ PD·loss, without noise
    _sums: Ints  # rows: whole units, and 2^−32 of one

    @classmethod
    def merge(cls, parts: Iterable["SimulatedLosses"]) -> "SimulatedLosses":
        """The losses of the parts' obligors together. All must come from one `SectorSimulation`."""
        books = list(parts)
        if len({book._sums.shape for book in books}) != 1:
            raise ValueError("Merge one result or more, all from the same simulation.")
        sums = np.sum([book._sums for book in books], axis=0)
        return cls(sum(book.expected_loss for book in books), sums)

    @cached_property
    def losses(self) -> Floats:
        """One value a scenario."""
        return np.asarray(self._sums[0] + self._sums[1] / _FRACTION)

    def distribution(self) -> LossDistribution:
        """The scenarios, equally likely. `mean` is the exact one, which checks their own."""
        loss, count = np.unique(self.losses, return_counts=True)
        mean, found, std = self.expected_loss, self.losses.mean(), float(self.losses.std())
        if abs(found - mean) > 5 * std / np.sqrt(self.losses.size) + 1e-6 * mean:
            warnings.warn(
                f"The scenarios average {found:,.6g}, over five standard errors from the mean of "
                f"{mean:,.6g}: they miss some rare loss. Raise scenarios.",
                CoarseGridWarning,
                stacklevel=2,
            )
        checks = Checks(mean_error=float(found / mean - 1) if mean > 0 else 0.0)
        return LossDistribution(loss, count / count.sum(), mean, std, checks, np.zeros(loss.size))

    def tranche_error(self, attachment: float, detachment: float) -> float:
        """The standard error of a tranche's expected loss."""
        return float(
            np.clip(self.losses, *tranche(attachment, detachment)).std() / np.sqrt(self.losses.size)
        )

    def probability_error(self, x: float) -> float:
        """The standard error of P(S ≤ x)."""
        return float((self.losses <= numbers("x", x).item()).std() / np.sqrt(self.losses.size))

    def std_error(self) -> float:
        """The standard error of the standard deviation, by the delta method."""
        squares, std = (self.losses - self.losses.mean()) ** 2, self.losses.std()
        return float(squares.std() / (2 * std * np.sqrt(squares.size))) if std > 0 else 0.0

    def quantile_error(self, level: float) -> float:
        """The standard error of a quantile, from the order statistics two errors either side."""
        level = number("level", level, 0, 1)
        width = 2 * np.sqrt(level * (1 - level) / self.losses.size)
        low, high = np.quantile(self.losses, np.clip([level - width, level + width], 0, 1))
        return float(high - low) / 4

    def shortfall_error(self, level: float) -> float:
        """The standard error of an expected shortfall: sd((S − VaR)⁺) / ((1 − level)·√n)."""
        level = number("level", level, 0, 1)
        value = np.quantile(self.losses, level, method="inverted_cdf")
        excess = np.maximum(self.losses - value, 0)
        return float(excess.std() / ((1 - level) * np.sqrt(excess.size))) if level < 1 else np.nan


@dataclass(frozen=True, eq=False)
class SectorSimulation:
    """`correlation` is the asset correlation within a sector, for all of them or for each.

    `sector_correlation` is that of the sectors' factors: one number for every pair, or a matrix
    whose rows are `sectors`.
    """

    correlation: float | Mapping[str, float]
    sector_correlation: float | Sequence[Sequence[float]]
    sectors: Sequence[str] = ()
    scenarios: int = 100_000
    seed: int = 0

    def __post_init__(self) -> None:
        given = by_sector(self.correlation)
        sectors = self.sectors if isinstance(self.sectors, str) else several(self.sectors)
        for value in given.values() if isinstance(given, Mapping) else [given]:
            Gaussian(value)
        settle(
            self,
            correlation=given,
            sectors=tuple(map(label, sectors)),
            scenarios=whole("scenarios", self.scenarios),
            seed=whole("seed", self.seed),
        )
        if not 100 <= self.scenarios <= 10_000_000:
            raise ValueError(f"scenarios must be within [100, 10000000], not {self.scenarios}.")
        if np.ndim(self.sector_correlation) == 0:
            checked("sector_correlation", self.sector_correlation, 0, 1)
        else:
            self._root()

    def simulate(
        self, loss: ArrayLike, pd: ArrayLike, obligor: ArrayLike, sector: ArrayLike | None = None
    ) -> SimulatedLosses:
        """The losses of some obligors. `obligor` holds their identifiers, unique in the book."""
        same_index(loss=loss, pd=pd, obligor=obligor, sector=sector)
        loss, pd = checked("loss", loss, 0, 1e15), checked("pd", pd, 0, 1)
        keys = self._keys(obligor, loss, pd)
        if np.unique(keys).size < keys.size:
            raise ValueError("An identifier is repeated in obligor. Add up each obligor's losses.")
        limbs = np.array([np.floor(loss), np.rint(loss % 1 * _FRACTION)]).astype(np.int64)
        sums = np.zeros((2, self.scenarios), dtype=np.int64)
        for who, scenario in self._defaults(keys, pd * (loss > 0), sector):
            for total, limb in zip(sums, limbs, strict=True):
                np.add.at(total, scenario, limb[who])
        return SimulatedLosses(float(loss @ pd), sums)

    def contributions(
        self,
        book: SimulatedLosses,
        loss: ArrayLike,
        pd: ArrayLike,
        obligor: ArrayLike,
        sector: ArrayLike | None = None,
    ) -> Contributions:
        """The contributions of any of the book's obligors, by drawing their defaults again."""
        same_index(loss=loss, pd=pd, obligor=obligor, sector=sector)
        loss, pd = checked("loss", loss, 0), checked("pd", pd, 0, 1)
        centred, sums = book.losses - book.losses.mean(), np.zeros(loss.size)
        for who, scenario in self._defaults(self._keys(obligor, loss, pd), pd * (loss > 0), sector):
            np.add.at(sums, who, centred[scenario])
        return Contributions(loss * pd, loss * sums / self.scenarios)

    def _keys(self, obligor: ArrayLike, loss: Floats, pd: Floats) -> NDArray[np.uint64]:
        from pandas.util import hash_array

        names = labels("obligor", obligor)
        same_length(loss=loss, pd=pd, obligor=names)
        return np.asarray(hash_array(names, hash_key=self._digest("obligors").hex()[:16]))

    def _digest(self, label: str) -> bytes:
        return hashlib.sha256(f"{self.seed}:{label}".encode()).digest()

    def _normals(self, label: str) -> Floats:
        key = np.frombuffer(self._digest(label), dtype=np.uint64)[:1]
        return np.asarray(special.ndtri(_uniform(key, np.arange(self.scenarios))))

    def _root(self) -> Floats:
        """The symmetric square root of the sectors' correlation matrix."""
        matrix, size = (
            checked("sector_correlation", self.sector_correlation, -1, 1),
            len(self.sectors),
        )
        if matrix.shape != (size, size) or len(set(self.sectors)) < size:
            raise ValueError(
                "A matrix in sector_correlation needs a row and a column for each of sectors, "
                "whose names must differ."
            )
        for axis in getattr(self.sector_correlation, "axes", ()):
            if (names := tuple(map(label, axis))) != self.sectors and set(names) == set(
                self.sectors
            ):
                raise ValueError("sector_correlation is labelled in another order than sectors.")
        values, vectors = np.linalg.eigh(matrix)
        if not np.allclose(matrix, matrix.T) or (np.diag(matrix) != 1).any() or values[0] < -1e-9:
            raise ValueError(
                "sector_correlation is no correlation matrix: it must be symmetric, with ones on "
                f"its diagonal and no negative eigenvalue (its least is {values[0]:.3g})."
            )
        return np.asarray(vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T)

    def _factor(self, sector: str, normals: Callable[[str], Floats]) -> Floats:
        """The sector's factor in each scenario; high is bad."""
        if np.ndim(self.sector_correlation) == 0:
            common = number("sector_correlation", self.sector_correlation)
            own = np.sqrt(1 - common) * self._normals(f"sector {sector}")
            return np.asarray(np.sqrt(common) * normals("economy") + own)
        if sector not in self.sectors:
            raise ValueError(f"The sector {sector!r} is not among sectors. Add it to the matrix.")
        loadings = zip(self._root()[list(self.sectors).index(sector)], self.sectors, strict=True)
        return np.asarray(sum(load * normals(f"sector {name}") for load, name in loadings))

    def _defaults(
        self, keys: NDArray[np.uint64], pd: Floats, sector: ArrayLike | None
    ) -> Iterator[tuple[Ints, Ints]]:
        """Every default, as positions of obligors and their scenarios.

        Scenarios are sorted from worst to best and cut into strata. Within one, an obligor skips
        geometrically at the stratum's highest conditional PD, and each stop is then thinned to its
        scenario's own. The work is thus in step with the defaults, not with the scenarios.
        """
        doubling = 2 ** np.arange(2, int(np.log2(_STRATUM)))
        starts = np.concatenate([[0], doubling, np.arange(_STRATUM, self.scenarios, _STRATUM)])
        starts = starts[starts < self.scenarios]
        ends = np.append(starts[1:], self.scenarios)
        normals = lru_cache(1 + 2**22 // self.scenarios)(self._normals)
        for name, rows in by_label(sector, pd.size).items():
            model = Gaussian(setting_for(name, "correlation", self.correlation))
            order, factor = _worst_first(self._factor(name, normals))
            rows = rows[pd[rows] > 0]
            rows = rows[np.argsort(pd[rows])]  # like PDs take like numbers of skips
            for group in np.array_split(rows, 1 + rows.size * starts.size // _PAIRS_AT_ONCE):
                who, threshold = np.repeat(group, starts.size), model._threshold(pd[group])
                bounds = model._conditional(factor[np.append(starts, -1)], threshold).T
                # A draw below the next stratum's PD is a default, whatever its scenario's own.
                highest, surely = bounds[:, :-1].ravel(), bounds[:, 1:].ravel() * (1 - 1e-9)
                key, first, end = keys[who], np.tile(starts, group.size), np.tile(ends, group.size)
                for pair, at in _stops(key, highest, first, end):
                    draw = _uniform(key[pair], 2 * at + 1) * highest[pair]
                    hit = draw < surely[pair]
                    near = np.flatnonzero(~hit)
                    own = threshold[pair[near] // starts.size, None]
                    hit[near] = draw[near] < model._conditional(factor[at[near]], own)[:, 0]
                    yield who[pair[hit]], order[at[hit]]


def _worst_first(factor: Floats) -> tuple[Ints, Floats]:
    """The scenarios by falling factor, and their factors."""
    order = np.argsort(-factor)
    if not np.diff(factor[order]).all():  # only a tie needs the slower, stable sort
        order = np.argsort(-factor, kind="stable")
    return order, factor[order]


def _stops(
    keys: NDArray[np.uint64], chance: Floats, at: Ints, end: Ints
) -> Iterator[tuple[Ints, Ints]]:
    """Which walk stops where, if each goes from `at` to `end` and stops with its `chance`."""
    with np.errstate(divide="ignore"):
        rate = -np.maximum(-np.log1p(-chance), 1e-300)
    live, held, found = np.arange(keys.size), 0, []
    while live.size:
        skip = np.log(_uniform(keys[live], 2 * at))
        skip /= rate[live]
        at = at + np.minimum(skip, _STRATUM, out=skip).astype(np.int64)
        inside = at < end[live]
        live, at = live[inside], at[inside]
        found.append((live, at))
        at, held = at + 1, held + live.size
        if held >= _STOPS_AT_ONCE or not live.size:
            walks, places = map(np.concatenate, zip(*found, strict=True))
            yield walks, places
            held, found = 0, []


def _uniform(key: NDArray[np.uint64], counter: Ints) -> Floats:
    """The counter-th number, in (0, 1), of the SplitMix64 stream that starts at each key."""
    state = counter.view(np.uint64) * _GOLDEN
    state += key
    for shift, multiplier in _MIXERS:
        state ^= state >> shift
        state *= multiplier
    state ^= state >> 31
    state >>= 12
    uniform = state.view(np.int64).astype(np.float64)  # faster than from unsigned
    uniform += 0.5
    uniform *= 2.0**-52
    return uniform
