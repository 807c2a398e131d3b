import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats
from scipy.special import expit, softmax

from creditcore.lgd import MODEL_KINDS, Driver, fit_lgd_model, prediction_errors

DRIVERS = [Driver("income", "log"), Driver("secured", "category", base="no")]
TERMS = ["intercept", "log(income)", "secured=yes"]
TRUE = {
    "any_loss": [6, -0.55, -1],
    "total_loss": [5.5, -0.6, -0.7],
    "no_loss": [-5, 0.5, 0.8],
    "between": [3, -0.3, -0.4],
    "lgd": [2.5, -0.2, -0.15],
}


def simulate(kind, count=6000, seed=0):
    """Losses that follow one of the models, with their drivers and their expectations."""
    rng = np.random.default_rng(seed)
    income, secured = rng.lognormal(10, 0.7, count), rng.random(count) < 0.3
    rows = pd.DataFrame(
        {"income": income, "secured": np.where(secured, "yes", "no"), "noise": rng.random(count)}
    )
    x = {part: b[0] + b[1] * np.log(income) + b[2] * secured for part, b in TRUE.items()}
    if kind == "tobit":
        return np.clip(rng.normal(x["lgd"], 0.45), 0, 1), rows, None
    if kind == "least_squares":
        return x["lgd"].clip(0) * rng.uniform(0, 2, count), rows, x["lgd"].clip(0)
    if kind == "fractional_logit":
        return rng.binomial(3, expit(x["lgd"])) / 3, rows, expit(x["lgd"])
    middle = expit(x["between"])
    partial = rng.beta(3 * middle, 3 * (1 - middle))
    if kind == "inflated_beta":
        _, none, total = softmax([0 * middle, x["no_loss"], x["total_loss"]], axis=0)
    else:
        none, total = expit(-x["any_loss"]), expit(x["any_loss"]) * expit(x["total_loss"])
    luck = rng.random(count)
    lgd = np.select([luck < none, luck < none + total], [0, 1], partial)
    return lgd, rows, total + (1 - none - total) * middle


def kept(model, part):
    rows = model.coefficients
    return rows[(rows["part"] == part) & (rows["status"] == "kept")].set_index("term")


def statuses(model, driver):
    return set(model.coefficients.query("driver == @driver")["status"])


@pytest.mark.parametrize(
    ("kind", "parts", "parameter"),
    [
        ("tree_beta", ["any_loss", "total_loss", "between"], ("precision", 3)),
        ("inflated_beta", ["no_loss", "total_loss", "between"], ("precision", 3)),
        ("tobit", ["lgd"], ("sigma", 0.45)),
        ("fractional_logit", ["lgd"], None),
        ("least_squares", ["lgd"], None),
    ],
)
def test_known_coefficients_are_recovered(kind, parts, parameter):
    lgd, rows, expected = simulate(kind, 20_000)
    model = fit_lgd_model(lgd, rows, [*DRIVERS, Driver("noise")], kind, significance=0.001)
    assert statuses(model, "noise") == {"eliminated"}
    for part in parts:
        found = kept(model, part).loc[TERMS]
        assert (abs(found["estimate"] - TRUE[part]) < 3.5 * found["std_error"]).all()
        assert (found["std_error"] < 0.25 * np.abs(TRUE[part])).all()
    if parameter:
        found = kept(model, parts[-1]).loc[parameter[0]]
        assert abs(found["estimate"] - parameter[1]) < 3.5 * found["std_error"]
        assert found["std_error"] < 0.25 * parameter[1]
    if expected is not None:
        assert abs(model.predict(rows)["lgd"] - expected).mean() < 0.01


