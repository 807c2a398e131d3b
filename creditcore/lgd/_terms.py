"""How flows become a loss: the rate that discounts them, their factors and their horizon."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
import pandas as pd

from creditcore._arrays import Floats, Ints, checked, number, settle, vector, whole
from creditcore._panel import day_numbers
from creditcore._rates import one_yearly, yearly
from creditcore._values import one_date

_CHOICES = {
    "cured": ("zero", "balance"),
    "horizon_from": ("default", "write_off"),
    "discounting": ("fixed", "contract", "reference", "zero_curve"),
}
_LEAST_RATE = -1 + 1e-9


@dataclass(frozen=True, kw_only=True)
class WorkoutTerms:
    """The two imputed costs are shares of EAD, and rates are compounded yearly.

    `discounting` takes `discount_rate` (`fixed`), or `discount_spread` plus one of:

        contract     the episode's own `interest_rate`
        reference    the latest of `reference_rates` dated on or before the default
        zero_curve   `zero_rates`, by years since default: linear between tenors, flat outside

    An episode that has no such rate takes `discount_rate`, and its `discounting` says `fixed`.
    """

    discount_rate: float = 0.05
    cured: Literal["zero", "balance"] = "zero"
    horizon_months: int | None = None
    horizon_from: Literal["default", "write_off"] = "default"
    effective_recovery: float = 1
    foreclosure_factor: float = 1
    legal_cost: float = 0
    foreclosure_cost: float = 0
    discounting: Literal["fixed", "contract", "reference", "zero_curve"] = "fixed"
    discount_spread: float = 0
    reference_rates: Mapping[dt.date, float] = field(default_factory=dict)
    zero_rates: Mapping[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in choices:
                raise ValueError(f"{name} must be one of {choices}, not {getattr(self, name)!r}.")
        spread = one_yearly("discount_spread", self.discount_spread)
        days = [one_date("a date of reference_rates", day) for day in dict(self.reference_rates)]
        tenors = vector("the tenors of zero_rates", list(dict(self.zero_rates)), low=0).tolist()
        settle(
            self,
            discount_rate=one_yearly("discount_rate", self.discount_rate, low=_LEAST_RATE),
            discount_spread=spread,
        )
        if self.horizon_months is not None:
            settle(self, horizon_months=whole("horizon_months", self.horizon_months, low=0))
        for name in ("effective_recovery", "foreclosure_factor", "legal_cost", "foreclosure_cost"):
            most = 1 if name.endswith("cost") else 2
            settle(self, **{name: number(name, getattr(self, name), 0, most)})
        for discounting, name, keys in (
            ("reference", "reference_rates", days),
            ("zero_curve", "zero_rates", tenors),
        ):
            rates = yearly(name, list(dict(getattr(self, name)).values()))
            checked(f"{name} plus discount_spread", rates + spread, low=_LEAST_RATE)
            if len(set(keys)) < len(getattr(self, name)):
                raise ValueError(f"{name} has two rates for one date or tenor. Keep one.")
            settle(self, **{name: dict(zip(keys, rates.tolist(), strict=True))})
            if self.discounting == discounting and not rates.size:
                raise ValueError(f"discounting={discounting!r} needs {name}. Pass one or more.")


def own_rates(episodes: pd.DataFrame, terms: WorkoutTerms) -> Floats:
    """Each episode's contract or reference rate, with the spread; NaN where there is none."""
    rates: Floats = np.full(len(episodes), np.nan)
    if terms.discounting == "contract":
        if "interest_rate" not in episodes:
            raise ValueError("Discounting at the contract's rate needs episodes.interest_rate.")
        rates = yearly("episodes.interest_rate", episodes["interest_rate"], blank=True)
    elif terms.discounting == "reference":
        days, values = zip(*sorted(terms.reference_rates.items()), strict=True)
        begun = np.searchsorted(day_numbers(days), day_numbers(episodes["default_date"]), "right")
        rates = np.array([np.nan, *values])[begun]
    rates = rates + terms.discount_spread
    checked("a rate plus discount_spread", rates[~np.isnan(rates)], low=_LEAST_RATE)
    return rates


def discount_factors(days: Ints, rates: Floats, terms: WorkoutTerms) -> Floats:
    """(1 + rate)^(−days / 365), given the `own_rates` of each flow's episode."""
    years = days / 365
    if terms.discounting == "zero_curve":
        tenors, values = zip(*sorted(terms.zero_rates.items()), strict=True)
        rates = np.interp(years, tenors, values) + terms.discount_spread
    factors: Floats = (1 + np.where(np.isnan(rates), terms.discount_rate, rates)) ** -years
    return factors
