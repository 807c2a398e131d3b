"""Payment periods, counted back from maturity."""

import datetime as dt

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, Ints, as_array, checked, vector
from creditcore._values import dates, one_date

MAX_YEARS = 120


def maturities(maturity: ArrayLike, valued_on: dt.date | None) -> np.ndarray:
    """In years, or with `valued_on` as dates."""
    if valued_on is not None:
        return np.atleast_1d(dates("maturity", maturity))
    given = as_array("maturity", maturity)
    if given.dtype.kind == "M" or (given.size and isinstance(given.flat[0], dt.date)):
        raise ValueError("A maturity that is a date needs valued_on. Pass that day, or years.")
    return vector("maturity", given, 1e-6, MAX_YEARS)


def period_edges(
    maturity: ArrayLike, payments_per_year: ArrayLike, valued_on: dt.date | None
) -> tuple[Floats, Ints]:
    """A row for each contract, and how many payments it has left.

    A row holds the start of the running period, which is not after today, then each payment; a
    short one repeats its maturity. `maturity` is in years, or with `valued_on` a date. Payments
    then keep its day of the month, or the month's end, and a year has 365 days.
    """
    frequency = np.atleast_1d(checked("payments_per_year", payments_per_year, 1, 366))
    due = maturities(maturity, valued_on)
    if valued_on is not None:
        return _by_calendar(due, frequency, one_date("valued_on", valued_on))
    years, frequency = np.broadcast_arrays(due, frequency)
    counts = np.ceil(years * frequency - 1e-9).astype(np.int64)
    edges = years[:, None] - _periods_left(counts) / frequency[:, None]
    edges[:, 0] = np.minimum(edges[:, 0], 0)
    return edges, counts


def _by_calendar(maturity: np.ndarray, frequency: Floats, day: dt.date) -> tuple[Floats, Ints]:
    if (12 % frequency).any() or (frequency % 1).any():
        raise ValueError("With dates, payments_per_year must be 1, 2, 3, 4, 6 or 12.")
    maturity, step = np.broadcast_arrays(maturity, (12 // frequency).astype(np.int64))
    today = np.datetime64(day, "D")
    days = (maturity - today) / np.timedelta64(1, "D")
    checked("the days from valued_on to maturity", days, 1, MAX_YEARS * 366)
    first = today.astype("datetime64[M]") - 13
    month = (maturity.astype("datetime64[M]") - first).astype(np.int64)
    starts = (first + np.arange(month.max(initial=0) + 2)).astype("datetime64[D]") - today
    starts = starts.astype(np.float64)
    into_month = np.where(days == starts[month + 1] - 1, 31, days - starts[month])

    def due(back: Ints) -> Floats:
        months = month[:, None] - back * step[:, None]
        day: Floats = np.minimum(starts[months] + into_month[:, None], starts[months + 1] - 1)
        return day / 365

    counts = (month - 13) // step
    counts += due(counts[:, None])[:, 0] > 0
    return due(_periods_left(counts)), counts


def _periods_left(counts: Ints) -> Ints:
    return np.maximum(counts[:, None] - np.arange(counts.max(initial=0) + 1), 0)
