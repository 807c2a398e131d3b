"""The way in for dates, labels and flags."""

import datetime as dt
import re
from collections.abc import Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from creditcore._arrays import Flags, as_array

_NO_DATE = np.datetime64("NaT", "D")
_YEAR_OR_MONTH = re.compile(r"\d{4}(-\d\d)?")
_FLAGS: dict[object, bool] = {
    **dict.fromkeys((1, "1", "true", "t", "yes", "y"), True),
    **dict.fromkeys((0, "0", "false", "f", "no", "n", ""), False),
}


def dates(name: str, values: Any) -> NDArray[np.datetime64]:
    """Calendar days, NaT where blank. A time with a zone keeps the day on its own clock."""
    if isinstance(getattr(values, "dtype", None), pd.DatetimeTZDtype):
        values = pd.DatetimeIndex(values).tz_localize(None)
    elif getattr(getattr(values, "type", None), "tz", None):  # NumPy gets Arrow's times in UTC
        return dates(name, values.to_pandas())
    array = as_array(name, values)
    if array.dtype.kind == "M":
        return array.astype("datetime64[D]", copy=False)
    flat = array.ravel()
    places, distinct = pd.factorize(flat)
    if any(getattr(value, "tzinfo", None) for value in distinct):
        # One instant is one value, but may be two days in two zones.
        days = [_NO_DATE if pd.isna(value) else _day(name, value) for value in flat]
        return np.array(days, dtype="datetime64[D]").reshape(array.shape)
    days = [*(_day(name, value) for value in distinct), _NO_DATE]
    return np.asarray(np.array(days, dtype="datetime64[D]")[places].reshape(array.shape))


def one_date(name: str, value: Any) -> dt.date:
    found = dates(name, value)
    if found.size != 1 or not isinstance(day := found.item(), dt.date):
        raise ValueError(f"{name} must be one date, not {value!r}.")
    return day


def _day(name: str, value: Any) -> np.datetime64:
    if isinstance(value, np.datetime64):
        return np.datetime64(value.astype("datetime64[D]"))
    if isinstance(value, dt.date | pd.Period):
        return np.datetime64(dt.date(value.year, value.month, value.day))
    if not isinstance(value, str | bytes):
        found = "numbers" if isinstance(value, Real | Decimal) else "what is no date"
        raise ValueError(
            f"Dates were given as {found}: {name} holds {value}. Pass dates, timestamps or "
            "ISO text."
        )
    text = label(value).strip()
    try:
        if text in ("", "NaT") or _YEAR_OR_MONTH.fullmatch(text):
            return np.datetime64(text, "D")
        return np.datetime64(dt.datetime.fromisoformat(text).date())
    except ValueError:
        raise ValueError(
            f"{name} holds {text!r}, which is no ISO date such as 2023-01-31. Convert it with "
            "pd.to_datetime and its format."
        ) from None


def label(value: object) -> str:
    """One spelling of an identifier, grade or sector, so that 1, 1.0 and "1" are the same."""
    if isinstance(value, bytes):
        return value.decode()
    if isinstance(value, float | np.floating | Decimal) and float(value).is_integer():
        return str(int(value))
    return str(float(value) if isinstance(value, Decimal) else value)


def label_codes(name: str, *columns: ArrayLike) -> tuple[NDArray[np.intp], NDArray[Any]]:
    """For the columns end to end, each row's place among the distinct labels; −1 where blank.

    The labels come back as they were, unless their types differ. They are then text.
    """
    arrays = [np.atleast_1d(as_array(name, column)) for column in columns]
    if any(array.ndim != 1 for array in arrays):
        raise ValueError(f"{name} must hold one label a row.")
    for column, array in zip(columns, arrays, strict=True):
        _require_exact(name, array if isinstance(column, np.ndarray | pd.Series) else array[:0])
    if len({array.dtype for array in arrays}) > 1 or arrays[0].dtype.kind in "US":
        # NumPy makes the text "nan" of a blank in a list of text.
        arrays = [np.atleast_1d(np.asarray(column, dtype=object)) for column in columns]
    places, distinct = pd.factorize(np.concatenate(arrays) if len(arrays) > 1 else arrays[0])
    if distinct.dtype != object or pd.api.types.infer_dtype(distinct) in ("string", "integer"):
        return places, distinct
    spelt = {label(value) for value in distinct if not isinstance(value, str | bytes)}
    for text in (value for value in distinct if isinstance(value, str) and value not in spelt):
        if (plain := re.fullmatch(r"\s*0*(\d+)(\.0*)?\s*", text)) and plain[1] in spelt:
            raise ValueError(
                f"{name} holds both the number {plain[1]} and the text {text!r}, which may or may "
                "not be the same. Read it as text everywhere."
            )
    merged, distinct = pd.factorize(np.array([label(value) for value in distinct], dtype=object))
    return np.append(merged, -1)[places], distinct


def _require_exact(name: str, array: NDArray[Any]) -> None:
    if array.dtype.kind == "f" and (np.abs(array) > 2.0 ** (np.finfo(array.dtype).nmant + 1)).any():
        raise ValueError(f"{name} holds floats too large to keep every digit. Read it as text.")


def labels(name: str, values: ArrayLike) -> NDArray[np.object_]:
    """Each row's `label`, refused where blank."""
    places, distinct = label_codes(name, values)
    if (places < 0).any():
        raise ValueError(f"{name} has empty values. Fill them in or leave those rows out.")
    if pd.api.types.infer_dtype(distinct) != "string":
        distinct = np.array([label(value) for value in distinct], dtype=object)
    return distinct[places]


def several(values: Any) -> list[Any]:
    """A list of names or settings, of which one may be given bare."""
    if hasattr(values, "to_pylist"):
        return list(values.to_pylist())
    is_many = isinstance(values, Iterable) and not isinstance(values, str | bytes)
    return list(values) if is_many else [values]


def flags(name: str, values: ArrayLike) -> Flags:
    """Booleans, from 0 and 1 or such words as `true` and `no`. A flag that is blank is not set."""
    array = as_array(name, values)
    if array.dtype == bool:
        return array
    places, distinct = pd.factorize(array.ravel())
    known = [_FLAGS.get(v.strip().lower() if isinstance(v, str) else v) for v in distinct]
    if None in known:
        raise ValueError(f"{name} must be true or false, and holds {distinct[known.index(None)]}.")
    return np.asarray(np.array([*known, False], dtype=bool)[places].reshape(array.shape))


def one_flag(name: str, value: Any) -> bool:
    found = flags(name, value)
    if found.size != 1:
        raise ValueError(f"{name} must be true or false, not {value!r}.")
    return bool(found.item())
