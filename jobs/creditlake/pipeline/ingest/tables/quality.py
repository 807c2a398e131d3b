"""What was delivered, what was checked, and what was held back."""

from creditlake.lake.declarations import AS_OF, RUN_ID, SCENARIO, Column, Table

_BANK = Column("bank_id", "string", "The bank.")
_TABLE = Column("table_name", "string", "The input table.")
_FILE = Column("source_file", "string", "The file, from the bank's folder if it is inside it.")
_ABOUT = (RUN_ID, AS_OF, SCENARIO, _BANK, _TABLE)
_SENT = Column("rows_sent", "long", "Rows read, without titles, headers and blank rows.")
_ACCEPTED = Column("rows_accepted", "long", "Those that broke no rule.")

QUALITY_RESULTS = Table(
    "quality_results",
    "log",
    "Great Expectations' verdict on each rule, for each table that a bank delivered.",
    (
        *_ABOUT,
        Column("rule", "string", "The fault that was looked for."),
        Column("expectation", "string", "The type of the expectation."),
        Column("column_name", "string", "The column, for a rule on one."),
        Column("severity", "string", "`reject` (the row), `refuse` (the delivery) or `warn`."),
        Column("success", "boolean", "True if the fault was not found."),
        Column("rows_checked", "long", "The rows delivered."),
        Column("rows_failed", "long", "Those with the fault; null for a rule on the whole table."),
        Column("evidence", "string", "Examples with file and line, or what was measured, as JSON."),
        Column("code", "string", "A fixed name for the kind of fault, as in `warnings`."),
        Column("message", "string", "What the user was told, if the rule failed."),
    ),
    key=("run_id", "table_name", "rule"),
)

QUARANTINE = Table(
    "quarantine",
    "log",
    "Each delivered row that broke a rule.",
    (
        *_ABOUT,
        _FILE,
        Column("source_line", "long", "Its line in a text file, or its row in any other, from 1."),
        Column("reason", "string", "Every rule that it broke, joined by `; `."),
        Column("facility_id", "string", "Its facility, if it names one."),
        Column("loan_id", "string", "Its loan, for a row of `loans` or `collateral`."),
        Column("row", "string", "The row as sent: JSON by header, or the line if it is malformed."),
    ),
    key=("run_id", "table_name", "source_file", "source_line"),
)

RECONCILIATION = Table(
    "reconciliation",
    "log",
    "One row for each table of each delivery: sent = accepted + quarantined.",
    (
        *_ABOUT,
        Column("delivery_id", "string", "The same for the same files, settings and stored data."),
        Column("status", "string", "`stored`, or `refused` if nothing of the delivery was."),
        Column("mode", "string", "`replace` or `add`."),
        Column("files", "long", "The files read."),
        _SENT,
        _ACCEPTED,
        Column("rows_quarantined", "long", "Those that broke one."),
        Column("amount_column", "string", "The column that the amounts add up, if any."),
        Column("amount_sent", "double", "Its sum over the rows sent, where it could be read."),
        Column("amount_accepted", "double", "Its sum over the accepted rows."),
        Column("amount_quarantined", "double", "Its sum over the quarantined rows."),
    ),
    key=("run_id", "table_name"),
)

DELIVERED_FILES = Table(
    "delivered_files",
    "input",
    "The files that the stored rows came from. Written by `ingest`, not sent.",
    (
        _TABLE,
        _FILE,
        Column("run_id", "string", "The run that read it."),
        Column("read_at", "timestamp", "When it did."),
        Column("size", "long", "Its bytes."),
        Column("stamp", "string", "Its size and times, by which it is known to be unchanged."),
        Column("digest", "string", "The SHA-256 of a small file, which serves if the times moved."),
        Column("source_version", "string", "Delta's version; for a query, each source's, as JSON."),
        Column("settings", "string", "A hash of the settings and rules under which it was read."),
        Column("formats", "string", "The form, decimal marks and date orders found, as JSON."),
        _SENT,
        _ACCEPTED,
        Column("rows_unmatched", "long", "Rows held for naming no accepted row of another table."),
        Column("days", "string", "Its stored rows by date, as JSON, for balances and cash flows."),
    ),
)

PENDING_WRITES = Table(
    "pending_writes",
    "log",
    "Empty, unless `ingest` is writing or was stopped while it did. The next run undoes these.",
    (
        RUN_ID,
        _BANK,
        _TABLE,
        Column("version", "long", "The table's Delta version before; null if it did not exist."),
    ),
)
