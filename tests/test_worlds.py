"""The simulator's truth is what the definitions give once its future has been seen."""

import numpy as np
import pytest

from creditcore.defaults import find_episodes
from creditcore.lgd import workout_lgd
from tests.worlds import WORLDS, simulate


@pytest.mark.parametrize("name", ["slow_sales", "collections"])
def test_finished_workouts_lose_what_the_simulator_says(name):
    book = simulate(WORLDS[name].but(loans=3000, months=120, growth=0))
    panel = book.tables["balances"].assign(obligor_id=lambda rows: rows["facility_id"])
    found = workout_lgd(find_episodes(panel), book.tables["cashflows"], book.as_of)
    both = found.merge(book.episodes, on=["facility_id", "default_date"], suffixes=("", "_true"))
    assert len(both) == len(found) == len(book.episodes)

    over = both[both["complete"] & (both["default_date"] < "2020-01-01")]
    assert len(over) > 50
    np.testing.assert_allclose(over["lgd"], over["lgd_true"], atol=1e-12)
    assert (over["cured"] == over["cured_true"]).all()
    in_default = book.live[book.live["in_default"]]
    assert set(in_default["facility_id"]) == set(found["facility_id"][found["outcome"] == "open"])
