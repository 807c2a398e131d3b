"""A loan as its expected cash flows: Knop's equation (28)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from creditcore._arrays import Floats, checked, same_index
from creditcore.curves import Curve
from creditcore.valuation._schedule import Schedule


@dataclass(frozen=True, eq=False)
class CashFlowValue:
    """One figure a loan. Losses are present values, and probabilities cover the loan's life."""

    value: Floats
    riskless_value: Floats
    expected_loss: Floats
    one_year_loss: Floats
    default_probability: Floats
    prepayment_probability: Floats
    equilibrium_yield: Floats
    """The yearly spread on the performing principal that is worth the expected loss."""


def cash_flow_value(
    schedule: Schedule,
    curve: Curve,
    survival: ArrayLike,
    lgd: ArrayLike,
    *,
    prepayment_rate: ArrayLike = 0,
    prepayment_fee: ArrayLike = 0,
    drawings: ArrayLike = 0,
    servicing: ArrayLike = 0,
) -> CashFlowValue:
    """Σ flow·P(survives)·d + Σ (recovery − drawings)·P(defaults in the period)·d.

    `survival` is for each of `schedule.years`, as a hazard curve gives it. The other arguments
    are one for all, one a loan, or in two dimensions one a payment. A default takes the place of
    a payment, and loses `lgd` of what is then owed and of further `drawings`. A borrower who pays
    repays the rest at the yearly `prepayment_rate`, with the fee. `servicing` is a yearly cost,
    as a share of the principal.
    """
    same_index(
        survival=survival,
        lgd=lgd,
        prepayment_rate=prepayment_rate,
        prepayment_fee=prepayment_fee,
        drawings=drawings,
        servicing=servicing,
    )
    years = schedule.years
    survival = np.broadcast_to(checked("survival", survival, 0, 1), years.shape)
    if (np.diff(survival) > 1e-12).any():
        raise ValueError("survival rises with time. Pass the survival to each of schedule.years.")
    lgd, drawn = _by_loan("lgd", lgd, 2), _by_loan("drawings", drawings, np.inf)
    spans = np.diff(years, prepend=0)
    live = np.arange(years.shape[1]) < schedule.counts[:, None]
    leaving = 1 - (1 - _by_loan("prepayment_rate", prepayment_rate, 1)) ** spans
    leaving = leaving * (schedule.closing > 0)
    staying = np.cumprod(np.c_[np.ones(len(years)), 1 - leaving[:, :-1]], axis=1, dtype=np.float64)
    factors = curve.discount(years)

    prepaid = leaving * schedule.closing * (1 + _by_loan("prepayment_fee", prepayment_fee, 1))
    flows = schedule.payments + prepaid
    flows -= _by_loan("servicing", servicing, 1) * spans * schedule.opening
    paying = staying * survival
    defaulting = staying * -np.diff(survival, prepend=1) * live
    losses = defaulting * factors * lgd * (schedule.owed + drawn)
    value = _total((paying * flows + defaulting * schedule.owed) * factors - losses)
    in_first_year = np.clip((1 - years) / np.maximum(spans, 1e-12) + 1, 0, 1)
    annuity = _total(paying * factors * spans * schedule.opening)
    with np.errstate(divide="ignore", invalid="ignore"):
        spread = np.where(_total(losses) > 0, _total(losses) / annuity, 0.0)
    return CashFlowValue(
        value,
        _total(staying * flows * factors),
        _total(losses),
        _total(losses * in_first_year),
        _total(defaulting),
        _total(paying * leaving),
        spread,
    )


def _by_loan(name: str, values: ArrayLike, highest: float) -> Floats:
    array = checked(name, values, 0, highest)
    return array[:, None] if array.ndim == 1 else array


def _total(by_payment: Floats) -> Floats:
    """In order, so that the zeros which pad a row do not change its last digit."""
    return np.cumsum(by_payment, axis=1)[:, -1]
