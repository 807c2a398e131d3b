"""The suites of the economy, and of allowances that were booked."""

from creditchecks import Between, Refers, Suite
from creditchecks.history import _real_day

ECONOMY: Suite = (_real_day("date"),)

ALLOWANCES: Suite = (
    _real_day("date"),
    Between(
        "allowance", lowest=0, hint="if it is booked as a credit, set the column's scale to -1"
    ),
    Between("stage", 1, 3),
    Refers("facility_id", "facilities"),
)
