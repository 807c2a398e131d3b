"""The tables of sums: by stage, by outlook and by year, for each bank and for the pool."""

from collections.abc import Mapping

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditlake.lake.declarations import POOLED, Table
from creditlake.pipeline.provisions import tables
from creditlake.pipeline.provisions.kernel import STRESS
from creditlake.pipeline.provisions.movement import Opening, exact_sum, pooled_date
from creditlake.pipeline.provisions.overlays import spread_overlays
from creditlake.pipeline.provisions.settings import Settings
from creditlake.runtime.run import Run

_CELL = ["bank_id", "segment"]
_STAGE = [*_CELL, "stage"]


def add_up(rows: DataFrame) -> pd.DataFrame:
    """The kernel's three kinds of row, each summed."""
    keys = [*_STAGE, "in_default", "outlook", "year"]
    amounts = [exact_sum(F.col(name)).alias(name) for name in ("drawn", "allowance", *STRESS)]
    counts = [F.count("facility_id").alias("facilities"), F.count("lgd").alias("own_lgd")]
    sums = rows.groupBy(*keys).agg(*counts, *amounts).toArrow().to_pandas()
    return sums.astype({"stage": "Int64"}).sort_values(keys, ignore_index=True)


def summary_tables(
    run: Run[Settings], sums: pd.DataFrame, steps: pd.DataFrame, opening: Opening
) -> dict[Table, pd.DataFrame]:
    settings = run.conf.provisioning
    if steps.empty:
        return {}
    live = _summed(sums[sums["outlook"].isna()], _STAGE, ["facilities", "drawn"])
    modelled = live.merge(steps.loc[steps["step"] == "closing", [*_STAGE, "allowance"]], on=_STAGE)
    overlays = spread_overlays(run, modelled)
    added = _summed(overlays, _STAGE, ["amount"]).rename(columns={"amount": "overlays"})
    totals = modelled.merge(added, on=_STAGE, how="left").astype({"overlays": float})
    totals = _with_pool(totals, ["stage"], ["facilities", "drawn", "allowance", "overlays"])
    total = (totals["allowance"] + totals["overlays"]).round(2)
    by_stage = sums[sums["outlook"].notna() & sums["year"].isna()]
    by_outlook = _with_pool(by_stage, ["stage", "outlook"], ["allowance"])
    steps = _with_pool(steps, ["stage", "step"], ["allowance"])
    labels = ["stage", "overlay", "reason", "expires", "expired"]
    return {
        tables.PROVISION_TOTALS: totals.assign(
            total=total, coverage=total / totals["drawn"].where(totals["drawn"] > 0)
        ),
        tables.PROVISIONS_BY_OUTLOOK: by_outlook.assign(
            weight=by_outlook["outlook"].map(settings.weights).astype(float)
        ),
        tables.PROVISION_MOVEMENTS: steps.assign(since=steps["bank_id"].map(pooled_date(opening))),
        tables.PROVISION_OVERLAYS: _with_pool(overlays, labels, ["amount"]),
        tables.PROVISION_STRESS: _stress(sums, settings.weights, settings.stress_years),
    }


def _stress(sums: pd.DataFrame, weights: Mapping[str, float], years: int) -> pd.DataFrame:
    """Nothing is written off: what defaults stays on the book, fully provided for."""
    if not years or sums.empty:
        return pd.DataFrame()
    path = [*_CELL, "outlook"]
    grid = sums[_CELL].drop_duplicates()
    for column, values in (("outlook", list(weights)), ("year", range(years + 1))):
        grid = grid.merge(pd.DataFrame({column: values}), how="cross")
    yearly = sums[sums["year"].notna()].rename(columns={"allowance": "performing_allowance"})
    today = sums[sums["outlook"].notna() & sums["in_default"].eq(True)]
    figures = [*STRESS, "performing_allowance"]
    rows = grid.merge(yearly[[*path, "year", *figures]], on=[*path, "year"], how="left")
    rows = rows.merge(today[[*path, "allowance"]], on=path, how="left")
    rows = _with_pool(rows, ["outlook", "year"], [*figures, "allowance"], exact=["defaults"])
    lost = rows.groupby(path)["losses"].cumsum()
    rows["allowance"] = (rows["allowance"] + rows["performing_allowance"] + lost).round(2)
    return rows.assign(charge=rows.groupby(path)["allowance"].diff().round(2))


def _summed(rows: pd.DataFrame, keys: list[str], amounts: list[str]) -> pd.DataFrame:
    return rows.groupby(keys, dropna=False, as_index=False)[amounts].sum()


def _with_pool(
    rows: pd.DataFrame,
    labels: list[str],
    amounts: list[str],
    exact: tuple[str, ...] | list[str] = (),
) -> pd.DataFrame:
    """Each bank's sums to the cent, and those added up for the pool."""
    keys, cents = [*_CELL, *labels], {name: 2 for name in amounts if name not in exact}
    own = _summed(rows, keys, amounts).round(cents)
    pool = _summed(own.assign(bank_id=POOLED), keys, amounts).round(cents)
    return pd.concat([own, pool], ignore_index=True)
