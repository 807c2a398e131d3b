"""LGD beyond its point estimate: recoveries, uncertainty, models and a supervisor's figures."""

from creditlake.lake.declarations import CELL_SEGMENT, Column, Table
from creditlake.pipeline.realised.tables.recoveries import COMPLETE, COUNTED, ESTIMATED_LGD

_STATISTIC = Column("statistic", "string", "`mean`, `weighted_mean` or `median`.")
_MODEL = Column("model", "string", "The model's name in the configuration.")


NON_CURE_RATES = Table(
    "non_cure_rates",
    "result",
    "The chance that a default does not cure, P(DF2 | DF1), for each month with a default.",
    (
        CELL_SEGMENT,
        Column("window_months", "long", "The months of defaults counted; 0 for all so far."),
        Column("month", "date", "The end of the last of them."),
        COUNTED,
        Column("not_cured", "long", "Those that have not cured by `as_of`."),
        Column("open", "long", "Those of `not_cured` whose workout is not over."),
        Column("value", "double", "not_cured / defaults."),
        Column("lower", "double", "The lower end of its 90% interval."),
        Column("upper", "double", "The upper end."),
    ),
    key=("segment", "window_months", "month"),
)

LGD_BY_YEAR = Table(
    "lgd_by_year",
    "result",
    "LGD by year of default.",
    (
        CELL_SEGMENT,
        Column("year", "long", "The year of default."),
        COUNTED,
        COMPLETE,
        Column("ead", "double", "The exposure at default of all `defaults`."),
        ESTIMATED_LGD,
    ),
    key=("segment", "year"),
)

LGD_UNCERTAINTY = Table(
    "lgd_uncertainty",
    "result",
    "90% intervals by resampling, and the range in which a few defaults more or less leave LGD.",
    (
        CELL_SEGMENT,
        _STATISTIC,
        Column(
            "method",
            "string",
            "An interval: `bootstrap`, `smoothed_median`, `twice_smoothed_median` or "
            "`normal_mixture`. A range of stability: `delete_k` or `add_k`.",
        ),
        Column("k", "long", "The episodes deleted or added; 0 for an interval."),
        Column("value", "double", "The estimate."),
        Column("lower", "double", "The 5th percentile."),
        Column("upper", "double", "The 95th percentile."),
        Column("samples", "long", "The resamples or altered samples."),
        Column("exhaustive", "boolean", "Whether those are all that exist."),
    ),
    key=("segment", "statistic", "method", "k"),
)

LGD_SENSITIVITY = Table(
    "lgd_sensitivity",
    "result",
    "LGD as a linear function of the foreclosure factor and the two imputed costs.",
    (
        CELL_SEGMENT,
        _STATISTIC,
        Column("alteration", "string", "`base`, or a name under `sensitivity`."),
        Column("foreclosure_factor", "double", "Its foreclosure factor."),
        Column("legal_cost", "double", "Its legal cost."),
        Column("foreclosure_cost", "double", "Its foreclosure cost."),
        Column("intercept", "double", "The linear form with all three at zero."),
        Column("foreclosure_factor_slope", "double", "The slope in the foreclosure factor."),
        Column("legal_cost_slope", "double", "The slope in the legal cost."),
        Column("foreclosure_cost_slope", "double", "The slope in the foreclosure cost."),
        Column("linear", "double", "The linear form at these three values."),
        Column("recomputed", "double", "The estimate, with each loss worked out again."),
        Column("crossed", "long", "The losses that cross zero, which parts the two."),
    ),
    key=("segment", "statistic", "alteration"),
)

LGD_MODELS = Table(
    "lgd_models",
    "result",
    "How each model's fit ended, and how well it predicts defaults that it was not fitted on.",
    (
        CELL_SEGMENT,
        Column("model", "string", "Its name in the configuration; `mean` is the yardstick."),
        Column("kind", "string", "The kind of model."),
        Column(
            "outcome",
            "string",
            "`fitted`, `too_few_rows`, `constant_lgd`, `separation` or `no_convergence`.",
        ),
        Column("detail", "string", "Why it was not fitted, and the remedy."),
        Column("n", "long", "The complete episodes that it rests on."),
        Column("left_out", "long", "Those that lacked a usable value of a driver."),
        Column("selected", "boolean", "Whether it scores the live book."),
        Column("add_on", "double", "What is added to each of its scores."),
        Column("holdout_outcome", "string", "As `outcome`, without the holdout; or `explains`."),
        Column("holdout_n", "long", "The episodes held out."),
        Column("unscored", "long", "Those of them that it could not score, and gave the mean."),
        Column("clipped", "long", "Those whose linear prediction was moved back into range."),
        Column("rmse", "double", "The root mean square error on the holdout."),
        Column("mae", "double", "The mean absolute error."),
        Column("bias", "double", "The mean of predicted less realised."),
        Column("r_squared", "double", "1 − its squared error / that of `mean`."),
        Column("generalised_auc", "double", "How well it ranks the holdout; 0.5 is chance."),
    ),
    key=("segment", "model"),
)

