"""What happened: defaults, losses, and the book as it stands."""

from typing import TYPE_CHECKING

from creditlake.lake.declarations import FACILITY_ID, OBLIGOR_ID, SEGMENT, Column, Table
from creditlake.pipeline.ingest.tables.history import COUNTERPARTY_ID, SECTOR

if TYPE_CHECKING:
    from pyspark import sql

DEFAULT_DATE = Column("default_date", "date", "When the episode began.")
EAD = Column("ead", "double", "The exposure at default.")
_CURRENCY = Column("currency", "string", "The facility's own; null if that is the lake's.")

EPISODES = Table(
    "episodes",
    "result",
    "One row for each default of a facility, with its workout LGD.",
    (
        FACILITY_ID,
        OBLIGOR_ID,
        SEGMENT,
        DEFAULT_DATE,
        Column("end_date", "date", "When it was cured, written off or closed."),
        Column("outcome", "string", "`open`, `cured`, `written_off` or `closed`."),
        Column("cured", "boolean", "Whether the outcome is `cured`."),
        Column("complete", "boolean", "Whether the workout is over, so that its LGD is final."),
        EAD,
        Column("lgd_raw", "double", "One less the discounted net recoveries over `ead`."),
        Column("lgd", "double", "`lgd_raw` floored at zero, with no cap."),
        Column(
            "excluded",
            "string",
            "Why estimates leave it out: `rejected_rows`, `already_in_default`, `no_exposure` "
            "or `no_cure_balance`.",
        ),
        Column("flows_until", "date", "The last day whose flows count."),
        Column("registered", "boolean", "Whether it comes from the bank's own `defaults`."),
        Column("cure_balance", "double", "The amount owed at the cure."),
        Column("interest_rate", "double", "The contract's rate, read only to discount at it."),
        Column("discounting", "string", "`fixed`, `contract`, `reference` or `zero_curve`."),
        Column("discount_rate", "double", "The rate applied, with its spread; null for a curve."),
        Column("recovery_share", "double", "Discounted recoveries over `ead`, before any factor."),
        Column("foreclosure_share", "double", "The same for foreclosures."),
        Column("cost_share", "double", "The same for cost flows."),
        Column("legal_cost_weight", "double", "What `legal_cost` is multiplied by in `lgd_raw`."),
        Column("foreclosure_cost_weight", "double", "The same for `foreclosure_cost`."),
        _CURRENCY,
        Column("exchange_rate", "double", "Its rate at the default, which divides the amounts."),
        Column("own_ead", "double", "The exposure at default in that currency."),
    ),
    key=("facility_id", "default_date"),
)

OBLIGOR_DEFAULTS = Table(
    "obligor_defaults",
    "result",
    "The episodes of one obligor and default date, as one.",
    (
        OBLIGOR_ID,
        DEFAULT_DATE,
        EAD,
        Column("lgd", "double", "The EAD-weighted `lgd_raw`, floored once."),
        Column("leq", "double", "The share of the undrawn limits used over the LEQ horizon."),
        Column("cured", "boolean", "Whether every episode is cured."),
        Column("complete", "boolean", "Whether every episode is complete."),
        Column("excluded", "string", "The first reason for which one of them is excluded."),
    ),
    key=("obligor_id", "default_date"),
)

DEFAULT_COUNTS = Table(
    "default_counts",
    "result",
    "New defaults by segment and month. Facilities that lost a row to quarantine are left out.",
    (
        SEGMENT,
        Column("month", "date", "The month's end."),
        Column("performing", "long", "Facilities that entered the month performing."),
        Column("defaults", "long", "Those of them that defaulted in it."),
    ),
    key=("segment", "month"),
)

ROLL = (
    Column("from_days", "long", "The least days past due of the band that it was in."),
    Column("outcome", "string", "`performing`, `default`, or `closed`."),
    Column("to_days", "long", "The band that it moved to, if it is still performing."),
)

ROLL_COUNTS = Table(
    "roll_counts",
    "result",
    "What became of the facilities of `default_counts`, by their arrears a month before.",
    (
        SEGMENT,
        Column("month", "date", "The end of the month of the move."),
        *ROLL,
        Column("n", "long", "The facilities that made it."),
    ),
    key=("segment", "month", "from_days", "outcome", "to_days"),
)

LIVE_COLUMNS = (
    FACILITY_ID,
    OBLIGOR_ID,
    SEGMENT,
    SECTOR,
    Column("in_default", "boolean", "Whether the facility has an open episode."),
    Column("drawn", "double", "The amount owed, a credit balance counting as zero."),
    Column("credit_limit", "double", "The limit; null where there is none."),
    Column("days_past_due", "long", "How late it is."),
    Column("status", "string", "Its status."),
    Column("rating", "string", "Its grade."),
    _CURRENCY,
    Column("exchange_rate", "double", "Its rate at `as_of`, which divides the amounts."),
    COUNTERPARTY_ID,
)

LIVE_BOOK = Table(
    "live_book",
    "result",
    "The facilities that are neither closed nor written off in the last month ended by `as_of`.",
    LIVE_COLUMNS,
    key=("facility_id",),
)


def arrears_band() -> "sql.Column":
    """The least days past due of the band of a row's `days_past_due`."""
    from pyspark.sql import functions as F

    from creditcore.ratings import ARREARS_BANDS

    reached = (F.when(F.col("days_past_due") >= days, days).otherwise(0) for days in ARREARS_BANDS)
    return F.greatest(*reached).cast("long")
