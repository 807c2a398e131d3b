"""Recovery curves, the chain ladder and the policy grid of each bank, segment and pool."""

import operator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore._pieces import Pieces, Rows, in_pieces, mean_of
from creditcore.lgd._chain_ladder import ladder_of
from creditcore.lgd._recoveries import curve_of
from creditcore.lgd._sample import is_plain
from creditcore.lgd._vintages import Vintages
from creditcore.ratings import NoEstimate
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.realised.panel import FACILITY
from creditlake.pipeline.realised.settings import BASE, Settings
from creditlake.pipeline.realised.tables.projections import CHAIN_LADDER
from creditlake.pipeline.realised.tables.recoveries import LGD_POLICY_GRID, RECOVERY_CURVES
from creditlake.pipeline.realised.variants import Variants
from creditlake.runtime.cells import by_cell
from creditlake.runtime.pieces import Split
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
    split = Split(FACILITY) if len(variants.named) == 1 or is_plain(variants.estimator) else None
    order = [*FACILITY, "default_date"]
    for table, rows in by_cell(run, counted, order, partial(summarise, variants), split).items():
        run.write(table, rows)


def summarise(variants: Variants, cell: Cell, rows: Rows) -> Findings:
    """From the episodes of every variant that are not excluded."""
    episodes = in_pieces(rows)
    each = {name: episodes.map(partial(_under, name)) for name in variants.named}
    vintages, figures, warnings = episodes.together(
        lambda: each[BASE].merged(_vintages, operator.add),
        lambda: episodes.each(partial(_figures, variants), each.values() if len(each) > 1 else ()),
        lambda: (
            POOLED not in (cell.bank_id, cell.segment) and _warnings(variants, cell.bank_id, each)
        ),
    )
    found = {RECOVERY_CURVES: curve_of(vintages, variants.as_of)}
    with suppress(NoEstimate):
        found[CHAIN_LADDER] = ladder_of(vintages, variants.as_of)
    if figures:
        grid = pd.DataFrame(figures).assign(variant=list(each))
        found[LGD_POLICY_GRID] = grid.assign(change=grid["lgd"] - grid["lgd"].iloc[0])
    if warnings:
        found[WARNINGS] = pd.DataFrame(warnings)
    return found


def _under(variant: str, episodes: pd.DataFrame) -> pd.DataFrame:
    is_own = episodes["variant"].to_numpy() == variant
    return episodes if is_own.all() else episodes[is_own]


def _vintages(episodes: pd.DataFrame) -> Vintages:
    return Vintages.of(episodes, [np.frombuffer(packed) for packed in episodes["recoveries"]])


def _figures(variants: Variants, episodes: Pieces[pd.DataFrame]) -> dict[str, object]:
    is_projected = variants.estimator.incomplete == "projected"

    def cures(own: pd.DataFrame) -> pd.Series:
        return own["cure_chance"] if is_projected else own["cured"][own["complete"]]

    (defaults, complete, ead), cure_rate, lgd = episodes.together(
        lambda: episodes.summed(lambda own: [len(own), own["complete"].sum(), own["ead"].sum()]),
        lambda: mean_of(episodes, cures),
        lambda: variants.estimator.value(episodes),
    )
    counts = {"defaults": int(defaults), "complete": int(complete)}
    return counts | {"cure_rate": cure_rate, "lgd": lgd, "ead": ead}


def _doubts(discounting: str, episodes: pd.DataFrame) -> list[int]:
    return [(episodes["discounting"] != discounting).sum(), (episodes["cost_share"] != 0).sum()]


def _warnings(
    variants: Variants, bank: str, each: dict[str, Pieces[pd.DataFrame]]
) -> list[dict[str, str]]:
    """Each warning once, for the first variant that it concerns."""
    messages: dict[str, str] = {}
    counts = each[BASE].each(
        lambda name: each[name].summed(
            partial(_doubts, variants.named[name].terms[bank].discounting)
        ),
        each,
    )
    for name, (unrated, costly) in zip(each, np.array(counts, np.int64), strict=True):
        variant, under = variants.named[name], "" if name == BASE else f" under {name}"
        terms = variant.terms[bank]
        if unrated:
            lacks = "interest_rate" if terms.discounting == "contract" else "reference rate"
            messages.setdefault(
                "no_discount_rate",
                f"{unrated:,} episodes{under} have no {lacks}, and are discounted at the "
                f"fixed {terms.discount_rate:.2%}. Send the missing rates.",
            )
        if variant.costs_from_accounts and costly:
            messages.setdefault(
                "costs_twice",
                f"{costly:,} episodes{under} have cost flows, and the effective recovery takes "
                "costs off again. Keep in recovery_accounts only the costs that are not flows.",
            )
    return [{"code": code, "message": message} for code, message in messages.items()]
