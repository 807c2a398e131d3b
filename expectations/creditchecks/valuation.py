"""The suites of loans, their collateral and market data."""

import pyarrow as pa
import pyarrow.compute as pc

from creditchecks import Between, Holds, InCurrency, NoneOf, NotBelow, OneOf, Refers, Suite
from creditchecks.history import _PERCENTAGE, _real_day

REPAYMENTS = ("bullet", "annuity", "constant_principal", "rolled_up")

_FREQUENCY = OneOf("payments_per_year", ("1", "2", "3", "4", "6", "12"))
_TENOR = Between("years", 0.002, 120)
_FLOATING_TERMS = ("index_curve", "reset_date", "rate_cap", "rate_floor")
_QUOTES = ("price", "clean_price", "yield_to_maturity")


def _rate(column: str, lowest: float = -0.2, usual: float = 0.3) -> Suite:
    """Rates near 1% that are sent as percentages would pass for fractions but for the warning."""
    return (
        Between(column, lowest, 2, hint=_PERCENTAGE),
        Between(column, highest=usual, severity="warn", hint=_PERCENTAGE),
    )


def _share(column: str, highest: float = 1) -> Between:
    return Between(column, 0, highest, hint=_PERCENTAGE)


def _any_of(rows: pa.Table, columns: tuple[str, ...]) -> pa.Array:
    return pc.coalesce(*(rows[name].cast(pa.string()) for name in columns)).is_valid()


def _floats_if_it_has_to(rows: pa.Table) -> pa.Array:
    return pc.or_(rows["spread"].is_valid(), pc.invert(_any_of(rows, _FLOATING_TERMS)))


def _is_quoted(rows: pa.Table) -> pa.Array:
    return _any_of(rows, _QUOTES)


def _has_one_use(rows: pa.Table) -> pa.Array:
    return pc.xor(rows["curve"].is_valid(), rows["issuer"].is_valid())


LOANS: Suite = (
    Between("balance", lowest=0),
    Between("undrawn", lowest=0),
    OneOf("repayment", REPAYMENTS),
    _FREQUENCY,
    _real_day("date"),
    OneOf("status", ("performing", "non_performing")),
    NoneOf("segment", ("ALL",), hint="that name stands for the pool in results"),
    InCurrency("currency"),
    *_rate("interest_rate", usual=0.6),
    *_rate("spread"),
    *_rate("rate_cap", usual=0.6),
    *_rate("rate_floor"),
    *_rate("penalty_rate", lowest=0),
    NotBelow("rate_cap", "rate_floor"),
    Holds(
        "spread",
        _floats_if_it_has_to,
        "spread is blank, but the loan has an index, a reset, a cap or a floor",
        hint="send a spread, even 0, for a floating loan, and none of these for a fixed one",
    ),
    *map(_share, ("prepayment_rate", "prepayment_fee", "pd", "enforcement_cost", "recourse")),
    _share("lgd", 2),
    _share("leq", 2),
    Between("enforcement_years", 0, 30),
)

COLLATERAL: Suite = (
    Between("value", lowest=0),
    Between("senior_claims", lowest=0),
    _real_day("appraisal_date"),
    InCurrency("currency"),
    *_rate("volatility", lowest=0, usual=1),
    *_rate("carry", lowest=-0.5),
    Refers("loan_id", "loans"),
)

PRICE_INDICES: Suite = (_real_day("date"), Between("value", lowest=0, above=True))

BONDS: Suite = (
    _real_day("date"),
    NotBelow("maturity_date", "date", or_equal=False),
    *_rate("coupon", lowest=0),
    _FREQUENCY,
    Between("price", 2, 1000, hint="prices are per 100 of face value"),
    Between("clean_price", 2, 1000, hint="prices are per 100 of face value"),
    *_rate("yield_to_maturity"),
    Holds("price", _is_quoted, "price, clean_price and yield_to_maturity are all blank"),
    Holds(
        "curve",
        _has_one_use,
        "curve and issuer are both blank or both given",
        hint="name a curve for riskless bonds, or else an issuer",
    ),
    InCurrency("currency"),
)

YIELDS: Suite = (
    _real_day("date"),
    _TENOR,
    *_rate("rate"),
    OneOf("kind", ("zero", "continuous", "par")),
    InCurrency("currency"),
)

CDS_QUOTES: Suite = (
    _real_day("date"),
    _TENOR,
    Between("spread", 0, 5, hint="if it is in basis points, set the column's scale to 0.0001"),
    Between("spread", highest=0.3, severity="warn", hint=_PERCENTAGE),
    Between("recovery", 0, 1, below=True, hint=_PERCENTAGE),
)
