"""Expected losses, and what the loss models make of each bank's book and of the pool."""

from creditlake.tables._declaration import OBLIGOR_ID, Column, Table

MODEL = Column("model", "string", "The model's name in `portfolio.models`.")
_FACILITY = (
    Column("facility_id", "string", "The facility; null for a row of `exposures`."),
    OBLIGOR_ID,
    Column("segment", "string", "The facility's segment, or `exposures` for a row of that table."),
)

EXPECTED_LOSSES = Table(
    "expected_losses",
    "result",
    "The one-year expected loss of each live facility, in default or not.",
    (
        *_FACILITY,
        Column("pd", "double", "The one-year probability of default; 1 in default."),
        Column("lgd", "double", "The loss given default."),
        Column("ead", "double", "The exposure at default."),
        Column("expected_loss", "double", "pd × lgd × ead."),
        Column("in_default", "boolean", "If true, the facility is in no loss distribution."),
    ),
    key=("obligor_id", "facility_id"),
)

PORTFOLIO_RISK = Table(
    "portfolio_risk",
    "result",
    "Measures of the one-year loss on the facilities that are not in default.",
    (
        MODEL,
        Column(
            "measure",
            "string",
            "`expected_loss`, `std`, `var`, `expected_shortfall` or `economic_capital`.",
        ),
        Column("level", "double", "The confidence level; null for `expected_loss` and `std`."),
        Column("value", "double", "The amount."),
    ),
    key=("model", "measure", "level"),
)

LOSS_DISTRIBUTION = Table(
    "loss_distribution",
    "result",
    "The distribution of that loss. Past `portfolio.distribution_rows` points, neighbours are "
    "merged at their mean; `portfolio_risk` is read from the unmerged points.",
    (
        MODEL,
        Column("loss", "double", "An amount."),
        Column("probability", "double", "The probability of that loss."),
        Column("cumulative", "double", "The probability of that loss or a smaller one."),
    ),
    key=("model", "loss"),
)
