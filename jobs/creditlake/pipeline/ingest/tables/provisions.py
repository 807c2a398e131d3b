"""What is sent for `provisions`: the economy, and the allowances that were booked before."""

from creditlake.lake.declarations import FACILITY_ID, Column, Table

ECONOMY = Table(
    "economy",
    "input",
    "The economy's history and its named paths: a row a month, quarter or year, and a further "
    "column for each variable, kept as text like a risk driver. What any bank sends serves all.",
    (
        Column("outlook", "string", "A path's name. The past is `history` (if blank) or `actual`."),
        Column("date", "date", "The period's last month, or a calendar period's first.", True),
    ),
    key=("outlook", "date"),
)

ALLOWANCES = Table(
    "allowances",
    "input",
    "What a bank booked at an earlier reporting date, from which a first movement starts.",
    (
        FACILITY_ID,
        Column("date", "date", "The reporting date.", True),
        Column("allowance", "double", "The allowance, without overlays.", True),
        Column("stage", "long", "1, 2 or 3; blank under CECL."),
    ),
    key=("facility_id", "date"),
)
