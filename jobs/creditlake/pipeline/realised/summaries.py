"""Recovery curves, the chain ladder and the policy grid of each bank, segment and pool."""

from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.lgd import (
    recovery_curve,
    recovery_ladder,
)
from creditcore.ratings import NoEstimate
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.realised.panel import FACILITY
from creditlake.pipeline.realised.settings import BASE, Settings
from creditlake.pipeline.realised.tables.projections import CHAIN_LADDER
from creditlake.pipeline.realised.tables.recoveries import LGD_POLICY_GRID, RECOVERY_CURVES
from creditlake.pipeline.realised.variants import Variants
from creditlake.runtime.cells import by_cell
from creditlake.runtime.run import Run
from creditlake.runtime.tables import WARNINGS
from creditlake.runtime.udfs import Cell, Findings

_SUMMARISED = (
    *("segment", "variant", "default_date", "cured", "complete", "ead", "lgd"),
    *("discounting", "cost_share", "recoveries"),
    *("projected_lgd", "cure_chance", "state", "age_months", "finished_at"),
)


def write_summaries(run: Run[Settings], projected: DataFrame, variants: Variants) -> None:
    """`projected` has the episodes of every variant, with their projections."""
    counted = projected.where(F.isnull("excluded")).select(*FACILITY, *_SUMMARISED)
    for table, rows in by_cell(
        run, counted, [*FACILITY, "default_date"], partial(summarise, variants)
    ).items():
        run.write(table, rows)


def summarise(variants: Variants, cell: Cell, episodes: pd.DataFrame) -> Findings:
    """From the episodes of every variant that are not excluded."""
    each = {name: episodes[episodes["variant"] == name] for name in variants.named}
    recoveries = [np.frombuffer(packed) for packed in each[BASE]["recoveries"]]
    found = {RECOVERY_CURVES: recovery_curve(each[BASE], recoveries, variants.as_of)}
    with suppress(NoEstimate):
        found[CHAIN_LADDER] = recovery_ladder(each[BASE], recoveries, variants.as_of)
    if len(each) > 1:
        grid = pd.DataFrame(
            {"variant": name} | _figures(variants, own) for name, own in each.items()
        )
        found[LGD_POLICY_GRID] = grid.assign(change=grid["lgd"] - grid["lgd"].iloc[0])
    if POOLED not in (cell.bank_id, cell.segment):
        found[WARNINGS] = pd.DataFrame(_warnings(variants, cell.bank_id, each))
    return found


def _figures(variants: Variants, episodes: pd.DataFrame) -> dict[str, object]:
    is_projected = variants.estimator.incomplete == "projected"
    cures = episodes["cure_chance"] if is_projected else episodes["cured"][episodes["complete"]]
    return {
        "defaults": len(episodes),
        "complete": int(episodes["complete"].sum()),
        "cure_rate": cures.mean(),
        "lgd": variants.estimator.value(episodes),
        "ead": episodes["ead"].sum(),
    }


def _warnings(variants: Variants, bank: str, each: dict[str, pd.DataFrame]) -> list[dict[str, str]]:
    """Each warning once, for the first variant that it concerns."""
    messages: dict[str, str] = {}
    for name, episodes in each.items():
        variant, under = variants.named[name], "" if name == BASE else f" under {name}"
        terms = variant.terms[bank]
        if unrated := (episodes["discounting"] != terms.discounting).sum():
            lacks = "interest_rate" if terms.discounting == "contract" else "reference rate"
            messages.setdefault(
                "no_discount_rate",
                f"{unrated:,} episodes{under} have no {lacks}, and are discounted at the "
                f"fixed {terms.discount_rate:.2%}. Send the missing rates.",
            )
        costly = (episodes["cost_share"] != 0).sum()
        if variant.costs_from_accounts and costly:
            messages.setdefault(
                "costs_twice",
                f"{costly:,} episodes{under} have cost flows, and the effective recovery takes "
                "costs off again. Keep in recovery_accounts only the costs that are not flows.",
            )
    return [{"code": code, "message": message} for code, message in messages.items()]
