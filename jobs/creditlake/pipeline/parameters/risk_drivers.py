"""The drivers of LEQ and PD models, from a month's balance, `facilities` and the economy.

They travel as _driver_0, _driver_1, …, since a bank's own columns can have any name.
"""

import difflib
from collections.abc import Iterable, Mapping

import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditcore.ead import Driver
from creditlake.errors import ConfigurationError
from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.market.economy import DRIVER, with_economy
from creditlake.pipeline.market.exchange import RATE, converted, read_exchange
from creditlake.pipeline.parameters.settings import Settings
from creditlake.pipeline.parameters.settings.drivers import RiskDriver
from creditlake.runtime.run import Run

FACILITY = ["bank_id", "facility_id"]

_DRAWN, _LIMIT = "if(drawn < 0, 0d, drawn)", "if(credit_limit > 0, credit_limit, null)"
FROM_BALANCE = {
    "drawn": _DRAWN,
    "credit_limit": _LIMIT,
    "utilisation": f"{_DRAWN} / {_LIMIT}",
    "undrawn": f"{_LIMIT} - {_DRAWN}",
    **{name: name for name in ("days_past_due", "rating", "status")},
}
_FROM_DATES = {
    "age_months": "months_between(_seen_on, last_day(_origination_date))",
    "remaining_months": "months_between(last_day(_maturity_date), _seen_on)",
}
BUILT_IN = FROM_BALANCE | _FROM_DATES


def core_drivers(drivers: Mapping[str, RiskDriver]) -> tuple[Driver, ...]:
    return tuple(Driver(name, d.transform, d.edges, d.base) for name, d in drivers.items())


def columns_of(drivers: Mapping[str, RiskDriver]) -> list[str]:
    return [driver.column or name for name, driver in drivers.items()]


def aliases(names: Iterable[str]) -> list[str]:
    return [f"_driver_{number}" for number, _ in enumerate(names)]


def under_names(rows: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """`rows` with each driver also under its own name."""
    rows, names = rows.copy(deep=False), list(names)
    for name, alias in zip(names, aliases(names), strict=True):
        rows[name] = rows[alias]
    return rows


def in_lake_currency(run: Run[Settings], balances: DataFrame) -> DataFrame:
    """Rows of `balances` for the scorecard: if it reads an amount, each at the rate of its date."""
    card = run.conf.parameters.pd.scorecard
    if card is None or {"drawn", "credit_limit", "undrawn"}.isdisjoint(columns_of(card.drivers)):
        return balances
    if (exchange := read_exchange(run)) is None:
        return balances
    rows = exchange.with_rates(run.keep(balances), F.col("date"), "the scorecard's drivers")
    return converted(rows, "drawn", "credit_limit").drop("currency", RATE)


def with_drivers(
    run: Run[Settings], rows: DataFrame, columns: list[str], seen_on: Column, setting: str
) -> DataFrame:
    """`rows`, each a facility's balance at the month's end `seen_on`, with the named columns."""
    kept = rows.columns
    wanted = dict(zip(aliases(columns), columns, strict=True))
    rows = with_economy(run, rows, wanted, seen_on, setting)
    own = {alias: column for alias, column in wanted.items() if not column.startswith(DRIVER)}
    if set(own.values()) - set(FROM_BALANCE):
        facilities = run.read(FACILITIES)
        known = [*facilities.columns, *BUILT_IN]
        for column in sorted(set(own.values()) - set(known)):
            raise ConfigurationError(
                f"{setting}: no bank's `facilities` has the column '{column}', and it is no "
                f"built-in driver. Is it '{difflib.get_close_matches(column, known, 1, 0)[0]}'?"
            )
        sent = [
            F.col("`" + column.replace("`", "``") + "`").cast("string").alias(alias)
            for alias, column in own.items()
            if column not in BUILT_IN
        ]
        dates = [F.col(name).alias(f"_{name}") for name in ("origination_date", "maturity_date")]
        rows = rows.join(facilities.select(*FACILITY, *dates, *sent), FACILITY, "left")
    values = [F.expr(BUILT_IN.get(column, alias)).alias(alias) for alias, column in wanted.items()]
    return rows.withColumn("_seen_on", seen_on).select(*kept, *values)
