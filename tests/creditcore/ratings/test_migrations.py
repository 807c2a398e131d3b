import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.proportion import proportion_confint

from creditcore.ratings import CLOSED, DEFAULTED, cumulative_pds, grade_pds, migration_shares


def moves(**origins):
    rows = [(rating, *move) for rating, ends in origins.items() for move in ends.items()]
    return pd.DataFrame(rows, columns=["rating", "to_rating", "n"])


MOVES = moves(
    A={"A": 70, "B": 8, DEFAULTED: 2, CLOSED: 20},
    B={"A": 10, "B": 30, DEFAULTED: 10, "C": 0},
)


def test_shares_are_of_all_and_adjusted_shares_of_those_that_stayed():
    found = migration_shares(MOVES).set_index(["rating", "to_rating"])
    assert found.loc["A", "share"].to_dict() == {"A": 0.7, "B": 0.08, DEFAULTED: 0.02, CLOSED: 0.2}
    adjusted = found.loc["A", "adjusted_share"].dropna().to_dict()
    assert adjusted == {"A": 0.875, "B": 0.1, DEFAULTED: 0.025}
    ends = found.loc[("B", "A"), ["lower", "upper"]].tolist()
    assert ends == pytest.approx(proportion_confint(10, 50, 0.1, "jeffreys"))


def test_cumulative_pds_are_powers_of_the_adjusted_matrix():
    matrix = np.array([[0.875, 0.1, 0.025], [0.2, 0.6, 0.2], [0, 0, 1]])
    expected = [np.linalg.matrix_power(matrix, k)[:2, 2] for k in range(1, 5)]
    # Nothing is known of Y, so nothing of X, which leads only there.
    more = pd.concat([MOVES, moves(A={"X": 5}, X={"Y": 1})])
    for given in (MOVES, more):
        found = cumulative_pds(given, 4).pivot(index="period", columns="rating", values="pd")
        assert found.to_numpy() == pytest.approx(np.array(expected))
    assert cumulative_pds(moves(A={CLOSED: 3})).empty


def test_grades_out_of_order_are_pooled_by_their_sizes():
    counts = {"Z": (1, 100), "M": (9, 100), "B": (6, 300), "other": (5, 10)}
    given = moves(**{g: {DEFAULTED: d, CLOSED: n - d} for g, (d, n) in counts.items()})
    found = grade_pds(given, ["Z", "absent", "M", "B"], months=6)
    assert found["rating"].tolist() == list(counts)
    assert found["pd"].tolist() == pytest.approx(1 - (1 - np.array([0.01, 0.09, 0.02, 0.5])) ** 2)
    monotone = 1 - (1 - np.array([0.01, 15 / 400, 15 / 400, np.nan])) ** 2
    assert found["monotone_pd"].tolist() == pytest.approx(monotone, nan_ok=True)
    ends = 1 - (1 - np.array(proportion_confint(9, 100, 0.1, "jeffreys"))) ** 2
    assert found.loc[1, ["lower", "upper"]].tolist() == pytest.approx(ends)
    assert (found["monotonicity_p"] < 0.01).tolist() == [False, False, True, False]
