"""The monthly panel of a bucket of obligors, rebuilt in NumPy from their digest."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

FACILITY = ["bank_id", "facility_id"]
OBLIGOR = ["bank_id", "obligor_id"]

Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

NEVER = 2**20 - 1
"""Later than any month, which is numbered 12 × year + month − 1."""

_EPOCH = 1970 * 12


def months_of(dates: pa.ChunkedArray | pd.Series) -> Ints:
    months = dates.to_numpy().astype("datetime64[M]")
    return np.where(np.isnat(months), NEVER, months.astype(np.int64) + _EPOCH)


def month_ends(months: Ints) -> NDArray[np.datetime64]:
    places, distinct = pd.factorize(months)
    ends = (distinct + 1 - _EPOCH).astype("datetime64[M]").astype("datetime64[D]") - 1
    return np.asarray(ends[places])


def numbered(columns: list[str], *tables: pa.Table) -> list[Ints]:
    """For each table, a number for each value of `columns`, in the order of their first rows."""
    numbers = np.zeros(sum(map(len, tables)), dtype=np.int64)
    for name in columns:
        coded = pa.concat_arrays([c for t in tables for c in t[name].chunks]).dictionary_encode()
        numbers = numbers * len(coded.dictionary) + coded.indices.to_numpy()
    numbers = pa.array(numbers).dictionary_encode().indices.to_numpy().astype(np.int64)
    return np.split(numbers, np.cumsum([len(table) for table in tables])[:-1])


@dataclass(frozen=True)
class Panel:
    """The rows that count, by facility and month. A facility is a row number of `facilities`."""

    facilities: pa.Table
    copies: pa.Table
    """The balances that the digest has in full. All others are normal and up to date."""

    facility: Ints
    month: Ints
    position: Ints
    """The two as one rising number."""

    limited: Flags
    copy: Ints
    """The row of `copies`, or −1."""

    starts: Ints
    """For each facility and one more, its first row, or where that would be."""

    final: Ints
    """By facility: the month of its first written-off or closed row, or `NEVER`."""

    skips: Flags
    """By facility: whether a month is missing between its first row and its very last."""

    @classmethod
    def of(
        cls, facilities: pa.Table, bits: pa.Table, of_bits: Ints, copies: pa.Table, of_copies: Ints
    ) -> Self:
        """`of_bits` and `of_copies` number the facilities, of which the unknown are left out."""
        count, block = len(facilities), bits["block"].to_numpy()
        order = np.lexsort((block, of_bits))[: (of_bits < count).sum()]
        reported, limited = (_unpacked(bits[n].to_numpy()[order]) for n in ("reported", "limited"))
        places = np.flatnonzero(reported)
        offsets = _position(of_bits[order], 64 * block[order]) - 64 * np.arange(len(order))
        position = places + offsets[places >> 6]
        starts = np.searchsorted(position, _position(np.arange(count + 1), 0))
        rows, skips = np.diff(starts), np.zeros(count, dtype=bool)
        some = np.flatnonzero(rows)
        skips[some] = position[starts[some + 1] - 1] - position[starts[some]] >= rows[some]

        copied, final = months_of(copies["date"]), np.full(count, NEVER)
        ends = among(copies["status"], ["written_off", "closed"]) & (of_copies < count)
        np.minimum.at(final, of_copies[ends], copied[ends])
        counts = position <= np.repeat(_position(np.arange(count), final), rows)
        position = position[counts]
        copy, at = np.full(len(position) + 1, -1), _find(position, _position(of_copies, copied))
        copy[at] = np.arange(len(at))
        return cls(
            facilities,
            copies,
            position >> 20,
            position & NEVER,
            position,
            limited[places[counts]],
            copy[:-1],
            np.searchsorted(position, _position(np.arange(count + 1), 0)),
            final,
            skips,
        )

    def row(self, facility: Ints, month: Ints) -> Ints:
        """−1 where there is none."""
        return _find(self.position, _position(facility, month))

    def between(self, facility: Ints, first: Ints, last: Ints) -> Flags:
        """Which rows lie in one of these stretches of months, both ends included."""
        start = np.searchsorted(self.position, _position(facility, np.maximum(first, 0)))
        stop = np.searchsorted(self.position, _position(facility, last), "right")
        inside = np.zeros(len(self.position), dtype=bool)
        inside[ranges(start, np.maximum(stop, start))] = True
        return inside

    def values(self, name: str, rows: Ints, otherwise: float) -> NDArray[np.float64]:
        """A column of numbers for some rows."""
        return np.asarray(np.append(self.copies[name].to_numpy(), otherwise)[self.copy[rows]])

    def labels(self, facility: Ints, *more: str) -> pa.Table:
        names = [*FACILITY, "obligor_id", "segment", *more]
        return self.facilities.select(names).take(facility)


def ranges(start: Ints, stop: Ints) -> Ints:
    """The numbers from each start up to its stop, end to end."""
    sizes = stop - start
    return np.arange(sizes.sum()) + np.repeat(stop - np.cumsum(sizes), sizes)


def among(values: pa.ChunkedArray, some: list[str]) -> Flags:
    return np.asarray(pc.is_in(values, pa.array(some, pa.string())).to_numpy(), dtype=bool)


def beside(table: pa.Table, **columns: object) -> pa.Table:
    given = dict(zip(table.column_names, table.columns, strict=True))
    return pa.table(given | columns)


def _position(facility: Ints, month: Ints | int) -> Ints:
    return (facility << 20) + month


def _find(position: Ints, wanted: Ints) -> Ints:
    at = np.searchsorted(position, wanted)
    if not len(position):
        return at - 1
    return np.where(position[np.minimum(at, len(position) - 1)] == wanted, at, -1)


def _unpacked(bits: Ints) -> Flags:
    return np.unpackbits(bits.astype("<i8").view(np.uint8), bitorder="little").view(bool)
