"""The method `cash_flow`, and where each loan's PD and LGD come from."""

from typing import Any

import numpy as np
import pandas as pd

from creditcore._arrays import Floats
from creditcore.ratings import pd_over
from creditcore.valuation import Schedule, cash_flow_value, collateral_lgd
from creditlake.pipeline.valuation.book import Book, note_pooling
from creditlake.pipeline.valuation.rows import first_known, note, refuse


def screen(loans: pd.DataFrame, book: Book) -> None:
    market, performs = book.market, ~loans["defaulted"]

    def of_segment(name: str) -> pd.Series:
        return loans["segment"].map(market.parameters.get(name, {}))

    rated = loans["rating"].map(market.settings.credit.ratings)
    loans["pd"], sources = first_known(
        {"own": loans["pd"], "rating": rated, "segment": of_segment("pd")}
    )
    quoted = loans["issuer"].map({name: issuer.source for name, issuer in market.issuers.items()})
    sources = np.where(performs, np.where(quoted.notna(), quoted, sources), "defaulted")
    loans["pd_source"] = sources
    unquoted = performs & loans["issuer"].notna() & quoted.isna()
    note(loans, unquoted, "Its issuer has no hazard curve.")
    unlisted = loans["rating"].notna() & rated.isna() & (sources == "segment")
    note(loans, unlisted, "Its rating is not in valuation.credit.ratings.")
    no_pd = "It has no PD. Send a pd, a quoted issuer, a listed rating, or a segment that has one."
    refuse(loans, pd.isna(sources), no_pd)

    pledged = np.where(loans["secured"], 0, np.nan)
    sources_of_lgd = {"own": loans["lgd"], "collateral": pledged, "segment": of_segment("lgd")}
    loans["lgd"], loans["lgd_source"] = first_known(sources_of_lgd)
    refuse(loans, loans["lgd_source"] == "collateral", loans["unusable"])
    no_lgd = "It has no LGD. Send an lgd, its collateral, or a segment that has one."
    refuse(loans, loans["lgd_source"].isna(), no_lgd)
    note_pooling(loans, loans["lgd_source"] == "collateral")

    leq = np.maximum(first_known({"own": loans["leq"], "segment": of_segment("leq")})[0], 0)
    loans["drawings"] = np.where(performs & (loans["undrawn"] > 0), leq * loans["undrawn"], 0)
    no_leq = "It has an undrawn amount and no LEQ. Send an leq, or a segment that has one."
    refuse(loans, loans["drawings"].isna(), no_leq)


def value(loans: pd.DataFrame, book: Book) -> dict[str, Any]:
    market, schedule = book.market, book.schedule(loans)
    survival, pledged = _survival(loans, schedule, book), loans["lgd_source"] == "collateral"

    def valued(volatility: Floats) -> Any:
        lgd = np.broadcast_to(loans[["lgd"]].to_numpy(), survival.shape).copy()
        own = loans[pledged]
        lgd[pledged] = collateral_lgd(
            own[["collateral_value"]],
            schedule.owed[pledged] + own[["drawings"]].to_numpy(),
            schedule.years[pledged],
            market.discount,
            volatility=volatility[pledged],
            carry=own[["carry"]],
            senior=own[["senior"]],
            cost=own[["enforcement_cost"]],
            delay=own[["enforcement_years"]],
            recourse=own[["recourse"]],
        )
        return cash_flow_value(
            schedule,
            market.discount,
            survival,
            lgd,
            prepayment_rate=loans["prepayment_rate"],
            prepayment_fee=loans["prepayment_fee"],
            drawings=loans["drawings"],
            servicing=market.settings.servicing_cost,
        )

    found = dict(vars(valued(loans[["volatility"]].to_numpy())))
    if loans["defaulted"].iloc[0]:
        del found["equilibrium_yield"]
    elif pledged.any():
        reference = valued(np.full((len(loans), 1), market.reference_volatility))
        with np.errstate(invalid="ignore"):
            cut = reference.equilibrium_yield - found["equilibrium_yield"]
        found["rate_cut"] = np.where(pledged, cut, np.nan)
    return found


def _survival(loans: pd.DataFrame, schedule: Schedule, book: Book) -> Floats:
    if loans["defaulted"].iloc[0]:
        return np.zeros(schedule.years.shape)
    survival = 1 - pd_over(12 * schedule.years, loans[["pd"]].fillna(0))
    for name, places in loans.groupby("issuer").indices.items():
        if issuer := book.market.issuers.get(name):
            survival[places] = issuer.hazards.survival(schedule.years[places])
    return survival
