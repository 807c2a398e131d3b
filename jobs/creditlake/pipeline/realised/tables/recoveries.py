"""How fast and how fully defaults were recovered, under each policy."""

from creditlake.lake.declarations import CELL_SEGMENT, Column, Table

COUNTED = Column("defaults", "long", "The episodes that are not excluded.")

COMPLETE = Column("complete", "long", "Those of them whose workout is over.")

ESTIMATED_LGD = Column("lgd", "double", "Their LGD, by the configured estimator.")

EFFECTIVE_RECOVERY = Table(
    "effective_recovery",
    "result",
    "The share of recoveries that their costs leave, from `recovery_accounts`.",
    (
        Column("date", "date", "The quarter's last day."),
        Column("recoveries", "double", "The quarter's recoveries."),
        Column("costs", "double", "Its costs."),
        Column("factor", "double", "(recoveries − costs) / recoveries."),
        Column("cumulative", "double", "The same for all quarters so far. The latest is applied."),
    ),
    key=("date",),
)

RECOVERY_CURVES = Table(
    "recovery_curves",
    "result",
    "Discounted net recoveries by months since default, from open and complete episodes alike.",
    (
        CELL_SEGMENT,
        Column("months_since_default", "long", "Zero is the month of the default."),
        Column("episodes", "long", "The episodes old enough to have seen this month end."),
        Column("ead", "double", "Their exposure at default."),
        Column("recovery", "double", "What they recovered in this month, as a share of `ead`."),
        Column("cumulative", "double", "The sum of `recovery` up to this month."),
        Column("from_cures", "double", "The part of `cumulative` from episodes that cured."),
    ),
    key=("segment", "months_since_default"),
)

LGD_POLICY_GRID = Table(
    "lgd_policy_grid",
    "result",
    "LGD under each variant of `policy.grid`, and how far it lies from the policy's own.",
    (
        CELL_SEGMENT,
        Column("variant", "string", "`base`, a variant's name, or the values that it changes."),
        COUNTED,
        COMPLETE,
        Column(
            "cure_rate", "double", "The share of the complete ones that cured, or as projected."
        ),
        ESTIMATED_LGD,
        Column("change", "double", "`lgd` less that of `base`."),
        Column("ead", "double", "The exposure at default of all `defaults`."),
    ),
    key=("segment", "variant"),
)
