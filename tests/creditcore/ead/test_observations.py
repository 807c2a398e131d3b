import datetime as dt

import pandas as pd
import pytest

from creditcore import ead
from creditcore.defaults import find_episodes, obligor_defaults
from tests.lakes import month_ends
from tests.twins import awkward_book, months_between

MONTHS = month_ends("2020-01-31", 14)


def line(name, first, drawn, limit=100.0, last="default", **columns):
    rows = pd.DataFrame({"facility_id": name, "date": MONTHS[first : first + len(drawn)]})
    rows = rows.assign(obligor_id="o", segment="cards", drawn=drawn, credit_limit=limit)
    rows = rows.assign(**{"days_past_due": 0, "status": "normal", **columns})
    if last == "default":
        rows.loc[len(rows) - 1, "days_past_due"] = 90
    elif last:
        rows.loc[len(rows) - 1, "status"] = last
    return rows


def observe(*lines, **options):
    panel = pd.concat(lines, ignore_index=True)
    return ead.leq_observations(find_episodes(panel), panel, **options)


def awkward(seed):
    facilities, balances, _ = map(pd.DataFrame, awkward_book(seed, 30))
    panel = balances.merge(facilities).sample(frac=1, random_state=seed)
    panel["credit_limit"] *= 1 + panel["drawn"] % 3 / 10
    return find_episodes(panel), panel


@pytest.mark.parametrize("seed", range(3))
def test_drivers_are_those_of_the_reference_date_and_raised_limits_are_flagged(seed):
    episodes, panel = awkward(seed)
    history = {
        name: {row.date: row for row in rows.itertuples()}
        for name, rows in panel.assign(rating=panel["date"].astype(str)).groupby("facility_id")
    }
    found = ead.leq_observations(episodes, panel.assign(rating=panel["date"].astype(str)), 5)
    for row in found.itertuples():
        months, then = history[row.facility_id], row.reference_date.date()
        seen = months[then]
        assert (row.status, row.days_past_due) == (seen.status, seen.days_past_due)
        assert row.rating == str(then)
        later = [m.credit_limit for d, m in months.items() if then < d <= row.default_date.date()]
        assert row.limit_raised == any(limit > row.credit_limit for limit in later)
    assert 0.2 < found["limit_raised"].mean() < 0.8


def test_a_line_has_the_months_of_those_that_it_replaced():
    lines = [
        line("first", 0, [10, 20, 30, 0], last="closed"),
        line("second", 3, [40, 50], last=None),
        line("third", 5, [60, 70, 150], limit=200.0),
    ]
    assert observe(*lines)["drawn"].tolist() == [60, 70]
    chained = observe(*lines, chain_months=1)
    assert chained["drawn"].tolist() == [10, 20, 30, 40, 50, 60, 70]
    assert set(chained["facility_id"]) == {"third"}
    assert chained["observed_facility_id"].tolist() == 3 * ["first"] + 2 * ["second"] + 2 * [
        "third"
    ]
    assert chained["limit_raised"].tolist() == 5 * [True] + 2 * [False]
    assert chained["leq"][0] == pytest.approx(140 / 90)


@pytest.mark.parametrize(
    "others",
    [
        [line("too early", 0, [10, 20], last="closed")],
        [line("still open", 0, [10] * 6, last=None)],
        [line("another product", 0, [10] * 5, last="closed", segment="overdrafts")],
        [line("no limit", 0, [10] * 5, limit=None, last="closed")],
        [line("defaulted", 0, [10] * 5, last="written_off")],
        [line(name, 0, [10] * 5, last="closed") for name in ("one of", "two")],
    ],
    ids=lambda lines: lines[0]["facility_id"][0],
)
@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_line_is_chained_only_to_a_clear_predecessor(others):
    found = observe(line("new", 5, [60, 70, 90]), *others, chain_months=2)
    assert found.query("facility_id == 'new'")["drawn"].tolist() == [60, 70]


