"""The way in for frames. A column's name says what it holds, in every frame alike."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from creditcore._arrays import checked
from creditcore._values import dates, flags

NUMBERS = {
    *("drawn", "credit_limit", "past_due_amount", "ead", "cure_balance", "amount"),
    *("present_value", "days_past_due", "months_to_default", "interest_rate", "lgd", "lgd_raw"),
    *("leq", "foreclosure_share", "legal_cost_weight", "foreclosure_cost_weight"),
    *("n", "performing", "defaults", "lines", "episode"),
    *("lgd_so_far", "projected_lgd", "cure_chance", "lgd_influence", "cure_influence"),
    *("from_pool", "extrapolated", "exchange_rate"),
}
FLAGS = {
    *("cured", "complete", "rejected_rows", "already_in_default", "registered", "in_default"),
    "limit_raised",
}
DATES = {"date", "default_date", "end_date", "reference_date", "month"}


def table(
    name: str,
    given: Any,
    filled: Sequence[str] = (),
    present: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> pd.DataFrame:
    """`given` as a frame whose named columns hold plain numbers and flags.

    It must have the `filled` columns without a blank, and the `present` ones. `excluded` is None
    where there is no reason. Dates and labels stay as given: `day_numbers` and `codes` read them.
    A frame that needs no change is not copied.
    """
    frame, needed = _as_frame(name, given), [*filled, *present]
    for column in needed:
        if column not in frame:
            raise ValueError(f"{name} lacks the column {column}. It needs {', '.join(needed)}.")
    changed = {}
    for column in (column for column in (*needed, *optional) if column in frame):
        values = frame[column]
        if (plain := _converted(f"{name}.{column}", values)) is not None:
            changed[column] = plain
        if column in filled:
            _require_filled(f"{name}.{column}", values, plain)
    if changed:
        frame = frame.copy(deep=False)
        for column, plain in changed.items():
            frame[column] = plain
    return frame


def _as_frame(name: str, given: Any) -> pd.DataFrame:
    if hasattr(given, "to_pandas"):
        given = given.to_pandas()
    elif isinstance(given, Mapping):
        given = pd.DataFrame(given)
    if not isinstance(given, pd.DataFrame):
        raise ValueError(f"{name} must be a pandas DataFrame, not a {type(given).__name__}.")
    if not given.columns.is_unique:
        repeated = given.columns[given.columns.duplicated()][0]
        raise ValueError(f"{name} has two columns named {repeated}. Keep one.")
    return given


def _converted(name: str, values: pd.Series) -> np.ndarray | None:
    """None if the column can stay as it is."""
    if values.name in NUMBERS and values.dtype != np.int64:
        plain = checked(name, values, blank=True)
        if isinstance(values.dtype, np.dtype) and values.dtype.kind in "iu":
            # Narrow and unsigned integers wrap round in sums and differences.
            return plain.astype(np.int64)
        return None if values.dtype == np.float64 else plain
    if values.name in FLAGS and values.dtype != bool:
        return flags(name, values)
    if values.name == "excluded":
        places, reasons = pd.factorize(values)
        kept = [None if reason in ("", False) else reason for reason in reasons]
        if values.dtype != object or None in kept:
            return np.asarray(np.array([*kept, None], dtype=object)[places])
    return None


def _require_filled(name: str, values: pd.Series, plain: np.ndarray | None) -> None:
    if values.name in DATES and values.dtype.kind != "M":
        blank = np.isnat(dates(name, values))
    else:
        blank = pd.isna(values.array if plain is None or values.name in FLAGS else plain)
    if empty := int(blank.sum()):
        raise ValueError(f"{name} is empty in {empty} rows. Fill them in or leave them out.")