def test_the_linear_and_logistic_middles_equal_their_group_means():
    """With one binary driver each part is saturated, so the answers are plain averages."""
    lgd, rows, _ = simulate("tree_beta", 2000)
    groups, partial = pd.Series(lgd).groupby(rows["secured"]), (lgd > 0) & (lgd < 1)
    linear = fit_lgd_model(lgd, rows, DRIVERS[1:], "tree_linear", significance=None)
    assert linear.predict(rows)["lgd"].tolist() == pytest.approx(groups.transform("mean").tolist())
    above = partial & (lgd >= lgd[partial].mean())
    coarse = np.select([above, partial], [lgd[above].mean(), lgd[partial & ~above].mean()], lgd)
    logistic = fit_lgd_model(lgd, rows, DRIVERS[1:], "tree_logistic", significance=None)
    expected = pd.Series(coarse).groupby(rows["secured"]).transform("mean")
    assert logistic.predict(rows)["lgd"].tolist() == pytest.approx(expected.tolist())


def test_the_logits_equal_the_fits_of_statsmodels():
    import statsmodels.api as sm

    lgd, rows, _ = simulate("tree_beta", 1500)
    x = np.column_stack([np.ones(1500), np.log(rows["income"]), rows["secured"] == "yes"])
    masses = sm.MNLogit((lgd == 0) + 2 * (lgd == 1), x).fit(disp=0)
    logit = sm.Logit(lgd > 0, x).fit(disp=0)
    fractional = sm.GLM(lgd, x, sm.families.Binomial()).fit(cov_type="HC0")
    for kind, part, estimates, errors in [
        ("tree_beta", "any_loss", logit.params, logit.bse),
        ("inflated_beta", "total_loss", masses.params[:, 1], masses.bse[:, 1]),
        ("fractional_logit", "lgd", fractional.params, fractional.bse),
    ]:
        found = kept(fit_lgd_model(lgd, rows, DRIVERS, kind, significance=None), part)
        assert found["estimate"].tolist() == pytest.approx(estimates, rel=1e-6)
        assert found["std_error"].tolist() == pytest.approx(errors, rel=1e-5)


def test_the_beta_regression_equals_that_of_statsmodels():
    from statsmodels.othermod.betareg import BetaModel

    lgd, rows, _ = simulate("tree_beta", 1500)
    found = kept(fit_lgd_model(lgd, rows, DRIVERS, "tree_beta", significance=None), "between")
    x = np.column_stack([np.ones(1500), np.log(rows["income"]), rows["secured"] == "yes"])
    between = (lgd > 1e-6) & (lgd < 1 - 1e-6)
    model = BetaModel(lgd[between], x[between])
    best = model.fit(method="newton", disp=0).params
    errors = np.sqrt(np.diag(np.linalg.inv(-model.hessian(best, observed=False))))
    assert found["estimate"].tolist() == pytest.approx([*best[:3], np.exp(best[3])], rel=1e-8)
    assert found["std_error"].tolist()[:3] == pytest.approx(errors[:3], rel=1e-6)


def test_tobit_equals_a_direct_search_and_quadrature():
    from statsmodels.tools.numdiff import approx_hess

    lgd, rows, _ = simulate("tobit", 300)
    x = rows["noise"].to_numpy()

    def cost(p):
        law = stats.norm(p[0] + p[1] * x, p[2])
        return -np.select(
            [lgd == 0, lgd == 1], [law.logcdf(0), law.logsf(1)], law.logpdf(lgd)
        ).sum()

    best = optimize.minimize(cost, [0.5, 0, 0.4], method="BFGS").x
    model = fit_lgd_model(lgd, rows, [Driver("noise")], "tobit", significance=None)
    assert model.coefficients["estimate"].tolist() == pytest.approx(best, abs=1e-5)
    errors = np.sqrt(np.diag(np.linalg.inv(approx_hess(best, cost))))
    assert model.coefficients["std_error"].tolist() == pytest.approx(errors, rel=1e-3)
    mean = integrate.quad(stats.norm(best[0] + best[1] * x[0], best[2]).sf, 0, 1)[0]
    assert model.predict(rows)["lgd"][0] == pytest.approx(mean, abs=1e-5)


