import numpy as np
import pandas as pd
import pytest

from creditcore import ead
from tests.credit_lines import observations


def test_the_comparison_equals_leaving_out_one_obligor_at_a_time():
    rows = observations(12, 4, noise=0.4)
    rows["obligor_id"] = rows.index // 8
    fixed = ead.sampled(rows, "fixed", 4)
    predicted = []
    for row in rows.itertuples():
        others = rows[fixed & (rows["obligor_id"] != row.obligor_id)]
        leq = max(others["leq"].clip(-1, 1).mean(), 0)
        predicted.append(row.drawn + leq * (row.credit_limit - row.drawn))
    errors = rows["ead"] - predicted
    found = ead.compare_estimators(
        rows, [ead.LeqEstimator("mean", 3)], fit_on=fixed, treatments=[ead.Censor(-1, 1)], folds=6
    )
    assert found.iloc[0, 2:].to_dict() == pytest.approx(
        {
            "n": 48,
            "actual_ead": rows["ead"].mean(),
            "predicted_ead": np.mean(predicted),
            "root_mean_square": (errors**2).mean() ** 0.5,
            "asymmetric_loss": np.where(errors > 0, 3 * errors, -errors).mean(),
            "share_too_low": (errors > 0).mean(),
        }
    )


def test_each_loss_is_won_by_the_estimator_that_minimises_it():
    estimators = [ead.LeqEstimator(m, least_squares_model="III") for m in ead.METHODS]
    errors = ead.compare_estimators(observations(1500, 1), estimators).set_index("method")
    assert errors["root_mean_square"].idxmin() == "least_squares"
    assert errors["asymmetric_loss"].idxmin() in ("quantile_regression", "local_quantile")
    assert errors["share_too_low"]["quantile_regression"] == pytest.approx(1 / 3, abs=0.04)


def test_a_lone_obligor_cannot_be_compared():
    found = ead.compare_estimators(observations(1), [ead.LeqEstimator()])
    assert found["outcome"].tolist() == ["too_few_observations"]


def test_profiles_equal_pandas():
    rows = observations(200)
    rows.loc[:9, "rating"] = None
    found = ead.leq_profiles(rows)
    increase = rows["ead"] - rows["drawn"]
    used = pd.cut(rows["drawn"] / rows["credit_limit"], [*np.arange(10) / 10, 0.99, 1], right=False)
    for measure, values, dimension, bands in [
        ("leq", rows["leq"], "utilisation", used),
        ("exposure_increase", increase, "months_to_default", rows["months_to_default"]),
        ("utilisation_increase", increase / rows["credit_limit"], "rating", rows["rating"]),
    ]:
        groups = values.groupby(bands, observed=True, dropna=False)
        own = found[(found["measure"] == measure) & (found["dimension"] == dimension)]
        assert own["n"].tolist() == groups.size().tolist()
        assert own["mean"].tolist() == pytest.approx(groups.mean().tolist())
        assert own["p10"].tolist() == pytest.approx(groups.quantile(0.1).tolist())
        assert own["median"].tolist() == pytest.approx(groups.median().tolist())
    totals = found[found["measure"] == "leq"].groupby("dimension")["part_of_mean"].sum()
    assert totals.to_numpy() == pytest.approx(rows["leq"].mean())
