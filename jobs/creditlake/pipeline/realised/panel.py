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
_LOW_BITS = np.array([2**count - 1 for count in range(65)], dtype=np.uint64).view(np.int64)


def months_of(dates: pa.ChunkedArray | pd.Series) -> Ints:
    places, days = pd.factorize(dates.to_numpy().astype("datetime64[D]").view(np.int64))
    months = days.view("datetime64[D]").astype("datetime64[M]")
    return np.asarray(np.where(np.isnat(months), NEVER, months.astype(np.int64) + _EPOCH)[places])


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

    position: Ints
    """A row's facility and month as one rising number."""

    limited: Flags
    copy: NDArray[np.int32]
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
        facility, begins = of_bits[order], 64 * block[order]
        reported, limited = (bits[name].to_numpy()[order] for name in ("reported", "limited"))
        first, last = np.full(count, NEVER), np.full(count, -1)
        np.minimum.at(first, facility, begins + highest_bit(reported & -reported))
        np.maximum.at(last, facility, begins + highest_bit(reported))
        skips = np.bincount(facility, _bit_count(reported), count) <= last - first

        copied, final = months_of(copies["date"]), np.full(count, NEVER)
        ends = among(copies["status"], ["written_off", "closed"]) & (of_copies < count)
        np.minimum.at(final, of_copies[ends], copied[ends])
        reported = reported & _LOW_BITS[np.clip(final[facility] + 1 - begins, 0, 64)]

        is_reported = _unpacked(reported)
        position = np.flatnonzero(is_reported)
        offsets = placed(facility, begins) - 64 * np.arange(len(order))
        position += np.repeat(offsets, _bit_count(reported))
        at = _find(position, placed(of_copies, copied))
        copy = np.full(len(position) + 1, -1, dtype=np.int32)
        copy[at] = np.arange(len(at))
        starts = np.searchsorted(position, placed(np.arange(count + 1), 0))
        has_limit = _unpacked(limited)[is_reported]
        return cls(facilities, copies, position, has_limit, copy[:-1], starts, final, skips)

    def facility(self, rows: Ints) -> Ints:
        return self.position[rows] >> 20

    def month(self, rows: Ints) -> Ints:
        return self.position[rows] & NEVER

    def row(self, facility: Ints, month: Ints) -> Ints:
        """−1 where there is none."""
        return _find(self.position, placed(facility, month))

    def between(self, facility: Ints, first: Ints, last: Ints) -> Flags:
        """Which rows lie in one of these stretches of months, both ends included."""
        start = np.searchsorted(self.position, placed(facility, np.maximum(first, 0)))
        stop = np.searchsorted(self.position, placed(facility, last), "right")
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


def highest_bit(bits: Ints) -> Ints:
    # With the one below it cleared, a float cannot round up past it.
    return np.where(bits < 0, 63, np.frexp(bits & ~(bits >> 1))[1] - 1).astype(np.int64)


def among(values: pa.ChunkedArray, some: list[str]) -> Flags:
    return np.asarray(pc.is_in(values, pa.array(some, pa.string())).to_numpy(), dtype=bool)


def beside(table: pa.Table, **columns: object) -> pa.Table:
    given = dict(zip(table.column_names, table.columns, strict=True))
    return pa.table(given | columns)


def placed(facility: Ints, month: Ints | int) -> Ints:
    """As in `Panel.position`."""
    return (facility << 20) + month


def _find(position: Ints, wanted: Ints) -> Ints:
    order, at = np.argsort(wanted), np.empty(len(wanted), dtype=np.int64)
    at[order] = np.searchsorted(position, wanted[order])  # far quicker in order
    if not len(position):
        return at - 1
    return np.where(position[np.minimum(at, len(position) - 1)] == wanted, at, -1)


def _unpacked(bits: Ints) -> Flags:
    return np.unpackbits(bits.astype("<i8").view(np.uint8), bitorder="little").view(bool)


def _bit_count(bits: Ints) -> NDArray[np.uint8]:
    return np.bitwise_count(bits.view(np.uint64))  # of a signed number, it would drop the sign