def test_the_published_beta_regression(shared):
    """Prater's gasoline yield, as fitted in the vignette of R's betareg."""
    rows = pd.read_csv(shared / "reference/gasoline_yield.csv")
    published = pd.read_csv(shared / "reference/gasoline_yield_estimates.csv", index_col="term")
    drivers = [Driver("batch", "category", base="10"), Driver("temp")]
    model = fit_lgd_model(rows["yield"], rows, drivers, significance=None, rows_per_term=2)
    found = kept(model, "between")
    assert found["estimate"].iloc[:11].tolist() == pytest.approx(
        published["estimate"].iloc[:11].tolist(), abs=1e-6
    )
    assert found["std_error"].iloc[:11].tolist() == pytest.approx(
        published["std_error"].iloc[:11].tolist(), abs=1e-6
    )
    precision, mean = found["estimate"]["precision"], model.predict(rows)["lgd"]
    assert precision == pytest.approx(440.278, abs=5e-4)
    height = stats.beta.logpdf(rows["yield"], mean * precision, (1 - mean) * precision).sum()
    assert height == pytest.approx(84.798, abs=5e-4)


@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_every_model_beats_the_mean_on_real_housing_losses(shared, kind):
    rows = pd.read_csv(shared / "reference/housing_lgd.csv")
    training, holdout = rows[rows.index % 3 > 0], rows[rows.index % 3 == 0]
    drivers = [
        Driver("bs"),
        Driver("EAD", "log"),
        Driver("pz_amor", "bands", (180, 240)),
        Driver("tempo_sobrev1"),
    ]
    model = fit_lgd_model(training["lgd"], training, drivers, kind)
    assert model.outcome == "fitted"
    scores = model.predict(holdout)["lgd"].dropna()
    assert len(scores) == (holdout["EAD"] > 0).sum()
    errors = prediction_errors(scores, holdout["lgd"][scores.index], training["lgd"].mean())
    assert errors.r_squared > 0.01
    # A beta or a censored normal that does not suit the data need not keep the mean.
    if kind not in ("tree_beta", "inflated_beta", "tobit"):
        assert abs(errors.bias) < 3 * errors.rmse / len(scores) ** 0.5


@pytest.mark.parametrize("kind", ["tree_linear", "tree_logistic", "fractional_logit"])
def test_losses_above_one_keep_the_mean(kind):
    lgd, rows, _ = simulate("tree_beta", 500)
    lgd = np.where(lgd == 1, 1 + rows["noise"], lgd)
    model = fit_lgd_model(lgd, rows, [], kind)
    assert model.predict(rows)["lgd"][0] == pytest.approx(lgd.mean())
    assert "excess" in set(model.coefficients["term"])


@pytest.mark.parametrize("kind", ["tree_beta", "inflated_beta", "tobit", "fractional_logit"])
@pytest.mark.parametrize("count", [200, 3000])
def test_a_level_that_always_cures_is_separation(kind, count):
    lgd, rows, _ = simulate("tree_beta", count)
    rows["guaranteed"] = rows.index.isin(np.flatnonzero(lgd == 0)[:3])
    drivers = [Driver("income", "log"), Driver("guaranteed", "category")]
    model = fit_lgd_model(lgd, rows, drivers, kind)
    assert model.outcome == "separation"
    assert "values of guaranteed decide" in model.detail
    assert model.coefficients.empty
    with pytest.raises(ValueError, match=r"not fitted \(separation\)"):
        model.predict(rows)


def test_a_driver_that_fixes_a_beta_exactly_does_not_converge():
    rows = pd.DataFrame({"x": np.linspace(-2, 2, 40)})
    assert fit_lgd_model(expit(rows["x"]), rows, [Driver("x")]).outcome == "no_convergence"


@pytest.mark.parametrize("kind", MODEL_KINDS)
def test_too_little_to_fit_has_a_name(kind):
    lgd, rows, _ = simulate("tree_beta", 50)
    for count in (0, 1, 9):
        assert (
            fit_lgd_model(lgd[:count], rows[:count], [*DRIVERS, Driver("noise")], kind).outcome
            == "too_few_rows"
        )
    assert fit_lgd_model(0 * lgd, rows, DRIVERS, kind).outcome == "constant_lgd"


