"""The suite of exchange rates."""

from creditchecks import Between, Suite
from creditchecks.history import _real_day

EXCHANGE_RATES: Suite = (_real_day("date"), Between("rate", lowest=0, above=True))
