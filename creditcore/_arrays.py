"""The way in for numbers. What is plain is converted, and the rest is refused by name.

Dates, labels and flags come in through `_values`, frames through `_frames`, and rates through
`_rates`. An array that is already of floats is never copied.
"""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

AS_FRACTION = "The unit is a fraction: 5 percent is 0.05, and 120 basis points are 0.012."

_NO_NUMBERS = {
    "M": "dates. Turn them into a number, such as the years from one day",
    "m": "lengths of time. Divide them by one, such as a year of 365 days",
    "c": "complex numbers. Pass real ones",
}


class PositionWarning(UserWarning):
    """Rows with labels were matched, in the order given, to rows that are only numbered."""


def as_array(name: str, values: Any) -> NDArray[Any]:
    """`values` as an array of whatever they hold, with None for what a mask hides."""
    if type(values).__name__ == "Series" and hasattr(values, "iloc"):
        return values.__array__()  # type: ignore[no-any-return]  # NumPy's own way there is slow
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), np.array(None), values.data.astype(object))
    if isinstance(values, set | frozenset | Mapping):
        raise ValueError(f"{name} is a {type(values).__name__}, which has no rows. Pass a list.")
    if hasattr(values, "__iter__") and not hasattr(values, "__getitem__"):
        values = list(values)
    try:
        return np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} has rows of unequal length.") from error


def numbers(name: str, values: ArrayLike) -> Floats:
    """`values` as floats, NaN where blank. Decimals, flags and plain text count as numbers."""
    array = as_array(name, values)
    if array.dtype == np.float64:
        return array
    kinds = {array.dtype.kind}
    if array.dtype == object:
        import pandas as pd

        blank = pd.isna(array)
        found = set(map(type, array[~blank]))
        kinds = {np.dtype(kind).kind for kind in found if issubclass(kind, np.generic)}
        kinds |= {"M" for kind in found if hasattr(kind, "year")}
        kinds |= {"m" for kind in found if hasattr(kind, "total_seconds")}
        array = np.where(blank, np.nan, array)
    for kind in sorted(kinds & _NO_NUMBERS.keys()):
        raise ValueError(f"{name} must hold numbers, and holds {_NO_NUMBERS[kind]}.")
    try:
        return array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers: {error}") from error


def checked(
    name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf, *, blank: bool = False
) -> Floats:
    """`values` as floats, refused unless each is finite and within [low, high], or may be blank."""
    array = numbers(name, values)
    if array.size == 0:
        return array
    least, most = array.min(), array.max()
    if low <= least and most <= high and -np.inf < least and most < np.inf:
        return array
    flat = array.ravel()
    sound = np.isfinite(flat) & (flat >= low) & (flat <= high)
    bad = np.flatnonzero(~(sound | np.isnan(flat) if blank else sound))
    if not bad.size:
        return array
    in_percent = 0.1 < high <= 2 and 1 < abs(flat[bad[0]]) < np.inf
    raise ValueError(
        f"{name} must be finite and within [{low:g}, {high:g}], but position {bad[0]} holds "
        f"{flat[bad[0]]:g} ({bad.size} such in all). "
        + (AS_FRACTION if in_percent else "Correct those values or leave them out.")
    )


def vector(name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf) -> Floats:
    """`checked`, in one dimension. A lone number is one row."""
    array = np.atleast_1d(checked(name, values, low, high))
    same_length(**{name: array})
    return array


def number(name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf) -> float:
    """One `checked` number."""
    if isinstance(value, float) and low <= value <= high and abs(value) < np.inf:
        return float(value)
    array = checked(name, value, low, high)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, and has {array.size}.")
    return float(array.item())


def wholes(name: str, values: ArrayLike, low: float = -np.inf, high: float = np.inf) -> Ints:
    """`checked` counts. A fraction is refused, never rounded."""
    array = checked(name, values, low, high)
    counts = array.astype(np.int64)
    if (broken := counts != array).any():
        raise ValueError(f"{name} must hold whole numbers, not {array[broken][0]:g}.")
    return counts


def whole(name: str, value: ArrayLike, low: float = -np.inf, high: float = np.inf) -> int:
    """One count, or a seed."""
    if isinstance(value, int | np.integer) and not isinstance(value, np.timedelta64):
        number(name, float(value), low, high)
        return int(value)  # a float would lose the last digits of a large seed
    return int(wholes(name, number(name, value, low, high)))


def fraction(name: str, value: ArrayLike) -> float:
    """A confidence or a level, strictly between 0 and 1."""
    share = number(name, value)
    if not 0 < share < 1:
        raise ValueError(f"{name} must be a fraction such as 0.9, not {share:g}.")
    return share


def settle(instance: object, **fields: object) -> None:
    """Give a frozen dataclass its converted fields, from `__post_init__`."""
    for name, value in fields.items():
        object.__setattr__(instance, name, value)


def same_length(**arrays: NDArray[Any]) -> None:
    """Refuse arrays that are not all one-dimensional and equally long."""
    shapes = {name: array.shape for name, array in arrays.items()}
    if len(set(shapes.values())) > 1 or any(len(shape) != 1 for shape in shapes.values()):
        raise ValueError(f"Pass one-dimensional arrays of equal length: {_listed(shapes)}.")


def same_index(**arguments: object) -> None:
    """Refuse Series and frames whose labels say that their rows are not in the same order.

    Rows are matched by position. Labels cannot contradict rows that are only numbered 0, 1, …,
    unless they are those numbers shuffled, so that pair passes with a warning.
    """
    indexes = {name: getattr(value, "index", None) for name, value in arguments.items()}
    labelled: list[tuple[str, Any]] = [(n, i) for n, i in indexes.items() if hasattr(i, "equals")]
    labelled.sort(key=lambda pair: _is_numbering(pair[1]))
    for name, index in labelled[1:]:
        first, labels = labelled[0]
        if len(index) != len(labels) or index.equals(labels):
            continue
        remedy = f"Align them, as in {name}.reindex({first}.index), or pass arrays."
        if not _is_numbering(index) or index.isin(labels).all():
            raise ValueError(f"{first} and {name} have different indexes. {remedy}")
        message = f"{name} is matched to {first} by position, as their indexes differ. {remedy}"
        warnings.warn(message, PositionWarning, stacklevel=3)


def paired(**arguments: object) -> None:
    """`same_index`, for arguments that broadcast. Call it before they are converted."""
    same_index(**arguments)
    shapes = {
        name: value.shape if hasattr(value, "shape") else as_array(name, value).shape
        for name, value in arguments.items()
        if hasattr(value, "shape") or isinstance(value, list | tuple)
    }
    for name, shape in shapes.items():
        # Beside a Series, a frame of one column would give every pair of rows.
        if hasattr(arguments[name], "columns") and shape[:1] in shapes.values():
            raise ValueError(f"{name} is a frame. Pass one of its columns.")
    try:
        np.broadcast_shapes(*shapes.values())
    except ValueError:
        raise ValueError(f"Pass one value, or one a row: {_listed(shapes)}.") from None


def _is_numbering(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and np.array_equal(index, np.arange(len(index))))


def _listed(shapes: Mapping[str, tuple[int, ...]]) -> str:
    return ", ".join(f"{name} has shape {shape}" for name, shape in shapes.items() if shape)
