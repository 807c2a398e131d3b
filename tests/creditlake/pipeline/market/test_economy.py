import pandas as pd
import pytest

from creditlake.errors import ConfigurationError
from creditlake.pipeline.market.economy import economy_of, month_ends, month_number
from creditlake.pipeline.market.settings import Variable

HISTORY = {
    f"{year}Q{q}": 100 + 4 * (year - 2022) + q for year in (2022, 2023) for q in (1, 2, 3, 4)
}
SLUMP = {"2024Q1": 90, "2024Q2": 80, "2024Q3": 85}


def sent(outlook, values, bank="alpha"):
    dates = [pd.Period(period).end_time.normalize() for period in values]
    texts = [str(value) for value in values.values()]
    return pd.DataFrame({"bank_id": bank, "outlook": outlook, "date": dates, "prices": texts})


def economy(*parts, last="2023-12", **variable):
    rows = pd.concat(parts, ignore_index=True)
    return economy_of(rows, {"prices": Variable(**variable)}, month_number(last))


def path(*parts, **settings):
    return economy(*parts, **settings).path("slump", "here")["prices"].tolist()


def test_a_quarter_stands_for_its_months_whichever_of_them_dates_it():
    by_first = {"2023-01": 105, "2023-04": 106, "2023-07": 107, "2023-10": 108}
    for rows in (sent("Actual", HISTORY), sent("history", by_first)):
        history = economy(rows).history()["prices"]
        assert history.tail(6).tolist() == [107] * 3 + [108] * 3
        assert str(month_ends(history.index)[-1]) == "2023-12-31T00:00:00"


def test_a_path_goes_on_from_the_history_through_its_transform_and_lag():
    parts = sent("history", HISTORY), sent("slump", SLUMP)
    assert path(*parts) == [90] * 3 + [80] * 3 + [85] * 3
    assert path(*parts, lag_months=2) == [108] * 2 + [90] * 3 + [80] * 3 + [85] * 3
    assert path(*parts, transform="change")[::3] == [90 - 105, 80 - 106, 85 - 107]
    assert path(*parts, transform="growth")[0] == pytest.approx(90 / 105 - 1)
    assert path(*parts, last="2024-05") == [80, 85, 85, 85]


def test_a_period_that_has_not_ended_is_not_known():
    found = economy(sent("history", HISTORY), last="2023-11")
    assert found.history()["prices"].iloc[-1] == 107
    assert found.latest("prices").loc[month_number("2023-11")] == 107
    stale = economy(sent("history", HISTORY), last="2024-06").latest("prices")
    assert stale.index[-1] == month_number("2024-02")


@pytest.mark.parametrize(
    ("slump", "settings", "message"),
    [
        ({"2024Q1": 90, "2024Q3": 85}, {}, "has a gap.*2024-04"),
        ({"2024Q2": 90, "2024Q3": 85}, {}, "has a gap.*2024-01"),
        (SLUMP, {"last": "2023-11"}, "has a gap.*2023-12"),
        (SLUMP, {"last": "2024-09"}, "ends in 2024-09"),
        (SLUMP | {"2024Q2": "low"}, {}, "'low' in 2024-06"),
        (SLUMP | {"2024Q2": -1}, {"transform": "growth"}, "above zero"),
        (SLUMP, {"column": "price"}, "Is it 'prices'"),
        ({}, {}, "no path 'slump'.*Its paths are history"),
    ],
)
def test_what_is_refused(slump, settings, message):
    parts = [sent("history", HISTORY), *([sent("slump", slump)] if slump else [])]
    with pytest.raises(ConfigurationError, match=message):
        path(*parts, **settings)


def test_two_banks_may_send_a_variable_only_if_they_agree():
    own, same = sent("history", HISTORY), sent("history", HISTORY, "beta")
    other = sent("history", HISTORY | {"2023Q4": 1}, "beta")
    assert economy(own, same).history()["prices"].iloc[-1] == 108
    assert economy(own, other, bank="beta").history()["prices"].iloc[-1] == 1
    with pytest.raises(ConfigurationError, match=r"economy\.variables\.prices\.bank"):
        economy(own, other)
