"""The banks side by side."""

from typing import Any

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.report import wording as w
from creditlake.pipeline.report.blocks import BANK, SEGMENT, Block, Chart, Grid, Section
from creditlake.pipeline.report.charts import intervals
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.tables import BANK_BOOKS, BANK_COMPARISON, RECOVERY_SPREAD


def banks(results: Results) -> Section:
    rows = w.in_order(results.made[BANK_COMPARISON], "parameter", BANK)
    drawn = rows.assign(bank=rows[BANK], role=[_role(row) for row in rows.itertuples()])
    columns = [SEGMENT, "bank", "value", "lower", "upper", "n", "role"]
    blocks: list[Block] = [
        Chart(
            name,
            drawn.loc[rows["parameter"] == key, columns],
            intervals("bank"),
            by=[SEGMENT],
            width=3,
        )
        for key, name in w.PARAMETERS.items()
    ]
    blocks += [
        _outliers(rows[rows["outlier"].isin(["high", "low"])]),
        _books(results),
        _recovery(results),
        _ranks(rows, results.run.conf.report.outlier_score),
    ]
    title = "Banks side by side, with 90% intervals"
    return Section("Banks", title, blocks, results.why_empty("parameters"))


def _role(row: Any) -> str:
    if row.method in ("assumed", "pooled"):
        return "borrowed"
    if row.bank_id == POOLED:
        return "main"
    return "outlier" if row.outlier in ("high", "low") else "usual"


_COMPARED: w.Columns = {
    "Parameter": ("parameter", w.PARAMETERS.__getitem__),
    "Bank": (BANK, w.text),
    "Method": ("method", w.text),
    "Estimate": w.estimate,
    "90% interval": w.interval,
    "Observations": ("n", w.whole),
    "Rank": lambda row: "" if pd.isna(row.rank) else f"{row.rank:.0f} of {row.banks}",
    "Score": lambda row: "" if pd.isna(row.score) else f"{row.score:+z.1f}",
    "Outlier": ("outlier", w.text),
}


def _outliers(rows: pd.DataFrame) -> Grid:
    columns: w.Columns = {"Segment": (SEGMENT, w.text), **_COMPARED}
    cells = w.written(w.in_order(rows, SEGMENT), (), columns)
    return Grid("Outliers, in any segment", cells, labels=4)


def _ranks(rows: pd.DataFrame, limit: float) -> Grid:
    note = (
        "Rank 1 is the highest. The score is the distance from the other banks in standard "
        f"deviations, and past {limit:g} makes an outlier, which is drawn in red. A figure that is "
        "assumed or taken from the pool is grey, and is not compared. Across all segments, banks "
        "also differ by their mix of products. A figure without an interval has no score."
    )
    cells = w.written(rows, [SEGMENT], _COMPARED)
    is_clear = rows["outlier"].notna().any() and not rows["outlier"].isin(["high", "low"]).any()
    title = "Ranks and scores" + ": no outlier found" * bool(is_clear)
    return Grid(title, cells, labels=3, folded=True, by=[SEGMENT], note=note)


def _books(results: Results) -> Grid:
    cells = w.written(w.in_order(results.made[BANK_BOOKS], BANK), [SEGMENT], w.BOOKS)
    return Grid("Live books", cells, by=[SEGMENT], width=6)


def _recovery(results: Results) -> Chart:
    rows = w.in_order(results.made[RECOVERY_SPREAD], BANK)
    role = ["main" if bank == POOLED else "usual" for bank in rows[BANK]]
    note = (
        "The share of recoveries left after their costs. A bank's bar holds the middle half of "
        "its quarters. ALL is the mean of the banks, and its bar holds the middle half of them."
    )
    drawn = rows.assign(role=role).rename(columns={BANK: "bank"})
    spec = intervals("bank", "p25", "p75")
    return Chart("Effective recovery", drawn, spec, width=6, note=note)
