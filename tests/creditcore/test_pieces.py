"""A sample in pieces gives what NumPy gives of the whole."""

import threading

import numpy as np
import pytest

from creditcore import _order_statistics
from creditcore._numbering import Numbering
from creditcore._order_statistics import at_shares, quantiles
from creditcore._pieces import in_passes
from creditcore.lgd._ranked import Ranked
from tests.pieces import spread

RNG = np.random.default_rng(0)
SAMPLES = {
    "normal": RNG.normal(size=3001),
    "masses": np.clip(RNG.normal(0.3, 0.6, 3000), 0, 1) * RNG.choice([1, -1], 3000),
    "far apart": RNG.choice([1, -1], 2000) * 10.0 ** RNG.uniform(-300, 300, 2000),
    "neighbours": 1 + RNG.integers(0, 900, 2000) * 2.0**-52,
    "one": np.array([7.0]),
}
LEVELS = [0, 0.001, 0.1, 0.5, 2 / 3, 0.9, 1]


@pytest.mark.parametrize("name", SAMPLES)
def test_quantiles_are_exact(name):
    values, passes = SAMPLES[name], []
    found = spread(
        lambda pieces: quantiles(pieces, lambda own: [(np.sort(own), None)], [len(values)], LEVELS),
        np.array_split(values, 5),
        passes,
    )
    assert found.tolist() == [np.quantile(values, LEVELS).tolist()]
    assert len(passes) <= 4


def test_a_weighted_quantile_is_exact():
    values = np.sort(SAMPLES["normal"])
    weights = np.random.default_rng(1).poisson(1, len(values)).astype(float)
    pieces = [(values[start::3], weights[start::3]) for start in range(3)]
    found = spread(lambda own: at_shares(own, lambda p: [p], [LEVELS[1:-1]]), pieces)
    expected = np.quantile(values, LEVELS[1:-1], weights=weights, method="inverted_cdf")
    assert found.tolist() == [expected.tolist()]


@pytest.mark.parametrize("name", ["normal", "masses"])
def test_the_spread_of_evenly_spaced_quantiles_is_found_a_stretch_at_a_time(name, monkeypatch):
    monkeypatch.setattr(_order_statistics, "_AT_ONCE", 400)
    values = SAMPLES[name]
    weights = np.random.default_rng(1).random(len(values))
    count = round(weights.sum() ** 2 / (weights**2).sum())
    levels = (np.arange(count) + 0.5) / count
    expected = np.quantile(values, levels, weights=weights, method="inverted_cdf").std(ddof=1)
    pieces = [(values[start::3], weights[start::3]) for start in range(3)]
    assert spread(lambda own: Ranked.of(own).spread(), pieces) == pytest.approx(expected, 1e-12)


def test_groups_are_numbered_as_they_first_appear_in_the_whole():
    group = np.random.default_rng(2).integers(150, size=400)
    order = list(dict.fromkeys(group))
    pieces = []
    for rest in range(3):
        position = np.flatnonzero(group % 3 == rest)
        own = list(dict.fromkeys(group[position]))
        pieces.append((np.array([own.index(g) for g in group[position]]), position))
    numbering = spread(lambda own: Numbering.of(own, lambda piece: piece), pieces)
    assert numbering.count == len(order)
    for local, position in pieces:
        found = numbering.numbers(local, position)[local]
        assert found.tolist() == [order.index(g) for g in group[position]]


def test_formulas_share_their_passes():
    def twice(pieces):
        mean = pieces.summed(np.sum) / 6
        return pieces.summed(lambda own: ((own - mean) ** 2).sum())

    def work(pieces):
        return pieces.together(lambda: pieces.each(twice, [pieces] * 9), lambda: pieces.summed(len))

    passes = []
    assert spread(work, np.split(np.arange(6.0), 2), passes) == [[17.5] * 9, 6]
    assert len(passes) == 2


def test_a_failed_pass_or_formula_is_raised_and_leaves_no_thread_waiting():
    def fail(_):
        raise OSError("an executor was lost")

    before = set(threading.enumerate())
    with pytest.raises(OSError, match="was lost"):
        in_passes(lambda pieces: pieces.each(pieces.summed, [len, sum]), fail)
    with pytest.raises(TypeError, match="in one piece"):
        spread(lambda own: own.together(lambda: own.whole, lambda: own.summed(len)), [[1]])
    for thread in set(threading.enumerate()) - before:
        thread.join(10)
        assert not thread.is_alive()
