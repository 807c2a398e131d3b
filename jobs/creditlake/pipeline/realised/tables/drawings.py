"""Observed drawings before default."""

from creditlake.lake.declarations import (
    FACILITY_ID,
    OBLIGOR_ID,
    SEGMENT,
    Column,
    Table,
)
from creditlake.pipeline.realised.tables.defaults import DEFAULT_DATE, EAD

LEQ_OBSERVATIONS = Table(
    "leq_observations",
    "result",
    "One row for each episode and each month with a limit in the horizon before it.",
    (
        FACILITY_ID,
        OBLIGOR_ID,
        SEGMENT,
        DEFAULT_DATE,
        Column("reference_date", "date", "The month's end at which the line is observed."),
        Column("months_to_default", "long", "Months from then to the default."),
        Column("drawn", "double", "The amount drawn then."),
        Column("credit_limit", "double", "The limit then."),
        EAD,
        Column("leq", "double", "(ead − drawn) / (limit − drawn), not clipped."),
        Column("ccf", "double", "ead / limit, not clipped."),
        Column(
            "excluded",
            "string",
            "Why estimates leave it out: `rejected_rows`, `in_default`, `over_limit`, "
            "`fully_drawn` or `not_normal`.",
        ),
        Column("status", "string", "The status then."),
        Column("days_past_due", "long", "How late the line was then."),
        Column("rating", "string", "Its grade then."),
        Column("limit_raised", "boolean", "Whether the limit was higher later, up to the default."),
        Column("observed_facility_id", "string", "The facility, or the line that it replaced."),
        Column("lines", "long", "The lines added up in this row: one, unless merged by obligor."),
    ),
    key=("facility_id", "default_date", "reference_date"),
)
