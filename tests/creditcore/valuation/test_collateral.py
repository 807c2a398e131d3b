import numpy as np
import pandas as pd
import pytest

from creditcore.valuation import (
    LocalVolatility,
    fit_garch,
    fit_trend,
    forward_values,
    historical_volatility,
    pooled_volatility,
    regional_correlation,
    volatility_band,
)


@pytest.fixture(scope="module")
def spain(shared):
    rows = pd.read_csv(shared / "reference" / "spain_house_prices.csv")
    rows.columns = ["region", "year", "quarter", "period", "level"]
    rows = rows[rows["period"] <= "2017T2"]
    return {
        region: historical_volatility(own["year"] + own["quarter"] / 4, own["level"])
        for region, own in rows.groupby("region")
    }


@pytest.fixture(scope="module")
def mark(shared):
    return pd.read_csv(shared / "reference" / "dem2gbp.csv")["DEM2GBP"].to_numpy()


def test_knops_table_5(spain):
    madrid = spain["Madrid (Comunidad de)"]
    found = [madrid.returns.min(), madrid.returns.max(), madrid.growth / 4, madrid.volatility]
    assert list(np.round(100 * np.array(found), 3)) == [-4.339, 7.862, 0.833, 5.116]
    assert round(100 * spain["Barcelona"].volatility, 2) == 4.33
    targeted = fit_garch(madrid.returns, variance_targeting=True)
    assert np.sqrt(4 * targeted.long_run_variance) == pytest.approx(madrid.volatility)
    assert spain["Teruel"].missing_periods == 4


def test_the_garch_benchmark_is_reproduced(shared, mark):
    published = pd.read_csv(shared / "reference" / "dem2gbp_estimates.csv")
    fit = fit_garch(mark)
    assert [fit.mean, fit.omega, fit.alpha, fit.beta] == pytest.approx(published["estimate"], 1e-5)
    for kind, column in zip(fit.standard_errors, published.columns[2:], strict=True):
        assert fit.standard_errors[kind] == pytest.approx(published[column], rel=1e-4)


@pytest.mark.parametrize("targeted", [False, True])
def test_garch_equals_a_plain_loop_and_no_neighbour_is_likelier(mark, targeted):
    returns = mark[:300]

    def plain(mean, omega, alpha, beta):
        square = variance = np.mean((returns - mean) ** 2)
        total = 0
        for value in returns:
            variance, square = omega + alpha * square + beta * variance, (value - mean) ** 2
            total -= (np.log(2 * np.pi * variance) + square / variance) / 2
        return total, omega + alpha * square + beta * variance

    fit = fit_garch(returns, targeted)
    point = np.array([fit.mean, fit.omega, fit.alpha, fit.beta])
    assert plain(*point) == pytest.approx((fit.log_likelihood, fit.next_variance))
    for alpha, beta in [(1e-3, 0), (-1e-3, 0), (0, 1e-3), (0, -1e-3), (1e-3, -1e-3)]:
        step = [0, -(alpha + beta) * fit.long_run_variance, alpha, beta]
        assert plain(*point + step)[0] < fit.log_likelihood


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_garch_does_not_depend_on_the_unit(mark, unit):
    plain, scaled = fit_garch(mark[:500]), fit_garch(mark[:500] * unit)
    assert (scaled.alpha, scaled.beta, scaled.omega / unit**2) == pytest.approx(
        (plain.alpha, plain.beta, plain.omega), rel=1e-5
    )


def test_garch_names_what_it_cannot_fit():
    signs = np.random.default_rng(0).choice([-1, 1], 200)
    assert fit_garch(np.arange(10)).outcome == "too_short"
    assert fit_garch(np.zeros(50)).outcome == fit_garch(np.full(50, 0.1)).outcome == "constant"
    alternating = fit_garch(signs * np.tile([1, 3], 100), variance_targeting=True)
    assert (alternating.outcome, alternating.persistence) == ("no_clustering", 0)
    growing = fit_garch(signs * 1.02 ** np.arange(200))
    assert growing.outcome == "integrated"
    assert np.isnan(growing.long_run_variance)


def test_gaps_and_order_do_not_bias_the_volatility():
    rng = np.random.default_rng(1)
    levels = np.exp(np.cumsum(rng.normal(0.001, 0.03, 40_000)))
    kept = rng.permutation(40_000)[:25_000]
    found = historical_volatility(kept / 4, levels[kept])
    assert found.volatility == pytest.approx(0.06, rel=0.015)
    assert found.missing_periods == np.ptp(kept) + 1 - len(kept)


