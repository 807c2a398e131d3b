import numpy as np
import pytest
from scipy import optimize, special, stats

from creditcore.portfolio import Clayton, Frank, Gaussian, Gumbel, fit_dependence, yearly_counts
from tests.creditcore.portfolio.references import gaussian_states

OBLIGORS = np.array([1000, 1200, 900, 1500, 1100, 1300, 1000, 1400])
DEFAULTS = np.array([8, 30, 4, 52, 11, 19, 0, 25])


def test_the_estimate_and_its_interval_against_a_plain_likelihood():
    def likelihood(correlation, pd):
        q, weight = gaussian_states(np.array([pd]), correlation, 801)
        return np.log(weight @ stats.binom.pmf(DEFAULTS, OBLIGORS, q)).sum()

    def profile(correlation):
        cost = lambda pd: -likelihood(correlation, pd)  # noqa: E731
        return -optimize.minimize_scalar(cost, bounds=(0.005, 0.1), options={"xatol": 1e-7}).fun

    fit = fit_dependence(Gaussian, OBLIGORS, DEFAULTS)
    best = optimize.minimize_scalar(lambda rho: -profile(rho), bounds=(0.01, 0.5))
    assert (fit.model, fit.converged, fit.years) == (Gaussian(fit.value), True, 8)
    assert fit.value == pytest.approx(best.x, abs=2e-4)
    assert fit.log_likelihood == pytest.approx(likelihood(fit.value, fit.pd), abs=1e-3)
    for end in (fit.lower, fit.upper):
        assert 2 * (-best.fun - profile(end)) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.01)


@pytest.mark.parametrize(
    ("family", "alpha", "hazard"),
    [
        (Gumbel, 2, lambda u: stats.levy.ppf(u, scale=0.5) * np.log(0.98) ** 2),
        (Clayton, 0.5, lambda u: special.gammaincinv(2, u) * (0.98**-0.5 - 1)),
        (
            Frank,
            2,
            lambda u: -stats.logser.ppf(u, -np.expm1(-2)) * np.log(np.expm1(-1.96) / np.expm1(-2)),
        ),
    ],
)
def test_alpha_is_recovered_from_years_at_the_frailtys_quantiles(family, alpha, hazard):
    defaults = np.rint(3000 * -np.expm1(-hazard((np.arange(60) + 0.5) / 60)))
    fit = fit_dependence(family, np.full(60, 3000), defaults)
    assert fit.lower < alpha < fit.upper
    assert fit.value == pytest.approx(alpha, rel=0.1)


def test_steady_years_give_independence():
    fit = fit_dependence(Clayton, [1000] * 5, [20] * 5)
    assert (fit.value, fit.lower, fit.pd) == (0, 0, pytest.approx(0.02, rel=1e-4))
    assert 0 < fit.upper < 0.2


def test_months_become_full_years():
    closed = 1000 - 10 * np.arange(12)  # ten defaults a month, and no entries
    performing = np.concatenate([[5, 5], closed, [0] + [50] * 11, [200] * 12])
    defaults = np.concatenate([[1, 1], [10] * 12, [0] + [1] * 11, [0] * 12])
    assert np.array(yearly_counts(performing, defaults)).tolist() == [[1000, 200], [120, 0]]


@pytest.mark.parametrize(
    ("obligors", "defaults", "message"),
    [
        ([100, 100], [1, 5], "three years"),
        ([100] * 4, [0] * 4, "some defaults"),
        ([100] * 3, [1, 2, 300], "none of them above"),
        ([100] * 3, [0.01, 0.02, 0.03], "whole counts"),
    ],
)
def test_unusable_counts_are_refused(obligors, defaults, message):
    with pytest.raises(ValueError, match=message):
        fit_dependence(Gumbel, obligors, defaults)
