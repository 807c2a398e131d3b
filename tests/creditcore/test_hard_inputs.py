"""Inputs that are hard on the numerical methods, each against a figure found another way."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import integrate, special, stats

from creditcore import UnitWarning, high_rates
from creditcore.curves import NelsonSiegel, ZeroCurve, coupon_bonds, flat_curve
from creditcore.defaults import DefaultDefinition
from creditcore.drivers import Driver, ExtremeValueWarning
from creditcore.ead import LeqEstimator
from creditcore.lgd import MODEL_KINDS, WorkoutTerms, fit_lgd_model, stability_index
from creditcore.portfolio import (
    BetaSeverity,
    Gaussian,
    compound_poisson,
    creditrisk_plus,
    discounted_expected_loss,
    irb_capital,
    loss_distribution,
)
from creditcore.ratings import (
    TwoHazardsWarning,
    fit_scorecard,
    hazards_from_bonds,
    hazards_from_cds,
    merton,
)
from creditcore.valuation import (
    Collateral,
    Enforcement,
    Floating,
    collateral_lgd,
    forward_values,
    repayment_schedule,
    secured_loan_value,
)

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

CURVE, INCOME = flat_curve(0.03), [Driver("income")]
GROUPS = pd.DataFrame({"income": [1000, 5000]})
DEFAULTS = np.r_[[1] * 100, [0] * 400, [1] * 10, [0] * 490]


def incomes(*extreme):
    return pd.DataFrame({"income": [1000] * 500 + [5000] * 500 + list(extreme)})


@pytest.mark.parametrize("extreme", [1e5, 999_999_999, 1e15])
def test_an_extreme_survivor_leaves_a_scorecard_as_it_is(extreme):
    fit = fit_scorecard(incomes(extreme), [*DEFAULTS, 0], INCOME)
    assert list(fit.scorecard.predict(GROUPS)["pd"]) == pytest.approx([0.2, 0.02])
    assert (fit.n, fit.penalised) == (1001, False)


@pytest.mark.parametrize("outcomes", [[1], [1] * 10 + [0] * 190])
def test_extreme_defaulters_are_left_out_and_unscored(outcomes):
    rows = incomes(*[999_999_999] * len(outcomes))
    with pytest.warns(ExtremeValueWarning, match=f"{len(outcomes)} rows are left out .* income"):
        fit = fit_scorecard(rows, [*DEFAULTS, *outcomes], INCOME)
    scores = fit.scorecard.predict(rows.iloc[[0, 500, 1000]])
    assert list(scores["pd"][:2]) == pytest.approx([0.2, 0.02])
    assert (fit.n, scores["unscored"].iloc[2]) == (1000, "extreme: income")


def test_a_penalty_for_one_driver_does_not_flatten_a_skewed_one():
    rows = incomes(999_999_999).assign(grade=["B"] * 480 + ["A"] * 40 + ["B"] * 481)
    outcome = np.where(rows["grade"] == "A", 0, [*DEFAULTS, 0])
    outcome[600:610] = 1
    fit = fit_scorecard(rows, outcome, [*INCOME, Driver("grade", "category")])
    assert fit.penalised
    found = fit.scorecard.predict(GROUPS.assign(grade="B"))["pd"]
    assert list(found) == pytest.approx([100 / 480, 10 / 480], rel=0.06)


def skewed(spread):
    generator = np.random.default_rng(0)
    income = generator.lognormal(0, spread, 3000)
    return income, generator.random(3000) < special.expit(-0.5 - income), generator


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("spread", [2, 3, 5])
def test_a_skewed_driver_is_no_separation(spread):
    income, bad, _ = skewed(spread)
    near = income < 60  # the others' chance is below 1e-20, so they add nothing
    expected = sm.Logit(bad[near], sm.add_constant(income[near])).fit(disp=0).params
    rows = pd.DataFrame({"income": income})
    fit = fit_scorecard(rows, bad, INCOME)
    assert not fit.penalised
    assert list(fit.terms["value"]) == pytest.approx(expected, rel=1e-6)
    model = fit_lgd_model(bad * 1.0, rows, INCOME, "fractional_logit")
    assert list(model.coefficients["estimate"][:2]) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_an_extreme_value_does_not_flatten_an_lgd_model(kind):
    noise = np.random.default_rng(1).normal(0, 0.3, 1000)
    lgd = np.clip(np.repeat([0.7, 0.3], 500) + noise, 0, 1)
    with pytest.warns(ExtremeValueWarning):
        model = fit_lgd_model([*lgd, 0.5], incomes(999_999_999), INCOME, kind)
    found, without = model.predict(GROUPS)["lgd"], fit_lgd_model(lgd, incomes(), INCOME, kind)
    assert list(found) == pytest.approx(list(without.predict(GROUPS)["lgd"]))
    assert found[0] - found[1] > 0.25
    assert model.left_out == model.coefficients.query("status == 'extreme'")["n"].item() == 1
    assert model.predict(incomes(999_999_999))["lgd"].isna().sum() == 1


@pytest.mark.parametrize("method", ["least_squares", "quantile_regression"])
def test_an_extreme_value_does_not_flatten_an_leq_model(method):
    lines = incomes(999_999_999).assign(drawn=50, credit_limit=150)
    lines["ead"] = np.r_[[130] * 500, [70] * 500, 100]
    with pytest.warns(ExtremeValueWarning):
        fit = LeqEstimator(method, drivers=INCOME).fit(lines, resamples=0)
    found = fit.model.predict(lines.iloc[[0, 500, 1000]])
    assert list(found) == pytest.approx([0.8, 0.2, np.nan], nan_ok=True)


@pytest.mark.parametrize("values", [[0] * 990 + [5000] * 10, [0] * 900 + [1] * 50 + [90] * 50])
def test_a_driver_that_is_mostly_zero_has_no_extremes(values):
    lgd = np.random.default_rng(2).random(1000)
    assert fit_lgd_model(lgd, pd.DataFrame({"income": values}), INCOME).left_out == 0


def by_shares(before, after):
    before, after = (np.divide(counts, sum(counts)) for counts in (before, after))
    return ((after - before) * np.log(after / before)).sum()


@pytest.mark.parametrize(
    ("earlier", "later", "before", "after"),
    [
        ([0] * 50 + [1] * 950, [0] * 600 + [1] * 400, [50, 950], [600, 400]),
        ([0] * 950 + [1] * 50, [0] * 400 + [1] * 600, [950, 50], [400, 600]),
        ([0.45] * 100, [0.10] * 100, [0.5, 100], [100, 0.5]),
        ([0.45] * 100, [0.80] * 100, [100, 0.5], [0.5, 100]),
        ([0] * 50 + [1] * 50, [0] * 50 + [0.5] * 50, [50, 0.5, 50], [50, 50, 0.5]),
        ([0.3] * 100, [0.1 + 0.2] * 100, [1], [1]),
    ],
)
def test_ties_keep_their_own_bands(earlier, later, before, after):
    assert stability_index(earlier, later) == pytest.approx(by_shares(before, after))


def priced(hazard, coupon, rate):
    """Thirty years, by the integral of a flat hazard on a flat curve."""
    decay = hazard + np.log1p(rate)
    flows = 100 * coupon * np.exp(-decay * np.arange(1, 31)).sum() + 100 * np.exp(-30 * decay)
    return flows + 40 * hazard / decay * -np.expm1(-30 * decay)


@pytest.mark.parametrize("hazard", [0.12, 0.168])
def test_a_distressed_bond_has_the_lesser_of_two_hazards(hazard):
    price = priced(hazard, 0.01, 0.03)
    with pytest.warns(TwoHazardsWarning, match="Two hazards fit the bond at 30 years"):
        found = hazards_from_bonds(coupon_bonds(30, 0.01, price=price), CURVE)
    assert found.hazards[0] == pytest.approx(hazard)
    assert found.other_hazards[0] > hazard + 0.001
    assert priced(found.other_hazards[0], 0.01, 0.03) == pytest.approx(price)


def test_a_bond_may_gain_by_its_risk_but_not_fall_below_its_least_price():
    found = hazards_from_bonds(coupon_bonds(30, price=priced(0.2, 0, 0.06)), flat_curve(0.06))
    assert (found.hazards[0], np.isnan(found.other_hazards[0])) == (pytest.approx(0.2), True)
    with pytest.raises(ValueError, match="more than even a certain default"):
        hazards_from_bonds(coupon_bonds(30, 0.01, price=38), CURVE)


@pytest.mark.parametrize("convention", ["exact", "monthly", "period_end"])
@pytest.mark.parametrize("spread", [0.6, 0.9, 1])
def test_flat_spreads_give_a_flat_hazard_when_survival_underflows(spread, convention):
    found = hazards_from_cds([1, 2, 3, 5, 7, 10, 20, 30], [spread] * 8, CURVE, 0.4, 4, convention)
    assert found.hazards == pytest.approx(found.hazards[0], rel=1e-4)
    assert found.mean_time_to_default == pytest.approx(1 / found.hazards[0])
    if convention == "exact":
        assert found.mean_time_to_default == pytest.approx(0.6 / spread, rel=0.005)


@pytest.mark.parametrize(
    "call",
    [
        lambda: hazards_from_cds([5], [120], CURVE),
        lambda: flat_curve(3),
        lambda: ZeroCurve([1, 5], [0.5, 2.5]),
        lambda: NelsonSiegel([4, -2, 1], [2]),
        lambda: CURVE.shifted(150),
        lambda: coupon_bonds(5, 4, price=100),
        lambda: coupon_bonds(5, yield_to_maturity=4),
        lambda: WorkoutTerms(discount_rate=5),
        lambda: WorkoutTerms(discount_spread=5),
        lambda: WorkoutTerms(zero_rates={1: 3}),
        lambda: WorkoutTerms(effective_recovery=89),
        lambda: WorkoutTerms(legal_cost=2),
        lambda: DefaultDefinition(min_share=5),
        lambda: discounted_expected_loss(0.01, 0.4, 100, 6, 0.03),
        lambda: loss_distribution([1], [2]),
        lambda: merton(3, 80, 10, 0.05),
        lambda: merton(3, 0.8, 10, 5),
        lambda: repayment_schedule(100, 5, 4.5),
        lambda: repayment_schedule(100, 5, 0.04, floating=Floating(CURVE, spread=2)),
        lambda: repayment_schedule(100, 5, 0.04, floating=Floating(CURVE, cap=6)),
        lambda: secured_loan_value(80, 60, rate=2, volatility=0.2, years=2),
        lambda: secured_loan_value(80, 60, rate=0.03, volatility=5.17, years=2),
        lambda: collateral_lgd(80, 60, 1, CURVE, volatility=0.2, carry=3),
        lambda: forward_values(100, [1], rate=5),
        lambda: Collateral(100, 5.17),
        lambda: Enforcement(late_rate=9),
    ],
)
def test_a_figure_in_percent_is_refused_with_its_unit(call):
    with pytest.raises(ValueError, match="The unit is a fraction: 5 percent is"):
        call()


def test_a_doubtful_unit_warns_and_a_high_rate_can_be_meant():
    with pytest.warns(UnitWarning, match="150% a year"):
        assert flat_curve(1.5).discount(1) == pytest.approx(0.4)
    with pytest.warns(UnitWarning, match="Most of lgd"):
        irb_capital("other_retail", 0.01, 45)
    with high_rates():
        assert flat_curve(3).discount(1) == pytest.approx(0.25)
    with pytest.raises(ValueError, match="300% a year"):
        flat_curve(3)


LEVELS = np.array([0.5, 0.95, 0.99, 0.999])


def far_apart(count, chance):
    return np.r_[[1e9] * count, np.ones(20_000)], np.r_[[chance] * count, [0.02] * 20_000]


def small_losses_within(amount, count, chance):
    def given(z):
        large, small = special.ndtr((special.ndtri([chance, 0.02]) + 0.15**0.5 * z) / 0.85**0.5)
        return stats.norm.pdf(z) * (1 - large) ** count * special.bdtr(amount, 20_000, small)

    states = np.linspace(-8, 8, 8001)
    return integrate.trapezoid([given(z) for z in states[::4]], states[::4])


def test_huge_loans_do_not_hide_the_small_ones():
    losses = loss_distribution(*far_apart(5, 1e-4), Gaussian(0.15))
    found = losses.quantile(LEVELS)
    assert found[1:] == pytest.approx([1247, 2137, 3962], rel=1e-3)
    for amount in found.astype(int):
        assert losses.cdf(amount) == pytest.approx(small_losses_within(amount, 5, 1e-4), abs=2e-5)
    assert losses.quantile(0.9999) == pytest.approx(1e9, rel=1e-3)
    assert losses.loss @ losses.probability == pytest.approx(500_400, rel=1e-9)


def test_the_median_is_right_where_the_tail_belongs_to_the_huge_loans():
    losses = loss_distribution(*far_apart(8, 0.02))
    assert losses.quantile(0.5) == stats.binom.ppf(0.5 / 0.98**8, 20_000, 0.02)


def test_three_sizes_far_apart():
    loss, chance = far_apart(6, 1e-5)
    losses = loss_distribution([*loss, *[1e17] * 6], [*chance, *[1e-6] * 6], points=4096)
    none = (1 - 1e-5) ** 6 * (1 - 1e-6) ** 6
    assert list(losses.quantile(LEVELS)) == list(stats.binom.ppf(LEVELS / none, 20_000, 0.02))


def test_huge_loans_under_the_poisson_models():
    loss, chance = far_apart(5, 1e-4)
    expected = stats.poisson.ppf(LEVELS / np.exp(-5e-4), 400)
    assert list(compound_poisson(loss, chance).quantile(LEVELS)) == list(expected)
    # With a gamma factor of shape 4, all defaults are negative binomial, and each is small or not.
    count = np.arange(5000)
    mass = stats.nbinom.pmf(count, 4, 1 / (1 + 400.0005 / 4)) * (400 / 400.0005) ** count
    found = creditrisk_plus(loss, chance, chance / 2).quantile(LEVELS)
    assert list(found) == list(np.searchsorted(mass.cumsum(), LEVELS))


def test_huge_loans_with_random_severity():
    losses = loss_distribution(*far_apart(5, 1e-4), severity=BetaSeverity(), lgd=0.45)
    alone = loss_distribution(*far_apart(0, 0), severity=BetaSeverity(), lgd=0.45)
    assert losses.quantile(0.99) == pytest.approx(alone.quantile(0.99 / 0.9999**5), rel=1e-3)
