"""What an analyst's notebook hands over: read as meant where that is plain, and else refused."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from creditcore import PositionWarning
from creditcore.curves import ZeroCurve
from creditcore.defaults import DefaultDefinition, find_episodes
from creditcore.lgd import LgdEstimator, workout_lgd
from creditcore.portfolio import irb_capital, loss_distribution
from creditcore.ratings import DEFAULTED, cumulative_pds, grade_pds, migration_shares
from creditcore.valuation import forward_values, historical_volatility

EPISODE = {"facility_id": 1, "default_date": dt.date(2022, 1, 31), "end_date": np.nan}
EPISODE |= {"outcome": "closed", "ead": 100}
FLOW = {"facility_id": 1, "date": dt.date(2023, 1, 31), "kind": "recovery", "amount": 63}


def workout(episode, flow, as_of=dt.date(2024, 1, 1)):
    return workout_lgd(pd.DataFrame([EPISODE | episode]), pd.DataFrame([FLOW | flow]), as_of)


@pytest.mark.parametrize(
    ("episode", "flow"),
    [
        ({}, {"date": "20230131"}),
        ({"default_date": "20220131"}, {}),
        ({}, {"facility_id": "1"}),
        ({"facility_id": 1.0}, {"facility_id": "1"}),
        ({"rejected_rows": np.nan, "already_in_default": "False"}, {}),
        ({"ead": Decimal(100)}, {"amount": Decimal("63.00")}),
        ({}, {"date": pd.Timestamp("2023-01-31", tz="Asia/Tokyo")}),
    ],
)
def test_a_workout_in_plain_types(episode, flow):
    found = workout(episode, flow, "20240101")
    assert (found["lgd"].item(), found["excluded"].item()) == (pytest.approx(0.4), None)


@pytest.mark.parametrize(
    ("episode", "flow", "message"),
    [
        ({}, {"date": "01/02/2023"}, "cashflows.date holds '01/02/2023', which is no ISO date"),
        ({}, {"date": 20230131}, "as numbers: cashflows.date holds 20230131"),
        ({}, {"date": ""}, "cashflows.date is empty in 1 rows"),
        ({}, {"facility_id": "001"}, "facility_id holds both the number 1 and the text '001'"),
        ({"facility_id": 1e17}, {}, "facility_id holds floats too large"),
        ({"bank_id": "a"}, {}, "Only some of these frames have bank_id"),
        ({"rejected_rows": "maybe"}, {}, "rejected_rows must be true or false, and holds maybe"),
        ({}, {"amount": "1,063"}, "cashflows.amount must hold numbers"),
    ],
)
def test_a_doubtful_workout_is_refused_by_name(episode, flow, message):
    with pytest.raises(ValueError, match=message):
        workout(episode, flow)


def test_an_empty_reason_excludes_nothing():
    episodes = {"lgd": [0.2, 0.6, 1], "complete": True, "excluded": ["", None, "no_exposure"]}
    assert LgdEstimator().value(episodes) == pytest.approx(0.4)


@pytest.mark.parametrize("moment", ["2023-02-01 00:00+09:00", "2023-02-28 23:00-05:00"])
@pytest.mark.parametrize("form", [pd.DataFrame.copy, pa.table, lambda f: f.astype({"date": str})])
def test_a_time_zone_leaves_a_default_in_its_month(moment, form):
    row = {"facility_id": 1, "obligor_id": 1, "drawn": 9, "days_past_due": 90}
    found = find_episodes(form(pd.DataFrame([row | {"date": pd.Timestamp(moment)}])))
    assert found["default_date"].item() == pd.Timestamp("2023-02-28")


def moves(default):
    to_rating = ["1", "2", "2", default]
    return pd.DataFrame({"rating": [1, 1, 2, 2], "to_rating": to_rating, "n": [90, 10, 80, 20]})


def test_grades_may_be_numbers_in_one_column_and_text_in_the_other():
    found = cumulative_pds(moves(DEFAULTED), 2)
    assert list(found["rating"]) == [1, 2, 1, 2]
    assert list(found["pd"]) == pytest.approx([0, 0.2, 0.02, 0.36])


@pytest.mark.parametrize("estimate", [cumulative_pds, grade_pds, migration_shares])
def test_a_default_under_another_name_must_be_named(estimate):
    with pytest.raises(ValueError, match="pass default='D'"):
        estimate(moves("D"))
    with pytest.warns(UserWarning, match="pass default='Mora'"):
        estimate(moves("Mora"))
    assert estimate(moves("D"), default="D").equals(estimate(moves(DEFAULTED)))


DAYS = pd.date_range("2020-01-31", periods=3, freq="ME")
LOSS = pd.Series([1, 50], ["a", "b"])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: historical_volatility(DAYS, [1, 2, 3]),
            "years must hold numbers, and holds dates",
        ),
        (lambda: historical_volatility(DAYS.date, [1, 2, 3]), "holds dates"),
        (lambda: historical_volatility(DAYS.tz_localize("UTC"), [1, 2, 3]), "holds dates"),
        (lambda: historical_volatility([202001, 202002, 202003], [1, 2, 3]), "dates or days"),
        (lambda: ZeroCurve(DAYS - DAYS[0], [0.01] * 3), "holds lengths of time"),
        (lambda: ZeroCurve([dt.timedelta(365)], [0.01]), "holds lengths of time"),
        (lambda: loss_distribution(LOSS, LOSS[::-1] / 100), "loss and pd have different indexes"),
        (lambda: loss_distribution(np.ma.array([1, 9], mask=[0, 1]), [0.1] * 2), "holds nan"),
        (lambda: loss_distribution({1, 50}, [0.1] * 2), "loss is a set"),
        (lambda: irb_capital("corporate", (LOSS / 100).to_frame(), LOSS / 99), "pd is a frame"),
        (lambda: irb_capital("corporate", [0.1] * 2, [0.4] * 3), r"lgd has shape \(3,\)"),
        (lambda: forward_values(LOSS, [1, 2], rate=LOSS / 99), "one a value or one a horizon"),
        (lambda: DefaultDefinition(probation_months=2.5), "probation_months must hold whole"),
    ],
)
def test_what_is_not_plain_is_refused_by_name(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_a_series_without_labels_is_matched_by_position_with_a_warning():
    with pytest.warns(PositionWarning, match="pd is matched to loss by position"):
        assert loss_distribution(LOSS, pd.Series([0.5, 0.1])).mean == pytest.approx(5.5)


def test_expected_shortfall_at_several_levels():
    losses = loss_distribution([10], [0.05])
    assert list(losses.expected_shortfall([0, 0.9, 1])) == pytest.approx([0.5, 5, 10])
