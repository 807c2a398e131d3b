"""Cells of a table that is small enough for the driver."""

from collections.abc import Iterator

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.runtime.udfs import Cell


def cells(rows: pd.DataFrame) -> Iterator[tuple[Cell, pd.DataFrame]]:
    """The rows of each bank and segment, and of each pool of them."""
    for banks in (rows, rows.assign(bank_id=POOLED)):
        for pooled in (banks, banks.assign(segment=POOLED)):
            for key, group in pooled.groupby(["bank_id", "segment"]):
                yield Cell(*key), group
