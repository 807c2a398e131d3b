"""Amounts of facilities in other currencies, brought into the lake's."""

from __future__ import annotations

from dataclasses import dataclass

from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as F

from creditlake.pipeline.ingest.tables.history import FACILITIES
from creditlake.pipeline.market.rates import Rates, has_rates, read_rates
from creditlake.pipeline.market.settings import MarketSettings
from creditlake.runtime.run import Run

RATE = "exchange_rate"
_FACILITY = ["bank_id", "facility_id"]
_QUOTE = ["bank_id", "currency", "_rate_day"]


@dataclass(frozen=True)
class Exchange:
    run: Run[MarketSettings]
    rates: Rates
    foreign: DataFrame
    """The bank_id, facility_id and currency of each facility that is not in the lake's."""

    used: list[tuple[str, str]]
    """Their banks and currencies."""

    def with_rates(self, rows: DataFrame, day: Column, purpose: str) -> DataFrame:
        """`rows` with `currency` and `exchange_rate`, which are null in the lake's currency.

        A row whose `day` is null needs no rate. One that is missing or stale for any other is
        refused here, so `rows` is computed once for that.
        """
        names = [*rows.columns, "currency", RATE]
        rows = rows.join(self.foreign, _FACILITY, "left").withColumn("_rate_day", day)
        needs = rows.where(F.isnotnull("currency") & F.isnotnull("_rate_day"))
        days = needs.groupBy(*_QUOTE).agg(F.min("facility_id").alias("facility_id"))
        wanted = days.toArrow().to_pandas(date_as_object=False)
        found = self.rates.required(wanted.rename(columns={"_rate_day": "date"}), purpose)
        quotes = found.assign(_rate_day=found["date"].dt.date)[[*_QUOTE, RATE]].to_dict("records")
        schema = f"bank_id string, currency string, _rate_day date, {RATE} double"
        known = F.broadcast(self.run.small_frame(quotes, schema))
        return rows.join(known, _QUOTE, "left").select(*names)

    def warn_of_doubts(self) -> None:
        for bank, currency in self.used:
            for message in self.rates.doubts(bank, currency):
                self.run.warn("rates_differ", message, bank)


def read_exchange(run: Run[MarketSettings]) -> Exchange | None:
    """None if all is in the lake's currency. In a lake without rates, that takes no query."""
    if not has_rates(run):
        return None
    listed = run.read(FACILITIES).select(*_FACILITY, F.upper("currency").alias("currency"))
    foreign = listed.where(F.col("currency") != run.conf.currency.upper())
    used = sorted((row[0], row[1]) for row in foreign.drop("facility_id").distinct().collect())
    return Exchange(run, read_rates(run, used), foreign, used) if used else None


def with_rates(exchange: Exchange | None, rows: DataFrame, day: Column, purpose: str) -> DataFrame:
    if exchange is not None:
        return exchange.with_rates(rows, day, purpose)
    nothing = F.lit(None)
    return rows.withColumns({"currency": nothing.cast("string"), RATE: nothing.cast("double")})


def converted(rows: DataFrame, *amounts: str) -> DataFrame:
    """`rows` with those amounts in the lake's currency, by their `exchange_rate`."""
    return rows.withColumns({name: F.col(name) / F.coalesce(RATE, F.lit(1.0)) for name in amounts})
