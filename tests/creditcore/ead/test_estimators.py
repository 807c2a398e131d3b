import itertools

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy.optimize import linprog

from creditcore import ead
from creditcore.ead import Driver, LeqEstimator, LeqModel, NoEstimate
from tests.credit_lines import observations

ROWS = observations(150)
DRIVERS = (Driver("utilisation"), Driver("rating", "category", base="A"))


def parts(rows):
    return (rows["credit_limit"] - rows["drawn"]).to_numpy(), (
        rows["ead"] - rows["drawn"]
    ).to_numpy()


def loss(errors, cost_ratio):
    return sum(cost_ratio * error if error > 0 else -error for error in errors)


def design(rows):
    used = rows["drawn"] / rows["credit_limit"]
    return np.column_stack([np.ones(len(rows)), used, rows["rating"] == "B", rows["rating"] == "C"])


@pytest.mark.parametrize(
    ("method", "model"), [("mean", "I"), ("regression", "II"), ("weighted", "III")]
)
def test_the_three_models_equal_weighted_least_squares(method, model):
    undrawn, increase = parts(ROWS)
    weights = {"I": undrawn**-2, "II": ROWS["credit_limit"].to_numpy() ** -2, "III": 1.0}[model]
    expected = sm.WLS(increase, undrawn, weights, hasconst=False).fit()
    fit = LeqEstimator(method).fit(ROWS, resamples=0)
    found = [fit.value, fit.r_squared, fit.coefficients["textbook_std_error"][0]]
    assert found == pytest.approx([expected.params[0], expected.rsquared, expected.bse[0]])

    expected = sm.WLS(increase, design(ROWS) * undrawn[:, None], weights, hasconst=False).fit()
    fit = LeqEstimator("least_squares", drivers=DRIVERS, least_squares_model=model).fit(ROWS, 0)
    assert list(fit.model.coefficients) == ["intercept", "utilisation", "rating=B", "rating=C"]
    assert list(fit.model.coefficients.values()) == pytest.approx(expected.params)
    assert fit.r_squared == pytest.approx(expected.rsquared)
    assert fit.model.predict(ROWS) == pytest.approx(design(ROWS) @ expected.params)


def test_the_plain_averages():
    def value(method):
        return next(iter(LeqEstimator(method).fit(ROWS, 0).model.coefficients.values()))

    assert value("median") == pytest.approx(ROWS["leq"].median())
    assert value("limit_weighted") == pytest.approx(
        np.average(ROWS["leq"], weights=ROWS["credit_limit"])
    )
    assert value("ccf") == pytest.approx((ROWS["ead"] / ROWS["credit_limit"]).mean())


@pytest.mark.parametrize("cost_ratio", [0.25, 1, 2, 19])
@pytest.mark.parametrize("seed", range(4))
def test_the_quantile_has_the_least_loss_with_or_without_censoring(cost_ratio, seed):
    rows = observations(8, 3, seed, noise=0.5)
    undrawn, increase = parts(rows)

    def total(leq):
        return loss(increase - leq * undrawn, cost_ratio)

    estimator = LeqEstimator("quantile", cost_ratio)
    assert total(estimator.fit(rows, 0).value) == pytest.approx(min(map(total, rows["leq"])))
    # Moral's problems M.I and M.II: censored data give the best LEQ between 0 and 1.
    censored = estimator.fit(ead.treat(rows, [ead.Censor()])[0], 0).value
    assert total(censored) == pytest.approx(min(map(total, rows["leq"].clip(0, 1))))


def test_leq_and_ccf_round_trip_but_at_full_utilisation():
    used = np.array([0, 0.3, 0.999, 1.2, 1])
    assert ead.leq_to_ccf(0.5, 0.3) == pytest.approx(0.65)
    back = ead.ccf_to_leq(ead.leq_to_ccf(0.4, used), used)
    assert back == pytest.approx([0.4, 0.4, 0.4, 0.4, np.nan], nan_ok=True)


