"""The banks' provisions beside their books, and beside the loss that their capital expects."""

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.portfolio.tables import IRB_CAPITAL
from creditlake.pipeline.provisions.tables import PROVISION_TOTALS
from creditlake.pipeline.report.results import Results, with_pools

_CELL = ["bank_id", "segment"]
_EXPECTED = """
    SELECT bank_id, segment, sum(expected_loss) AS expected_loss
    FROM {capital} WHERE expected_loss IS NOT NULL GROUP BY bank_id, segment"""


def bank_provisions(results: Results) -> pd.DataFrame:
    rows = _totals(results)
    if rows.empty:
        return pd.DataFrame()
    staged = rows["drawn"].where(rows["stage"].notna())
    parts = {f"stage_{stage}_share": staged * (rows["stage"] == stage) for stage in (2, 3)}
    rows = with_pools(rows[[*_CELL, "drawn", "allowance", "overlays", "total"]].assign(**parts))
    drawn = rows["drawn"].where(rows["drawn"] > 0)
    rows = rows.round(2).assign(
        coverage=rows["total"] / drawn, **{n: rows[n] / drawn for n in parts}
    )
    banks = rows[rows["bank_id"] != POOLED].groupby("segment")["coverage"]
    return rows.assign(rank=banks.rank(method="min", ascending=False))


def provision_shortfalls(results: Results) -> pd.DataFrame:
    if (provided := _totals(results)).empty:
        return pd.DataFrame()
    if (expected := results.reduce(_EXPECTED, "portfolio", capital=IRB_CAPITAL)).empty:
        return pd.DataFrame()
    provided = provided.groupby(_CELL, as_index=False).agg(provisions=("total", "sum"))
    rows = with_pools(expected.round(2).merge(provided, on=_CELL))
    return rows.assign(shortfall=rows["expected_loss"] - rows["provisions"]).round(2)


def _totals(results: Results) -> pd.DataFrame:
    rows = results.fetch(PROVISION_TOTALS, "provisions")
    return rows[rows["bank_id"] != POOLED]
