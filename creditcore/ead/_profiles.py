"""How the observations are distributed: the figures behind Moral's diagnostic plots."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, pairwise
from typing import Any

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints
from creditcore._frames import table
from creditcore._order_statistics import Weighed, quantiles
from creditcore._pieces import Pieces, Rows, in_pieces
from creditcore._values import dates, label, label_codes
from creditcore.ead._sample import Sample, require_observations

_QUANTILES = {"p10": 0.1, "p25": 0.25, "median": 0.5, "p75": 0.75, "p90": 0.9}
_UTILISATIONS = (*np.arange(10) / 10, 0.99, 1)
_LEQS = (-np.inf, -10, -2, -1, -0.5, 0, 0.25, 0.5, 0.75, 1, 2, 10, np.inf)
_DAYS = (0, 1, 30, 60, 90, np.inf)
_MEASURES = ("leq", "utilisation_increase", "exposure_increase")
_CLASSES = ("months_to_default", "status", "rating", "limit_raised")
_MAX_CLASSES = 120


def leq_profiles(observations: Rows) -> pd.DataFrame:
    """The mean and quantiles of three measures, within the bands of each dimension.

    The measures are `leq`, `utilisation_increase` and `exposure_increase`. A dimension's
    `part_of_mean` adds up to the overall mean, and so shows which bands make it.
    """
    pieces = in_pieces(observations).map(_Piece.of)
    count = pieces.summed(lambda piece: len(piece.sample.drawn)).item()
    require_observations(count)
    dimensions = _dimensions(pieces, count)
    banded = pieces.map(lambda piece: (piece, [each.bands(piece) for each in dimensions]))

    def sums(own: tuple[_Piece, list[Ints]]) -> Floats:
        return np.hstack(
            [
                [np.bincount(band, values, len(each.labels)) for values in (None, *own[0].measures)]
                for each, band in zip(dimensions, own[1], strict=True)
            ]
        )

    totals = np.hsplit(banded.summed(sums), np.cumsum([len(d.labels) for d in dimensions])[:-1])
    filled = [np.flatnonzero(own[0]).tolist() for own in totals]
    rows = pd.DataFrame(
        [
            (each.name, each.labels[place], place, measure, int(sizes[place]), own[place])
            for each, (sizes, *measured), places in zip(dimensions, totals, filled, strict=True)
            for measure, own in zip(_MEASURES, measured, strict=True)
            for place in places
        ],
        columns=["dimension", "band", "position", "measure", "n", "mean"],
    )

    def series(own: tuple[_Piece, list[Ints]]) -> Iterator[Weighed]:
        for band, places in zip(own[1], filled, strict=True):
            ends = np.append(0, np.cumsum(np.bincount(band, minlength=places[-1] + 1))).tolist()
            by_band = np.argsort(band, kind="stable")
            for values in own[0].measures:
                grouped = values[by_band]
                yield from ((np.sort(grouped[ends[n] : ends[n + 1]]), None) for n in places)

    found = quantiles(banded, series, rows["n"], [*_QUANTILES.values()])
    means = {"mean": rows["mean"] / rows["n"], "part_of_mean": rows["mean"] / count}
    return rows.assign(**means, **dict(zip(_QUANTILES, found.T, strict=True)))


@dataclass(frozen=True)
class _Piece:
    sample: Sample
    numbers: dict[str, Floats]
    classes: dict[str, tuple[Any, Any]]
    """Each row's place among the distinct values, and those."""

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "_Piece":
        optional = ["days_past_due", "months_to_default", "limit_raised"]
        rows = table("observations", rows, optional=optional)
        sample = Sample.of_piece(rows)
        used = sample.drawn / sample.limit
        numbers = {"leq": sample.leq, "utilisation": used, "undrawn": sample.undrawn}
        if "days_past_due" in rows:
            numbers["days_past_due"] = rows["days_past_due"].to_numpy(dtype=np.float64)
        classes = {name: label_codes(name, rows[name]) for name in _CLASSES if name in rows}
        if "default_date" in rows:
            places, days = pd.factorize(dates("default_date", rows["default_date"]))
            classes["default_year"] = places, days.astype("datetime64[Y]").astype(np.int64) + 1970
        return cls(sample, numbers, classes)

    @cached_property
    def measures(self) -> tuple[Floats, Floats, Floats]:
        return self.sample.leq, self.sample.increase / self.sample.limit, self.sample.increase


@dataclass(frozen=True)
class _Dimension:
    """Bands between `edges`, or one for each of `classes`, and last one for the blanks."""

    name: str
    edges: Sequence[float] = ()
    classes: Sequence[Any] = ()

    @cached_property
    def labels(self) -> list[str]:
        ranges = [f"[{low:.12g}, {high:.12g})" for low, high in pairwise(self.edges)]
        return [*ranges, *map(label, self.classes), "none"]

    def bands(self, piece: _Piece) -> Any:
        blank = len(self.labels) - 1
        if self.name == "all":
            return np.zeros(len(piece.sample.drawn), np.int16)
        if self.edges:
            values = piece.numbers[self.name]
            band = np.searchsorted(self.edges[1:-1], values, "right")
            return np.where(np.isnan(values), blank, band).astype(np.int16)
        places, distinct = piece.classes[self.name]
        known = {value: place for place, value in enumerate(self.classes)}
        return np.array([*(known[value] for value in distinct.tolist()), blank], np.int16)[places]


def _dimensions(pieces: Pieces[_Piece], count: float) -> list[_Dimension]:
    def seen(piece: _Piece) -> dict[str, set[Any]]:
        found = {name: _few(set(own.tolist())) for name, (_, own) in piece.classes.items()}
        return {name: set() for name in piece.numbers} | found

    (tenths,), classes = pieces.together(
        lambda: quantiles(pieces, _undrawn, [count], np.arange(1, 10) / 10),
        lambda: pieces.merged(seen, lambda a, b: {name: _few(a[name] | b[name]) for name in a}),
    )
    deciles = [0, *sorted({float(f"{edge:.2g}") for edge in tenths}), np.inf]
    edges = {"leq": _LEQS, "utilisation": _UTILISATIONS, "undrawn": deciles, "days_past_due": _DAYS}
    found = [_Dimension("all", classes=["all"])]
    for name, values in classes.items():
        if name in edges:
            found.append(_Dimension(name, edges[name]))
        elif 0 < len(values) <= _MAX_CLASSES:
            found.append(_Dimension(name, classes=sorted(values)))
    return found


def _undrawn(piece: _Piece) -> list[Weighed]:
    return [(np.sort(piece.sample.undrawn), None)]


def _few(values: set[Any]) -> set[Any]:
    """One more than may be shown is enough to tell that there are too many."""
    return set(islice(values, _MAX_CLASSES + 1))
