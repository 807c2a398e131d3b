"""The tables that banks send."""

from creditlake.lake.declarations import FACILITY_ID, OBLIGOR_ID, SEGMENT, Column, Table

SECTOR = Column("sector", "string", "The borrower's sector.")
COUNTERPARTY_ID = Column(
    "counterparty_id", "string", "The borrower by a name that all banks share, such as an LEI."
)

FACILITIES = Table(
    "facilities",
    "input",
    "One row a loan or line. Any further column that a bank sends is kept as a risk driver, "
    "in text, since banks need not agree on its type; numbers are written like 1234.5. "
    "`provisions` reads two of them: `repayment` (`annuity`, `linear`, `bullet` or `revolving`) "
    "and `effective_rate`, the yearly rate at which it discounts.",
    (
        FACILITY_ID,
        OBLIGOR_ID,
        SEGMENT,
        Column("origination_date", "date", "When the facility was granted."),
        Column("maturity_date", "date", "When it falls due."),
        Column("interest_rate", "double", "The contract's yearly rate, as a fraction."),
        Column(
            "currency",
            "string",
            "That of its balances, flows and defaults; blank is the lake's. Another needs rates.",
        ),
        SECTOR,
        Column("region", "string", "The borrower's region."),
        COUNTERPARTY_ID,
    ),
    key=("facility_id",),
)

BALANCES = Table(
    "balances",
    "input",
    "One row a facility and month.",
    (
        FACILITY_ID,
        Column("date", "date", "The month's end. A bank may send any day of the month.", True),
        Column("drawn", "double", "The amount owed. A negative one counts as zero.", True),
        Column("days_past_due", "long", "How late the oldest unpaid amount is.", True),
        Column("credit_limit", "double", "The limit of a line. Zero or blank is no limit."),
        Column("past_due_amount", "double", "The amount that is late."),
        Column("rating", "string", "The bank's own grade."),
        Column(
            "status",
            "string",
            "`normal` (if sent blank), `watch`, `forborne`, `unlikely_to_pay`, `written_off` "
            "or `closed`.",
        ),
    ),
    key=("facility_id", "date"),
)

CASHFLOWS = Table(
    "cashflows",
    "input",
    "One row a payment. Two equal rows are two payments.",
    (
        FACILITY_ID,
        Column("date", "date", "The day of the payment.", True),
        Column("kind", "string", "`recovery`, `foreclosure`, `cost` or `drawing`.", True),
        Column("amount", "double", "The amount. A negative one is a reversal.", True),
    ),
)

DEFAULTS = Table(
    "defaults",
    "input",
    "A bank's own register of defaults, which replaces detection for that bank.",
    (
        FACILITY_ID,
        Column("default_date", "date", "The day of the default.", True),
        Column("ead", "double", "The exposure at default.", True),
        Column("outcome", "string", "`open`, `cured`, `written_off` or `closed`.", True),
        Column("end_date", "date", "The day of the outcome."),
    ),
    key=("facility_id", "default_date"),
)

EXPOSURES = Table(
    "exposures",
    "input",
    "A book with known parameters, which replaces that bank's live book in `portfolio`.",
    (
        OBLIGOR_ID,
        Column("ead", "double", "The exposure at default.", True),
        Column("pd", "double", "The one-year probability of default.", True),
        Column("lgd", "double", "The loss given default, as a share of `ead`.", True),
        SECTOR,
        COUNTERPARTY_ID,
    ),
    key=("obligor_id",),
)

REJECTED_FACILITIES = Table(
    "rejected_facilities",
    "input",
    "The facilities and loans whose stored data lacks a row that went to `quarantine`. Written by "
    "`ingest`, not sent. A facility can be listed more than once.",
    (
        Column("facility_id", "string", "The facility, unless the row is a loan's."),
        Column("loan_id", "string", "The loan, for a row of `loans` or `collateral`."),
        Column("table_name", "string", "The table that lacks the row."),
        Column("month", "date", "The end of the month whose new delivery would clear it."),
    ),
)