LGD_COEFFICIENTS = Table(
    "lgd_coefficients",
    "result",
    "The terms of each fitted model, and the drivers that it dropped.",
    (
        CELL_SEGMENT,
        _MODEL,
        Column("part", "string", "`any_loss`, `total_loss`, `no_loss`, `between` or `lgd`."),
        Column("term", "string", "`intercept`, a driver, one of its levels, or a parameter."),
        Column("driver", "string", "The driver of the term, if any."),
        Column(
            "status",
            "string",
            "`kept`; `base` for the level that the others are measured from; for a driver, "
            "`eliminated`, `constant`, `collinear`, `no_values`, `too_few_rows`, or `extreme` for "
            "the `n` rows left out for their value of it; for a part "
            "without a fit, `no_cases`, `all_cases` or `constant`.",
        ),
        Column("estimate", "double", "The coefficient, in the driver's own units."),
        Column("std_error", "double", "Its standard error."),
        Column("p_value", "double", "Wald's test; for an eliminated driver, when it was dropped."),
        Column("n", "long", "The episodes of this part."),
    ),
    key=("segment", "model", "part", "term"),
)

LGD_DOWNTURN = Table(
    "lgd_downturn",
    "result",
    "Downturn LGD, beside the long-run LGD and that of the two worst years.",
    (
        CELL_SEGMENT,
        Column("value", "double", "The downturn LGD."),
        Column("basis", "string", "`observed` or `percentile`; `long_run` if higher; `add_on`."),
        Column("long_run", "double", "The long-run LGD."),
        Column("observed", "double", "The LGD of the downturn years' defaults, or the percentile."),
        Column("observed_defaults", "long", "The complete episodes behind `observed`."),
        Column("reference", "double", "The mean LGD of the two worst years."),
        Column("worst_years", "string", "Those years."),
    ),
    key=("segment",),
)

LGD_MARGINS = Table(
    "lgd_margins",
    "result",
    "The margin of conservatism, by its parts.",
    (
        CELL_SEGMENT,
        Column("basis", "string", "`long_run` or `downturn`."),
        Column("estimate", "double", "The LGD without a margin."),
        Column("estimation_error", "double", "Its upper bound less the estimate."),
        Column("data", "double", "The configured margin for faults in the data."),
        Column("method", "double", "The configured margin for the method, and for changes."),
        Column("margin", "double", "The sum of the three; null where there is no upper bound."),
        Column("value", "double", "estimate + margin."),
    ),
    key=("segment", "basis"),
)

LGD_BACKTESTS = Table(
    "lgd_backtests",
    "result",
    "Predicted against realised LGD, for the complete episodes of the latest months.",
    (
        CELL_SEGMENT,
        Column("predictor", "string", "The estimator, the model, or the bank's own estimates."),
        Column("n", "long", "The episodes tested."),
        Column("open", "long", "Those of the same months whose workout is not over."),
        Column("unscored", "long", "The complete ones without a prediction, which are left out."),
        Column("predicted", "double", "The mean prediction."),
        Column("realised", "double", "The mean realised LGD."),
        Column("t_statistic", "double", "Of realised less predicted."),
        Column("p_value", "double", "One-sided: a small one says that predictions are too low."),
        Column("generalised_auc", "double", "How well predictions rank the losses; 0.5 is chance."),
        Column("earlier_auc", "double", "The same for the earlier episodes."),
        Column("stability_index", "double", "The shift in predictions from the earlier episodes."),
        Column("realised_stability_index", "double", "The shift in realised LGD."),
    ),
    key=("segment", "predictor"),
)