def test_a_predecessor_s_cured_default_still_excludes_its_months():
    old = line("old", 0, [10] * 7, last=None, days_past_due=[0, 90, 0, 0, 0, 0, 0])
    found = observe(old, line("new", 7, [60, 90]), chain_months=1).query("facility_id == 'new'")
    assert found["excluded"].tolist() == [None, *["in_default"] * 4, None, None, None]


def test_merged_lines_are_judged_on_their_sum():
    lines = [
        line("b", 0, [110, 100, 120]),
        line("a", 0, [20, 100, 60], status=["normal", "normal", "normal"]),
        line("watched", 0, [5, 5, 5], status="watch"),
    ]
    merged = ead.merge_lines(observe(*lines))
    assert merged["facility_id"].tolist() == ["a", "a", "watched", "watched"]
    assert merged["lines"].tolist() == [2, 2, 1, 1]
    assert merged["excluded"].tolist() == [None, "fully_drawn", "not_normal", "not_normal"]
    assert merged["leq"][0] == pytest.approx((180 - 130) / (200 - 130))


def test_merging_keeps_each_obligor_s_leq():
    episodes, panel = awkward(1)
    episodes = episodes.assign(lgd_raw=0.0, cured=False, complete=False, excluded=None)
    single = ead.leq_observations(episodes, panel, 4)
    merged = ead.merge_lines(single)
    assert len(merged) < merged["lines"].sum() == len(single)
    pd.testing.assert_frame_equal(*(obligor_defaults(episodes, o, 4) for o in (single, merged)))


def test_no_defaults_or_no_limits_give_no_rows():
    for lines in (line("a", 0, [1, 2], last=None), line("a", 0, [1, 2], limit=0.0)):
        assert ead.merge_lines(observe(lines, chain_months=1)).empty


@pytest.mark.parametrize("horizon", [5, 12])
def test_each_scheme_takes_its_reference_dates(horizon):
    rows, start = ead.leq_observations(*awkward(2), horizon), dt.date(2019, 6, 30)
    assert ead.sampled(rows, "variable", horizon).all()
    for scheme in ("fixed", "cohort"):
        expected = []
        for row in rows.itertuples():
            default = months_between(start, row.default_date)
            wanted = default - horizon if scheme == "fixed" else (default - 1) // horizon * horizon
            expected.append(months_between(start, row.reference_date) == wanted)
        assert ead.sampled(rows, scheme, horizon, start).tolist() == expected
        assert sum(expected) >= 10


ROWS = pd.DataFrame(
    {
        "drawn": [50.0, 90, 20, 0, 95],
        "credit_limit": 100.0,
        "ead": [25.0, 120, 60, 100, 95],
        "leq": [-0.5, 3, 0.5, 1, 0],
        "months_to_default": [1, 2, 3, 4, 5],
        "limit_raised": [False, True, False, False, False],
    }
)


@pytest.mark.parametrize(
    ("treatment", "touched", "eads"),
    [
        (ead.Censor(), 2, [50, 100, 60, 100, 95]),
        (ead.Censor(upper=None), 1, [50, 120, 60, 100, 95]),
        (ead.Truncate(), 1, [120, 60, 100, 95]),
        (ead.Truncate(None, 2), 1, [25, 60, 100, 95]),
        (ead.DropNearlyFull(0.1), 2, [25, 60, 100]),
        (ead.Trim(0.2), 2, [60, 100, 95]),
        (ead.DropHorizons([1, 4, 9]), 2, [120, 60, 95]),
        (ead.DropRaisedLimits(), 1, [25, 60, 100, 95]),
    ],
)
def test_a_treatment_counts_what_it_touches(treatment, touched, eads):
    rows, counts = ead.treat(ROWS, [treatment])
    assert rows["ead"].tolist() == eads
    assert rows["leq"].tolist() == ((rows["ead"] - rows["drawn"]) / (100 - rows["drawn"])).tolist()
    assert counts.to_numpy().tolist() == [[treatment.kind, touched, len(eads)]]
    assert ead.treat(ROWS[:0], [treatment])[0].empty


def test_treatments_apply_in_order():
    counts = ead.treat(ROWS, [ead.DropRaisedLimits(), ead.Censor(), ead.Truncate()])[1]
    assert counts["touched"].tolist() == [1, 1, 0]
