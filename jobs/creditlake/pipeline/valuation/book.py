"""One bank's loans made ready for any method: terms filled in, collateral pooled, faults named."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from creditcore.curves._periods import MAX_YEARS
from creditcore.valuation import (
    Floating,
    Schedule,
    pooled_volatility,
    rate_by_horizon,
    repayment_schedule,
)
from creditlake.pipeline.valuation.market import Market, Rates
from creditlake.pipeline.valuation.rows import note, refuse

NO_SEGMENT = "none"
_STALE_DAYS = 31
_FAULTS = {
    "loans": "A row of it is in quarantine. Correct that row and send it again.",
    "collateral": "A row of its collateral is in quarantine. Correct that row and send it again.",
}


@dataclass(frozen=True)
class Book:
    """`loans` has the columns sent, and those of the pooled collateral that `prepare` adds."""

    loans: pd.DataFrame
    properties: pd.DataFrame
    market: Market

    @cached_property
    def places(self) -> dict[str, np.ndarray]:
        """Each loan's rows of `properties`."""
        return dict(self.properties.groupby("loan_id").indices)

    def schedule(self, loans: pd.DataFrame) -> Schedule:
        """Of loans that share `defaulted` and `index_curve`. A defaulted one is all due at once."""
        market, floating = self.market, None
        if loans["defaulted"].iloc[0]:
            return repayment_schedule(loans["balance"], 1e-6, 0)
        if loans["spread"].notna().any():
            floating = Floating(
                _index(market, loans["index_curve"].iloc[0]).curve,
                loans["spread"].fillna(0),
                loans["rate_cap"].fillna(np.inf),
                loans["rate_floor"].fillna(-np.inf),
                loans["fixed_years"],
                market.settings.rate_volatility,
            )
        return repayment_schedule(
            loans["balance"],
            loans["maturity_date"],
            loans["interest_rate"],
            loans["repayment"].to_numpy(dtype=str),
            loans["payments_per_year"],
            floating=floating,
            valued_on=market.as_of,
        )


def prepare(sent: pd.DataFrame, others: pd.DataFrame, market: Market) -> Book:
    """`others` has the valued collateral, and a row for each table that a loan was `rejected` in.

    A loan gets a `reason` if no method can value it, and `unusable` if its collateral is.
    """
    rejected = {t: others.loc[others["rejected"] == t, "loan_id"].unique() for t in _FAULTS}
    properties = others[others["rejected"].isna()].sort_values("collateral_id", ignore_index=True)
    ids = pd.Index(sent["loan_id"]).union(rejected["loans"], sort=False)
    loans = sent.set_index("loan_id").reindex(ids).rename_axis("loan_id").reset_index()
    loans = loans.assign(reason=None, unusable=None, notes=None)
    refuse(loans, loans["loan_id"].isin(rejected["loans"]), _FAULTS["loans"])
    refuse(loans, loans["loan_id"].isin(rejected["collateral"]), _FAULTS["collateral"], "unusable")
    loans = loans.fillna(market.settings.loans.model_dump() | {"undrawn": 0})
    for name, blank in (("segment", NO_SEGMENT), ("index_curve", "")):
        loans[name] = np.where(loans[name].isna(), blank, loans[name])
    _check_terms(loans, market)
    if isinstance(rents := market.settings.collateral.carry, dict):
        properties["carry"] = properties["carry"].fillna(_carry(loans, properties, rents))
    _pool(loans, properties[properties["loan_id"].isin(ids)], market)
    return Book(loans, properties, market)


def _carry(loans: pd.DataFrame, properties: pd.DataFrame, rents: dict[float, float]) -> pd.Series:
    """The rent yield of each property until its sale, at the latest that its loan allows."""
    years = loans["years"].mask(loans["defaulted"], 0) + loans["enforcement_years"]
    sale = properties["loan_id"].map(years.set_axis(loans["loan_id"])).astype(np.float64)
    return pd.Series(rate_by_horizon(sale.fillna(0).clip(lower=0), rents), properties.index)


