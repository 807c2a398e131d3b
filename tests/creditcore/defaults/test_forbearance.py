import pandas as pd
import pytest

from creditcore.defaults import DefaultDefinition, find_episodes
from tests.lakes import month_ends
from tests.twins import awkward_book, months_between

CHILE = DefaultDefinition(refinancing_days_past_due=61, statuses=())
LONG = DefaultDefinition(forborne_probation_months=12)


def loan(name, late, first=0, obligor="o", **status):
    """`status` maps a status to the row that has it."""
    dates = month_ends("2020-01-31", first + len(late))[first:]
    rows = pd.DataFrame({"date": dates, "days_past_due": late, "status": "normal", "drawn": 100.0})
    for value, row in status.items():
        rows.loc[row, "status"] = value
    return rows.assign(facility_id=name, obligor_id=obligor)


def found(definition, *loans):
    episodes = find_episodes(pd.concat(loans), definition)
    assert not episodes["already_in_default"].any()
    return [(row.facility_id, row.default_date.month) for row in episodes.itertuples()]


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        (loan("old", [0, 61, 0], closed=2), loan("new", [0], 2), [("new", 3)]),
        (loan("old", [0, 61, 0]), loan("new", [0], 2), [("old", 3), ("new", 3)]),
        (loan("old", [0, 60, 0], closed=2), loan("new", [0], 2), []),
        (loan("old", [0, 61, 75]), loan("new", [0], 2), []),
        (loan("old", [0, 61, 0]), loan("new", [0, 0], 1), []),
        (loan("old", [0, 61, 0]), loan("new", [0], 2, obligor="other"), []),
        (loan("old", [61, 0, 0]).drop(index=1), loan("new", [0], 2), []),
        (loan("old", [0, 61, 0], forborne=2), loan("new", [0], 5), [("old", 3)]),
        (loan("old", [0, 30, 0], forborne=2), loan("new", [0], 5), []),
    ],
    ids=[
        "replaced",
        "brought up to date",
        "not late enough",
        "still late",
        "granted earlier",
        "another obligor",
        "a month is missing",
        "restructured late",
        "restructured early",
    ],
)
def test_a_refinancing_of_late_debt_is_a_default(old, new, expected):
    assert found(CHILE, old, new) == expected
    assert found(DefaultDefinition(statuses=()), old, new) == []


def test_refinancing_immaterial_arrears_is_no_default():
    definition = DefaultDefinition(refinancing_days_past_due=61, min_amount=100)
    old = loan("old", [0, 61, 0]).assign(past_due_amount=5.0)
    assert found(definition, old, loan("new", [0], 2)) == []


def test_forbearance_lengthens_probation_for_the_whole_obligor_and_that_episode_alone():
    first = loan("a", [0, 90, *[0] * 28, 90, 0, 0, 0], forborne=3)
    episodes = find_episodes(pd.concat([first, loan("b", [0] * 34)]), LONG)
    lengths = map(months_between, episodes["default_date"], episodes["end_date"])
    assert list(lengths) == [2 + 12, 3] * 2


def test_an_unfinished_long_probation_is_open():
    assert find_episodes(loan("a", [0] * 13, forborne=1), LONG)["outcome"].tolist() == ["open"]


@pytest.mark.parametrize("seed", range(6))
def test_the_longer_probation_equals_a_plain_loop(seed):
    facilities, balances, _ = awkward_book(seed, obligors=30)
    cures, state = [], {}
    for row in sorted(balances, key=lambda row: (row["facility_id"], row["date"])):
        own = state.setdefault(row["facility_id"], {"needs": None, "streak": 0, "last": None})
        if row["status"] in ("written_off", "closed") or "ended" in own:
            own["ended"] = True
            continue
        gap = own["last"] and months_between(own["last"], row["date"]) > 1
        own["last"], late = row["date"], row["days_past_due"]
        own["streak"] = (1 if gap else own["streak"] + 1) if late <= 30 else 0
        if late >= 89 and not own["needs"]:
            own["needs"] = 2
        if row["status"] == "forborne" and own["needs"]:
            own["needs"] = 5
        if own["needs"] and own["streak"] >= own["needs"]:
            own["needs"] = None
            cures.append((row["facility_id"], pd.Timestamp(row["date"])))
    definition = DefaultDefinition(
        days_past_due=89,
        level="facility",
        statuses=(),
        probation_months=2,
        forborne_probation_months=5,
        merge_months=0,
    )
    panel = pd.DataFrame(balances).merge(pd.DataFrame(facilities)).drop(columns="past_due_amount")
    episodes = find_episodes(panel, definition).query("outcome == 'cured'")
    assert sorted(zip(episodes["facility_id"], episodes["end_date"], strict=True)) == cures
