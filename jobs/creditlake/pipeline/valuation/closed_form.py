"""The method `closed_form`: one claim, met from the collateral on one day."""

from typing import Any

import numpy as np
import pandas as pd

from creditcore.valuation import secured_loan_value
from creditlake.pipeline.valuation.book import Book, note_pooling
from creditlake.pipeline.valuation.rows import refuse

_SENSITIVITIES = ("delta", "gamma", "vega", "rho", "theta")


def needs_collateral(loans: pd.DataFrame) -> None:
    refuse(loans, ~loans["secured"], "It has no collateral.", "not_applicable")
    refuse(loans, True, loans["unusable"])


def screen(loans: pd.DataFrame, book: Book) -> None:
    needs_collateral(loans)
    amortises = ~loans["defaulted"] & loans["repayment"].isin(["annuity", "constant_principal"])
    refuse(loans, amortises, "It amortises, and the closed form has one claim.", "not_applicable")
    note_pooling(loans)


def value(loans: pd.DataFrame, book: Book) -> dict[str, Any]:
    """A defaulted claim grows at its late rate. Another has the present value of its payments."""
    curve, years = book.market.discount, loans["enforcement_years"].to_numpy()
    if loans["defaulted"].iloc[0]:
        claim = loans["balance"] * (1 + loans["interest_rate"] + loans["penalty_rate"]) ** years
    else:
        years = years + loans["years"].to_numpy()
        claim = book.schedule(loans).present_value(curve) / curve.discount(years)
    terms = {
        "rate": curve.continuous_rate(years),
        "years": years,
        "senior": loans["senior"],
        "carry": loans["carry"],
        "cost": loans["enforcement_cost"],
        "recourse": loans["recourse"],
    }
    found, reference = (
        secured_loan_value(loans["collateral_value"], claim, volatility=volatility, **terms)
        for volatility in (loans["volatility"], book.market.reference_volatility)
    )
    return {
        "value": found.value,
        "riskless_value": np.asarray(claim) * found.discount_factor,
        "expected_loss": found.expected_loss * found.discount_factor,
        "loss_at_maturity": found.expected_loss,
        "default_probability": found.pd,
        "equilibrium_yield": found.equilibrium_yield,
        "rate_cut": found.rate_cut(reference),
        **{name: getattr(found, name) for name in _SENSITIVITIES},
    }
