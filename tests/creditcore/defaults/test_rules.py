import datetime as dt

import pandas as pd
import pytest

from creditcore.defaults import DefaultDefinition, find_episodes, obligor_defaults
from creditcore.ead import exposure_at_default, leq_observations
from creditcore.lgd import WorkoutTerms, workout_lgd
from tests.lakes import month_ends

NO_FLOWS = pd.DataFrame(columns=["facility_id", "date", "kind", "amount"])


def panel(late, **more):
    rows = {"facility_id": "a", "obligor_id": "o", "drawn": 100.0, "days_past_due": late, **more}
    return pd.DataFrame({"date": month_ends("2020-01-31", len(late)), **rows})


@pytest.mark.parametrize(("quiet", "episodes"), [(8, 1), (9, 2)])
def test_a_trigger_nine_months_after_a_cure_reopens_and_ten_does_not(quiet, episodes):
    assert len(find_episodes(panel([0, 90, 0, 0, 0, *[0] * quiet, 90]))) == episodes


def test_a_missing_month_restarts_probation():
    found = find_episodes(panel([0, 90, 0, 0, 0, 0, 0, 0]).drop(index=4))
    assert found["end_date"].tolist() == [pd.Timestamp("2020-08-31")]


def test_arrears_of_exactly_the_share_are_not_material():
    rows = panel([0, 90, 90], drawn=[1.0, 57.0, 57.0], past_due_amount=[0, 16.53, 16.54])
    assert 0.29 * 57 < 16.53
    found = find_episodes(rows, DefaultDefinition(min_share=0.29))
    assert found["default_date"].tolist() == [pd.Timestamp("2020-03-31")]


def test_the_same_identifiers_in_two_banks_stay_apart():
    rows = pd.concat([panel([0, 90], bank_id="x"), panel([0, 0], bank_id="y")])
    assert find_episodes(rows)["bank_id"].tolist() == ["x"]


def test_the_worked_example_of_cuevas():
    """EAD 100, recovery 50 and cost 10, at a discount factor of 0.9."""
    found = find_episodes(panel([0, 90]))
    flows = pd.DataFrame(
        {"facility_id": "a", "date": "2021-02-28", "kind": ["recovery", "cost"], "amount": [50, 10]}
    )
    result = workout_lgd(found, flows, dt.date(2022, 1, 1), WorkoutTerms(discount_rate=1 / 9))
    assert result["lgd"].item() == pytest.approx(0.64, abs=1e-12)


def test_an_empty_panel_gives_empty_results():
    rows = panel([0], credit_limit=1.0).iloc[:0]
    episodes = workout_lgd(find_episodes(rows), NO_FLOWS, dt.date(2022, 1, 1))
    observations = leq_observations(episodes, rows)
    assert len(episodes) == len(observations) == len(obligor_defaults(episodes, observations)) == 0


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (pd.concat([panel([0]), panel([90])]), "two rows in the month"),
        (panel([0, None]), "days_past_due is empty in 1 rows"),
        (panel([0], status="bad"), r"status holds \['bad'\]"),
        (panel([0]).drop(columns="drawn"), "lacks the column drawn"),
        (panel([0]).assign(date=20200131), "given as numbers"),
    ],
)
def test_a_bad_panel_is_refused(rows, message):
    with pytest.raises(ValueError, match=message):
        find_episodes(rows)


def test_exposure_is_never_below_the_amount_drawn():
    nan = float("nan")
    ead = exposure_at_default(
        drawn=[40, 40, 120, -10, 40, 40],
        credit_limit=[100, 100, 100, 100, nan, 100],
        leq=[0.5, -0.3, 0.5, 0.5, nan, nan],
    )
    assert ead.tolist() == pytest.approx([70, 40, 120, 50, 40, nan], nan_ok=True)
