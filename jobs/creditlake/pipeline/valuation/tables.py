"""What the `valuation` job finds: curves, hazards, and the values of collateral and loans."""

from creditlake.lake.declarations import CELL_SEGMENT, Column, Table

_CURVE = Column("curve", "string", "The curve's name in `bonds` or `yields`.")
_CURVE_METHOD = Column(
    "method", "string", "`bootstrap`, `mcculloch`, `vasicek_fong`, `nelson_siegel` or `svensson`."
)
_SELECTED = Column("selected", "boolean", "True for the one method that is used.")
_QUOTE_DATE = Column("quote_date", "date", "The day of the quotes: the latest up to `as_of`.")
_REASON = Column("reason", "string", "Why there are no figures, and the remedy; else null.")
_NOTES = Column("notes", "string", "What was assumed or approximated for this row.")
_YEARS = Column("years", "double", "The horizon, in years of 365 days.")
_SOURCE = Column("source", "string", "`cds`, `bond` or `rating`.")
_NAME = Column("name", "string", "The issuer, or the rating.")
_REGION = Column("region", "string", "The region of the price index.")
_BAND = Column("band", "string", "`low`, `medium` or `high`, by volatility.")
_COLLATERAL_ID = Column("collateral_id", "string", "The property, unique within its bank.")
_LOAN_ID = Column("loan_id", "string", "The loan, unique within its bank.")
_LOAN_METHOD = Column(
    "method", "string", "`cash_flow`, `closed_form`, `longstaff_schwartz` or `tree`."
)
_SUSTAINABLE = (
    Column("prudent_value", "double", "The mean of the lower forward values."),
    Column("sustainable_value", "double", "`prudent_value`, but no more than today's value."),
)
_FORWARDS = (
    _YEARS,
    Column("trend", "double", "The trend adjustment, as a continuous yearly rate."),
    Column("forward", "double", "The no-arbitrage forward value, without the trend."),
    Column("centre", "double", "The central value, with the trend."),
    Column("lower", "double", "The lower end of the band."),
    Column("upper", "double", "The upper end."),
    Column("carry", "double", "The rent less upkeep until then, as a continuous yearly yield."),
)

CURVE_FITS = Table(
    "curve_fits",
    "result",
    "Each discount curve by each method, and how well it fits. `bank_id` sent the quotes.",
    (
        _CURVE,
        _CURVE_METHOD,
        _SELECTED,
        _QUOTE_DATE,
        Column("quotes", "long", "The bonds and yields behind it."),
        Column("longest_years", "double", "The last maturity. The zero rate is flat beyond it."),
        Column("price_rmse", "double", "The root mean square error of prices, per 100."),
        Column("yield_rmse", "double", "The same of yields, as a fraction."),
        Column("parameters", "string", "The fitted parameters, in JSON."),
        _REASON,
    ),
    key=("curve", "method"),
)

DISCOUNT_CURVES = Table(
    "discount_curves",
    "result",
    "The fitted curves, every quarter up to their last maturity.",
    (
        _CURVE,
        _CURVE_METHOD,
        _SELECTED,
        _YEARS,
        Column("discount_factor", "double", "Today's value of one unit paid then."),
        Column("zero_rate", "double", "The zero-coupon rate, compounded yearly."),
        Column("forward_rate", "double", "The simple rate of the quarter that ends then."),
    ),
    key=("curve", "method", "years"),
)

BOND_YIELDS = Table(
    "bond_yields",
    "result",
    "Each quote behind a curve, with its yield and what the curve makes of it.",
    (
        _CURVE,
        _CURVE_METHOD,
        _SELECTED,
        Column("bond_id", "string", "The bond; for a row of `yields`, its tenor, as in `5y`."),
        Column("years", "double", "The time to maturity."),
        Column("price", "double", "The price with accrued interest, per 100."),
        Column("fitted_price", "double", "The price on the curve."),
        Column("yield_to_maturity", "double", "The yield of `price`, compounded yearly."),
        Column("fitted_yield", "double", "The yield of `fitted_price`."),
    ),
    key=("curve", "method", "bond_id"),
)

DEFAULT_TIMES = Table(
    "default_times",
    "result",
    "The time to default of each issuer and rating. `bank_id` sent the quotes; `ALL` for ratings.",
    (
        _SOURCE,
        _NAME,
        _QUOTE_DATE,
        Column("recovery", "double", "The recovery assumed, as a share of face value."),
        Column("pd", "double", "The one-year probability of default."),
        Column("mean_years", "double", "The mean time to default; null if it may never come."),
        Column("median_years", "double", "The median; null if it is never reached."),
        _REASON,
    ),
    key=("source", "name"),
)

HAZARD_CURVES = Table(
    "hazard_curves",
    "result",
    "The hazard rates of each issuer and rating. The last holds for ever.",
    (
        _SOURCE,
        _NAME,
        _YEARS,
        Column("hazard", "double", "The yearly intensity of default since the horizon before."),
        Column("survival", "double", "The probability of no default up to the horizon."),
        Column("other_hazard", "double", "A higher one that fits a distressed bond as well."),
    ),
    key=("source", "name", "years"),
)

SIMULATED_DEFAULTS = Table(
    "simulated_defaults",
    "result",
    "Times to default drawn from each hazard curve, if `credit.simulated_defaults` asks for them.",
    (
        _SOURCE,
        _NAME,
        Column("draw", "long", "From 1. The draws of two issuers are independent."),
        Column("survival", "double", "The uniform number drawn."),
        Column("years", "double", "When survival falls to that number; null if it never does."),
    ),
    key=("source", "name", "draw"),
)

