import datetime as dt

import numpy as np

from creditcore import ead
from tests.creditcore.arguments.books import EPISODES, OBSERVATIONS, PANEL, USABLE

FEW = USABLE[:14]
BY_RATING = [ead.Driver("utilisation"), ead.Driver("rating", "category")]

CASES = [
    lambda x: ead.exposure_at_default(x([50, 80]), x([100, np.nan]), x([0.5, 0.2])),
    lambda x: ead.leq_to_ccf(x([0.5, 0.2]), x([0.3, 0.9])),
    lambda x: ead.ccf_to_leq(x([0.5, 0.95]), x([0.3, 0.9])),
    lambda x: ead.asymmetric_loss(x([5, 9]), x([7, 2]), x(3.0)),
    lambda x: ead.leq_observations(x(EPISODES[:5]), x(PANEL[:60]), x(3), x(1)),
    lambda x: ead.merge_lines(x(OBSERVATIONS[:8].drop(columns="rating"))),
    lambda x: ead.leq_profiles(x(FEW)),
    lambda x: ead.sampled(x(FEW), "cohort", x(2), x(dt.date(2022, 1, 31))),
    lambda x: ead.treat(x(FEW), [ead.Censor(x(0.0), x(0.5)), ead.Truncate(x(0.1))]),
    lambda x: ead.Censor().touches(x(FEW)),
    lambda x: ead.Trim(x(0.2)).touches(x(FEW)),
    lambda x: ead.DropNearlyFull(x(0.4)).touches(x(FEW)),
    lambda x: ead.DropHorizons(x([2])).touches(x(FEW)),
    lambda x: ead.DropRaisedLimits().touches(x(FEW.assign(limit_raised=FEW["drawn"] > 99))),
    lambda x: ead.LeqEstimator("quantile", x(3.0)).fit(x(USABLE), x(20), x(0.8), x(1)),
    lambda x: ead.LeqEstimator("least_squares", drivers=BY_RATING).fit(x(USABLE), x(3)),
    lambda x: ead.LeqModel("ccf", x({"ccf": 0.9})).predict(x(FEW)),
    lambda x: ead.compare_estimators(
        x(FEW), [ead.LeqEstimator()], fit_on=x(np.arange(14) > 3), folds=x(2), seed=x(1)
    ),
    lambda x: ead.quantile_regression(x([[1.0, 1], [1, 2], [1, 4]]), x([1.0, 3, 4]), x(0.4)),
]