def test_local_means_equal_a_plain_loop():
    free = (1 - ROWS["drawn"] / ROWS["credit_limit"]).to_numpy()
    leq = ROWS["leq"].to_numpy()
    means = [leq[abs(free - own) <= 0.15 + 1e-12].mean() for own in free]
    expected = sm.OLS(means, sm.add_constant(np.sqrt(free))).fit()
    fit = LeqEstimator("local_mean", utilisation_window=0.15).fit(ROWS, 0)
    assert list(fit.model.coefficients.values()) == pytest.approx(expected.params)
    assert fit.r_squared == pytest.approx(expected.rsquared)
    assert fit.model.predict(ROWS) == pytest.approx(expected.fittedvalues)
    assert fit.curve["centre"].is_monotonic_increasing


def test_local_quantiles_equal_a_plain_loop():
    rows = observations(90, 1)
    undrawn, increase = parts(rows)
    windows = {own: increase[abs(undrawn - own) <= 0.3 * own] for own in sorted(undrawn)}
    local = {
        own: np.quantile(near, 0.75, method="averaged_inverted_cdf")
        for own, near in windows.items()
        if len(near) >= 10
    }
    assert 30 < len(local) < 90
    fit = LeqEstimator("local_quantile", cost_ratio=3, undrawn_window=0.3).fit(rows, 0)
    assert fit.curve["local"].tolist() == pytest.approx(list(local.values()))
    slope, intercept = np.polyfit(list(local), list(local.values()), 1)
    assert fit.model.predict(rows) * undrawn == pytest.approx(intercept + slope * undrawn)


def test_engel_s_median_regression(shared):
    engel = pd.read_csv(shared / "reference" / "engel.csv")
    found = ead.quantile_regression(sm.add_constant(engel["income"]), engel["foodexp"], 0.5)
    assert found == pytest.approx([81.482247, 0.560181], abs=5e-7)  # R package quantreg


def test_quantile_regression_is_the_best_line_through_two_observations():
    rows = observations(25, 1)
    (undrawn, increase), x = parts(rows), design(rows)[:, :2]
    best = min(
        loss(increase - x @ np.linalg.solve(x[[i, j]], rows["leq"][[i, j]]) * undrawn, 2)
        for i, j in itertools.combinations(range(25), 2)
        if x[i, 1] != x[j, 1]
    )
    fit = LeqEstimator("quantile_regression").fit(rows, 0)
    assert loss(increase - fit.model.predict(rows) * undrawn, 2) == pytest.approx(best)
    flat = min(loss(increase - leq * undrawn, 2) for leq in rows["leq"])
    assert fit.r_squared == pytest.approx(1 - best / flat)


@pytest.mark.parametrize(("level", "ties"), [(0.5, 0), (0.97, 0), (2 / 3, 0.5)])
def test_fixing_far_rows_changes_no_optimum(level, ties):
    rng = np.random.default_rng(1)
    x = np.column_stack([np.ones(4000), rng.normal(size=4000), np.arange(4000) < 3])
    x *= rng.lognormal(0, 1.5, (4000, 1))
    y = (x @ [1, 0.5, 4] + rng.standard_cauchy(4000)) * (rng.random(4000) >= ties)
    whole = linprog(-y, A_eq=x.T, b_eq=[0, 0, 0], bounds=(level - 1, level), method="highs-ipm")
    errors = y - x @ ead.quantile_regression(x, y, level)
    assert errors @ (level - (errors < 0)) == pytest.approx(-whole.fun, rel=1e-9)


@pytest.mark.parametrize("method", ["regression", "median", "quantile", "ccf", "local_mean"])
def test_intervals_equal_a_plain_loop_over_resampled_facilities(method):
    rows = observations(12, 8).iloc[5:]
    own, rng = [group for _, group in rows.groupby("facility_id")], np.random.default_rng(3)
    values = [
        LeqEstimator(method).fit(pd.concat([own[k] for k in rng.integers(12, size=12)]), 0).value
        for _ in range(40)
    ]
    fit = LeqEstimator(method).fit(rows, resamples=40, seed=3)
    assert [fit.lower, fit.upper] == pytest.approx(np.quantile(values, [0.05, 0.95]))


