"""The value of collateral, and of the loans that it secures, after Knop."""

from creditcore.valuation._cash_flows import CashFlowValue, cash_flow_value
from creditcore.valuation._closed_form import SecuredLoanValue, secured_loan_value
from creditcore.valuation._collateral import (
    Collateral,
    Enforcement,
    LocalVolatility,
    collateral_lgd,
    pooled_volatility,
    regional_correlation,
)
from creditcore.valuation._forwards import (
    ForwardValues,
    Trend,
    fit_trend,
    forward_values,
    historical_shocks,
    rate_by_horizon,
)
from creditcore.valuation._garch import GarchFit, fit_garch
from creditcore.valuation._options import OptionValue, SecuredLoan
from creditcore.valuation._schedule import Floating, Schedule, repayment_schedule
from creditcore.valuation._simulation import longstaff_schwartz
from creditcore.valuation._tree import trinomial_tree
from creditcore.valuation._volatility import (
    HistoricalVolatility,
    historical_volatility,
    volatility_band,
)

__all__ = [
    "CashFlowValue",
    "Collateral",
    "Enforcement",
    "Floating",
    "ForwardValues",
    "GarchFit",
    "HistoricalVolatility",
    "LocalVolatility",
    "OptionValue",
    "Schedule",
    "SecuredLoan",
    "SecuredLoanValue",
    "Trend",
    "cash_flow_value",
    "collateral_lgd",
    "fit_garch",
    "fit_trend",
    "forward_values",
    "historical_shocks",
    "historical_volatility",
    "longstaff_schwartz",
    "pooled_volatility",
    "rate_by_horizon",
    "regional_correlation",
    "repayment_schedule",
    "secured_loan_value",
    "trinomial_tree",
    "volatility_band",
]