REGION_VALUES = Table(
    "region_values",
    "result",
    "Each price index: its volatility, and its sustainable level. `bank_id` sent the index.",
    (
        _REGION,
        Column("outcome", "string", "`ok`, `constant`, `too_short` or `scale_break`."),
        Column("observations", "long", "The levels up to `as_of`."),
        Column("missing_periods", "long", "The periods that the series skips."),
        Column("last_date", "date", "The date of the latest level."),
        Column("value", "double", "The latest level."),
        Column("growth", "double", "The mean log return, a year."),
        Column("historical_volatility", "double", "The deviation of log returns, a year."),
        Column(
            "garch_outcome",
            "string",
            "`ok`, `no_clustering`, `integrated`, `not_converged`, `constant` or `too_short`.",
        ),
        Column("garch_omega", "double", "The constant of GARCH(1,1), in variance a period."),
        Column("garch_alpha", "double", "The weight of the last squared shock."),
        Column("garch_beta", "double", "The weight of the last variance."),
        Column("garch_alpha_error", "double", "The robust standard error of alpha, if it has one."),
        Column("garch_beta_error", "double", "The same of beta."),
        Column("garch_persistence", "double", "Alpha plus beta: low for a fast reversion."),
        Column("garch_volatility", "double", "The volatility to which it reverts, a year."),
        Column("next_volatility", "double", "Its forecast for the coming period, a year."),
        Column("volatility", "double", "The one used."),
        _BAND,
        Column("trend_r2", "double", "The share of the levels' variance that the trend explains."),
        *_SUSTAINABLE,
        _REASON,
        _NOTES,
        Column("lower_shock", "double", "A historical band's lower end, in standard deviations."),
        Column("upper_shock", "double", "Its upper end."),
    ),
    key=("region",),
)

REGION_FORWARDS = Table(
    "region_forwards",
    "result",
    "The forward levels of each price index, with their band.",
    (_REGION, *_FORWARDS),
    key=("region", "years"),
)

COLLATERAL_VALUES = Table(
    "collateral_values",
    "result",
    "Each property: its value today, its volatility and its sustainable value.",
    (
        _COLLATERAL_ID,
        _LOAN_ID,
        _REGION,
        Column("appraised_value", "double", "The value as sent."),
        Column("value", "double", "That value, moved with the region's index since its date."),
        Column("volatility", "double", "The yearly volatility used."),
        Column("volatility_source", "string", "`own`, `region` or `assumed`."),
        _BAND,
        Column("carry", "double", "The yearly rent less upkeep used; null if it is by horizon."),
        *_SUSTAINABLE,
        _REASON,
        _NOTES,
    ),
    key=("collateral_id",),
)

COLLATERAL_FORWARDS = Table(
    "collateral_forwards",
    "result",
    "The forward values of each property, with their band.",
    (_COLLATERAL_ID, *_FORWARDS),
    key=("collateral_id", "years"),
)

LOAN_VALUES = Table(
    "loan_values",
    "result",
    "Each loan by each method: its value, or the reason that it has none.",
    (
        _LOAN_ID,
        _LOAN_METHOD,
        Column("segment", "string", "The loan's segment, or `none`."),
        Column("outcome", "string", "`valued`, `not_applicable` to such a loan, or `failed`."),
        Column("balance", "double", "The principal owed."),
        Column("collateral_value", "double", "Today's value of all its collateral."),
        Column("value", "double", "The present value, with accrued interest."),
        Column("standard_error", "double", "The simulation's standard error of `value`."),
        Column("riskless_value", "double", "The value if the borrower could not default."),
        Column("expected_loss", "double", "The present value of the lifetime expected loss."),
        Column("one_year_loss", "double", "The part of it from defaults in the coming year."),
        Column("loss_at_maturity", "double", "The closed form's expected loss, undiscounted."),
        Column("default_probability", "double", "The probability of default over its life."),
        Column("prepayment_probability", "double", "The probability that it is repaid early."),
        Column("equilibrium_yield", "double", "The yearly spread that pays for the expected loss."),
        Column("rate_cut", "double", "That spread at the reference volatility, less this one."),
        Column("delta", "double", "The closed form's change in value for one unit of collateral."),
        Column("gamma", "double", "The change in `delta` for one unit of collateral."),
        Column("vega", "double", "The change in value for a volatility higher by 1.00."),
        Column("rho", "double", "The same for the interest rate, the claim held fixed."),
        Column("theta", "double", "The same for one year more to wait, the claim held fixed."),
        Column("pd_source", "string", "`cds`, `bond`, `own`, `rating`, `segment` or `defaulted`."),
        Column("lgd_source", "string", "`own`, `collateral` or `segment`."),
        _REASON,
        _NOTES,
    ),
    key=("loan_id", "method"),
)

VALUATION_TOTALS = Table(
    "valuation_totals",
    "result",
    "`loan_values` added up by bank, by segment and pooled. Amounts cover the valued loans only.",
    (
        CELL_SEGMENT,
        _LOAN_METHOD,
        Column("valued", "long", "The loans that have a value."),
        Column("not_applicable", "long", "The loans that the method is not for."),
        Column("failed", "long", "The loans that could not be valued."),
        Column("balance", "double", "The principal owed."),
        Column("value", "double", "The present value."),
        Column("standard_error", "double", "The simulation's standard error of `value`."),
        Column("expected_loss", "double", "The present value of the lifetime expected loss."),
    ),
    key=("segment", "method"),
)
