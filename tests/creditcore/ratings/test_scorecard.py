import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import optimize, special, stats

from creditcore.lgd import Driver
from creditcore.ratings import NoEstimate, Scorecard, fit_scorecard

DRIVERS = (Driver("income"), Driver("region", "category", base="A"))


def borrowers(count):
    rng = np.random.default_rng(0)
    income, region = rng.normal(40_000, 10_000, count), rng.choice(["A", "B"], count)
    defaulted = rng.random(count) < special.expit(1 - income / 12_000 + 0.7 * (region == "B"))
    rows = {"income": income, "region": region, "obligor_id": np.arange(count) // 3}
    return pd.DataFrame(rows), defaulted


ROWS, DEFAULTED = borrowers(1500)


def test_the_fit_equals_a_plain_logit_with_clustered_errors():
    x = np.column_stack([np.ones(1500), ROWS["income"], ROWS["region"] == "B"])
    clustered = {"groups": ROWS["obligor_id"], "use_correction": False}
    expected = sm.Logit(DEFAULTED, x).fit(disp=0, cov_type="cluster", cov_kwds=clustered)
    fit = fit_scorecard(ROWS, DEFAULTED, DRIVERS, months=6)
    assert fit.terms["term"].tolist() == ["intercept", "income", "region=B"]
    assert fit.terms["value"].tolist() == pytest.approx(expected.params)
    assert fit.terms["std_error"].tolist() == pytest.approx(expected.bse)
    assert fit.terms["p_value"].tolist() == pytest.approx(expected.pvalues, rel=1e-4)
    chance, scores = expected.predict(x), fit.scorecard.predict(ROWS)
    assert scores["pd"].tolist() == pytest.approx(1 - (1 - chance) ** 2)
    assert scores["points"].tolist() == pytest.approx(x @ fit.terms["points"].to_numpy())
    wins = stats.mannwhitneyu(chance[DEFAULTED], chance[~DEFAULTED]).statistic
    assert fit.auc == pytest.approx(wins / DEFAULTED.sum() / (~DEFAULTED).sum())
    assert not fit.penalised


def test_a_weight_counts_as_so_many_rows():
    times = np.where(DEFAULTED, 1, 4)
    weighted = fit_scorecard(ROWS, DEFAULTED, DRIVERS, weights=times)
    repeated = fit_scorecard(ROWS.loc[ROWS.index.repeat(times)], DEFAULTED.repeat(times), DRIVERS)
    pd.testing.assert_frame_equal(weighted.terms, repeated.terms)
    assert weighted.auc == pytest.approx(repeated.auc)


def test_twenty_points_double_the_odds_and_a_faulty_row_is_named():
    card = Scorecard({"intercept": -np.log(50), "income": -np.log(2), "region=B": 0}, DRIVERS)
    rows = pd.DataFrame({"income": [0, 1, None, "12d", 0], "region": [*"AAAAZ"]})
    found = card.predict(rows)
    assert found["points"][:2].tolist() == pytest.approx([600, 620])
    assert found["pd"].tolist() == pytest.approx([1 / 51, 1 / 101, *[np.nan] * 3], nan_ok=True)
    faults = ["missing: income", "invalid: income", "unseen_level: region"]
    assert found["unscored"].tolist() == [None, None, *faults]


@pytest.mark.parametrize("spotless", ["A", "B"])
def test_a_level_without_defaults_gets_the_mode_under_the_prior(spotless):
    defaulted, is_b = DEFAULTED & (ROWS["region"] != spotless), ROWS["region"] == "B"

    def cost(beta):
        log_odds = beta[0] + beta[1] * is_b
        prior = beta[1] / 2 - np.logaddexp(0, beta[1])
        return -prior - np.sum(defaulted * log_odds - np.logaddexp(0, log_odds))

    fit = fit_scorecard(ROWS, defaulted, DRIVERS[1:])
    assert fit.penalised
    expected = optimize.minimize(cost, [0, 0], method="Nelder-Mead", tol=1e-7).x
    assert fit.terms["value"].tolist() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "defaulted", "outcome"),
    [
        (ROWS, np.zeros(1500), "no_defaults"),
        (ROWS[:0], [], "no_defaults"),
        (ROWS, np.arange(1500) < 29, "too_few_defaults"),
        (ROWS.assign(income=7), DEFAULTED, "unusable_driver"),
        (ROWS.assign(income="high"), DEFAULTED, "unusable_driver"),
    ],
)
def test_what_cannot_be_fitted_has_a_named_outcome(rows, defaulted, outcome):
    with pytest.raises(NoEstimate) as refusal:
        fit_scorecard(rows, defaulted, DRIVERS)
    assert refusal.value.outcome == outcome
