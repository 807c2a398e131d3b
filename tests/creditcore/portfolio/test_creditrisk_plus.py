import numpy as np
import pandas as pd
import pytest
from scipy import stats

from creditcore.portfolio import (
    Contributions,
    SectorSummary,
    compound_poisson,
    creditrisk_plus,
    creditrisk_plus_contributions,
    loss_distribution,
    poisson_error_bound,
)
from tests.creditcore.portfolio.references import unlike_book

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("example", ["1A", "2"])
def test_the_published_examples(shared, example):
    def published(name):
        return pd.read_csv(
            shared / "reference" / f"creditriskplus_{name}.csv", dtype={"example": str}
        )

    book, table = published(f"{example}_portfolio"), published(f"{example}_distribution")
    figures = published("percentiles").query("example == @example").set_index("percentile")["loss"]
    arguments = book["exposure"], book["pd"], book["pd_sd"], book.filter(like="w_")
    unit = np.ceil(book["exposure"].max() / 100)
    losses = creditrisk_plus(*arguments, unit=unit, rounding="up")
    assert losses.loss[: len(table)].tolist() == table["loss"].tolist()
    assert losses.probability[: len(table)] == pytest.approx(table["probability"], abs=5e-7)
    assert losses.mean == pytest.approx(figures.pop("Mean"), abs=0.5)
    levels = figures.index.astype(float).to_numpy() / 100
    assert losses.quantile(levels, interpolate=True) == pytest.approx(figures.to_numpy(), abs=0.5)

    parts = creditrisk_plus_contributions(*arguments, unit=unit, rounding="up")
    assert parts.covariance.sum() == pytest.approx(losses.std**2)
    # The published contributions weigh each obligor by its PD from before the rescaling.
    unscaled = np.ceil(book["exposure"] / unit) * unit / book["exposure"]
    as_published = Contributions(parts.expected_loss, parts.covariance * unscaled.to_numpy())
    found = as_published.allocate(losses.quantile(0.99, interpolate=True))
    assert found == pytest.approx(book["risk_contribution"].to_numpy(), abs=1)


@pytest.mark.parametrize("variance", [1e-14, 1e-8, 0.0199, 0.0201, 0.25, 4])
def test_like_obligors_default_by_the_negative_binomial_at_any_variance(variance):
    """With 50 expected defaults, the way that the logarithm is taken changes at 0.02."""
    chance = np.full(1000, 0.05)
    found = creditrisk_plus(np.ones(1000), chance, chance * variance**0.5, unit=1)
    exact = [np.exp(-np.log1p(50 * variance) / variance)]
    for n in range(int(found.loss[-1])):
        exact.append(exact[-1] * 50 * (1 + n * variance) / ((n + 1) * (1 + 50 * variance)))
    assert np.abs(found.probability - exact[int(found.loss[0]) :]).max() < 1e-13


def test_ten_thousand_expected_defaults_do_not_underflow():
    loss, chance = np.ones(200_000), np.full(200_000, 0.05)
    counts = np.arange(0, 60_000, 7)
    expected = stats.nbinom.cdf(counts, 4, 4 / 10_004)
    assert creditrisk_plus(loss, chance, 0.025).cdf(counts) == pytest.approx(expected, abs=1e-9)
    expected = stats.poisson.cdf(counts, 10_000)
    assert compound_poisson(loss, chance).cdf(counts) == pytest.approx(expected, abs=1e-9)


def panjer(steps, intensity, variance, size):
    total = intensity.sum()
    severity = np.bincount(steps, intensity, size) / total
    a = variance * total / (1 + variance * total)
    b = (1 / variance - 1) * a if variance else total
    law = np.zeros(size)
    law[0] = (1 - a) ** (1 / variance) if variance else np.exp(-total)
    for n in range(1, size):
        j = np.arange(1, n + 1)
        law[n] = ((a + b * j / n) * severity[j]) @ law[n - j]
    return law


