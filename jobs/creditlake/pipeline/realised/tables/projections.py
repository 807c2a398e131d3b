"""What unfinished workouts are expected to come to, and what that rests on."""

from creditlake.lake.declarations import CELL_SEGMENT, FACILITY_ID, SEGMENT, Column, Table
from creditlake.pipeline.realised.tables.defaults import DEFAULT_DATE

LGD_PROJECTIONS = Table(
    "lgd_projections",
    "result",
    "Each episode taken to its end, whichever treatment is chosen. The figures are null where "
    "`recovery_periods` says that the history is too short, or the episode has no LGD.",
    (
        FACILITY_ID,
        SEGMENT,
        DEFAULT_DATE,
        Column("age_months", "long", "The whole months since that of the default."),
        Column("state", "string", "`working_out`, `written_off`, or `finished`: nothing to come."),
        Column("finished_at", "double", "Its age as it cured, closed or passed its deadline."),
        Column("lgd_so_far", "double", "One less the discounted net recoveries over the EAD."),
        Column("projected_lgd", "double", "That, less what those of its age and state recovered."),
        Column("cure_chance", "double", "The chance that it ends in a cure."),
        Column("from_pool", "double", "The points of recovery to come that rest on other banks."),
        Column("extrapolated", "double", "Those that lie beyond the oldest age seen."),
        Column("lgd_influence", "double", "What its course adds to all its bank's projections."),
        Column("cure_influence", "double", "The same for their chances of a cure."),
        Column("discount_factor", "double", "Takes money from `as_of` back to the default."),
    ),
    key=("facility_id", "default_date"),
)

WORKOUT_DEVELOPMENT = Table(
    "workout_development",
    "result",
    "What workouts did in each month of their age, and so what is ahead of one after it.",
    (
        SEGMENT,
        Column("age_months", "long", "Zero is the month of the default."),
        Column("state", "string", "`working_out` or `written_off`."),
        Column("episodes", "long", "The bank's own that began this month in that state."),
        Column("pool_weight", "double", "The part of the rates that comes from other banks."),
        Column("recovered", "double", "The share of their loss so far that the month took away."),
        Column("costs", "double", "What it added, as a share of EAD."),
        Column("cured", "double", "The share of them that cured in it."),
        Column("written_off", "double", "The share that were written off."),
        Column("closed", "double", "The share that closed or passed their deadline."),
        Column("still_recovered", "double", "For one in that state after it: `recovered` to come."),
        Column("still_costs", "double", "Its `costs` to come, less what is recovered of them."),
        Column("cure_chance", "double", "Its chance of a cure."),
    ),
    key=("segment", "state", "age_months"),
)

RECOVERY_PERIODS = Table(
    "recovery_periods",
    "result",
    "How far each bank and segment's workouts are projected, or why they are not.",
    (
        SEGMENT,
        Column("outcome", "string", "`projected`, `no_finished_loss` or `short_history`."),
        Column("detail", "string", "The reason, if there is no projection."),
        Column("max_months", "long", "The maximum recovery period."),
        Column("set_months", "long", "`incomplete.max_months`; null if the period was not set."),
        Column("oldest_months", "long", "The oldest age seen, the pool's included."),
        Column("unresolved", "double", "The share of defaults still being worked out at that age."),
        Column("still_collected", "double", "The share of EAD a year that write-offs then paid."),
        Column("undated", "long", "Registered outcomes without a date, whose age is a guess."),
    ),
    key=("segment",),
)

CHAIN_LADDER = Table(
    "chain_ladder",
    "result",
    "A cross-check: discounted net recoveries and cures by year of default, with Mack's error.",
    (
        CELL_SEGMENT,
        Column("year", "long", "Of the twelve months up to that of `as_of`; null for the total."),
        Column("defaults", "long", "The episodes that are not excluded."),
        Column("ead", "double", "Their exposure at default."),
        Column("recovered", "double", "What they have recovered."),
        Column("to_come", "double", "What the chain ladder adds, up to the oldest year's age."),
        Column("standard_error", "double", "Of `to_come`; null with under four years."),
        Column("lgd", "double", "1 − (recovered + to_come) / ead."),
        Column("projected_lgd", "double", "The EAD-weighted mean of `lgd_projections`."),
    ),
    key=("segment", "year"),
)
