"""How much of the history each run had to read."""

from creditlake.lake.declarations import AS_OF, RUN_ID, SCENARIO, Column, Table
from creditlake.lake.format import PACKAGE_VERSION

HISTORY_READS = Table(
    "history_reads",
    "log",
    "For each run of `realised` and each bank, which balances earlier runs had spared it.",
    (
        RUN_ID,
        AS_OF,
        SCENARIO,
        Column("bank_id", "string", "The bank."),
        Column("carried_to", "date", "The last month taken from earlier runs; null for none."),
        Column("reason", "string", "Why it is not all that they had read; null if it is."),
        Column("read_at", "timestamp", "When the run had read the rest."),
        PACKAGE_VERSION,
        Column("proof", "string", "Private: the commits that the next run checks, if it kept any."),
    ),
    key=("run_id", "bank_id"),
)
