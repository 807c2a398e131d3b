"""What one run keeps for the next. It is private: no catalog, view or export has it."""

from creditlake.lake.declarations import FACILITY_ID, Column, Table
from creditlake.pipeline.ingest.tables.history import BALANCES

CARRIED_DIGEST = Table(
    "carried_digest",
    "input",
    "Private to `realised`, and safe to delete: the months of each facility, and some of its rows.",
    (
        FACILITY_ID,
        Column("block", "long", "A stretch of 64 months; null in a row copied from `balances`."),
        Column("reported", "long", "A bit for each month of the block that has a balance."),
        Column("limited", "long", "The same for those with a limit."),
        *BALANCES.columns[1:],
    ),
)
