"""The estimates, and the live book with the selected ones applied."""

from creditlake.lake.declarations import CELL_SEGMENT, Column, Table
from creditlake.pipeline.realised.tables.defaults import LIVE_COLUMNS

PARAMETERS = Table(
    "parameters",
    "result",
    "Each estimate of each parameter, by bank, by segment and pooled.",
    (
        CELL_SEGMENT,
        Column("parameter", "string", "`pd`, `lgd`, `leq` or `cure_rate`."),
        Column("method", "string", "The estimator, or `assumed`, or `pooled`."),
        Column("value", "double", "The estimate."),
        Column("lower", "double", "The lower end of its 90% interval; null if there is none."),
        Column("upper", "double", "The upper end."),
        Column("n", "long", "The episodes, observations or facility-months behind it."),
        Column("selected", "boolean", "True for the one method that is used."),
        Column(
            "includes", "string", "The errors in the interval: `sampling`, `projection`, `cycle`."
        ),
    ),
    key=("segment", "parameter", "method"),
)

LIVE_PARAMETERS = Table(
    "live_parameters",
    "result",
    "The live book with each facility's parameters. One that cannot be had is null.",
    (
        *LIVE_COLUMNS,
        Column("pd", "double", "The one-year probability of default; 1 in default."),
        Column("pd_method", "string", "Its method in `parameters`; `unscored` if that failed."),
        Column("lgd", "double", "The loss given default; elbe × drawn / ead if `by_age`."),
        Column("lgd_method", "string", "As in `parameters`, `by_age`, or `model:` and a name."),
        Column("leq", "double", "The share of the undrawn limit expected to be drawn by default."),
        Column("leq_method", "string", "Its method in `parameters`; `unscored` if that failed."),
        Column("ead", "double", "drawn + max(leq, 0) × max(limit − drawn, 0)."),
        Column("arrears_band", "long", "Its band in `arrears_pds`; null in default."),
        Column("elbe", "double", "In default, `by_age`: the share of `drawn` still to be lost."),
        Column("lgd_in_default", "double", "That, with the downturn and the margin, for capital."),
    ),
    key=("facility_id",),
)