def test_intervals_cover_the_truth_where_the_textbook_s_do_not():
    truth = LeqEstimator().fit(observations(50_000, 6, seed=999), 0).value
    fits = [LeqEstimator().fit(observations(80, 6, seed), 300) for seed in range(150)]
    assert 0.83 <= np.mean([fit.lower < truth < fit.upper for fit in fits]) <= 0.96
    textbook = [
        abs(f.value - truth) < 1.645 * f.coefficients["textbook_std_error"][0] for f in fits
    ]
    assert np.mean(textbook) < 0.65


def test_redrawing_only_some_facilities_keeps_the_standard_error():
    rows = observations(10_000, 2)
    means = (rows["ead"] / rows["credit_limit"]).groupby(rows["facility_id"]).mean()
    found = LeqEstimator("ccf").fit(rows, 400).coefficients["std_error"][0]
    assert found == pytest.approx(means.sem(), rel=0.1)


def test_one_facility_gives_a_value_and_no_interval():
    fit = LeqEstimator("quantile").fit(ROWS[:1])
    assert fit.value == ROWS["leq"][0]
    assert np.isnan([fit.lower, fit.upper]).all()


def test_an_interval_is_withheld_if_many_resamples_lack_a_level():
    rows = ROWS.assign(rating=np.where(ROWS.index < 6, "rare", "A"))
    fit = LeqEstimator("least_squares", drivers=DRIVERS).fit(rows, 50)
    assert 20 < fit.resamples < 45
    assert np.isnan(fit.lower)


def test_an_approved_model_gives_moral_s_equation_56():
    model = LeqModel("local_mean", {"intercept": -0.82, "sqrt_undrawn_share": 1.49})
    lines = pd.DataFrame(
        {"drawn": [36, 91, -5, 120, 7], "credit_limit": [100, 100, 100, 100, None]}
    )
    found = ead.exposure_at_default(lines["drawn"], lines["credit_limit"], model.predict(lines))
    assert found == pytest.approx([36 + (1.49 * 0.8 - 0.82) * 64, 91, 67, 120, 7])
    with pytest.raises(ValueError, match="needs just the coefficients ccf"):
        LeqModel("ccf", {"leq": 1})


def test_rows_without_a_driver_are_counted_and_not_predicted():
    rows = ROWS.assign(score=ROWS["credit_limit"].astype(str).mask(ROWS.index < 10))
    fit = LeqEstimator("least_squares", drivers=[Driver("score", "log"), DRIVERS[1]]).fit(rows, 0)
    assert fit.n == len(rows) - 10
    live = rows[:4].assign(score=["10", None, "12d", "10"], rating=["A", "A", "A", "Z"])
    assert np.isnan(fit.model.predict(live)).tolist() == [False, True, True, True]


@pytest.mark.parametrize(
    ("estimator", "rows", "outcome"),
    [
        (LeqEstimator(), ROWS[:0], "no_observations"),
        (LeqEstimator("local_mean"), ROWS[:6], "too_few_observations"),
        (LeqEstimator("local_quantile"), ROWS[:6], "too_few_observations"),
        (LeqEstimator("quantile_regression"), ROWS[:30], "too_few_observations"),
        (LeqEstimator("least_squares"), ROWS.assign(drawn=0.0), "unusable_driver"),
        (LeqEstimator("least_squares", drivers=[Driver("rating")]), ROWS, "unusable_driver"),
    ],
)
def test_what_cannot_be_estimated_has_a_named_outcome(estimator, rows, outcome):
    with pytest.raises(NoEstimate) as refusal:
        estimator.fit(rows)
    assert refusal.value.outcome == outcome


def test_a_full_line_is_refused_and_not_skipped():
    with pytest.raises(ValueError, match="nothing undrawn"):
        LeqEstimator().fit(ROWS.assign(drawn=ROWS["credit_limit"].where(ROWS.index == 3, 0)))
