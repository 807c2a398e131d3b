"""A book reduced to a bounded size, in parts that merge to the same result in any order."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, Ints, checked, number, same_index, same_length
from creditcore._rates import loss_shares

Rounding: TypeAlias = Literal["split", "nearest"]

NAMED = 2048
LGD_CLASSES = 32
_CHUNK = 1 << 20


def float_class(values: Floats, bits: int) -> Ints:
    """Classes of non-negative values, 2^bits to each doubling, read off their binary form."""
    return np.ascontiguousarray(values).view(np.int64) >> (52 - bits)


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums by key: `sums` has a row a quantity and a column a key."""

    keys: Ints
    sums: Floats

    @classmethod
    def of(cls, keys: Ints, *quantities: Floats) -> Self:
        """Add up each quantity by key."""
        if keys.size and (span := int(keys.max()) - int(keys.min()) + 1) < 8 * keys.size:
            least = keys.min()
            index, seen = keys - least, np.zeros(span, dtype=np.bool_)  # much faster than sorting
            seen[index] = True
            used = np.flatnonzero(seen)
            return cls(used + least, np.array([np.bincount(index, q)[used] for q in quantities]))
        distinct, index = np.unique(keys, return_inverse=True)
        return cls(distinct, np.array([np.bincount(index, q) for q in quantities], dtype=float))

    @classmethod
    def merge(cls, parts: Iterable["Tally"]) -> Self:
        """The tally of all that the parts have counted."""
        keys, sums = zip(*((part.keys, part.sums) for part in parts), strict=True)
        return cls.of(np.concatenate(keys), *np.hstack(sums))


@dataclass(frozen=True, eq=False)
class BookSummary:
    """What a loss distribution needs to know of a book, from `summarise` or `merge`.

    The 2,048 largest losses are kept as they are. The rest are pooled into cells, by PD to within
    about 1% and by loss to within 3%. A cell keeps its total loss and its expected loss.
    """

    obligors: int
    expected_loss: float  # before any rounding
    _unit: float | None
    _rounding: Rounding
    _has_lgd: bool
    _named: Floats  # rows: loss, PD, LGD
    _cutoff: float  # the largest pooled loss
    _cells: Tally  # obligors, loss, expected loss, exposure
    _ladder: Tally  # loss and expected loss by PD alone, much more finely

    @classmethod
    def merge(cls, parts: Iterable["BookSummary"]) -> "BookSummary":
        """The summary of the parts' obligors together. No obligor may be in two parts."""
        books = list(parts)
        settings = {(book._unit, book._rounding, book._has_lgd) for book in books}
        if len(settings) != 1:
            raise ValueError(
                "Merge one summary or more, all made with the same unit and rounding, "
                "and all with or all without lgd."
            )
        if len(books) == 1:
            return books[0]
        loss, pd, lgd = np.hstack([book._named for book in books])
        named, cutoff, cells, ladder = _pool(loss, pd, lgd, max(book._cutoff for book in books))
        return cls(
            sum(book.obligors for book in books),
            sum(book.expected_loss for book in books),
            *settings.pop(),
            named,
            cutoff,
            Tally.merge([cells, *(book._cells for book in books)]),
            Tally.merge([ladder, *(book._ladder for book in books)]),
        )


def check_unit(unit: float | None, rounding: str, known: tuple[str, ...]) -> float | None:
    """Refuse a grid that cannot be built."""
    if rounding not in known:
        raise ValueError(f"rounding must be one of {', '.join(known)}, not {rounding!r}.")
    if unit is None and rounding != "split":
        raise ValueError(f"rounding={rounding!r} needs a unit to round to: pass unit as well.")
    if unit is not None and not (unit := number("unit", unit)) > 0:
        raise ValueError(f"unit must be positive, not {unit:g}. Leave it out to have one chosen.")
    return unit


def to_nearest(loss: Floats, unit: float) -> Floats:
    """Each loss at its nearest multiple of the unit; halves go up."""
    return np.floor(loss / unit + 0.5) * unit


