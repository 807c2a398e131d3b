"""The pool's figures, and each bank's part in them."""

from dataclasses import dataclass

import pandas as pd

from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.tables.arrears import ROLL_RATES
from creditlake.pipeline.parameters.tables.estimates import PARAMETERS
from creditlake.pipeline.parameters.tables.leq import LEQ_OUTCOMES, LEQ_TREATMENTS
from creditlake.pipeline.provisions.tables import ECONOMIC_LINKS, PREPAYMENT_RATES, PROVISION_TOTALS
from creditlake.pipeline.realised.tables.defaults import DEFAULT_COUNTS, EPISODES
from creditlake.pipeline.realised.tables.drawings import LEQ_OBSERVATIONS
from creditlake.pipeline.realised.tables.projections import LGD_PROJECTIONS
from creditlake.pipeline.realised.tables.recoveries import EFFECTIVE_RECOVERY
from creditlake.tools.export.disclosure import PARTS
from creditlake.tools.export.snapshot import Snapshot

TABLES = (
    PROVISION_TOTALS,
    PREPAYMENT_RATES,
    ECONOMIC_LINKS,
    PARAMETERS,
    DEFAULT_COUNTS,
    EPISODES,
    EFFECTIVE_RECOVERY,
    LEQ_OBSERVATIONS,
    LEQ_OUTCOMES,
    LEQ_TREATMENTS,
    LGD_PROJECTIONS,
    ROLL_RATES,
)
_CELL = ["bank_id", "segment"]


@dataclass(frozen=True)
class Pool:
    methods: dict[str, str]
    """For each parameter, the one estimator whose pooled figure is shown: it takes all the data.
    A second, on part of the data, could be subtracted from the first."""

    parts: dict[str, pd.DataFrame]
    estimates: pd.DataFrame
    """All of `parameters`."""

    recovery: pd.DataFrame
    """The effective recovery of each bank that sent accounts, as `value` and as a part."""

    provisions: pd.DataFrame
    """Each bank and segment as a part: what is drawn as `weight`, and provided for as `money`."""

    borrowed: pd.DataFrame
    """The bank_id, segment and parameter of each provision's link or prepayment that is pooled."""

    leaning: set[tuple[str, str, str]]
    """The banks, segments and parameters whose own figures rest in part on the pool's data."""


def read_pool(snapshot: Snapshot) -> Pool:
    settings = snapshot.settings["parameters"].parameters
    lgd, leq = settings.lgd, settings.leq

    def summed(figures: str, where: str = "TRUE") -> str:
        return f"SELECT bank_id, segment, {figures} FROM own WHERE {where} GROUP BY 1, 2"

    def of_episodes(value: str, where: str, by_money: bool) -> pd.DataFrame:
        figures = (
            "sum(CASE WHEN complete THEN 1 ELSE 0 END) AS defaults, count(*) AS weight, "
            f"min(CASE WHEN complete THEN {value} END) AS lowest, "
            f"max(CASE WHEN complete THEN {value} END) AS highest"
        ) + ", sum(ead) AS money" * by_money
        return snapshot.rows(EPISODES, summed(figures, f"excluded IS NULL AND {where}"))

    counts = summed("sum(defaults) AS defaults, sum(performing) AS weight")
    counted = "complete" if lgd.incomplete.treatment == "ignore" else "TRUE"
    lines = _lines(snapshot, leq.method)
    if leq.method not in ("mean", "median", "regression"):
        undrawn = summed("sum(power(credit_limit - drawn, 2)) AS money", "credit_limit > drawn")
        lines = lines.merge(snapshot.rows(LEQ_OBSERVATIONS, undrawn), on=_CELL, how="left")
    parts = {
        "pd": snapshot.rows(DEFAULT_COUNTS, counts),
        "lgd": of_episodes("lgd", counted, lgd.method == "weighted_mean"),
        "leq": lines,
        "cure_rate": of_episodes(
            "CAST(cured AS INT)", "TRUE" if lgd.is_projected else "complete", False
        ),
    }
    quarters = snapshot.rows(EFFECTIVE_RECOVERY).sort_values("date")
    factors = quarters.groupby("bank_id")["cumulative"].last().dropna()
    recovery = factors.rename("value").reset_index().assign(segment=POOLED, weight=1)
    provided = summed("sum(drawn) AS weight, sum(total) AS money", f"bank_id <> '{POOLED}'")
    links = snapshot.rows(ECONOMIC_LINKS)[[*_CELL, "parameter", "outcome"]]
    # Prepayment rests on the facility-months that the PD does.
    prepaid = snapshot.rows(PREPAYMENT_RATES)[[*_CELL, "method"]].assign(parameter="pd")

    leaning = {"pd": snapshot.rows(ROLL_RATES, summed("max(pool_weight) AS part"))}
    if lgd.is_projected or lgd.in_default == "by_age":
        # Every tail leans a little, and under a point of LGD that tells nothing of the others.
        leaning["lgd"] = snapshot.rows(LGD_PROJECTIONS, summed("avg(from_pool) - 0.01 AS part"))
    cures = "projected" if lgd.is_projected else "observed"
    return Pool(
        {"pd": "observed", "lgd": lgd.method, "leq": leq.method, "cure_rate": cures},
        {name: rows[rows["weight"] > 0].reindex(columns=PARTS) for name, rows in parts.items()},
        snapshot.rows(PARAMETERS),
        recovery.reindex(columns=[*PARTS, "value"]),
        snapshot.rows(PROVISION_TOTALS, provided).reindex(columns=PARTS),
        pd.concat([links[links["outcome"] == "pooled"], prepaid[prepaid["method"] == "pooled"]]),
        {
            (row.bank_id, row.segment, parameter)
            for parameter, rows in leaning.items()
            for row in rows[rows["part"] > 0].itertuples()
        },
    )


def _lines(snapshot: Snapshot, method: str) -> pd.DataFrame:
    """The observations left after every treatment, and the facilities that they come from."""
    steps = snapshot.rows(LEQ_TREATMENTS).sort_values("step")
    rows = steps.groupby(_CELL, as_index=False).agg(weight=("remaining", "last"))
    outcomes = snapshot.rows(LEQ_OUTCOMES)
    rows = rows.merge(outcomes[outcomes["method"] == method], on=_CELL, how="left")
    # Too few for an estimate of its own: the bank is in the pool, but its defaults are not counted.
    rows = rows.assign(defaults=rows["facilities"].astype(float).fillna(0))
    return rows[(rows[_CELL] != POOLED).all(axis=1)]
