"""Which banks each pooled figure covers."""

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.market.members import members
from creditlake.pipeline.parameters.tables.leq import LEQ_TREATMENTS
from creditlake.pipeline.portfolio.tables import IRB_CAPITAL
from creditlake.pipeline.provisions.tables import PROVISION_TOTALS
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS, EPISODES
from creditlake.pipeline.report.results import Results
from creditlake.pipeline.report.tables import BANK_BOOKS, BANK_QUALITY
from creditlake.pipeline.valuation.tables import VALUATION_TOTALS
from creditlake.runtime.udfs import stack

LOSSES = "losses"
FIGURES = {
    LOSSES: "Exposure and losses",
    "capital": "Capital",
    "provisions": "Provisions",
    "pd": "PD",
    "lgd": "LGD",
    "cure_rate": "Cure rate",
    "leq": "LEQ",
    "loan_values": "Loan values",
}

_CELL = ["bank_id", "segment"]
_EPISODES = """
    SELECT bank_id, segment, count(*) AS every, sum(CASE WHEN complete THEN 1 ELSE 0 END) AS n
    FROM {episodes} WHERE excluded IS NULL GROUP BY bank_id, segment"""
_CAPITAL = "SELECT bank_id, segment, count(*) AS n FROM {capital} GROUP BY bank_id, segment"


def pool_coverage(results: Results) -> pd.DataFrame:
    """Needs the report's `bank_books` and `bank_quality`. Warns of a bank that the losses lack."""
    parts = [
        rows.reindex(columns=[*_CELL, "n"]).assign(figure=figure)
        for figure, rows in _parts(results).items()
    ]
    own = stack(parts)
    own = own[(own[_CELL] != POOLED).all(axis=1) & (own["n"] > 0)]
    if own.empty:
        return pd.DataFrame()
    own = pd.concat([own, own.assign(segment=POOLED)])
    sums = own.groupby(["figure", *_CELL], as_index=False)["n"].sum()
    banks = pd.DataFrame({"bank_id": members(results.run)})
    rows = sums[["figure", "segment"]].drop_duplicates().merge(banks, how="cross")
    rows = rows.merge(sums, how="left").astype({"n": float}).fillna({"n": 0})
    last_months = results.made[BANK_QUALITY].set_index("bank_id")["last_month"]
    rows = rows.assign(covered=rows["n"] > 0, last_month=rows["bank_id"].map(last_months))
    _warn_of_absent(results, rows[(rows["figure"] == LOSSES) & (rows["segment"] == POOLED)])
    return rows


def _parts(results: Results) -> dict[str, pd.DataFrame]:
    """For each figure, the `n` that each bank and segment puts into it."""

    def summed(rows: pd.DataFrame, column: str) -> pd.DataFrame:
        return rows.rename(columns={column: "n"})

    parts = {
        LOSSES: summed(results.made[BANK_BOOKS], "facilities"),
        "provisions": summed(results.fetch(PROVISION_TOTALS, "provisions"), "facilities"),
    }
    if results.is_done("portfolio") and results.run.has(IRB_CAPITAL):
        parts["capital"] = results.reduce(_CAPITAL, "portfolio", capital=IRB_CAPITAL)
    valued = results.fetch(VALUATION_TOTALS, "valuation").groupby(_CELL, as_index=False)["valued"]
    parts["loan_values"] = summed(valued.max(), "valued")
    if results.is_done("parameters"):
        episodes = results.reduce(_EPISODES, "realised", episodes=EPISODES)
        every = summed(episodes.drop(columns="n", errors="ignore"), "every")
        lgd = results.settings.parameters.lgd
        steps = results.fetch(LEQ_TREATMENTS, "parameters").sort_values("step")
        parts |= {
            "pd": summed(results.fetch(DEFAULT_COUNTS, "realised"), "performing"),
            "lgd": episodes if lgd.incomplete.treatment == "ignore" else every,
            "cure_rate": every if lgd.is_projected else episodes,
            "leq": summed(steps.drop_duplicates(_CELL, keep="last"), "remaining"),
        }
    return parts


def _warn_of_absent(results: Results, rows: pd.DataFrame) -> None:
    absent = [
        row.bank_id
        + ("" if pd.isna(row.last_month) else f" (balances to {row.last_month:%Y-%m-%d})")
        for row in rows[~rows["covered"]].itertuples()
    ]
    if absent:
        results.run.warn(
            "pool_incomplete",
            f"The pool's exposure and losses cover {len(rows) - len(absent)} of {len(rows)} banks, "
            f"and lack {', '.join(absent)}. To stop such a run, set pool.require_all_banks.",
        )
