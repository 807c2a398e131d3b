import numpy as np
import pandas as pd

from creditcore import ratings
from creditcore.curves import coupon_bonds, flat_curve
from creditcore.drivers import Driver

DEFAULTS, SIZES, PD = [1, 4, 9], [100, 200, 150], [0.01, 0.02, 0.04]
CURVE, HAZARDS = flat_curve(0.03), ratings.HazardCurve([1, 5], [0.01, 0.03])
MONTHLY = pd.DataFrame(
    {
        "month": pd.date_range("2020-01-31", periods=36, freq="ME"),
        "performing": 200,
        "defaults": np.arange(36) // 8,
    }
)
MOVES = pd.DataFrame(
    {"rating": [1, 1, 2, 2, 2], "to_rating": [1, 2, 1, 2, 9], "n": [90, 10] * 2 + [7]}
)
ROWS = pd.DataFrame({"ltv": np.arange(60) % 7 / 10, "grade": np.arange(60) % 2, "obligor_id": 1})
ROWS["obligor_id"] += np.arange(60) // 2
ROLLS = pd.DataFrame(
    {
        "month": pd.Timestamp("2023-01-31"),
        "from_days": [0, 0, 0, 30, 30],
        "outcome": ["performing", "performing", "closed", "performing", "default"],
        "to_days": [0, 30, np.nan, 0, np.nan],
        "n": [900, 50, 10, 30, 20],
    }
)
DRIVERS = [Driver("ltv"), Driver("grade", "category")]
ACCOUNTS = ("working_capital", "retained_earnings", "ebit", "sales", "total_assets")
ACCOUNTS += ("market_equity", "total_liabilities")

CASES = [
    lambda x: ratings.binomial_test(x(DEFAULTS), x(SIZES), x(PD)),
    lambda x: ratings.jeffreys_test(x(DEFAULTS), x(SIZES), x(PD)),
    lambda x: ratings.monotonicity_test(x(DEFAULTS), x(SIZES)),
    lambda x: ratings.auc(x(PD), x(DEFAULTS), x(SIZES), x(0.8)),
    lambda x: (ratings.observed_share(x(3), x(200), x(0.8)), ratings.observed_pd(x(3), x(200))),
    lambda x: ratings.one_year_pd(x(PD), x(6.0)),
    lambda x: ratings.pd_over(x([6, 12, 24]), x(PD)),
    lambda x: ratings.altman_z(**{name: x([10.0 + n, 30]) for n, name in enumerate(ACCOUNTS)}),
    lambda x: ratings.altman_zone(x([1.0, 3.5])),
    lambda x: ratings.default_point(x([200, 100]), x([150.0, 90])),
    lambda x: ratings.merton(x([3, 5]), x([0.8, 0.4]), x([10, 8]), x(0.05), x(1.0), x(0.07)),
    lambda x: ratings.expected_default_frequency(x([2.5, 11]), x({2: 0.05, 10: 0.001})),
    lambda x: ratings.HazardCurve(x([1.0, 5]), x([0.01, 0.03])).survival(x([0.5, 2, 9])),
    lambda x: ratings.HazardCurve.from_pd(x(0.02), x(2.0)).default_probability(x([1, 2])),
    lambda x: (HAZARDS.time_to_default(x([0.9, 0.5])), HAZARDS.simulate(x(3), x(1))),
    lambda x: ratings.hazards_from_cds(x([1.0, 2]), x([0.01, 0.02]), CURVE, x(0.3), x(2)),
    lambda x: ratings.hazards_from_bonds(coupon_bonds(2, 0.05, price=99), CURVE, x(0.3)),
    lambda x: ratings.yearly_default_rates(x(MONTHLY), x(0.8)),
    lambda x: (ratings.long_run_pd(x(MONTHLY), x(0.8)), ratings.worst_years(x(MONTHLY), x(1))),
    lambda x: sorted_rows(ratings.migration_shares(x(MOVES), (), x(0.8), x(9))),
    lambda x: ratings.cumulative_pds(x(MOVES), x(3), x(9)),
    lambda x: ratings.grade_pds(x(MOVES), x([1, 2]), x(6), x(0.8), x(9)),
    lambda x: ratings.PointScale(x(500.0), x(20.0), x(10.0)).of(x([-3.0, -1])),
    lambda x: ratings.Scorecard(x({"intercept": -3, "ltv": 2.0}), DRIVERS[:1], x(6)).predict(
        x(ROWS)
    ),
    lambda x: ratings.fit_scorecard(
        x(ROWS),
        x(np.arange(60) % 3 == 0),
        DRIVERS,
        weights=x([1.0, 2] * 30),
        defaults_per_term=x(2),
    ),
    lambda x: ratings.arrears_band(x([0, 45, 70])),
    lambda x: ratings.most_prudent_pds(x(SIZES), x(DEFAULTS), x(0.8), x(0.0)),
    lambda x: ratings.fit_roll_rates(x(ROLLS), few_defaults=x(3)).term_structure(x(3)),
    lambda x: ratings.fit_roll_rates(ROLLS).mean_pd(x([0, 45]), x([9.0, 1])),
]


def sorted_rows(shares):
    return shares.sort_values(["n", "share"])
