"""The same data in other ordinary types, and results in a form that does not show the types."""

import dataclasses
import datetime as dt
import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa


def _each(convert):
    return lambda values: pd.Series([None if pd.isna(v) else convert(v) for v in values], dtype="O")


def _typed(dtype):
    return lambda values: values.astype(dtype)


def _zoned(zone, hours):
    return lambda values: (values + pd.Timedelta(hours=hours)).dt.tz_localize(zone)


_ANY = [lambda values: values, _typed(object), _typed("category")]
_NUMBERS = [*_ANY, _typed("Float64"), _typed("double[pyarrow]"), _each(lambda v: Decimal(str(v)))]
COLUMNS = {
    "f": [*_NUMBERS, _each(str)],
    "i": [*_NUMBERS, _typed(float), _typed("Int64"), _each(str), _typed("int32")],
    "u": [*_NUMBERS, _typed(float), _each(str), lambda v: pd.to_numeric(v, downcast="unsigned")],
    "b": [*_ANY, _typed("boolean"), _typed(int), _typed(float), _each(str)],
    "O": [*_ANY, _typed("string"), _typed("string[pyarrow]")],
    "M": [
        *_ANY,
        _typed("datetime64[ms]"),
        _each(lambda v: v.date()),
        _each(lambda v: f"{v:%Y-%m-%d}"),
        _each(lambda v: f"{v:%Y%m%d}"),
        _each(lambda v: f"{v:%Y-%m-%d}T23:30:00-05:00"),
        lambda values: values.dt.to_period("D"),
        _zoned("Europe/Madrid", 0),
        _zoned("America/Santiago", 23),
    ],
}
CONTAINERS = [
    lambda values: values,
    lambda values: values.array,
    lambda values: values.to_numpy(),
    lambda values: values.tolist(),
    lambda values: tuple(values),
    lambda values: pd.Index(values, values.dtype),
]


def _pick(generator, choices):
    return choices[generator.integers(len(choices))]


def _column(values, generator):
    values = pd.Series(values).reset_index(drop=True)
    if pd.api.types.infer_dtype(values) == "date":
        values = pd.to_datetime(values)
    kind = "u" if values.dtype.kind == "i" and (values >= 0).all() else values.dtype.kind
    if kind == "O" and pd.api.types.infer_dtype(values) not in ("string", "empty"):
        return values
    return _pick(generator, COLUMNS[kind])(values)


def retyped(value, generator):
    """A number, flag, date, array, frame or mapping in a type chosen at random."""
    if isinstance(value, pd.DataFrame):
        frame = pd.DataFrame({name: _column(value[name], generator) for name in value})
        return frame[generator.permutation(frame.columns)]
    if isinstance(value, Mapping):
        return {retyped(k, generator): retyped(v, generator) for k, v in value.items()}
    if np.ndim(value) == 0:
        return value if isinstance(value, str) else _column([value], generator).iloc[0]
    if np.ndim(value) > 1:
        array = np.asarray(value)
        forms = [np.asfortranarray, np.ndarray.tolist, lambda a: a.astype(object)]
        return _pick(generator, [*forms, *[pd.DataFrame] * (array.ndim == 2)])(array)
    column = _column(value, generator)
    return _pick(generator, [*CONTAINERS, *[pa.array] * (column.dtype.kind in "fiubM")])(column)


def plain(result):
    """Every figure, label and day of a result, in order. Columns that were passed in may be too."""
    if isinstance(result, pd.DataFrame):
        return plain({name: result[name].astype(object) for name in result})
    if isinstance(result, Mapping):
        items = sorted(result.items(), key=lambda item: str(plain(item[0])))
        return [part for item in items for part in plain(item)]
    if isinstance(result, dt.date | pd.Period | np.datetime64) and not pd.isna(result):
        return [str(result)[:10]]
    if isinstance(result, str):
        return [_from_text(result)]
    if dataclasses.is_dataclass(result):
        return plain([getattr(result, field.name) for field in dataclasses.fields(result)])
    if isinstance(result, np.ndarray):
        return plain(result.ravel().tolist() if result.dtype.kind != "M" else list(result.ravel()))
    if hasattr(result, "__iter__"):
        return [part for item in result for part in plain(item)]
    if result is None or result is pd.NA or result is pd.NaT or isinstance(result, np.datetime64):
        return [np.nan]
    return [float(result)] if hasattr(result, "__float__") else plain(vars(result))


def _from_text(text):
    if found := re.fullmatch(r"((?:19|20)\d\d)-?(\d\d)-?(\d\d)(T.*)?", text):
        return "-".join(found.groups()[:3])
    try:
        return float({"True": 1, "False": 0}.get(text, text))
    except ValueError:
        return text