def test_useless_drivers_are_named_and_change_nothing():
    lgd, rows, _ = simulate("tree_beta", 2000)
    rows = rows.assign(same=7, twice=2 * np.log(rows["income"]), text="abc", key=range(2000))
    useless = [Driver("same"), Driver("twice"), Driver("text"), Driver("key", "category")]
    model = fit_lgd_model(lgd, rows, DRIVERS + useless)
    assert [statuses(model, driver.name) for driver in useless] == [
        {"constant"},
        {"collinear"},
        {"no_values"},
        {"too_few_rows"},
    ]
    assert model.predict(rows).equals(fit_lgd_model(lgd, rows, DRIVERS).predict(rows))


def test_a_mass_without_cases_has_no_chance_and_a_thin_one_no_drivers():
    lgd, rows, _ = simulate("tree_beta", 1000)
    lgd[lgd == 1] = 0.9
    model = fit_lgd_model(lgd, rows, DRIVERS)
    assert model.coefficients.query("part == 'total_loss'")["status"].tolist() == ["no_cases"]
    lgd[:2] = 1
    thin = fit_lgd_model(lgd, rows, DRIVERS).coefficients.query("part == 'total_loss'")
    assert thin["status"].tolist() == ["kept", "too_few_rows", "too_few_rows"]
    assert expit(thin["estimate"].iloc[0]) == pytest.approx(2 / (lgd > 0).sum())


def test_unusable_values_are_counted_and_never_scored():
    lgd, rows, _ = simulate("tree_beta", 3000)
    rows["income"] = rows["income"].astype(object)
    rows.loc[:3, "income"] = [None, "12d", -5, "inf"]
    model = fit_lgd_model(lgd, rows, DRIVERS)
    assert (model.n, model.left_out) == (2996, 4)
    rows.loc[4, "secured"] = "partly"
    assert model.predict(rows)["lgd"].isna().tolist()[:6] == [True] * 5 + [False]


def test_bands_hold_their_lower_edge_and_blanks():
    rows = pd.DataFrame({"ltv": [0.5, 0.6, 0.79, 0.8, None] * 10})
    lgd = np.tile([0.1, 0.2, 0.2, 0.5, 0.9], 10) + np.repeat([-0.01, 0.01], 25)
    model = fit_lgd_model(lgd, rows, [Driver("ltv", "bands", (0.6, 0.8))], "least_squares")
    assert kept(model, "lgd")["estimate"].to_dict() == pytest.approx(
        {"intercept": 0.2, "ltv=(blank)": 0.7, "ltv=[-inf, 0.6)": -0.1, "ltv=[0.8, inf)": 0.3}
    )
    assert model.coefficients.query("status == 'base'")["term"].tolist() == ["ltv=[0.6, 0.8)"]


def test_a_linear_prediction_below_zero_is_marked():
    lgd, rows, _ = simulate("least_squares", 2000)
    model = fit_lgd_model(lgd, rows, DRIVERS, "least_squares")
    found = model.predict(pd.DataFrame({"income": [1e12, 1e4], "secured": "no"}))
    assert (found["lgd"][0], found["clipped"].tolist()) == (0, [True, False])


def test_a_driver_from_after_the_default_explains_and_cannot_predict():
    lgd, rows, _ = simulate("tree_beta", 2000)
    rows["written_off"] = (lgd + rows["noise"] * 3).where(lgd > 0)
    model = fit_lgd_model(lgd, rows, [*DRIVERS, Driver("written_off", after_default=True)])
    assert model.left_out == 0
    assert model.coefficients.query("driver == 'written_off'")["part"].tolist() == [
        "total_loss",
        "between",
    ]
    with pytest.raises(ValueError, match="known only after default"):
        model.predict(rows)
