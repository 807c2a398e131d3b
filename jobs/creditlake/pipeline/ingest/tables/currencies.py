"""The rates at which facilities in other currencies are converted."""

from creditlake.lake.declarations import Column, Table

EXCHANGE_RATES = Table(
    "exchange_rates",
    "input",
    "One row a currency and day, or as sent a column a currency. The latest rate on or before a "
    "day holds for it. What any bank sends serves the banks that send no rates of that currency.",
    (
        Column("date", "date", "The day of the rate.", True),
        Column("currency", "string", "Its code, as in `facilities`.", True),
        Column("rate", "double", "Units of it for one of the configured `currency`.", True),
    ),
    key=("currency", "date"),
)
