import numpy as np
import pandas as pd
import pytest

from creditcore.lgd import chain_ladder, discounted_flows, monthly_recoveries, recovery_ladder
from creditcore.ratings import NoEstimate
from tests.forecasts import workouts_of
from tests.worlds import WORLDS, simulate


@pytest.mark.parametrize(
    ("name", "to_come", "error"),
    [("taylor_ashe", 18_680_855.61, 2_447_094.86), ("raa", 52_135.23, 26_909.01)],
)
def test_macks_published_figures(shared, name, to_come, error):
    cells = pd.read_csv(shared / "reference" / f"triangle_{name}.csv")
    cells["lag"] = cells["development"] - cells["origin"]
    ladder = chain_ladder(cells.pivot(index="origin", columns="lag", values="values"))
    assert ladder.to_come.sum() == pytest.approx(to_come, abs=0.01)
    assert ladder.total_error == pytest.approx(error, abs=0.01)


def test_by_hand_and_too_small_for_an_error():
    ladder = chain_ladder([[10, 20, 22], [30, 60, np.nan], [5, np.nan, np.nan]])
    np.testing.assert_allclose(ladder.to_come, [0, 6, 6])
    assert np.isnan(ladder.total_error)


def test_refusals():
    with pytest.raises(ValueError, match="blank just where"):
        chain_ladder([[1, 2], [3, 4]])
    with pytest.raises(NoEstimate):
        chain_ladder([[0, 2], [3, np.nan]])


def test_recoveries_by_year_of_default_come_true():
    book = simulate(WORLDS["collections"])
    episodes = workouts_of(book)
    flows = discounted_flows(episodes, book.tables["cashflows"], book.as_of)
    ladder = recovery_ladder(episodes, monthly_recoveries(episodes, flows), book.as_of)
    total, true = ladder.iloc[-1], book.episodes
    assert ladder["year"].tolist() == [*range(2015, 2022), pd.NA]
    assert total["recovered"] == pytest.approx((episodes["ead"] * (1 - episodes["lgd_raw"])).sum())
    lgd = np.average(true["lgd"], weights=true["ead"])
    assert abs(total["lgd"] - lgd) < 2 * total["standard_error"] / total["ead"] < 0.15
