"""The suites of a bank's history. Types, required values and keys come from each table itself."""

import datetime as dt

from creditchecks import Between, Convertible, NoneOf, NotBelow, OneOf, Refers, Suite

STATUSES = ("normal", "watch", "forborne", "unlikely_to_pay", "written_off", "closed")
FLOW_KINDS = ("recovery", "foreclosure", "cost", "drawing")
OUTCOMES = ("open", "cured", "written_off", "closed")

_KNOWN_FACILITY = Refers("facility_id", "facilities")
_PERCENTAGE = "if it is a percentage, set the column's scale to 0.01"


def _real_day(column: str) -> Between:
    """Systems write 1900-01-01 or 9999-12-31 for a date that they do not know."""
    return Between(column, dt.date(1901, 1, 1), dt.date(2199, 12, 31))


FACILITIES: Suite = (
    NoneOf("segment", ("ALL",), hint="that name stands for the pool in results"),
    Convertible("currency"),
    Between("interest_rate", lowest=-1, above=True),
    Between("interest_rate", highest=1, severity="warn", hint=_PERCENTAGE),
    NotBelow("maturity_date", "origination_date", severity="warn"),
)

BALANCES: Suite = (
    _real_day("date"),
    Between("days_past_due", 0, 36_500),
    Between("credit_limit", lowest=0),
    Between("past_due_amount", lowest=0),
    OneOf("status", STATUSES),
    _KNOWN_FACILITY,
)

CASHFLOWS: Suite = (_real_day("date"), OneOf("kind", FLOW_KINDS), _KNOWN_FACILITY)

DEFAULTS: Suite = (
    _real_day("default_date"),
    Between("ead", lowest=0),
    OneOf("outcome", OUTCOMES),
    NotBelow("end_date", "default_date"),
    _KNOWN_FACILITY,
)

EXPOSURES: Suite = (
    Between("ead", lowest=0),
    Between("pd", 0, 1, hint=_PERCENTAGE),
    Between("lgd", 0, 2, hint=_PERCENTAGE),
)
