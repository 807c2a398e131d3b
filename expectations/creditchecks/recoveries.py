"""The suites of the tables that discount recoveries and take their costs off."""

from creditchecks import Between, Suite
from creditchecks.history import _PERCENTAGE, _real_day

REFERENCE_RATES: Suite = (
    _real_day("date"),
    Between("rate", -0.5, 1, above=True, hint=_PERCENTAGE),
)

RECOVERY_ACCOUNTS: Suite = (
    _real_day("date"),
    Between("recoveries", lowest=0),
    Between("costs", lowest=0),
)
