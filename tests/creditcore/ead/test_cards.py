"""The 30,000 credit cards of Yeh and Lien (2009)."""

import pandas as pd
import pytest

from creditcore.defaults import find_episodes
from creditcore.ead import constant_leqs, leq_observations


@pytest.fixture(scope="module")
def observations(shared):
    folder = shared / "books" / "cards"
    panel = pd.read_csv(folder / "balances.csv.gz", parse_dates=["date"])
    panel = panel.merge(pd.read_csv(folder / "facilities.csv"))
    return leq_observations(find_episodes(panel), panel, horizon_months=3)


def test_constant_leqs_equal_those_of_a_separate_implementation(observations):
    found = constant_leqs(observations[observations["excluded"].isna()]).set_index("method")
    expected = {"mean": 0.730134, "median": 0.005252, "regression": 0.106614, "weighted": 0.036406}
    assert found["value"][list(expected)].to_dict() == pytest.approx(expected, abs=5e-7)
    assert (found["lower"] < found["value"]).all()
    assert (found["value"] < found["upper"]).all()
    assert (found["n"] == 2038).all()
