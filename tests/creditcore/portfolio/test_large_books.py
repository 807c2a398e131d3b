"""Books that need a grid, held to 0.1% of references that need none."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from creditcore.portfolio import (
    BookSummary,
    Clayton,
    Comonotonic,
    Frank,
    Gaussian,
    Gumbel,
    StudentT,
    loss_distribution,
    summarise,
    summary_distribution,
)
from creditcore.portfolio._stable import stable_density, stable_edges
from tests.creditcore.portfolio.references import (
    convolved,
    gaussian_states,
    homogeneous_quantile,
    levy_states,
    quantile_of,
    unlike_book,
)

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = [0.95, 0.99, 0.999]


def off_lattice(steps):
    """Whole losses, moved just enough that the library cannot use their lattice."""
    return steps * (1 + 1e-8 * np.random.default_rng(1).random(len(steps)))


@pytest.mark.parametrize(
    ("model", "size"),
    [
        (Gumbel(1.1), 1_000_000),
        (Gumbel(1.5), 20_000),
        (Gumbel(3), 100_000),
        (Clayton(0.5), 1_000_000),
        (Gaussian(0.2), 1_000_000),
        (Gaussian(0.01), 3000),
        (StudentT(0.2, 5), 50_000),
    ],
    ids=str,
)
def test_a_homogeneous_book_against_the_integral_over_its_factor(model, size):
    losses = loss_distribution(np.full(size, 0.45), np.full(size, 0.01), model)
    expected = [0.45 * homogeneous_quantile(model, size, 0.01, level) for level in LEVELS]
    assert losses.quantile(LEVELS) == pytest.approx(expected, rel=5e-4)


def test_franks_copula_against_the_sum_over_its_frailty():
    size, frailty = 100_000, np.arange(1, 3000)
    weight = stats.logser.pmf(frailty, -np.expm1(-4))
    q = 1 - (np.expm1(-4 * 0.99) / np.expm1(-4)) ** frailty
    losses = loss_distribution(np.ones(size), np.full(size, 0.01), Frank(4))
    for level, found in zip(LEVELS, losses.quantile(LEVELS), strict=True):
        below, above = (
            stats.binom.cdf(found * np.array([[0.9995], [1.0005]]) - [[1], [0]], size, q) @ weight
        )
        assert below < level <= above


def test_ten_thousand_expected_defaults():
    losses = loss_distribution(np.ones(500_000), np.full(500_000, 0.02))
    counts = np.arange(9400, 10_600)
    assert losses.cdf(counts) == pytest.approx(stats.binom.cdf(counts, 500_000, 0.02), abs=1e-9)


@pytest.mark.parametrize("family", ["gaussian", "gumbel"])
def test_a_concentrated_book_against_plain_convolution(family):
    loss, pd = unlike_book(120, spread=1.5)
    steps = np.sort(np.ceil(loss / 200).astype(int))
    model = Gaussian(0.3) if family == "gaussian" else Gumbel(2)
    states = gaussian_states(pd, 0.3, 61) if family == "gaussian" else levy_states(pd, 120)
    exact = convolved(steps, *states)
    losses = loss_distribution(off_lattice(steps), pd, model)
    for level in LEVELS:
        value = quantile_of(exact, level)
        assert losses.quantile(level) == pytest.approx(value, rel=1e-3)
        shortfall = value + np.maximum(np.arange(exact.size) - value, 0) @ exact / (1 - level)
        assert losses.expected_shortfall(level) == pytest.approx(shortfall, rel=1e-4)
    assert losses.cdf(0) == pytest.approx(exact[0], abs=1e-7)
    assert losses.loss @ losses.probability == pytest.approx(steps @ pd, rel=1e-7)
    assert losses.cdf(steps.sum() + 0.001) == 1


def test_pooled_obligors_against_plain_convolution():
    loss, pd = unlike_book(6000)
    steps = np.ceil(loss / 700).astype(int)
    exact = convolved(steps, pd[None], np.ones(1), size=20_000)
    found = loss_distribution(off_lattice(steps), pd).quantile(LEVELS)
    assert found == pytest.approx([quantile_of(exact, level) for level in LEVELS], rel=2e-4)


def test_a_large_unlike_book_against_each_obligors_own_cumulants():
    loss, pd = unlike_book(30_000, spread=0.8)
    z = np.arange(1.2, 3.8, 0.01)
    q = special.ndtr((special.ndtri(pd) + np.sqrt(0.2) * z[:, None]) / np.sqrt(0.8))
    mean, std = q @ loss, np.sqrt(q * (1 - q) @ loss**2)
    skew = q * (1 - q) * (1 - 2 * q) @ loss**3 / std**3

    def tail(x):
        score = (x - mean) / std
        beyond = special.ndtr(-score) + stats.norm.pdf(score) * skew / 6 * (score**2 - 1)
        return beyond @ stats.norm.pdf(z) * 0.01 + special.ndtr(-z[-1] - 0.005)

    expected = [optimize.brentq(lambda x, a=a: tail(x) - 1 + a, mean[0], mean[-1]) for a in LEVELS]
    found = loss_distribution(loss, pd, Gaussian(0.2)).quantile(LEVELS)
    assert found == pytest.approx(expected, rel=4e-4)


def test_one_name_that_dominates_the_book_blurs_nothing():
    loss, pd = unlike_book(150)
    steps = np.sort(np.ceil(loss / 200).astype(int))
    q, weights = gaussian_states(np.append(pd, 0.002), 0.2, 61)
    without, with_it = (
        convolved(steps, q[:, :-1], weights * share) for share in (1 - q[:, -1], q[:, -1])
    )
    losses = loss_distribution([*off_lattice(steps), 1e9], [*pd, 0.002], Gaussian(0.2))
    assert losses.quantile(0.99) == pytest.approx(quantile_of(without, 0.99), rel=1e-3)
    assert losses.quantile(0.999) - 1e9 == pytest.approx(quantile_of(with_it, 0.001), rel=2e-3)


def test_comonotonic_quantiles_add_up():
    loss, pd = unlike_book(200_000)
    expected = [loss[pd > 1 - level].sum() for level in LEVELS]
    found = loss_distribution(loss, pd, Comonotonic()).quantile(LEVELS)
    assert found == pytest.approx(expected, rel=5e-4)


def test_summaries_of_parts_merge_to_that_of_the_whole():
    loss, pd = unlike_book(30_000)
    loss[::7] = np.sort(loss)[-2000]  # ties, where the largest are told from the rest
    whole = summary_distribution(summarise(loss, pd), Frank(2))
    parts = np.split(np.random.default_rng(2).permutation(30_000), [0, 5, 1500, 20_000])
    first, *others = (summarise(loss[part], pd[part]) for part in parts)
    book = BookSummary.merge([first, BookSummary.merge(others)])
    merged = summary_distribution(book, Frank(2))
    assert book.obligors == 30_000
    assert merged.quantile(LEVELS) == pytest.approx(whole.quantile(LEVELS), rel=1e-11)
    assert (merged.mean, merged.std) == pytest.approx((loss @ pd, whole.std), rel=1e-11)


@pytest.mark.parametrize("alpha", [1.001, 1.2, 4, 50])
def test_the_frailtys_density_is_the_same_at_many_points_as_at_few(alpha):
    edges = stable_edges(alpha)
    x = np.interp(
        np.random.default_rng(0).uniform(0, edges.size - 1, 2400), range(edges.size), edges
    )
    few = np.concatenate([stable_density(part, alpha) for part in np.split(x, 8)])
    np.testing.assert_allclose(stable_density(x, alpha), few, rtol=1e-10)