WALK = 100 * np.exp(np.cumsum(np.random.default_rng(2).normal(0, 0.02, 40)))


@pytest.mark.parametrize(
    ("levels", "outcome"),
    [
        (WALK * 1e-12, "ok"),
        (WALK * 3.0 ** np.arange(40), "ok"),
        (WALK[:1], "too_short"),
        (WALK[:8], "too_short"),
        (np.full(40, 7.0), "constant"),
        (1.01 ** np.arange(40), "constant"),
        (WALK * np.where(np.arange(40) < 25, 166.386, 1), "scale_break"),
        (WALK[:3] * [1, 1, 1000], "scale_break"),
    ],
)
def test_odd_series_get_a_sound_result_or_a_name(levels, outcome):
    found = historical_volatility(np.arange(len(levels)) / 4, levels)
    assert found.outcome == outcome
    sound = {"ok": 2 * np.diff(np.log(WALK)).std(ddof=1), "constant": 0}.get(outcome, np.nan)
    assert found.volatility == pytest.approx(sound, nan_ok=True)


def test_the_bands_are_knops():
    assert list(volatility_band([0.0559, 0.0566, 0.0633, 0.0637])) == [
        "low",
        "medium",
        "medium",
        "high",
    ]


def test_knops_forward_and_table_4():
    forward = forward_values(500_000, 10, rate=0.05, carry=0.04).forward
    assert forward == pytest.approx(552_585.46, abs=0.005)
    terms = {
        "rate": [0.019, 0.023, 0.03, 0.037],
        "carry": [0.0325, 0.033, 0.0355, 0.038],
        "trend": [0.0084, 0.0083, 0.0079, 0.0073],
        "volatility": 0.0517,
    }
    table = forward_values(2264, [3, 5, 10, 20], band="flat", **terms)
    assert table.centre == pytest.approx([2229, 2244, 2318, 2567], abs=1.5)
    assert table.lower == pytest.approx([2117, 2131, 2201, 2438], abs=1.5)
    assert round(float(table.sustainable_value)) == 2222
    assert (forward_values(2264, [3, 5, 10, 20], **terms).lower < table.lower).all()


def test_the_default_band_is_the_lognormals_quantiles():
    from scipy.stats import lognorm, norm

    found = forward_values([100, 50], [4], rate=0.12, volatility=[[0.1], [0.3]], deviations=1.5)
    for row, sigma in enumerate([0.2, 0.6]):
        law = lognorm(sigma, scale=found.centre[row, 0])
        assert law.mean() == pytest.approx(found.forward[row, 0])
        assert law.cdf([found.lower[row, 0], found.upper[row, 0]]) == pytest.approx(
            norm.cdf([-1.5, 1.5])
        )
    assert found.prudent_value[0] > found.sustainable_value[0] == 100


def test_a_trend_becomes_the_rate_that_reaches_it():
    years = np.arange(2000, 2021)
    line = fit_trend(years, 100 + 5 * (years - 2000))
    assert line.rate([2, 10]) == pytest.approx(np.log([210 / 200, 250 / 200]) / [2, 10])
    parabola = fit_trend(years, 500 - (years - 2000) ** 2, degree=2)
    assert (parabola.rate(1), parabola.r_squared) == pytest.approx((np.log(59 / 100), 1))
    with pytest.raises(ValueError, match="falls to zero within 5 years"):
        parabola.rate([1, 5])


def test_pooled_volatility_is_the_quadratic_form():
    pool, regions = np.array([1, 0, 1, 1, 1]), np.array(["a", "a", None, "a", "b"])
    value, sigma = np.array([10, 5, 20, 30, 40]), np.array([0.1, 0.3, 0.2, 0.05, 0.15])
    risk = (value * sigma / 100)[pool == 1]
    matrix = regional_correlation(regions[pool == 1], 0.8, 0.3)
    assert list(matrix[0]) == [1, 0.3, 0.8, 0.3]
    assert pooled_volatility(pool, value, sigma, regions, 0.8, 0.3) == pytest.approx(
        [0.3, np.sqrt(risk @ matrix @ risk)]
    )


def test_a_local_surface_is_bilinear_and_flat_outside():
    surface = LocalVolatility([0, 2], [0.5, 1.5], [[2, 1], [4, 3]])
    assert surface.at([0, 1, 9], np.array([0.1, 1, 1.25])) == pytest.approx([2, 2.5, 3.25])
    with pytest.raises(ValueError, match="a row for each of years"):
        LocalVolatility([0, 2], [1], [[1, 2]])