def summarise(
    loss: ArrayLike,
    pd: ArrayLike,
    *,
    lgd: ArrayLike | None = None,
    unit: float | None = None,
    rounding: Rounding = "split",
) -> BookSummary:
    """Reduce a book, or a part of one. The arguments are those of `loss_distribution`."""
    same_index(loss=loss, pd=pd, lgd=lgd)
    unit = check_unit(unit, rounding, ("split", "nearest"))
    loss, pd = checked("loss", loss, 0), checked("pd", pd, 0, 1)
    same_length(loss=loss, pd=pd)
    severity = None if lgd is None else loss_shares("lgd", lgd)
    if severity is not None:
        severity = np.full(loss.shape, severity) if severity.ndim == 0 else severity
        same_length(loss=loss, lgd=severity)
        if ((severity == 0) & (loss > 0)).any():
            raise ValueError("An obligor with lgd 0 has a loss above 0. Pass loss = EAD × LGD.")
    parts = []
    for start in range(0, max(loss.size, 1), _CHUNK):
        rows = slice(start, start + _CHUNK)
        amount, chance = loss[rows], pd[rows]
        size, mean = amount.size, float(amount @ chance)
        share = np.ones(size) if severity is None else np.minimum(severity[rows], 1)
        if unit is not None and rounding == "nearest":
            amount = to_nearest(amount, unit)
        if not (at_risk := (amount > 0) & (chance > 0)).all():
            amount, chance, share = amount[at_risk], chance[at_risk], share[at_risk]
        pooled = _pool(amount, chance, share, 0.0)
        parts.append(BookSummary(size, mean, unit, rounding, lgd is not None, *pooled))
    return BookSummary.merge(parts)


def _pool(
    loss: Floats, pd: Floats, lgd: Floats, cutoff: float
) -> tuple[Floats, float, Tally, Tally]:
    """Keep the largest losses and pool the others. Ties are pooled, so order cannot matter."""
    if loss.size > NAMED:
        cutoff = max(cutoff, float(np.partition(loss, -NAMED - 1)[-NAMED - 1]))
    large = loss > cutoff
    places = np.flatnonzero(large)
    named = np.array([loss[places], pd[places], lgd[places]])
    small = ~large
    loss, pd, lgd = loss[small], pd[small], lgd[small]
    odds, expected = _odds(pd), loss * pd
    ladder = Tally.of(float_class(odds, 11), loss, expected)
    return named, cutoff, _tally_cells(loss, odds, expected, lgd), ladder


def _odds(pd: Floats) -> Floats:
    rest = 1 - pd
    return np.divide(pd, np.maximum(rest, 1e-17, out=rest), out=rest)


def tally_cells(loss: Floats, pd: Floats, lgd: Floats) -> Tally:
    """Obligors, loss, expected loss and exposure, by classes of PD, of loss and of LGD."""
    return _tally_cells(loss, _odds(pd), loss * pd, lgd)


def _tally_cells(loss: Floats, odds: Floats, expected: Floats, lgd: Floats) -> Tally:
    if not loss.size:
        return Tally(np.zeros(0, dtype=np.int64), np.zeros((4, 0)))
    by_lgd = (lgd * (LGD_CLASSES - 1)).astype(np.int64)
    classes = [float_class(odds, 5), float_class(loss, 4), by_lgd]
    # Keys are tallied in a compact form, and then widened to one that every part shares.
    least = [int(each.min()) for each in classes]
    shape = tuple(int(each.max()) - low + 1 for each, low in zip(classes, least, strict=True))
    compact = classes[0] - least[0]
    for each, low, size in zip(classes[1:], least[1:], shape[1:], strict=True):
        if size > 1:
            compact *= size
            compact += each
            compact -= low
    cells = Tally.of(compact, np.ones(loss.size), loss, expected, loss / lgd)
    by_pd, by_loss, by_lgd = np.array(np.unravel_index(cells.keys, shape)) + np.c_[least]
    return Tally((by_pd << 32) + by_loss * LGD_CLASSES + by_lgd, cells.sums)
