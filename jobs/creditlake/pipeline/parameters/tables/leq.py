"""Estimated drawings before default."""

from creditlake.lake.declarations import (
    CELL_SEGMENT,
    Column,
    Table,
)

_METHOD = Column("method", "string", "The estimator.")
_OUTCOME = Column("outcome", "string", "`estimated`, or the name of what stood in the way.")
_INTERVAL = (
    Column("lower", "double", "The lower end of its 90% interval, from resampling facilities."),
    Column("upper", "double", "The upper end."),
)

LEQ_OUTCOMES = Table(
    "leq_outcomes",
    "result",
    "Whether each estimator gave an LEQ, and if not, why.",
    (
        CELL_SEGMENT,
        _METHOD,
        Column(
            "outcome",
            "string",
            "`estimated`, `no_defaults`, `no_limits`, `no_usable_observations`, "
            "`too_few_observations`, `unusable_driver` or `short_history`.",
        ),
        Column("message", "string", "The cause and the remedy."),
        Column("n", "long", "The observations used."),
        Column("facilities", "long", "The facilities that they come from."),
        Column("resamples", "long", "The resamples that could be fitted."),
    ),
    key=("segment", "method"),
)

LEQ_TREATMENTS = Table(
    "leq_treatments",
    "result",
    "Each step from the rows of `leq_observations` to those that the estimates rest on.",
    (
        CELL_SEGMENT,
        Column("step", "long", "The order of the steps, from 0."),
        Column("treatment", "string", "`as_is`, an exclusion, `sampling` or a treatment's kind."),
        Column("touched", "long", "The observations that it dropped or changed."),
        Column("remaining", "long", "The observations left after it."),
    ),
    key=("segment", "step"),
)

LEQ_COEFFICIENTS = Table(
    "leq_coefficients",
    "result",
    "The coefficients of each long-run fit, and of the selected method on each basis.",
    (
        CELL_SEGMENT,
        _METHOD,
        Column("basis", "string", "`long_run`, `point_in_time` or `downturn`."),
        Column("term", "string", "`leq`, `ccf`, `intercept` or a driver."),
        Column("value", "double", "The coefficient."),
        *_INTERVAL,
        Column("std_error", "double", "Its standard deviation over the resamples."),
        Column("textbook_std_error", "double", "Of models I to III, as if rows were independent."),
        Column("r_squared", "double", "The method's R²; see ead.md."),
    ),
    key=("segment", "method", "basis", "term"),
)

LEQ_CYCLE = Table(
    "leq_cycle",
    "result",
    "The selected method on all defaults, on the recent ones, and on those of a downturn.",
    (
        CELL_SEGMENT,
        Column("basis", "string", "`long_run`, `point_in_time` or `downturn`."),
        _METHOD,
        Column("period", "string", "The defaults that it rests on."),
        _OUTCOME,
        Column("value", "double", "The LEQ."),
        *_INTERVAL,
        Column("n", "long", "The observations used."),
    ),
    key=("segment", "basis"),
)

LEQ_COMPARISON = Table(
    "leq_comparison",
    "result",
    "Each estimator under each sampling scheme, judged on obligors that it was not fitted to.",
    (
        CELL_SEGMENT,
        Column("sampling", "string", "`variable`, `fixed` or `cohort`."),
        _METHOD,
        Column("leq", "double", "The estimate from all the observations of this scheme."),
        Column("outcome", "string", "`compared`, or why some fold could not be fitted."),
        Column("n", "long", "The observations predicted: every usable one, untreated."),
        Column("actual_ead", "double", "Their mean EAD."),
        Column("predicted_ead", "double", "The mean prediction."),
        Column("root_mean_square", "double", "The root of the mean squared error, in money."),
        Column("asymmetric_loss", "double", "The mean error, too low counting `cost_ratio` times."),
        Column("share_too_low", "double", "The share of predictions below the real EAD."),
    ),
    key=("segment", "sampling", "method"),
)

LEQ_PROFILES = Table(
    "leq_profiles",
    "result",
    "The distribution of the usable observations, before sampling and treatments.",
    (
        CELL_SEGMENT,
        Column("measure", "string", "`leq`, `utilisation_increase` or `exposure_increase`."),
        Column(
            "dimension",
            "string",
            "`all`, `leq`, `utilisation`, `undrawn`, `days_past_due`, `months_to_default`, "
            "`status`, `rating`, `limit_raised` or `default_year`.",
        ),
        Column("position", "long", "The order of the bands."),
        Column("band", "string", "A value of the dimension, or a range."),
        Column("n", "long", "The observations in the band."),
        Column("mean", "double", "Their mean."),
        Column("part_of_mean", "double", "What they add to the mean of all observations."),
        Column("p10", "double", "Their 10th percentile."),
        Column("p25", "double", "Their lower quartile."),
        Column("median", "double", "Their median."),
        Column("p75", "double", "Their upper quartile."),
        Column("p90", "double", "Their 90th percentile."),
    ),
    key=("segment", "measure", "dimension", "position"),
)

LEQ_CURVES = Table(
    "leq_curves",
    "result",
    "Up to a hundred windows of each local method, and the line fitted through them.",
    (
        CELL_SEGMENT,
        _METHOD,
        Column("centre", "double", "Utilisation for `local_mean`, undrawn for `local_quantile`."),
        Column("local", "double", "The window's mean LEQ, or its quantile of EAD − drawn."),
        Column("fitted", "double", "The fitted line there."),
        Column("n", "long", "The observations in the window."),
    ),
    key=("segment", "method", "centre"),
)
