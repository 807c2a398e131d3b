"""Default rates, migrations, PD models and their back-tests."""

from creditlake.lake.declarations import CELL_SEGMENT, FACILITY_ID, SEGMENT, Column, Table

_METHOD = Column("method", "string", "The PD model.")
_RATING = Column("rating", "string", "The grade at the cohort's start, or `(unrated)`.")
_COHORT = Column("cohort", "string", "The month's end at which the cohort starts, or `ALL`.")
_POSITION = Column("position", "long", "The order of the grades, from the best.")
_INTERVAL = (
    Column("lower", "double", "The lower end of its 90% Jeffreys interval."),
    Column("upper", "double", "The upper end."),
)
_TESTS = (
    Column("binomial_p", "double", "The binomial test: small where the PD was too low."),
    Column("jeffreys_p", "double", "The Jeffreys test: small where the PD was too low."),
)
_MONOTONICITY = Column(
    "monotonicity_p", "double", "Small where this grade defaulted less than the one before."
)

DEFAULT_RATES = Table(
    "default_rates",
    "result",
    "The observed PD of each calendar year, against that of the years before.",
    (
        CELL_SEGMENT,
        Column("year", "long", "The calendar year."),
        Column("months", "long", "Its months with facilities at risk."),
        Column("performing", "long", "The facility-months at risk."),
        Column("defaults", "long", "The new defaults."),
        Column("pd", "double", "Their rate, as a one-year PD."),
        *_INTERVAL,
        Column("forecast", "double", "The observed PD of all earlier years."),
        *_TESTS,
    ),
    key=("segment", "year"),
)

RATING_MIGRATIONS = Table(
    "rating_migrations",
    "result",
    "Where performing facilities stood `cohort_months` later. A move that none made has no row.",
    (
        CELL_SEGMENT,
        _COHORT,
        _RATING,
        Column(
            "to_rating", "string", "A grade, `(default)`, `(closed)`, `(missing)` or `(unrated)`."
        ),
        Column("n", "long", "The facilities that made this move."),
        Column("share", "double", "Their share of all that began in the grade."),
        *_INTERVAL,
        Column("adjusted_share", "double", "Their share of those that ended rated or in default."),
    ),
    key=("segment", "cohort", "rating", "to_rating"),
)

GRADE_PDS = Table(
    "grade_pds",
    "result",
    "The default rate of each rating over all cohorts.",
    (
        CELL_SEGMENT,
        _RATING,
        Column("position", "long", "The order of `grades`; other ratings follow by name."),
        Column("n", "long", "The facilities that began a cohort in it."),
        Column("defaults", "long", "Those that defaulted within the cohort's months."),
        Column("pd", "double", "Their rate, as a one-year PD."),
        *_INTERVAL,
        Column("monotone_pd", "double", "The likeliest PD that never falls along `grades`."),
        _MONOTONICITY,
    ),
    key=("segment", "rating"),
)

CUMULATIVE_PDS = Table(
    "cumulative_pds",
    "result",
    "The chance of default within ten cohort lengths, if the adjusted migrations repeat.",
    (
        CELL_SEGMENT,
        Column("rating", "string", "The grade today."),
        Column("months", "long", "The horizon."),
        Column("pd", "double", "The chance of a default by then."),
    ),
    key=("segment", "rating", "months"),
)

SCORECARDS = Table(
    "scorecards",
    "result",
    "The logistic scorecard of each segment, for each bank and for their pool.",
    (
        SEGMENT,
        Column(
            "outcome",
            "string",
            "`estimated`, `penalised`, `no_defaults`, `too_few_defaults`, `unusable_driver` or "
            "`not_converged`.",
        ),
        Column("message", "string", "The cause and the remedy."),
        Column(
            "n", "long", "The rows fitted: a facility in each cohort, survivors perhaps sampled."
        ),
        Column("left_out", "long", "The rows that lacked a usable driver."),
        Column("defaults", "long", "The defaults among those fitted."),
        Column("auc", "double", "Its AUC in the sample; `pd_backtests` has that out of time."),
    ),
    key=("segment",),
)

SCORECARD_TERMS = Table(
    "scorecard_terms",
    "result",
    "The coefficients of each scorecard.",
    (
        SEGMENT,
        Column("term", "string", "`intercept`, a driver, or a driver's level."),
        Column("value", "double", "What one unit adds to the log-odds of default."),
        Column("std_error", "double", "Its standard error, clustered by obligor."),
        Column("p_value", "double", "The two-sided test that it is zero."),
        Column("points", "double", "What one unit adds to the score."),
    ),
    key=("segment", "term"),
)

PD_SCORES = Table(
    "pd_scores",
    "result",
    "What each configured PD model gives each performing live facility, or why it gives nothing.",
    (
        FACILITY_ID,
        SEGMENT,
        _METHOD,
        Column("score", "double", "Points, Altman's Z or a distance to default. Higher is safer."),
        Column("grade", "string", "The rating, Altman's zone or the band of the PD."),
        Column("pd", "double", "The one-year probability of default."),
        Column("floored", "boolean", "Whether `floor` raised it."),
        Column("pooled", "boolean", "Whether it comes from the pool's model and not the bank's."),
        Column("unscored", "string", "Why there is no PD, such as `missing: ltv`."),
        Column("assets", "double", "The value of the firm's assets under Merton's model."),
        Column("asset_volatility", "double", "Their yearly volatility."),
    ),
    key=("facility_id", "method"),
)

ORIGINATION_SCORES = Table(
    "origination_scores",
    "result",
    "The scorecard on each performing live facility's first balance, for `provisions`.",
    (
        FACILITY_ID,
        Column("date", "date", "The month of that balance."),
        Column("days_past_due", "long", "How late it was then."),
        Column("pd", "double", "The one-year PD; null if a driver was lacking."),
    ),
    key=("facility_id",),
)

PD_BACKTESTS = Table(
    "pd_backtests",
    "result",
    "Each model's PDs at a cohort's start against the defaults that followed.",
    (
        CELL_SEGMENT,
        _METHOD,
        _COHORT,
        Column("grade", "string", "A rating, zone or band; `ALL` of them; or `(unscored)`."),
        _POSITION,
        Column("n", "long", "The facilities."),
        Column("defaults", "long", "Those that defaulted within the cohort's months."),
        Column("default_rate", "double", "Their share."),
        Column("pd", "double", "The mean PD, over the cohort's months."),
        *_TESTS,
        _MONOTONICITY,
        Column("auc", "double", "For grade `ALL`: the chance that a defaulter ranked as riskier."),
        Column("auc_lower", "double", "The lower end of its 90% interval."),
        Column("auc_upper", "double", "The upper end."),
        Column("undated", "boolean", "Whether it read columns of `facilities`, which are today's."),
    ),
    key=("segment", "method", "cohort", "grade"),
)
