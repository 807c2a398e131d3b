import datetime as dt

import numpy as np

from creditcore import lgd
from tests.creditcore.arguments.books import AS_OF, CASHFLOWS, EPISODES, WORKOUTS

PREDICTED, REALISED = [0.2, 0.5, 0.4, 0.9], [0.0, 0.6, 0.7, 1.0]
FEW, RATES = WORKOUTS[:16], {dt.date(2022, 1, 1): 0.01, dt.date(2023, 1, 1): 0.03}
FLOWS = lgd.discounted_flows(FEW, CASHFLOWS, AS_OF)
RECOVERIES, TERMS = lgd.monthly_recoveries(FEW, FLOWS), lgd.WorkoutTerms()
APART = lgd.LgdEstimator(statistic="weighted_mean", incomplete="scaled", cures="separate")
DRIVERS = [lgd.Driver("ead"), lgd.Driver("already_in_default", "category")]
PATHS, NAN = (
    lgd.workout_paths(
        WORKOUTS[WORKOUTS["complete"] | (WORKOUTS.index < 4)].reset_index(drop=True),
        CASHFLOWS,
        AS_OF,
    ),
    np.nan,
)
DEVELOPMENT = lgd.fit_development(lgd.WorkoutTally.of(PATHS))
PROJECTIONS = lgd.project_workouts(PATHS, DEVELOPMENT)
JOINING = np.ones((len(DEVELOPMENT.rates[0]), 2))


def terms(x):
    return lgd.WorkoutTerms(
        discount_rate=x(0.04),
        cured="balance",
        horizon_months=x(6),
        legal_cost=x(0.02),
        discounting="reference",
        reference_rates=x(RATES),
    )


def mixture(x):
    return lgd.NormalMixture(size=x(55), complete=x(40), mean=x(0.28), sd=x(0.26), beta=x(1.1))


CASES = [
    lambda x: lgd.workout_lgd(x(EPISODES[:8]), x(CASHFLOWS[:30]), x(AS_OF), terms(x)),
    lambda x: lgd.discounted_flows(x(EPISODES[:4]), x(CASHFLOWS[:12]), x(AS_OF)),
    lambda x: lgd.estimate_lgd(x(REALISED), x([1, 5, 2, 3]), "weighted_mean", x(0.8)),
    lambda x: lgd.LgdEstimator(incomplete="random", beta=x(1.2), sd=x(0.1)).value(x(FEW)),
    lambda x: lgd.long_run_lgd(x(FEW), APART, x(0.8), x(50), x(1)),
    lambda x: lgd.bootstrap_lgd(x(FEW), None, x(0.8), x(50), x(1)),
    lambda x: lgd.normal_mixture_lgd(x(FEW), None, x(0.8)),
    lambda x: (mixture(x).cdf(x(0.3)), mixture(x).quantile(x(0.9))),
    lambda x: lgd.delete_k(x(FEW), x(2), None, x(0.8), x(30), x(1)),
    lambda x: lgd.add_k(x(FEW), x(2), None, x(0.8), x(30), x(1)),
    lambda x: lgd.non_cure_rates(x(FEW), x(2), x(0.8)),
    lambda x: lgd.yearly_lgd(x(FEW)),
    lambda x: lgd.downturn_lgd(x(FEW), x([2023]), None, x(0.1), x(2)),
    lambda x: lgd.downturn_lgd(x(FEW), min_defaults=2, percentile=x(0.75), confidence=x(0.8)),
    lambda x: lgd.margin_of_conservatism(lgd.Estimate(0.3, 0.2, 0.4, 9), x(0.01), x(0.02)),
    lambda x: lgd.lgd_sensitivity(x(FEW), TERMS, lgd.WorkoutTerms(legal_cost=x(0.1))),
    lambda x: lgd.monthly_recoveries(x(FEW), x(FLOWS)),
    lambda x: lgd.recovery_curve(x(FEW), RECOVERIES, x(AS_OF)),
    lambda x: lgd.effective_recovery(x([100, 50]), x([9.0, 4])),
    lambda x: lgd.t_test(x(PREDICTED), x(REALISED)),
    lambda x: lgd.generalised_auc(x(PREDICTED), x(REALISED)),
    lambda x: lgd.prediction_errors(x(PREDICTED), x(REALISED), x(0.5)),
    lambda x: lgd.stability_index(x(PREDICTED), x(REALISED[1:]), x(2)),
    lambda x: lgd.fit_lgd_model(
        x(WORKOUTS["lgd"].tolist()), x(WORKOUTS), DRIVERS, "least_squares", x(0.5), x(3)
    ).predict(x(FEW)),
    lambda x: lgd.chain_ladder(
        x([[5, 8, 9, 9], [4, 7, 8, NAN], [6, 9, NAN, NAN], [5] + [NAN] * 3])
    ),
    lambda x: lgd.recovery_ladder(x(FEW), RECOVERIES, x(AS_OF)),
    lambda x: lgd.workout_paths(x(FEW), x(CASHFLOWS), x(AS_OF)),
    lambda x: lgd.WorkoutTally.merge([lgd.WorkoutTally.of(x(PATHS[:9]))]).up_to(x(30)),
    lambda x: lgd.fit_development(lgd.WorkoutTally.of(PATHS), None, x(12)).max_months,
    lambda x: DEVELOPMENT.forwards(x(JOINING), x(JOINING / 2)),
    lambda x: lgd.project_workouts(x(PATHS[:9]), DEVELOPMENT),
    lambda x: lgd.projected_lgd(x(PROJECTIONS), None, x(0.8)),
    lambda x: lgd.projected_cure_rate(x(PROJECTIONS), x(0.8)),
    lambda x: lgd.as_finished(x(PROJECTIONS[:9])),
    lambda x: lgd.best_estimate(x(PROJECTIONS[:3]), x([50.0, 60, 70]), x(False)),
    lambda x: lgd.lgd_in_default(x([0.3, 0.9]), x([0.4, 0.5]), x(0.6)),
]
