"""Moments, measures, edge cases, refusals, and a distribution's checks on itself."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from creditcore.portfolio import (
    AccuracyError,
    BetaSeverity,
    BookSummary,
    Clayton,
    CoarseGridWarning,
    Comonotonic,
    Frank,
    Gaussian,
    Gumbel,
    Independent,
    StudentT,
    loss_distribution,
    nth_to_default,
    risk_contributions,
    summarise,
)
from creditcore.portfolio._distribution import verified
from tests.creditcore.portfolio.references import (
    clayton_copula,
    enumerated,
    frank_copula,
    gumbel_copula,
    unlike_book,
)

pytestmark = pytest.mark.filterwarnings("error")


def elliptical(correlation, nu=None):
    """The bivariate Gaussian or t copula, by integrating its derivative in the correlation."""

    def copula(u):
        a, b = np.moveaxis(stats.t.ppf(u, nu) if nu else special.ndtri(u), -1, 0)

        def slope(angle):
            form = (a * a - 2 * a * b * np.sin(angle) + b * b) / np.cos(angle) ** 2
            return (1 + form / nu) ** (-nu / 2) if nu else np.exp(-form / 2)

        area = integrate.quad_vec(slope, np.arcsin(correlation), np.pi / 2, epsabs=1e-12)[0]
        return u.min(axis=-1) - area / (2 * np.pi)

    return copula


COPULAS = [
    (Independent(), lambda u: u.prod(axis=-1)),
    (Comonotonic(), lambda u: u.min(axis=-1)),
    (Gumbel(1.000001), gumbel_copula(1.000001)),
    (Gumbel(1.3), gumbel_copula(1.3)),
    (Clayton(2), clayton_copula(2)),
    (Frank(5), frank_copula(5)),
    (Gaussian(0.25), elliptical(0.25)),
    (StudentT(0.25, 4), elliptical(0.25, 4)),
    (StudentT(0, 3), elliptical(0, 3)),
]
MODELS = [model for model, _ in COPULAS]


@pytest.mark.parametrize(("model", "copula"), COPULAS, ids=map(str, MODELS))
def test_the_deviation_and_the_contributions_against_equation_58(model, copula):
    loss, pd = unlike_book(20)
    loss = np.ceil(loss / 5000)
    survive = np.stack(np.meshgrid(1 - pd, 1 - pd), axis=-1)
    covariance = copula(survive) - np.outer(1 - pd, 1 - pd)
    np.fill_diagonal(covariance, pd * (1 - pd))
    losses = loss_distribution(loss, pd, model)
    assert losses.std**2 == pytest.approx(loss @ covariance @ loss, rel=1e-7)
    assert (losses.loss - loss @ pd) ** 2 @ losses.probability == pytest.approx(losses.std**2)
    parts = risk_contributions(loss, pd, model)
    assert parts.covariance == pytest.approx(loss * (covariance @ loss), rel=1e-6)
    assert parts.allocate(123.0).sum() == pytest.approx(123)


def test_pooled_obligors_get_their_own_contributions():
    loss, pd = unlike_book(20_000)
    found = risk_contributions(loss, pd, Gumbel(1.4)).covariance
    for i in [0, 1, loss.argmax(), loss.argmin(), pd.argmax(), pd.argmin()]:
        survive = np.column_stack([1 - pd, np.full(pd.size, 1 - pd[i])])
        covariance = gumbel_copula(1.4)(survive) - survive.prod(axis=1)
        covariance[i] = pd[i] * (1 - pd[i])
        assert found[i] == pytest.approx(loss[i] * covariance @ loss, rel=1e-3)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_pds_of_zero_and_one_and_an_empty_book(model):
    losses = loss_distribution([5, 7, 11, 0], [0, 1, 0.25, 0.5], model)
    assert losses.loss.tolist() == [7, 18]
    assert losses.probability == pytest.approx([0.75, 0.25], abs=1e-9)
    for loss, pd, only in [([], [], 0), ([3, 4], [0, 0], 0), ([3, 4], [1, 1], 7)]:
        losses = loss_distribution(loss, pd, model)
        assert (losses.mean, losses.std, losses.cdf(only), losses.cdf(only - 1)) == (only, 0, 1, 0)
        assert losses.quantile(0.999) == losses.expected_shortfall(0.999) == only
        assert not risk_contributions(loss, pd, model).share().any()


def test_pds_of_zero_and_one_among_many():
    loss, pd = unlike_book(9000)
    pd[:3000], pd[3000:6000] = 0, 1
    found = loss_distribution(loss, pd, Frank(1)).quantile(0.99) - loss[3000:6000].sum()
    others = loss_distribution(loss[6000:], pd[6000:], Frank(1))
    assert found == pytest.approx(others.quantile(0.99), rel=1e-3)


def test_measures_of_a_distribution_with_atoms():
    losses = loss_distribution([100, 300], [0.1, 0.01])  # 0.891, 0.099, 0.009, 0.001
    assert losses.quantile([0, 0.891, 0.8911, 0.99, 0.999, 1]).tolist() == [
        0,
        0,
        100,
        100,
        300,
        400,
    ]
    assert losses.cdf([-1, 0, 99, 100, np.inf]) == pytest.approx([0, 0.891, 0.891, 0.99, 1])
    assert losses.expected_shortfall(0.98) == pytest.approx((1 + 2.7 + 0.4) / 0.02)
    assert losses.economic_capital(0.999) == pytest.approx(287)
    assert losses.tranche_loss(50, 350) == pytest.approx(50 * 0.099 + 250 * 0.009 + 300 * 0.001)


def test_nth_to_default_against_enumeration():
    pd = np.linspace(0.01, 0.2, 8)
    counts, probability = enumerated(np.ones(8), pd, gumbel_copula(1.7))
    expected = [probability[counts >= n].sum() for n in range(1, 10)]
    assert nth_to_default(pd, Gumbel(1.7), range(1, 10)) == pytest.approx(expected, abs=1e-10)


def test_condensing_keeps_the_mass_the_mean_and_nearly_the_quantiles():
    losses = loss_distribution(*unlike_book(400), Frank(2))
    loss, probability = losses.condensed(5000)
    assert loss.size <= 5000 < losses.loss.size
    assert (np.diff(loss) > 0).all()
    assert (probability.sum(), loss @ probability) == pytest.approx((1, losses.mean))
    found = loss[np.searchsorted(probability.cumsum(), [0.95, 0.99, 0.999])]
    assert found == pytest.approx(losses.quantile([0.95, 0.99, 0.999]), rel=1.5e-3)


@pytest.mark.parametrize("family", [Gumbel, Clayton, Frank])
def test_kendalls_tau_against_the_generator(family):
    alpha = family.from_tau(0.3).alpha
    ratio = {  # φ/φ′
        Gumbel: lambda u: u * np.log(u) / alpha,
        Clayton: lambda u: (u ** (alpha + 1) - u) / alpha,
        Frank: lambda u: (
            np.log(np.expm1(-alpha * u) / np.expm1(-alpha)) * np.expm1(alpha * u) / alpha
        ),
    }[family]
    assert 1 + 4 * integrate.quad(ratio, 0, 1)[0] == pytest.approx(0.3)
    assert family(alpha).tau == pytest.approx(0.3)
    assert loss_distribution([1, 1], [0.5, 0.5], family.from_tau(0)).cdf(0) == 0.25


def test_a_beta_severity_against_quadrature():
    first, second = stats.beta(1.2, 1.8, scale=100), stats.beta(2.1, 0.9, scale=250)
    _, (neither, only_second, only_first, both) = enumerated(
        np.ones(2), [0.1, 0.3], clayton_copula(2)
    )
    losses = loss_distribution(
        [40, 175], [0.1, 0.3], Clayton(2), severity=BetaSeverity(4), lgd=[0.4, 0.7]
    )
    for x in (0, 30, 120, 230, 300):
        together = first.expect(lambda y, x=x: second.cdf(x - y))
        expected = (
            neither + only_first * first.cdf(x) + only_second * second.cdf(x) + both * together
        )
        assert losses.cdf(x) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize(("size", "pd"), [(300, 0.02), (300, 0.7), (20_000, 0.05), (50, 1)])
def test_a_beta_severity_against_the_power_of_its_transform(size, pd):
    step, points = 1 / 256, 2**18
    severity = np.diff(stats.beta.cdf((np.arange(258) - 0.5) * step, 1.8, 2.2))
    exact = np.fft.irfft((1 + pd * (np.fft.rfft(severity, points) - 1)) ** size)
    book = np.full(size, 0.45), np.full(size, pd)
    losses = loss_distribution(*book, severity=BetaSeverity(5), lgd=0.45)
    assert losses.quantile(0.999) == pytest.approx(
        step * np.searchsorted(exact.cumsum(), 0.999), rel=1e-3
    )
    variance = size * pd * (0.45 * 0.55 / 5 + (1 - pd) * 0.45**2)
    assert losses.std**2 == pytest.approx(variance)
    parts = risk_contributions(*book, severity=BetaSeverity(5), lgd=0.45)
    assert parts.covariance.sum() == pytest.approx(variance)


def test_a_beta_severity_keeps_the_moments_of_pooled_obligors():
    loss, pd = unlike_book(50_000)
    lgd = np.random.default_rng(3).uniform(0.1, 1.1, loss.size)
    losses = loss_distribution(loss, pd, severity=BetaSeverity(3), lgd=lgd)
    variance = pd * loss**2 @ (1 - pd + np.maximum(1 - lgd, 0) / lgd / 3)
    assert losses.loss @ losses.probability == pytest.approx(loss @ pd, rel=1e-9)
    assert losses.std == pytest.approx(np.sqrt(variance), rel=1e-3)


def test_a_coarse_unit_keeps_the_mean_and_says_that_it_is_coarse():
    loss, pd = unlike_book(200)
    with pytest.warns(CoarseGridWarning, match="standard deviation by"):
        losses = loss_distribution(loss, pd, Frank(2), unit=50_000)
    assert not (losses.loss % 50_000).any()
    assert losses.loss @ losses.probability == pytest.approx(loss @ pd)
    with pytest.warns(CoarseGridWarning, match="may be off by"):
        losses.quantile(0.99)


@pytest.mark.parametrize(
    ("probability", "mean", "fault"),
    [
        ([0.5, 0.3, 0.1], 0.5 / 0.9, "add up to 0.9,"),
        ([0.5, 0.3, 0.2], 0.8, "mean is 0.7, where .* is 0.8"),
        ([0.7, -0.1, 0.4], 0.7, "negative probabilities, 0.1 in all"),
        ([np.nan] * 3, 1, "add up to nan"),
    ],
    ids=["mass", "mean", "sign", "nan"],
)
def test_a_distribution_that_fails_a_check_is_withheld(probability, mean, fault):
    with pytest.raises(AccuracyError, match=f"withheld, .*{fault}.* set points"):
        verified(np.arange(3.0), np.array(probability), mean, 1.0, mean)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: loss_distribution([1, -2], [0.1, 0.1]), "loss must be .* position 1"),
        (lambda: loss_distribution([1, 2], [0.1, 2.5]), "pd must be"),
        (lambda: loss_distribution([1, 2], [0.1, np.nan]), "pd must be"),
        (lambda: loss_distribution([1, 2], [0.1]), "equal length"),
        (lambda: loss_distribution([1], [0.1], rounding="nearest"), "needs a unit"),
        (lambda: loss_distribution([1], [0.1], unit=0), "unit must be positive"),
        (lambda: loss_distribution([1], [0.1], unit=1, rounding="down"), "one of split, nearest"),
        (lambda: loss_distribution(*unlike_book(50), unit=1e-3), "Raise the unit"),
        (lambda: loss_distribution([1], [0.1], severity=BetaSeverity()), "pass lgd"),
        (lambda: loss_distribution([1], [0.1], points=3), "points must be"),
        (lambda: loss_distribution([1], [0.1]).quantile(99.9), "level must be"),
        (lambda: loss_distribution([1], [0.1]).tranche_loss(2, 1), "attachment < detachment"),
        (lambda: BookSummary.merge([summarise([], []), summarise([], [], unit=1)]), "same unit"),
        (lambda: nth_to_default([0.1], None, 0), "whole numbers"),
        (lambda: Gumbel(0.9), "alpha must be within"),
        (lambda: Frank(-1), "alpha must be within"),
        (lambda: Clayton.from_tau(1), "comonotonic"),
        (lambda: Gaussian(1), "comonotonic"),
        (lambda: StudentT(0.1, 0), "degrees_of_freedom"),
        (lambda: BetaSeverity(1), "above 1"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
