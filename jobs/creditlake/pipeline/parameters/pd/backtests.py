"""Each model's PDs at a cohort's start against what followed. Executors reduce them to tallies."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore import ratings
from creditcore.ratings import DEFAULTED
from creditlake.lake.declarations import POOLED
from creditlake.pipeline.parameters.cells import cells
from creditlake.pipeline.parameters.pd.models import RATED, Models, inputs_of, score
from creditlake.pipeline.parameters.pd.ratings import rated_cells
from creditlake.pipeline.parameters.risk_drivers import BUILT_IN, aliases, columns_of, with_drivers
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.pipeline.parameters.tables.pd import PD_BACKTESTS
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import stack

_UNSCORED = "(unscored)"
_KEYS = ["bank_id", "segment", "cohort", "method", "grade", "risk"]
_SUMS = ["_n", "_defaults", "expected"]
_TALLY = (
    "bank_id string, segment string, cohort string, method string, grade string, risk double, "
    "_n long, _defaults long, expected double"
)


def tally(models: Models, methods: Sequence[str], rows: pd.DataFrame) -> pd.DataFrame:
    """Facilities, defaults and expected defaults, by grade and by a fine band of risk."""
    settings = models.settings
    scores = score(models, methods, rows, ["bank_id", "segment", "_cohort", "_n", "_defaults"])
    risk = -scores["score"].astype(np.float64)
    if card := settings.scorecard:  # in doublings of the odds, whatever the scale of the points
        doublings = (card.points + risk) / card.points_to_double
        risk = risk.mask(scores["method"] == "scorecard", doublings)
    # Bands bound what comes to the driver. Wider ones would tie the scores of a weak model.
    risk = risk.clip(-50, 50).round(4).where(~scores["method"].isin(RATED), scores["pd"])
    chance = ratings.pd_over(settings.cohort_months, scores["pd"].fillna(0))
    scores = scores.assign(
        cohort=scores["_cohort"],
        grade=scores["grade"].where(risk.notna(), _UNSCORED),
        risk=risk.fillna(0),
        expected=chance * scores["_n"],
    )
    return scores.groupby(_KEYS, as_index=False)[_SUMS].sum()


def tally_ratings(before: Models, moves: pd.DataFrame, latest: dt.date) -> pd.DataFrame:
    """A map is tested on every cohort, since it was fitted to none."""
    defaults = moves["n"] * (moves["to_rating"] == DEFAULTED)
    rows = moves.assign(_cohort=moves["date"].astype(str), _n=moves["n"], _defaults=defaults)
    tested = {
        "rating_history": rows[rows["date"] == latest] if before.grade_pds else rows[:0],
        "rating_map": rows if before.settings.rating_map else rows[:0],
    }
    return stack([tally(before, [method], own) for method, own in tested.items() if len(own)])


def tally_facilities(
    run: Run[Settings], before: Models, methods: Sequence[str], cohorts: DataFrame, latest: dt.date
) -> pd.DataFrame:
    if not methods:
        return pd.DataFrame()
    inputs, rows = inputs_of(before.settings), cohorts.where(F.col("date") == F.lit(latest))
    rows = with_drivers(run, rows, list(inputs.values()), F.col("date"), "parameters.pd").select(
        "bank_id",
        "segment",
        *aliases(inputs),
        F.lit(str(latest)).alias("_cohort"),
        F.lit(1).alias("_n"),
        (F.col("to_rating") == DEFAULTED).cast("long").alias("_defaults"),
    )

    def reduce(batches: Any) -> Iterator[pd.DataFrame]:
        return (found for batch in batches if len(found := tally(before, methods, batch)))

    # A decimal sum does not depend on its order.
    expected = F.sum(F.col("expected").cast("decimal(30,15)")).cast("double").alias("expected")
    sums = [F.sum(name).alias(name) for name in _SUMS[:2]]
    tallies = rows.mapInPandas(reduce, _TALLY).groupBy(*_KEYS).agg(*sums, expected)
    return tallies.toArrow().to_pandas().sort_values(_KEYS)


def backtest(settings: PdEstimation, tallies: pd.DataFrame) -> pd.DataFrame:
    """The rows of `pd_backtests`."""
    found = []
    for method, own in tallies.groupby("method") if not tallies.empty else ():
        if method == "rating_map":
            own = pd.concat([own, own.assign(cohort=POOLED)])
        order = settings.grades if method in RATED else ()
        has_pds = method != "altman" or bool(settings.altman and settings.altman.pds)
        labels = {"method": method, "undated": _is_undated(settings, method)}
        for cell, rows in rated_cells(settings, own) if method in RATED else cells(own):
            cohorts, grade = rows["cohort"].to_numpy(), rows["grade"].to_numpy()
            risk, sums = rows["risk"].to_numpy(np.float64), rows[_SUMS].to_numpy(np.float64)
            for cohort in sorted(set(cohorts)):
                common, at = {**asdict(cell), **labels, "cohort": cohort}, cohorts == cohort
                tested = _tested(grade[at], risk[at], sums[at], order, has_pds)
                found += [common | row for row in tested]
    return pd.DataFrame(found, columns=PD_BACKTESTS.names)


def _is_undated(settings: PdEstimation, method: str) -> bool:
    if method == "scorecard" and settings.scorecard:
        return bool(set(columns_of(settings.scorecard.drivers)) - set(BUILT_IN))
    return method not in RATED


def _tested(
    grade: np.ndarray, risk: np.ndarray, sums: np.ndarray, order: Sequence[str], has_pds: bool
) -> Iterator[dict[str, Any]]:
    """The unscored, each grade, and all grades: in the `order` given, or else by their risk."""
    scored = grade != _UNSCORED
    if not scored.all():
        n, defaults, _ = sums[~scored].sum(axis=0)
        yield {"grade": _UNSCORED, "n": n, "defaults": defaults, "default_rate": defaults / n}
    if not scored.any():
        return
    grade, risk, sums = grade[scored], risk[scored], sums[scored]
    own = {name: grade == name for name in sorted(set(grade))}
    rank = {name: (risk * sums[:, 0] * at).sum() / sums[at, 0].sum() for name, at in own.items()}
    names = sorted(rank, key=order.index if set(rank) <= set(order) else rank.__getitem__)
    n, defaults, expected = np.transpose(
        [*(sums[own[g]].sum(axis=0) for g in names), sums.sum(axis=0)]
    )
    figures = {
        "grade": [*names, POOLED],
        "n": n,
        "defaults": defaults,
        "default_rate": defaults / n,
    }
    if has_pds:
        chance = np.minimum(expected / n, 1)
        figures["pd"] = chance
        figures["binomial_p"] = ratings.binomial_test(defaults, n, chance)
        figures["jeffreys_p"] = ratings.jeffreys_test(defaults, n, chance)
    *grades, whole = (
        dict(zip(figures, row, strict=True)) for row in zip(*figures.values(), strict=True)
    )
    for position, p_value in enumerate(ratings.monotonicity_test(defaults[:-1], n[:-1])):
        yield grades[position] | {"position": position, "monotonicity_p": p_value}
    area = ratings.auc(risk, sums[:, 1], sums[:, 0])
    yield whole | {"auc": area.value, "auc_lower": area.lower, "auc_upper": area.upper}