def test_sectors_and_a_specific_part_against_panjers_recursion():
    rng = np.random.default_rng(4)
    steps, chance = rng.integers(1, 30, 60), rng.uniform(0, 0.1, 60)
    weights = rng.dirichlet(np.ones(3), 60)
    expected = np.ones(1)
    for share, variance in zip(weights.T, (1.44, 1.44, 0), strict=True):
        expected = np.convolve(expected, panjer(steps, chance * share, variance, 600))[:600]
    losses = creditrisk_plus(steps, chance, 1.2 * chance, weights[:, :2])
    assert losses.cdf(np.arange(600)) == pytest.approx(expected.cumsum(), abs=1e-11)


def test_the_poisson_approximation_keeps_within_its_bound():
    steps, chance = np.arange(1, 41), np.linspace(0.001, 0.05, 40)
    x = np.arange(900)
    gap = compound_poisson(steps, chance).cdf(x) - loss_distribution(steps, chance).cdf(x)
    assert poisson_error_bound(chance) == pytest.approx(chance @ chance)
    assert 1e-3 < np.abs(np.diff(gap, prepend=0)).sum() / 2 < poisson_error_bound(chance)


def test_merged_sector_summaries_agree_with_the_obligors():
    loss, chance = unlike_book(20_000)
    sector = np.array(["a", "b", "c"])[np.arange(loss.size) % 3]
    volatility = {"a": 0.3, "b": 1.5, "c": 0}
    parts = (
        SectorSummary.of(loss[at], chance[at], sector[at])
        for at in np.split(np.arange(20_000), [0, 1, 9000])
    )
    book = SectorSummary.merge(parts)
    spread, weights = chance * [volatility[s] for s in sector], 0.8 * (sector[:, None] == [*"abc"])
    direct = creditrisk_plus(loss, chance, spread, weights)
    losses = book.distribution(volatility, specific=0.2)
    assert (losses.mean, losses.std) == pytest.approx((loss @ chance, direct.std), rel=1e-10)
    assert losses.quantile(0.999) == pytest.approx(direct.quantile(0.999), rel=2e-4)
    expected = creditrisk_plus_contributions(loss, chance, spread, weights).covariance
    assert book.contributions(loss, chance, sector, volatility, 0.2).covariance == pytest.approx(
        expected
    )
    assert expected.sum() == pytest.approx(direct.std**2)


def test_edge_books():
    assert creditrisk_plus([], [], []).quantile(0.99) == 0
    assert creditrisk_plus([5, 0], [0, 0.3], 0.1).cdf(0) == 1
    assert compound_poisson([2.5], [1]).cdf(5) == pytest.approx(stats.poisson.cdf(2, 1))


def test_a_dominant_name_does_not_hide_the_others():
    loss, chance = unlike_book(300)
    alone = compound_poisson(loss, chance).quantile(0.99)
    assert compound_poisson([*loss, 5e7], [*chance, 1e-9]).quantile(0.99) == pytest.approx(
        alone, rel=1e-3
    )
    swamped = compound_poisson([*loss, 5e14], [*chance, 1e-9])
    assert swamped.quantile(0.99) == pytest.approx(alone, rel=1e-3)
    assert compound_poisson(loss, chance / 1000).quantile(0.99) == 0  # truly, so no warning


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: creditrisk_plus([1], [0.1], 0.1, [[0.7, 0.7]]), "more than 1"),
        (lambda: creditrisk_plus([1], [0.1], 0.1, [1]), "a row an obligor"),
        (lambda: creditrisk_plus([1], [0.1], -0.1), "pd_sd must be"),
        (lambda: creditrisk_plus([1e9], [0.1], 0.1, unit=1), "Raise the unit"),
        (lambda: SectorSummary.of([1], [0.1], [None]), "none may be missing"),
        (lambda: SectorSummary.of([1], [0.1], ["a"]).distribution({"b": 1}), "sector 'a'"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()
