"""Building result rows: small tables on the driver, and the reasons and notes of many rows."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from creditlake.lake.declarations import Table
from creditlake.pipeline.valuation.settings import Settings
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import stack


class SmallTables:
    """Gathers rows, so that each table is written once. A column left out is null."""

    def __init__(self) -> None:
        self._parts: defaultdict[Table, list[pd.DataFrame]] = defaultdict(list)

    def add(self, table: Table, rows: pd.DataFrame | dict[str, Any]) -> None:
        self._parts[table].append(pd.DataFrame([rows]) if isinstance(rows, dict) else rows)

    def write(self, run: Run[Settings]) -> None:
        for table, parts in self._parts.items():
            run.write(table, stack(parts).reindex(columns=table.names))


def refuse(rows: pd.DataFrame, where: Any, reason: Any, column: str = "reason") -> None:
    """Give the rows `where` a reason, one for all or one each, unless they have one."""
    rows[column] = np.where(where & rows[column].isna(), reason, rows[column])


def note(rows: pd.DataFrame, where: Any, text: str) -> None:
    notes = rows["notes"].to_numpy(dtype=object, copy=True)
    where = np.broadcast_to(where, len(notes))
    notes[where] = [text if pd.isna(old) else f"{old} {text}" for old in notes[where]]
    rows["notes"] = notes


def as_declared(rows: pd.DataFrame, types: dict[str, str]) -> pd.DataFrame:
    """The named columns, with nulls that Arrow takes for their type where there are no values."""
    rows = rows.reindex(columns=list(types))
    for name in (name for name, kind in types.items() if kind == "string"):
        rows[name] = np.where(rows[name].isna(), None, rows[name].astype(object))
    return rows


def first_known(sources: dict[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Each row's first value that is not NaN, and the name of its source."""
    values = np.array(list(sources.values()), dtype=np.float64)
    first = np.vstack([~np.isnan(values), np.ones(values.shape[1], dtype=bool)]).argmax(axis=0)
    chosen = values[np.minimum(first, len(values) - 1), np.arange(len(first))]
    return chosen, np.array([*sources, None], dtype=object)[first]
