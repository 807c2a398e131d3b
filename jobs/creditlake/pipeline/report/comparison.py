"""The banks beside the pool: their parameters, their books and their effective recovery."""

import numpy as np
import pandas as pd

from creditcore.peers import peer_scores
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.portfolio.tables import EXPECTED_LOSSES
from creditlake.pipeline.realised.tables.recoveries import EFFECTIVE_RECOVERY
from creditlake.pipeline.report.results import Results, with_pools

_CELL = ["segment", "parameter"]
_BOOKS = """
    SELECT bank_id, segment, count(*) AS facilities, sum(ead) AS ead,
           sum(CASE WHEN in_default THEN ead ELSE 0e0 END) AS ead_in_default,
           sum(CASE WHEN in_default THEN 0e0 ELSE expected_loss END) AS expected_loss,
           sum(CASE WHEN in_default THEN expected_loss ELSE 0e0 END) AS loss_in_default
    FROM {losses} GROUP BY bank_id, segment"""


def bank_comparison(results: Results) -> pd.DataFrame:
    rows = results.fetch(PARAMETERS, "parameters")
    rows = rows[rows["selected"]]
    if rows.empty:
        return pd.DataFrame()
    pool = rows.loc[rows["bank_id"] == POOLED, [*_CELL, "value"]]
    rows = rows.merge(pool.rename(columns={"value": "pool_value"}), on=_CELL, how="left")
    is_own = (rows["bank_id"] != POOLED) & ~rows["method"].isin(["assumed", "pooled"])
    rows["difference"] = (rows["value"] - rows["pool_value"]).where(is_own)
    rows["banks"] = is_own.groupby([rows[name] for name in _CELL]).transform("sum")
    own = rows[is_own].groupby(_CELL)
    rows["rank"] = own["value"].rank(method="min", ascending=False)
    rows["score"] = np.nan
    for _, peers in own:
        rows.loc[peers.index, "score"] = peer_scores(peers["value"], peers["lower"], peers["upper"])
    limit, score = results.run.conf.report.outlier_score, rows["score"]
    verdicts = np.select([score > limit, score < -limit], ["high", "low"], "no")
    return rows.assign(outlier=pd.Series(verdicts, rows.index).where(score.notna()))


def bank_books(results: Results) -> pd.DataFrame:
    # To the cent, since the last digits of a sum depend on the order in which it is taken.
    return with_pools(results.reduce(_BOOKS, "portfolio", losses=EXPECTED_LOSSES)).round(2)


def recovery_spread(results: Results) -> pd.DataFrame:
    """The pool is the plain mean of the banks, as in Cuevas, §3.2."""
    quarters = results.fetch(EFFECTIVE_RECOVERY, "realised").sort_values("date")
    banks = [
        {"bank_id": bank, "value": own["cumulative"].iloc[-1], **_spread(own["factor"])}
        for bank, own in quarters.dropna(subset="cumulative").groupby("bank_id")
    ]
    if not banks:
        return pd.DataFrame()
    factors = pd.Series([bank["value"] for bank in banks])
    pool = {"bank_id": POOLED, "value": factors.mean(), **_spread(factors)}
    return pd.DataFrame([*banks, pool]).assign(rank=factors.rank(method="min", ascending=False))


def _spread(factors: pd.Series) -> dict[str, float]:
    ends = factors.quantile([0, 0.25, 0.75, 1])
    return dict(zip(["lowest", "p25", "p75", "highest"], ends, strict=True), n=factors.count())
