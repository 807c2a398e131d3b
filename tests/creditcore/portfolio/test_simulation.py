from itertools import pairwise

import numpy as np
import pytest
from scipy import stats

from creditcore.portfolio import (
    CoarseGridWarning,
    Gaussian,
    SectorSimulation,
    SimulatedLosses,
    loss_distribution,
)
from creditcore.portfolio._simulation import _uniform
from tests.creditcore.portfolio.references import unlike_book

LOSS, PD = unlike_book(200)
NAMES, SECTOR = np.arange(200), np.arange(200) % 3


def test_the_order_and_the_parts_change_no_bit_and_the_seed_does():
    simulation = SectorSimulation({"0": 0.1, "1": 0.3, "2": 0}, 0.5, scenarios=5000, seed=7)
    whole = simulation.simulate(LOSS, PD, NAMES, SECTOR)
    parts = np.split(np.random.default_rng(0).permutation(200), [0, 1, 77])
    merged = SimulatedLosses.merge(
        simulation.simulate(LOSS[at], PD[at], NAMES[at], SECTOR[at]) for at in parts
    )
    assert np.array_equal(merged.losses, whole.losses)
    other = SectorSimulation(0.1, 0.5, scenarios=5000, seed=8).simulate(LOSS, PD, NAMES, SECTOR)
    assert abs(np.corrcoef(other.losses, whole.losses)[0, 1]) < 0.06
    covariance = simulation.contributions(whole, LOSS, PD, NAMES, SECTOR).covariance
    assert covariance.sum() == pytest.approx(whole.losses.var())


def test_standard_errors_match_the_scatter_around_the_exact_answer():
    exact, scores = loss_distribution(LOSS, PD, Gaussian(0.2)), []
    for seed in range(40):
        sample = SectorSimulation(0.2, 1, scenarios=10_000, seed=seed).simulate(LOSS, PD, NAMES)
        found = sample.distribution()
        scores.append(
            [
                (found.std - exact.std) / sample.std_error(),
                (found.quantile(0.95) - exact.quantile(0.95)) / sample.quantile_error(0.95),
                (found.expected_shortfall(0.95) - exact.expected_shortfall(0.95))
                / sample.shortfall_error(0.95),
                (found.tranche_loss(1e5, 5e5) - exact.tranche_loss(1e5, 5e5))
                / sample.tranche_error(1e5, 5e5),
                (found.cdf(2e5) - exact.cdf(2e5)) / sample.probability_error(2e5),
            ]
        )
    assert np.abs(np.mean(scores, axis=0)).max() < 3 / np.sqrt(40)
    assert np.std(scores, axis=0) == pytest.approx(1, abs=3 / np.sqrt(80))


@pytest.mark.parametrize(
    ("between", "sectors", "expected"), [(0.5, (), 0.5), ([[1, -0.6], [-0.6, 1]], "ab", -0.6)]
)
def test_two_sectors_against_the_bivariate_normal(between, sectors, expected):
    simulation = SectorSimulation({"a": 0.8, "b": 0.45}, between, list(sectors), 200_000)
    losses = simulation.simulate([1, 2, 4, 8], [0.2, 0.3, 0, 1], [*"wxyz"], [*"abab"]).losses
    joint = stats.multivariate_normal(cov=[[1, 0.6 * expected], [0.6 * expected, 1]])
    both = joint.cdf(stats.norm.ppf([0.2, 0.3]))
    found = np.bincount(losses.astype(int) - 8) / losses.size
    assert found == pytest.approx([0.5 + both, 0.2 - both, 0.3 - both, both], abs=0.004)


def test_a_rare_loss_that_no_scenario_drew_is_reported():
    sample = SectorSimulation(0.1, 1, scenarios=1000).simulate([1, 1e12], [0.1, 1e-8], [1, 2])
    with pytest.warns(CoarseGridWarning, match="Raise scenarios"):
        sample.distribution()


def test_an_empty_book_loses_nothing():
    assert SectorSimulation(0.1, 1).simulate([], [], [], []).distribution().quantile(0.999) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SectorSimulation(0.1, [[1, 0.5], [0.4, 1]], "ab"), "symmetric"),
        (lambda: SectorSimulation(0.1, [[1]], "ab"), "a row and a column"),
        (lambda: SectorSimulation(0.1, [[1]], "a").simulate([1], [0.1], [1], ["b"]), "'b'"),
        (lambda: SectorSimulation(0.1, 1).simulate([1, 1], [0.1, 0.1], [5, 5]), "repeated"),
    ],
)
def test_bad_arguments_are_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_the_defaults_are_those_of_a_plain_walk_through_the_scenarios():
    simulation, pd = SectorSimulation(0.3, 1, scenarios=1100, seed=3), np.array([0.01, 0.4, 1])
    loss = 2.0 ** np.arange(3)
    factor = simulation._normals("economy")
    order, wanted = np.argsort(-factor), np.zeros(1100)
    edges = [0, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 1100]
    for key, chance, amount in zip(simulation._keys(range(3), loss, pd), pd, loss, strict=True):
        q = stats.norm.cdf((stats.norm.ppf(chance) + 0.3**0.5 * factor[order]) / 0.7**0.5)
        draws = _uniform(key, np.arange(2202))
        for first, end in pairwise(edges):
            rate, at = -np.log1p(-q[first]) if q[first] < 1 else np.inf, first
            while (at := at + int(-np.log(draws[2 * at]) / rate)) < end:
                wanted[order[at]] += amount * (draws[2 * at + 1] * q[first] < q[at])
                at += 1
    assert np.array_equal(simulation.simulate(loss, pd, range(3)).losses, wanted)


def test_the_draws_are_splitmix64s():
    words = [0xE220A8397B1DCDAF, 0x6E789E6AA1B965F4, 0x06C45D188009454F]  # from the seed 0
    found = _uniform(np.zeros(1, dtype=np.uint64), np.arange(1, 4))
    assert found.tolist() == [((word >> 12) + 0.5) / 2**52 for word in words]
