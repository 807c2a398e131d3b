"""The banks side by side, each beside the pool."""

from creditlake.lake.declarations import CELL_SEGMENT, Column, Table

BANK_COMPARISON = Table(
    "bank_comparison",
    "result",
    "Each bank's selected parameters beside the pool's, with its place among the banks.",
    (
        CELL_SEGMENT,
        Column("parameter", "string", "`pd`, `lgd`, `leq` or `cure_rate`."),
        Column("method", "string", "As in `parameters`. `assumed` and `pooled` are not compared."),
        Column("value", "double", "The estimate."),
        Column("lower", "double", "The lower end of its 90% interval."),
        Column("upper", "double", "The upper end."),
        Column("n", "long", "The episodes, observations or facility-months behind it."),
        Column("pool_value", "double", "The figure of all banks pooled, this one included."),
        Column("difference", "double", "value − pool_value."),
        Column("banks", "long", "The banks that have an estimate of their own."),
        Column("rank", "long", "Its place among them, 1 being the highest. Ties share a place."),
        Column("score", "double", "Its distance from the others, in standard deviations."),
        Column(
            "outlier",
            "string",
            "`high`, `low` or `no`, by `report.outlier_score`. Null, like `score`, without an "
            "interval or with fewer than three banks.",
        ),
    ),
    key=("segment", "parameter"),
)

BANK_BOOKS = Table(
    "bank_books",
    "result",
    "`expected_losses` summed by bank, by segment and pooled.",
    (
        CELL_SEGMENT,
        Column("facilities", "long", "The live facilities, or the rows of `exposures`."),
        Column("ead", "double", "Their exposure at default."),
        Column("ead_in_default", "double", "The part of it that is in default."),
        Column("expected_loss", "double", "The one-year expected loss of the part that is not."),
        Column("loss_in_default", "double", "The expected loss of the part that is."),
    ),
    key=("segment",),
)

POOL_COVERAGE = Table(
    "pool_coverage",
    "result",
    "Whether each bank is in each pooled figure: a row for every bank, figure and segment.",
    (
        Column(
            "figure",
            "string",
            "`losses` (exposure, expected losses and the loss distribution), `capital`, "
            "`provisions`, `pd`, `lgd`, `cure_rate`, `leq` or `loan_values`.",
        ),
        CELL_SEGMENT,
        Column("covered", "boolean", "Whether the figure of `ALL` holds any data of this bank."),
        Column("n", "long", "Its facilities, facility-months, episodes or observations in it."),
        Column("last_month", "date", "Its last month with balances, up to `as_of`."),
    ),
    key=("figure", "segment"),
)

BANK_QUALITY = Table(
    "bank_quality",
    "result",
    "How sound and how late each bank's data is. `ALL` has the sums, and the worst lateness.",
    (
        Column("rows_sent", "long", "The rows of the files that the stored data came from."),
        Column("rows_quarantined", "long", "Those that broke a rule."),
        Column("quarantined_share", "double", "Their share."),
        Column("rules_failed", "long", "The rules, table by table, that those files failed."),
        Column("refused", "boolean", "Whether the latest delivery for this `as_of` was refused."),
        Column("defaults", "long", "The default episodes."),
        Column("defaults_excluded", "long", "Those that the estimates leave out."),
        Column("defaults_open", "long", "Those of the rest whose workout is not over."),
        Column("last_month", "date", "The last month with balances, up to `as_of`."),
        Column("months_behind", "long", "From then to the last month that ended by `as_of`."),
        Column("months_missing", "long", "Months without a row, between the first and the last."),
        Column("arrived_on", "date", "When the month that is due was first stored; null if not."),
        Column("days_late", "long", "Days from `report.due_days` after that month until then."),
    ),
)

RECOVERY_SPREAD = Table(
    "recovery_spread",
    "result",
    "How effective recovery varies: over a bank's quarters, and for `ALL` over the banks.",
    (
        Column("value", "double", "A bank's factor over all its quarters; for `ALL`, their mean."),
        Column("lowest", "double", "Its lowest quarter; for `ALL`, the lowest bank."),
        Column("p25", "double", "The lower quartile of the quarters, or of the banks."),
        Column("p75", "double", "The upper quartile."),
        Column("highest", "double", "The highest."),
        Column("n", "long", "The quarters with recoveries, or the banks."),
        Column("rank", "long", "The bank's place, 1 being the highest."),
    ),
)

BANK_PROVISIONS = Table(
    "bank_provisions",
    "result",
    "`provision_totals` summed over the stages: by bank, by segment and pooled.",
    (
        CELL_SEGMENT,
        Column("drawn", "double", "What the live facilities owe."),
        Column("allowance", "double", "Their modelled allowance."),
        Column("overlays", "double", "What judgement adds."),
        Column("coverage", "double", "(allowance + overlays) / drawn."),
        Column("stage_2_share", "double", "The share of `drawn` in stage 2; null under CECL."),
        Column("stage_3_share", "double", "The same for stage 3."),
        Column("rank", "long", "The bank's place by coverage, 1 being the highest."),
    ),
    key=("segment",),
)

PROVISION_SHORTFALLS = Table(
    "provision_shortfalls",
    "result",
    "The expected loss of `irb_capital` against provisions, for the segments that have both.",
    (
        CELL_SEGMENT,
        Column("expected_loss", "double", "Over one year, at the floored parameters."),
        Column("provisions", "double", "The allowance with its overlays."),
        Column("shortfall", "double", "expected_loss − provisions. Below zero it is an excess."),
    ),
    key=("segment",),
)
