"""The latest market quotes and the curves fitted to them, for every job that discounts."""

from __future__ import annotations

import datetime as dt
import functools
import operator
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from creditcore.curves import Bonds, CurveFit, coupon_bonds, fit_curve
from creditlake.errors import ConfigurationError
from creditlake.lake.declarations import Table
from creditlake.pipeline.ingest.tables.valuation import BONDS, YIELDS
from creditlake.pipeline.market.settings import Curves, MarketData, MarketSettings
from creditlake.runtime.run import Run

Found = TypeVar("Found")
Named = tuple[str, str]
"""The bank that sent some market data, and its name for it."""


@dataclass(frozen=True)
class Quotes:
    """One curve's or issuer's rows of one day."""

    day: dt.date
    rows: pd.DataFrame

    @property
    def of_bonds(self) -> pd.Series:
        return self.rows["maturity_date"].notna()

    def as_bonds(self) -> Bonds:
        """In the order of `rows`, where the bonds come before the yields."""
        bonds, yields, parts = self.rows[self.of_bonds], self.rows[~self.of_bonds], []
        if len(bonds):
            parts.append(
                coupon_bonds(
                    bonds["maturity_date"],
                    bonds["coupon"],
                    price=bonds["price"],
                    clean_price=bonds["clean_price"],
                    yield_to_maturity=bonds["yield_to_maturity"],
                    payments_per_year=bonds["payments_per_year"].fillna(1),
                    valued_on=self.day,
                )
            )
        if len(yields):
            rate, is_par = yields["rate"].astype(float), yields["kind"] == "par"
            parts.append(
                coupon_bonds(
                    yields["years"].astype(float),
                    rate * is_par,
                    clean_price=np.where(is_par, 100, np.nan),
                    yield_to_maturity=rate.mask(yields["kind"] == "continuous", np.expm1(rate)),
                )
            )
        return functools.reduce(operator.add, parts)

    def fit(self, method: str, settings: Curves) -> CurveFit:
        errors = settings.errors or ("price" if self.of_bonds.any() else "yield")
        return fit_curve(self.as_bonds(), method, errors)


def up_to_date(run: Run[MarketSettings], table: Table) -> pd.DataFrame:
    rows = run.fetch(table)
    return rows[rows["date"] <= pd.Timestamp(run.conf.as_of)].sort_values(list(table.key))


def latest_quotes(
    run: Run[MarketSettings], rows: pd.DataFrame, name: str
) -> Iterator[tuple[Named, Quotes]]:
    """Each bank's quotes of each `name` on their last day. Old ones get a warning."""
    for key, own in rows.groupby(["bank_id", name]):
        day = own["date"].max()
        age = (run.conf.as_of - day.date()).days
        message = (
            f"The latest quotes of the {name} {key[1]} are of {day.date()}, {age} days before "
            "as_of, and are used as they are. Send newer ones."
        )
        told = any(w["message"] == message and w["bank_id"] == key[0] for w in run.warnings)
        if age > run.conf.valuation.max_quote_age_days and not told:
            run.warn("stale_quotes", message, key[0])
        yield key, Quotes(day.date(), own[own["date"] == day])


def curve_quotes(run: Run[MarketSettings], only: str | None = None) -> dict[Named, Quotes]:
    yields = up_to_date(run, YIELDS)
    yields = yields.assign(bond_id=[f"{years:.10g}y" for years in yields["years"]])
    parts = [up_to_date(run, BONDS), yields]
    columns = {name: None for part in parts for name in part.columns}
    rows = pd.concat([part.dropna(axis="columns", how="all") for part in parts])
    rows = rows.reindex(columns=list(columns))
    return dict(latest_quotes(run, rows[rows["curve"] == only] if only else rows, "curve"))


def seen_by(bank: str, sent: Mapping[Named, Found], settings: MarketData) -> dict[str, Found]:
    """A bank's own market data by name, over that of the bank named in `market`."""
    senders = (settings.market, bank)
    return {name: one for sender in senders for (by, name), one in sent.items() if by == sender}


def fitted_zero_rates(
    run: Run[MarketSettings], name: str, banks: list[str]
) -> dict[str, dict[float, float]]:
    """Each bank's curve of that name as zero rates, so close that straight lines join them."""
    settings, sent = run.conf.valuation, curve_quotes(run, name)
    senders = {key: key for key in sent}

    @functools.cache
    def sampled(key: Named) -> dict[float, float]:
        try:
            curve = sent[key].fit(settings.curves.method, settings.curves).curve
        except ValueError as error:
            raise ConfigurationError(
                f"LGD flows are to be discounted on the curve {name} of {key[0]}, which cannot "
                f"be fitted. {error}"
            ) from error
        tenors = sent[key].as_bonds().maturities
        years = np.union1d(np.arange(0, tenors.max(), 7 / 365), tenors)
        return dict(zip(years.tolist(), curve.zero_rate(years).tolist(), strict=True))

    if lacking := [bank for bank in banks if name not in seen_by(bank, senders, settings)]:
        raise ConfigurationError(
            f"policy.lgd.curve is '{name}', but {lacking[0]} has no quotes of that curve up to "
            f"{run.conf.as_of}. Send them in `bonds` or `yields`, or name the bank that does in "
            "valuation.market."
        )
    return {bank: sampled(seen_by(bank, senders, settings)[name]) for bank in banks}
