"""PD by arrears: the roll rates, and the chances of default that follow from them."""

from creditlake.lake.declarations import CELL_SEGMENT, SEGMENT, Column, Table
from creditlake.pipeline.realised.tables.defaults import ROLL

ROLL_RATES = Table(
    "roll_rates",
    "result",
    "The monthly chance of each move of a performing facility, whichever PD method is chosen.",
    (
        CELL_SEGMENT,
        *ROLL,
        Column("n", "long", "The times that the bank and segment made this move."),
        Column("rate", "double", "Its chance. Those from one band add up to 1."),
        Column("pool_weight", "double", "The part of the band's rates that comes from the pool."),
        Column("prudence", "double", "The chance of default added for too few defaults."),
    ),
    key=("segment", "from_days", "outcome", "to_days"),
)

ARREARS_PDS = Table(
    "arrears_pds",
    "result",
    "The PD term structure of each band that is live or was seen. A bank without history has the "
    "pool's.",
    (
        SEGMENT,
        Column("days_past_due", "long", "The least of the band."),
        Column("months", "long", "From 1 to 120."),
        Column("pd", "double", "The chance of a default by then, before it closes."),
        Column("performing", "double", "The chance of being neither closed nor defaulted then."),
        Column("lower", "double", "The lower end of the 90% interval of `pd`, at 12 months only."),
        Column("upper", "double", "The upper end."),
    ),
    key=("segment", "days_past_due", "months"),
)
