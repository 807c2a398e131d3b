"""Expected losses, and what the loss models make of each bank's book and of the pool."""

from creditlake.lake.declarations import CELL_SEGMENT, OBLIGOR_ID, Column, Table

MODEL = Column("model", "string", "The model's name in `portfolio.models`.")
STANDARD_ERROR = Column("standard_error", "double", "Its simulation noise; null if not simulated.")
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
        Column(
            "discounted_expected_loss",
            "double",
            "With interest accrued to a default within the year, and discounted from then. Null "
            "without `portfolio.discounting`, or without an interest rate.",
        ),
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
        STANDARD_ERROR,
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

LOSS_CHECKS = Table(
    "loss_checks",
    "result",
    "Each loss distribution's checks on itself. Errors are relative, and signed.",
    (
        MODEL,
        Column("obligors", "long", "Obligors with an exposure that is not in default."),
        Column("ead", "double", "That exposure."),
        Column("mass_error", "double", "The sum of the probabilities, less 1."),
        Column("mean_error", "double", "Their mean, against the exact one."),
        Column("std_error", "double", "Their standard deviation, against the exact one."),
        Column("negative_mass", "double", "Rounding noise below zero, which was set to zero."),
        Column("rounding_shift", "double", "What `rounding` did to the mean."),
        Column("grid_error", "double", "The most that the grid is estimated to have moved a VaR."),
        Column(
            "poisson_error_bound",
            "double",
            "For `compound_poisson`: the most that any probability differs from `independent`'s.",
        ),
    ),
    key=("model",),
)

TRANCHE_LOSSES = Table(
    "tranche_losses",
    "result",
    "The one-year loss of each tranche in `portfolio.tranches`.",
    (
        MODEL,
        Column("tranche", "string", "The tranche's name."),
        Column("attachment", "double", "The portfolio loss, in money, at which it starts to lose."),
        Column("detachment", "double", "The loss at which it has lost everything."),
        Column("expected_loss", "double", "Its expected loss."),
        Column("loss_rate", "double", "That, as a share of its size."),
        Column("hit_probability", "double", "The probability that it loses anything."),
        Column("standard_error", "double", "The noise in `expected_loss`; null if not simulated."),
    ),
    key=("model", "tranche"),
)

NTH_TO_DEFAULT = Table(
    "nth_to_default",
    "result",
    "The probability of n or more defaults in a year, for a model's `nth_to_default`.",
    (
        MODEL,
        Column("n", "long", "A number of obligors."),
        Column("probability", "double", "The probability that so many or more default."),
        STANDARD_ERROR,
    ),
    key=("model", "n"),
)

_MEMBER = Column(
    "member_bank_id", "string", "The lending bank; differs from `bank_id` in the pool."
)
_PARTS = (
    Column("level", "double", "`portfolio.contribution_level`."),
    Column("expected_loss", "double", "Its own expected loss."),
    Column("std", "double", "Its covariance with the portfolio's loss, over that loss's `std`."),
    Column("economic_capital", "double", "The portfolio's, shared out in proportion to `std`."),
    Column("var", "double", "expected_loss + economic_capital."),
    Column("expected_shortfall", "double", "Its part of the portfolio's, by `allocation`."),
    Column(
        "allocation",
        "string",
        "`euler`: its mean loss in the tail. `covariance`: expected_loss + a share, like that of "
        "`std`, of what exceeds it.",
    ),
)

OBLIGOR_CONTRIBUTIONS = Table(
    "obligor_contributions",
    "result",
    "Each obligor's part of the risk, under the models with `contributions: true`. The rows of one "
    "`bank_id` and model add up to its totals. An obligor's segments share by expected loss.",
    (MODEL, _MEMBER, *_FACILITY[1:], *_PARTS),
    key=("model", "member_bank_id", "obligor_id", "segment"),
)

RISK_CONTRIBUTIONS = Table(
    "risk_contributions",
    "result",
    "`obligor_contributions` summed by bank and segment, with `ALL` in either for the subtotals.",
    (MODEL, _MEMBER, CELL_SEGMENT, *_PARTS),
    key=("model", "member_bank_id", "segment"),
)

SHARED_COUNTERPARTIES = Table(
    "shared_counterparties",
    "result",
    "The borrowers of several banks, each of which is one obligor in the pool's loss distribution.",
    (
        Column("counterparty_id", "string", "As the banks sent it, in capitals."),
        Column("banks", "long", "The banks with an exposure to it that is not in default."),
        Column("obligors", "long", "Their obligors that it joins."),
        Column("sector", "string", "That of the largest."),
        Column("ead", "double", "That exposure."),
        Column("loss", "double", "What the banks lose together if it defaults."),
        Column("pd", "double", "The PD that keeps their expected loss."),
    ),
    key=("counterparty_id",),
)

DEPENDENCE_ESTIMATES = Table(
    "dependence_estimates",
    "result",
    "The parameter of each model that was given none.",
    (
        MODEL,
        Column("parameter", "string", "`alpha` or `correlation`."),
        Column("value", "double", "The figure that every bank's model uses."),
        Column("lower", "double", "The lower end of its 90% likelihood interval."),
        Column("upper", "double", "The upper end."),
        Column("pd", "double", "The PD fitted along with it, which nothing else uses."),
        Column("years", "long", "The full years behind it."),
        Column("log_likelihood", "double", "Higher for the model that fits the counts better."),
        Column("source", "string", "`history`, the pooled yearly default counts, or `basel`."),
    ),
    key=("model",),
)

IRB_CAPITAL = Table(
    "irb_capital",
    "result",
    "Each facility's capital by the Basel risk-weight formulas, for `portfolio.irb.segments`.",
    (
        *_FACILITY,
        Column("asset_class", "string", "The class that the segment was given."),
        Column("pd", "double", "The PD, raised to its floors."),
        Column("lgd", "double", "The loss given default, under Basel 3.1 raised to its floor."),
        Column("ead", "double", "The exposure at default, likewise."),
        Column("correlation", "double", "The supervisory asset correlation."),
        Column("risk_weight", "double", "12.5 × K × `portfolio.irb.scaling`."),
        Column("rwa", "double", "risk_weight × ead."),
        Column("capital", "double", "8% of `rwa`."),
        Column("in_default", "boolean", "If so, K is 0, or under Basel 3.1 max(0, lgd − ELBE)."),
        Column("expected_loss", "double", "pd × lgd × ead; in default, the best estimate."),
        Column("ltv", "double", "A home loan's loan-to-value ratio, under Basel 3.1."),
        Column("standardised_rwa", "double", "By the standardised weights, under Basel 3.1."),
    ),
    key=("obligor_id", "facility_id"),
)

CAPITAL_TOTALS = Table(
    "capital_totals",
    "result",
    "Each bank's `irb_capital` under Basel 3.1's output floor. `ALL` adds up the banks.",
    (
        Column("irb_rwa", "double", "The risk-weighted assets by its own parameters."),
        Column("standardised_rwa", "double", "Those by the standardised weights."),
        Column("floor_add_on", "double", "What `portfolio.irb.output_floor` adds to the first."),
        Column("rwa", "double", "irb_rwa + floor_add_on."),
        Column("capital", "double", "8% of `rwa`."),
    ),
)
