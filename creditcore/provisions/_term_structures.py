"""The chance that a facility's next default falls in each month to come."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri_exp

from creditcore._arrays import Floats, Ints, checked, same_index, whole, wholes
from creditcore._frames import table
from creditcore._values import flags, labels
from creditcore.provisions._book import MOST_MONTHS, one_each
from creditcore.provisions._cycle import Cycle

_CELLS = 2**16  # facilities × months in a block, whose arrays then stay in the cache


class TermStructures:
    """Each facility follows the row `curve` of `hazards`, or without them a constant hazard.

    A hazard is the chance of a default in a month, for a facility that has come so far. A row's
    last one holds for ever. With a `pd`, the row is scaled in proportion, as −ln(1 − hazard),
    until its first twelve months give that PD. Unless that is `lasting`, the later months stay.
    """

    def __init__(
        self,
        pd: ArrayLike | None = None,
        hazards: ArrayLike | None = None,
        curve: ArrayLike = 0,
        lasting: ArrayLike = True,
    ) -> None:
        if pd is None and hazards is None:
            raise ValueError("A term structure needs a pd, hazards or both.")
        same_index(pd=pd, curve=curve, lasting=lasting)
        rows = np.atleast_2d(checked("hazards", 0.5 if hazards is None else hazards, 0, 1))
        if rows.ndim != 2 or not rows.size:
            raise ValueError("hazards needs a row for each curve, and a column for each month.")
        self._lasting = flags("lasting", lasting)
        if not self._lasting.all():
            rows = _held(rows, max(rows.shape[1], 13))
        self._rates, self._curve = _rate(rows), wholes("curve", curve, 0, len(rows) - 1)
        self._scale: Floats = np.ones(())
        if pd is not None:
            wanted = _rate(checked("pd", pd, 0, 1))
            year = self._rates[:, np.minimum(np.arange(12), rows.shape[1] - 1)].sum(axis=1)
            count = max(wanted.size, self._curve.size) if wanted.size and self._curve.size else 0
            wanted, own = one_each(count, pd=wanted, curve=year[self._curve])
            if ((own == 0) & (wanted > 0)).any():
                raise ValueError("A curve without a default in its first year cannot take a pd.")
            self._scale = np.divide(wanted, own, out=np.ones(count), where=own > 0)


def _rate(chance: Floats) -> Floats:
    """−ln(1 − chance), finite even for a certainty."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.minimum(-np.log1p(-chance), 700))


class Risks:
    """The term structures of a book, with prepayment as the rival of default."""

    def __init__(self, terms: TermStructures, prepayment: Floats, age: Ints | None = None) -> None:
        self._rates = terms._rates
        curve, scale, self._lasting = one_each(
            len(prepayment), curve=terms._curve, pd=terms._scale, lasting=terms._lasting
        )
        # Past a curve's last month every age is alike.
        start = 0 * curve if age is None else np.minimum(age, self._rates.shape[1] - 1)
        self._kind = curve * self._rates.shape[1] + start
        for values in (scale, self._lasting, prepayment):
            places, distinct = pd.factorize(values)
            self._kind = pd.factorize(self._kind)[0] * len(distinct) + places
        self._curve, self._start, self._scale = curve, start, scale
        self._stays = (1 - prepayment) ** (1 / 12)

    def chances(
        self, rows: Ints, months: int, cycles: Sequence[Cycle]
    ) -> Iterator[tuple[Floats, Floats]]:
        """For each cycle, by row and month: the chance of being there as it begins, and of the
        next default falling in it. Rows with one term structure are worked out once."""
        _, first, kind = np.unique(self._kind[rows], return_index=True, return_inverse=True)
        own, spread = (rows, slice(None)) if len(first) == len(rows) else (rows[first], kind)
        known = np.arange(min(months, self._rates.shape[1]))
        places = np.minimum(self._start[own, None] + known, self._rates.shape[1] - 1)
        scales = np.where(self._lasting[own, None] | (places < 12), self._scale[own, None], 1)
        rates = scales * self._rates[self._curve[own, None], places]
        thresholds = -ndtri_exp(-12 * rates[:, : max(map(len, cycles))])
        long_run = _held(-np.expm1(-rates), months)
        for cycle in cycles:
            hazards = long_run
            if shifted := min(len(cycle), months):
                hazards = long_run.copy()
                hazards[:, :shifted] = cycle._hazards(_held(thresholds, shifted))
            there = np.ones(hazards.shape)
            staying = (1 - hazards[:, :-1]) * self._stays[own, None]
            np.cumprod(staying, axis=1, out=there[:, 1:])
            yield there[spread], (there * hazards)[spread]


def _held(by_month: Floats, months: int) -> Floats:
    """So many columns, the last one repeated if there are fewer."""
    if by_month.shape[1] >= months:
        return by_month[:, :months]
    held = np.empty((len(by_month), months))
    held[:, : by_month.shape[1]], held[:, by_month.shape[1] :] = by_month, by_month[:, -1:]
    return held


def blocks(life: Ints, most: int = MOST_MONTHS) -> Iterator[tuple[Ints, int]]:
    """Rows of similar life, a few at a time, with the longest life among them up to `most`."""
    order, done = np.argsort(-life, kind="stable"), 0
    while done < len(order):
        months = min(int(life[order[done]]), most)
        rows = order[done : done + _CELLS // months]
        done += len(rows)
        yield rows, months


def migration_hazards(
    moves: pd.DataFrame, pds: Mapping[str, float], months: int = 12, min_facilities: int = 1
) -> pd.DataFrame:
    """A row of monthly hazards, for thirty years, for each grade that has a one-year PD in `pds`.

    `moves` counts, as `n`, the facilities that went from `rating` to `to_rating` in `months`.
    Within such a period a facility has its grade's hazard, and if it survives it moves as those
    did that ended in one of the grades. A grade with fewer than `min_facilities` of them stays.
    """
    moves = table("moves", moves, ["rating", "to_rating", "n"])
    pds = dict(pds)
    grades, period = pd.Index(labels("pds", list(pds))), whole("months", months, 1, 120)
    stays = (1 - checked("pds", list(pds.values()), 0, 1)) ** (1 / 12)
    began, ended = (grades.get_indexer(labels(n, moves[n])) for n in ("rating", "to_rating"))
    counts, known = np.zeros((len(grades), len(grades))), (began >= 0) & (ended >= 0)
    np.add.at(counts, (began[known], ended[known]), checked("n", moves["n"], 0)[known])
    thin = counts.sum(axis=1) < max(whole("min_facilities", min_facilities, 0), 1e-9)
    counts[thin] = np.eye(len(grades))[thin]
    matrix, mix, hazards = counts / counts.sum(axis=1, keepdims=True), np.eye(len(grades)), []
    for month in range(1, 361):
        hazards.append(mix @ (1 - stays))
        left = (mix @ stays)[:, None]
        mix = np.divide(mix * stays, left, out=mix.copy(), where=left > 0)
        if month % period == 0:
            mix = mix @ matrix
    return pd.DataFrame(np.minimum(np.transpose(hazards), 1), grades, range(1, 361))
