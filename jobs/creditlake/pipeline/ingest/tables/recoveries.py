"""What banks send to discount recoveries, and to net their costs."""

from creditlake.lake.declarations import Column, Table

REFERENCE_RATES = Table(
    "reference_rates",
    "input",
    "The rates that `discounting: reference` takes for this bank, in place of those configured.",
    (
        Column("date", "date", "The day from which the rate holds, until the next.", True),
        Column("rate", "double", "The yearly rate, as a fraction.", True),
    ),
    key=("date",),
)

RECOVERY_ACCOUNTS = Table(
    "recovery_accounts",
    "input",
    "A bank's accounting totals by quarter, for `effective_recovery: accounts`.",
    (
        Column("date", "date", "The quarter's last day.", True),
        Column("recoveries", "double", "All that was recovered from defaults in it.", True),
        Column("costs", "double", "All that was spent on recovering.", True),
    ),
    key=("date",),
)
