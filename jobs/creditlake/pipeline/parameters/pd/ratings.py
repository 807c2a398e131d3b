"""Migration matrices and the default rate of each grade."""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import asdict

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as F

from creditcore.ratings import DEFAULTED, UNRATED, cumulative_pds, grade_pds, migration_shares
from creditlake.lake.declarations import POOLED, Table
from creditlake.pipeline.ingest.tables.history import BALANCES
from creditlake.pipeline.parameters.cells import cells
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.settings.pd import PdEstimation
from creditlake.pipeline.parameters.tables.pd import CUMULATIVE_PDS, GRADE_PDS, RATING_MIGRATIONS
from creditlake.pipeline.realised.tables.defaults import LIVE_BOOK
from creditlake.runtime.run import Run
from creditlake.runtime.udfs import Cell, stack

_MOST_GRADES = 100
_MOVE = ["bank_id", "segment", "date", "rating", "to_rating"]


def rated_banks(run: Run[Settings], last_months: Mapping[str, dt.date]) -> list[str]:
    """The banks whose last month has ratings. The live book spares a pass over the panel."""
    rows = run.read(LIVE_BOOK).select("bank_id", "rating")
    for bank, last in last_months.items():
        if last != run.last_month_end:
            late = run.read(BALANCES, [bank]).where(F.col("date") == F.lit(last))
            rows = rows.union(late.select("bank_id", "rating"))
    rows = rows.where(F.isnotnull("rating") & F.col("bank_id").isin(list(last_months)))
    counts = rows.groupBy("bank_id").agg(F.count_distinct("rating")).collect()
    return _with_few_grades(run, {row[0]: row[1] for row in counts})


def count_moves(run: Run[Settings], cohorts: DataFrame, banks: list[str]) -> pd.DataFrame:
    if not banks:
        return pd.DataFrame(columns=[*_MOVE, "n"])
    rows = cohorts.where(F.col("bank_id").isin(banks)).fillna({"rating": UNRATED})
    moves = rows.groupBy(*_MOVE).agg(F.count("*").alias("n")).toArrow().to_pandas()
    # Earlier months may have been on a finer scale.
    grades = moves[moves["rating"] != UNRATED].groupby("bank_id")["rating"].nunique()
    moves = moves[moves["bank_id"].isin(_with_few_grades(run, grades.to_dict()))]
    return moves.sort_values(_MOVE, ignore_index=True)


def _with_few_grades(run: Run[Settings], counts: Mapping[str, int]) -> list[str]:
    for bank, count in sorted(counts.items()):
        if count > _MOST_GRADES:
            run.warn(
                "too_many_grades",
                f"There are {count:,} different ratings, and so no migrations or PDs by grade. "
                f"Group them into {_MOST_GRADES} or fewer.",
                bank,
            )
    return sorted(bank for bank, count in counts.items() if count <= _MOST_GRADES)


def rated_cells(settings: PdEstimation, rows: pd.DataFrame) -> Iterator[tuple[Cell, pd.DataFrame]]:
    """One bank's B is not another's, unless `grades` says that they share a scale."""
    for cell, own in cells(rows):
        if settings.grades or cell.bank_id != POOLED or rows["bank_id"].nunique() == 1:
            yield cell, own


def migration_tables(run: Run[Settings], moves: pd.DataFrame) -> dict[Table, pd.DataFrame]:
    settings, found = run.conf.parameters.pd, defaultdict(list)
    months, moves = settings.cohort_months, moves.assign(cohort=moves["date"].astype(str))
    for cell, own in rated_cells(settings, moves):
        grades = grade_pds(own, settings.grades, months, default=DEFAULTED)
        grades = grades.reset_index(names="position")
        later = cumulative_pds(own, default=DEFAULTED)
        found[GRADE_PDS].append(grades.assign(**asdict(cell)))
        found[CUMULATIVE_PDS].append(later.assign(months=later["period"] * months, **asdict(cell)))
        found[RATING_MIGRATIONS].append(own)
    tables = {table: stack(parts) for table, parts in found.items()}
    if tables:
        by, each = ["bank_id", "segment", "cohort"], tables[RATING_MIGRATIONS]
        both = pd.concat([each, each.assign(cohort=POOLED)], ignore_index=True)
        tables[RATING_MIGRATIONS] = migration_shares(both, by, default=DEFAULTED)
    for bank, own in moves.groupby("bank_id") if settings.grades else ():
        if unknown := sorted(set(own["rating"]) - {*settings.grades, UNRATED}):
            message = f"parameters.pd.grades lacks the ratings {', '.join(unknown)}. Add them."
            run.warn("unknown_grades", message, bank)
    return tables


def pds_by_cell(settings: PdEstimation, moves: pd.DataFrame) -> dict[Cell, dict[str, float]]:
    """The PD of each grade with enough history. The pool has only the grades that are shared."""
    found = {}
    for cell, own in cells(moves if settings.migrations else moves[:0]):
        if cell.segment == POOLED:
            continue
        grades = grade_pds(
            own,
            settings.grades if settings.monotone else (),
            settings.cohort_months,
            default=DEFAULTED,
        )
        columns = (grades[name] for name in ("rating", "n", "pd", "monotone_pd"))
        found[cell] = {
            rating: plain if pd.isna(monotone) else monotone
            for rating, n, plain, monotone in zip(*columns, strict=True)
            if n >= settings.min_facilities
            and (cell.bank_id != POOLED or rating in settings.grades)
        }
    return found
