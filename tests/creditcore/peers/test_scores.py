import numpy as np
import pytest

from creditcore.peers import peer_scores

Z = 1.6448536269514722


def scores(values, errors):
    values, errors = np.asarray(values), np.asarray(errors)
    return peer_scores(values, values - Z * errors, values + Z * errors)


def test_a_score_worked_by_hand():
    # The others' median is 0.32, and their absolute deviations 0.02, 0 and 0.04.
    spread = 1.482602 * 0.02
    expected = 0.28 / np.sqrt(0.03**2 + spread**2 * 4 / 3)
    assert scores([0.30, 0.32, 0.36, 0.60], [0.01, 0.01, 0.01, 0.03])[3] == pytest.approx(expected)


def test_a_skewed_interval_counts_by_the_side_that_faces_the_others():
    value, lower, upper = [0.1, 0.1, 0.5], [0.1, 0.1, 0.5 - Z * 0.1], [0.1, 0.1, 9.0]
    assert peer_scores(value, lower, upper)[2] == pytest.approx(4)


@pytest.mark.parametrize("banks", [3, 5, 12])
def test_banks_that_differ_only_by_chance_are_seldom_outliers(banks):
    rng = np.random.default_rng(banks)
    errors = rng.lognormal(-4, 0.7, (1500 // banks, banks))
    found = np.concatenate([scores(rng.normal(0.4, own), own) for own in errors])
    assert np.mean(np.abs(found) > 3) < 0.005


def test_precision_alone_makes_no_outlier_and_one_outlier_hides_no_other():
    found = scores([0.30, 0.34, 0.38, 0.42, 0.46, 0.90, 0.95], [0.0001] * 7)
    assert list(np.abs(found) > 3) == [False] * 5 + [True] * 2


def test_there_is_no_score_without_an_interval_or_with_one_peer():
    assert np.isnan(scores([0.1, 0.9], [0.01, 0.01])).all()
    assert list(np.isnan(scores([0.1, 0.2, 0.9], [0.01, 0.01, np.nan]))) == [False, False, True]


def test_swapped_bounds_are_refused():
    with pytest.raises(ValueError, match="in that order"):
        peer_scores([1, 2, 3], [2, 3, 4], [0, 1, 2])