def _index(market: Market, name: str) -> Rates:
    reason = f"There are no quotes of its index_curve, {name}. Send them in `bonds` or `yields`."
    return market.curves.get(name, Rates(None, reason=reason)) if name else market.riskless


def _years_to(dates: pd.Series, today: dt.date) -> np.ndarray:
    return np.asarray((dates.to_numpy() - np.datetime64(today)) / np.timedelta64(365, "D"))


def _check_terms(loans: pd.DataFrame, market: Market) -> None:
    floats, riskless = loans["spread"].notna(), market.riskless
    loans["defaulted"] = loans["status"] == "non_performing"
    years = loans["years"] = _years_to(loans["maturity_date"], market.as_of)
    resets = np.fmax(_years_to(loans["reset_date"], market.as_of), 0)
    loans["fixed_years"] = np.where(floats, resets, np.inf)
    age, performs = -365 * _years_to(loans["date"], market.as_of), ~loans["defaulted"]

    refuse(loans, age < 0, "Its balance is dated after as_of. Send the loans of that time.")
    matured = "It has matured. Send a new maturity_date, or the status non_performing."
    refuse(loans, performs & (years <= 0), matured)
    endless = f"Its maturity_date is over {MAX_YEARS} years away. Send the one that is expected."
    refuse(loans, performs & (years > MAX_YEARS), endless)
    refuse(loans, riskless.fitted is None, riskless.reason)
    beyond = years > riskless.longest_years
    for name in loans["index_curve"].unique():
        index, own = _index(market, name), performs & floats & (loans["index_curve"] == name)
        refuse(loans, own & (index.fitted is None), index.reason)
        beyond = beyond | (own & (years > index.longest_years))

    note(loans, age > _STALE_DAYS + 0.5, "Its balance is over a month old.")
    note(loans, performs & beyond, "It outlasts the curve, whose last rate is held.")
    collared = performs & loans[["rate_cap", "rate_floor"]].notna().any(axis="columns")
    intrinsic = "Its cap and floor have no time value, as rate_volatility is 0."
    note(loans, collared & (market.settings.rate_volatility == 0), intrinsic)


def _pool(loans: pd.DataFrame, properties: pd.DataFrame, market: Market) -> None:
    """Each loan's collateral as one asset."""
    settings, count = market.settings.collateral, len(loans)
    owner = pd.Index(loans["loan_id"]).get_indexer(properties["loan_id"])

    def total(values: pd.Series) -> np.ndarray:
        return np.bincount(owner, np.nan_to_num(values.to_numpy(dtype=np.float64)), count)

    faulty = properties[properties["unusable"].notna()].drop_duplicates("loan_id")
    faults = {r.loan_id: f"Collateral {r.collateral_id}: {r.unusable}" for r in faulty.itertuples()}
    refuse(loans, True, loans["loan_id"].map(faults), "unusable")
    value, volatility = properties["value"].fillna(0), properties["volatility"].fillna(0)
    worth = total(value)
    loans["assets"] = np.bincount(owner, minlength=count)
    loans["secured"] = (loans["assets"] > 0) | loans["unusable"].notna()
    loans["collateral_value"] = np.where(loans["unusable"].isna(), worth, np.nan)
    loans["senior"] = total(properties["senior_claims"])
    # Collateral grows at the riskless rate, whatever spread its claims are discounted with.
    carry = total(value * properties["carry"]) / np.where(worth > 0, worth, 1)
    loans["carry"] = carry + market.settings.discount_spread
    within, across = settings.correlation, settings.cross_correlation
    pooled = pooled_volatility(owner, value, volatility, properties["region"], within, across)
    loans["volatility"] = np.pad(pooled, (0, count - len(pooled)))
    loans["is_local"] = total(properties["kind"].isin(list(settings.local_volatility))) > 0
    note(loans, total(properties["notes"].notna()) > 0, "Its collateral has notes.")


def note_pooling(loans: pd.DataFrame, where: pd.Series | bool = True) -> None:
    """For the methods that take the collateral as one lognormal asset."""
    note(loans, where & (loans["assets"] > 1), "Its assets and their senior claims are pooled.")
    note(loans, where & loans["is_local"], "Local volatility is left out.")
