import numpy as np
import pytest
from scipy import stats

from creditcore.ratings import auc, binomial_test, jeffreys_test, monotonicity_test


@pytest.mark.parametrize(
    ("defaults", "n", "pd"),
    [(0, 50, 0.01), (7, 200, 0.02), (9, 9, 0.5), (1, 10, 0), (0, 10, 0), (10_300, 10**6, 0.01)],
)
def test_the_binomial_and_jeffreys_tests_equal_scipy_s(defaults, n, pd):
    expected = stats.binomtest(defaults, n, pd, alternative="greater").pvalue
    assert binomial_test(defaults, n, pd) == pytest.approx(expected)
    posterior = stats.beta(defaults + 0.5, n - defaults + 0.5)
    assert jeffreys_test(defaults, n, pd) == pytest.approx(posterior.cdf(pd))


def test_each_step_between_grades_gets_fisher_s_exact_test():
    defaults, n = [0, 0, 9, 2, 30, 4, 5100, 4900], [40, 5, 100, 150, 31, 4, 10**6, 10**6]
    tables = [[[defaults[j], n[j] - defaults[j]] for j in (k, k - 1)] for k in range(1, len(n))]
    expected = [np.nan, *(stats.fisher_exact(table, "less").pvalue for table in tables)]
    assert monotonicity_test(defaults, n) == pytest.approx(expected, nan_ok=True)
    assert np.isnan(monotonicity_test([1, 0, 2], [9, 0, 9])).all()


def test_the_auc_and_its_interval_equal_delong_s_over_every_pair():
    rng = np.random.default_rng(0)
    defaulted = rng.random(300) < 0.2
    risk = (rng.normal(size=300) + defaulted).round()
    pairs = (1 + np.sign(risk[defaulted][:, None] - risk[~defaulted])) / 2
    error = np.hypot(stats.sem(pairs.mean(axis=0)), stats.sem(pairs.mean(axis=1)))
    centre = stats.norm.ppf(pairs.mean())
    ends = stats.norm.cdf(stats.norm.interval(0.9, centre, error / stats.norm.pdf(centre)))
    grades, grade = np.unique(risk, return_inverse=True)
    grouped = auc(grades, np.bincount(grade, defaulted), np.bincount(grade))
    for found in (auc(risk, defaulted), grouped):
        assert (found.value, found.lower, found.upper) == pytest.approx((pairs.mean(), *ends))
        assert found.n == 300


def test_the_auc_of_hanley_and_mcneil_s_five_ratings():
    """Radiology 143 (1982), table I."""
    abnormal, normal = np.array([3, 2, 2, 11, 33]), np.array([33, 6, 6, 11, 2])
    assert auc(range(5), abnormal, abnormal + normal).value == pytest.approx(0.893, abs=5e-4)


def test_an_auc_without_both_outcomes_is_unknown_and_a_perfect_one_has_no_interval():
    assert np.isnan(auc([1, 2], [0, 0]).value)
    perfect = auc([1, 2, 3, 4], [0, 0, 1, 1])
    assert perfect.value == 1
    assert np.isnan(perfect.lower)


def test_more_defaults_than_facilities_are_refused():
    with pytest.raises(ValueError, match="cannot exceed n"):
        binomial_test(3, 2, 0.1)
