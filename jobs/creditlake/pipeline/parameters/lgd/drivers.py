"""The drivers of past defaults and the live book: `facilities`, the panel and the economy.

They travel as driver_0, driver_1, …, since a bank's own columns can have any name.
"""

import difflib
from collections.abc import Callable

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.tables.history import BALANCES, FACILITIES
from creditlake.pipeline.market.economy import DRIVER, with_economy
from creditlake.pipeline.market.exchange import converted
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.settings.lgd import LgdEstimation
from creditlake.runtime.run import Run

FACILITY = ["bank_id", "facility_id"]
OWN_ESTIMATE = "own_estimate"

_SETTING = "parameters.lgd.drivers"
_EPISODE = [*FACILITY, "default_date"]
_SEEN = ("drawn", "credit_limit", "days_past_due", "rating", "status")


def _months(late: str, early: str) -> Column:
    return (F.year(late) - F.year(early)) * 12 + F.month(late) - F.month(early)


def _drawn() -> Column:
    return F.when(F.col("drawn") < 0, 0.0).otherwise(F.col("drawn"))


def _limit() -> Column:
    return F.when(F.col("credit_limit") > 0, F.col("credit_limit"))


_FROM_PANEL: dict[str, Callable[[], Column]] = {
    "drawn": _drawn,
    "credit_limit": _limit,
    "utilisation": lambda: _drawn() / _limit(),
    "days_past_due": lambda: F.col("days_past_due"),
    "rating": lambda: F.col("rating"),
    "status": lambda: F.col("status"),
}
_FROM_DATES: dict[str, Callable[[], Column]] = {
    "age_months": lambda: _months("seen_on", "origination_date"),
    "remaining_months": lambda: _months("maturity_date", "seen_on"),
}
_FROM_EPISODE: dict[str, Callable[[], Column]] = {
    "ead": lambda: F.col("ead"),
    "outcome": lambda: F.col("outcome"),
    "months_in_default": lambda: _months("end_date", "default_date"),
    "written_off_amount": lambda: F.col("written_off_amount"),
    "age_at_write_off": lambda: F.when(
        F.col("outcome") == "written_off", _months("end_date", "origination_date")
    ),
}
_BUILT_IN = _FROM_PANEL | _FROM_DATES | _FROM_EPISODE


def aliases(settings: LgdEstimation) -> dict[str, str]:
    return {name: f"driver_{number}" for number, name in enumerate(settings.drivers)}


def by_name(rows: pd.DataFrame, settings: LgdEstimation) -> pd.DataFrame:
    named = {name: rows[alias] for name, alias in aliases(settings).items()}
    return pd.DataFrame(named, rows.index)


def with_past_drivers(run: Run[Settings], episodes: DataFrame) -> DataFrame:
    """Those of the panel are as they stood `driver_lag_months` before the default."""
    settings = run.conf.parameters.lgd
    wanted = {alias: settings.column_of(name) for name, alias in aliases(settings).items()}
    if settings.backtest and settings.backtest.estimates:
        wanted[OWN_ESTIMATE] = settings.backtest.estimates
    if not wanted:
        return episodes
    lagged = F.last_day(F.add_months("default_date", -settings.driver_lag_months))
    rows = episodes.withColumn("lagged", lagged)
    if set(wanted.values()) & {*_FROM_PANEL, "written_off_amount"}:
        rows = rows.join(_seen_in_panel(run, rows), _EPISODE, "left")
        rows = converted(rows, "drawn", "credit_limit", "written_off_amount")
    rows = _with_facilities(run, rows, wanted)
    # A loan younger than the lag is taken as it was granted.
    rows = rows.withColumn("seen_on", F.greatest("lagged", "origination_date"))
    rows = with_economy(run, rows, wanted, F.col("lagged"), _SETTING)
    return rows.select(*episodes.columns, *_columns(wanted))


def with_live_drivers(
    run: Run[Settings], live: DataFrame, episodes: DataFrame, model: str
) -> DataFrame:
    """The drivers of `model` today; for a facility in default, as they were for its episode."""
    settings = run.conf.parameters.lgd
    wanted = {aliases(settings)[d]: settings.column_of(d) for d in settings.drivers_of(model)}
    rows = _with_facilities(run, live, wanted).withColumn("seen_on", F.lit(run.last_month_end))
    rows = with_economy(run, rows, wanted, F.col("seen_on"), _SETTING)
    rows = rows.select(*live.columns, *_columns(wanted))
    changing = [alias for alias, c in wanted.items() if c in _BUILT_IN or c.startswith(DRIVER)]
    if not changing:
        return rows
    running = episodes.where(F.col("outcome").isin("open", "written_off")).groupBy(*FACILITY)
    past = running.agg(F.max_by(F.struct(*changing), "default_date").alias("past"))
    chosen = {
        a: F.when(F.col("in_default"), F.col("past")[a]).otherwise(F.col(a)) for a in changing
    }
    return rows.join(past, FACILITY, "left").withColumns(chosen).drop("past")


def _columns(wanted: dict[str, str]) -> list[Column]:
    return [
        _BUILT_IN[column]().alias(alias) if column in _BUILT_IN else F.col(alias)
        for alias, column in wanted.items()
    ]


def _with_facilities(run: Run[Settings], rows: DataFrame, wanted: dict[str, str]) -> DataFrame:
    facilities, sent = run.read(FACILITIES), []
    known = [*facilities.columns, *_BUILT_IN]
    for alias, column in wanted.items():
        if column.startswith(DRIVER):
            continue
        if column not in known:
            key = "backtest.estimates" if alias == OWN_ESTIMATE else "drivers"
            (nearest,) = difflib.get_close_matches(column, known, n=1, cutoff=0)
            raise ConfigurationError(
                f"parameters.lgd.{key}: '{column}' is neither a column of `facilities` nor a "
                f"built-in driver. Did you mean '{nearest}'?"
            )
        if column not in _BUILT_IN:
            sent.append(F.col(f"`{column.replace('`', '``')}`").cast("string").alias(alias))
    return rows.join(
        facilities.select(*FACILITY, "origination_date", "maturity_date", *sent), FACILITY, "left"
    )


def _seen_in_panel(run: Run[Settings], episodes: DataFrame) -> DataFrame:
    """Each episode's latest row by its `lagged` date, or else its first row up to the default."""
    dates = episodes.select(*_EPISODE, "lagged", "end_date", "outcome")
    rows = run.read(BALANCES).join(dates, FACILITY, "inner")
    date, row = F.col("date"), F.struct(*_SEEN)
    by_then = F.max_by(row, F.when(date <= F.col("lagged"), date))
    first = F.min_by(row, F.when(date <= F.last_day("default_date"), date))
    # Many banks report a written-off loan at zero, so this is its last balance above that.
    owing = (F.col("outcome") == "written_off") & (F.col("drawn") > 0)
    written_off = F.max_by("drawn", F.when(owing & (date <= F.last_day("end_date")), date))
    return (
        rows.groupBy(*_EPISODE)
        .agg(F.coalesce(by_then, first).alias("seen"), written_off.alias("written_off_amount"))
        .select(*_EPISODE, "seen.*", "written_off_amount")
    )
