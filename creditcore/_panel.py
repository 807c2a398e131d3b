"""Dates and identifiers of a monthly panel, as integers that NumPy can sort and search."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import Flags, Ints
from creditcore._frames import DATES, table
from creditcore._values import dates, flags, label, label_codes

NEVER = 2**30
"""The day or month number of a missing date: later than any real one."""

STATUSES = ("normal", "watch", "forborne", "unlikely_to_pay", "written_off", "closed")
OUTCOMES = ("open", "cured", "written_off", "closed")
ENDING = ("written_off", "closed")


def _numbers(given: ArrayLike | dt.date, unit: str) -> Ints:
    name = getattr(given, "name", None) or "a date"
    days = dates(str(name), given)
    if days.size < 1000 or unit == "D":
        values = days.astype(f"datetime64[{unit}]", copy=False)
    else:  # the calendar is slow, and a panel has few dates
        places, distinct = pd.factorize(days.ravel().view(np.int64))
        values = distinct.view(days.dtype).astype(f"datetime64[{unit}]")[places].reshape(days.shape)
    return np.where(np.isnat(values), NEVER, values.astype(np.int64))


def day_numbers(given: ArrayLike | dt.date) -> Ints:
    return _numbers(given, "D")


def month_numbers(given: ArrayLike | dt.date) -> Ints:
    return _numbers(given, "M")


def month_end_days(months: Ints) -> Ints:
    ends = (months + 1).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - 1
    return np.where(months >= NEVER, NEVER, ends)


def as_dates(days: Ints) -> NDArray[np.datetime64]:
    found = np.where(days >= NEVER, np.datetime64("NaT", "D"), days.astype("datetime64[D]"))
    return found.astype("datetime64[s]")


def identity(frame: pd.DataFrame, name: str) -> list[str]:
    """The columns that tell facilities or obligors apart: identifiers repeat across banks."""
    return ["bank_id", name] if "bank_id" in frame else [name]


def codes(frames: Sequence[pd.DataFrame], columns: Sequence[str]) -> list[Ints]:
    """A number for each distinct value of `columns`, the same in every frame."""
    combined = np.zeros(sum(map(len, frames)), dtype=np.int64)
    if len(frames) > 1 and "bank_id" not in columns:
        for frame in frames:
            if "bank_id" in frame and frame["bank_id"].nunique() > 1:
                raise ValueError("One frame has several banks. Give the others a bank_id too.")
    for column in columns:
        if not all(column in frame for frame in frames):
            raise ValueError(f"Only some of these frames have {column}. Give it to all of them.")
        parts = [day_numbers(f[column]) if column in DATES else f[column] for f in frames]
        numbers, distinct = label_codes(column, *parts)
        if (numbers < 0).any():
            raise ValueError(f"{column} has empty values. Fill them in or leave those rows out.")
        # Both number the values in the order of their first rows.
        is_alone = not combined.any()
        combined = numbers if is_alone else pd.factorize(combined * len(distinct) + numbers)[0]
    return np.split(combined, np.cumsum([len(frame) for frame in frames])[:-1])


def by_facility(frame: pd.DataFrame) -> pd.DataFrame:
    """In the order of facility_id, or of its text where numbers and text are mixed."""
    given = frame["facility_id"]
    mixed = pd.api.types.infer_dtype(given).startswith("mixed")
    key = (lambda ids: ids.map(label)) if mixed else None
    return frame.sort_values("facility_id", kind="stable", key=key)


def timeline(groups: Ints, times: Ints) -> Ints:
    """One number that sorts by group, then by day or month."""
    return groups * (4 * NEVER) + times + NEVER


def starts_group(groups: Ints) -> Flags:
    """Which rows of a sorted array differ from the one before."""
    return np.asarray(np.diff(groups, prepend=groups[:1] - 1) != 0)


def require(frame: pd.DataFrame, name: str, columns: Sequence[str]) -> None:
    """Refuse a frame that lacks one of `columns`, or a value in one."""
    table(name, frame, columns)


def coded(values: pd.Series, known: Sequence[str]) -> pd.Series:
    """`values` as categories, refused unless each is one of `known`."""
    unknown = set(values.unique()) - set(known)
    if unknown:
        raise ValueError(
            f"{values.name} holds {sorted(map(str, unknown))[:5]}. Map each to one of "
            f"{', '.join(known)}."
        )
    return values.astype(object).astype(pd.CategoricalDtype(list(known)))


def tidy_panel(panel: pd.DataFrame) -> pd.DataFrame:
    """The rows that count, sorted, with `facility` and `month` numbers.

    A credit balance counts as zero, a blank status as normal, and rows after a facility's first
    written-off or closed one are left out.
    """
    optional = ["days_past_due", "credit_limit", "past_due_amount", "exchange_rate"]
    panel = table("panel", panel, ["facility_id", "date", "drawn"], optional=optional)
    (facility,) = codes([panel], identity(panel, "facility_id"))
    status = panel["status"] if "status" in panel else pd.Series(None, panel.index, object)
    places, sent = pd.factorize(status)
    named = pd.Series([*("normal" if s == "" else s for s in sent), "normal"], name=status.name)
    rows = panel.assign(
        facility=facility,
        month=month_numbers(panel["date"]),
        drawn=panel["drawn"].astype(np.float64).clip(lower=0),
        status=coded(named, STATUSES).array.take(places),
    )
    position = timeline(facility, rows["month"].to_numpy())
    order = np.argsort(position, kind="stable")
    rows = rows.iloc[order].reset_index(drop=True)
    if (repeated := ~starts_group(position[order])).any():
        row = rows[repeated].iloc[0]
        raise ValueError(
            f"Facility {row['facility_id']} has two rows in the month of {row['date']}. Keep one."
        )
    ending = rows["status"].isin(ENDING).to_numpy()
    endings = np.cumsum(ending) - ending
    ended_before = endings > np.maximum.accumulate(endings * starts_group(facility[order]))
    return rows[~ended_before].reset_index(drop=True) if ended_before.any() else rows


def first_reason(**reasons: ArrayLike) -> NDArray[np.object_]:
    """For each row, the name of the first condition that holds, or None."""
    conditions = [np.asarray(condition, dtype=bool) for condition in reasons.values()]
    names = np.array([*reasons, None], dtype=object)
    chosen: NDArray[np.object_] = names[np.select(conditions, range(len(reasons)), len(reasons))]
    return chosen


def flag(frame: pd.DataFrame, column: str) -> Flags:
    """An optional boolean column, false where it is absent or blank."""
    return flags(column, frame[column]).copy() if column in frame else np.zeros(len(frame), bool)
